"""STEP, tessellated by OpenCASCADE through cascadio."""

import os
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from threading import Lock
from typing import NamedTuple

import numpy as np

from ncpoly.checks import Floats, Integers
from ncpoly.errors import warn
from ncpoly.extras import import_extra
from ncpoly.forking import fork_safe
from ncpoly.io.meshes import gltf
from ncpoly.io.meshes.gltf_data import Asset
from ncpoly.io.meshes.scenes import Instance, flatten, named, scaled
from ncpoly.io.meshes.step_text import StepText
from ncpoly.io.meshes.triangulate import Mesh

# The default tessellations, as shares of the diagonal. The fine one can take forty times as long.
_USUAL = 1e-4
_FINE = 1e-5
_FEW_FACES = 15_000
_FINEST = 1e-6
_OVERSHOOT = 2.5  # OpenCASCADE aims at its deflection, but on spheres it strays by more than twice as much.
_TRIANGLES = 4  # A mode of glTF
_FLOAT32_ERROR = 3**0.5 * 2.0**-24
_STDOUT = 1
_output_lock = fork_safe(Lock())


class Tessellated(NamedTuple):
    vertices: Floats
    faces: Integers
    tessellation: float  # An estimate of how far the triangles may be off the true surface, rounding included
    is_solid: bool  # Whether the file describes nothing but closed shells
    instances: list[Instance]  # The same triangles, part by part


def unit(data: bytes, path: Path) -> float:
    return StepText(data).unit(path)


def read(data: bytes, path: Path, tessellation: float | None = None) -> Tessellated:
    text = StepText(data)
    text.check_whole()
    text.check_documents(path)
    metres = text.unit(path)
    cascadio = import_extra("cascadio", "cad")
    complaints: set[str] = set()

    def mesh(deflection: float, *, relative: bool = False) -> tuple[list[Instance], bytes]:
        """The parts, and the GLB that held them. cascadio takes millimetres and gives metres."""
        linear = deflection if relative else deflection * metres * 1000
        with _collecting_output(complaints):
            # OpenCASCADE's pool of threads hangs in a forked process.
            glb = cascadio.load(text.data, tol_linear=linear, tol_relative=relative, use_parallel=False)
        parts = gltf.instances(glb, path) if glb else []
        if not parts:
            raise ValueError("it has no faces: there is no surface in it that OpenCASCADE can read")
        return parts, glb

    def within(error: float) -> Tessellated:
        parts, glb = mesh((error - rounding) / _OVERSHOOT)
        if text.is_free_form:  # There a few triangles are far past the deflection asked for.
            error = max(error, _two_digits(_greatest_sagitta(Asset(glb, path)) / metres + rounding))
        parts = [part._replace(mesh=_without_collapsed(*part.mesh)) for part in parts]
        vertices, faces = flatten(parts)
        return Tessellated(vertices / metres, faces, error, text.is_solid, named(scaled(parts, 1 / metres), path))

    rough, glb = mesh(0.1, relative=True)
    rounding = _FLOAT32_ERROR * _largest_stored(glb, path) / metres
    diagonal = float(np.linalg.norm(np.ptp(flatten(rough)[0], axis=0))) / metres
    finest = _two_digits(max(_FINEST * diagonal, 2 * rounding))
    if tessellation is not None:
        if tessellation < finest:
            raise ValueError(
                f"a tessellation of {tessellation:g} is too fine for a part of this size and this far from the origin, "
                f"whose vertices come in single precision; the least is {finest:g}"
            )
        result = within(tessellation)
        if result.tessellation > tessellation:
            warn(f"{path}: a few triangles may be {result.tessellation:g} off its surface, not {tessellation:g}")
    else:
        usual, fine = (max(_two_digits(share * diagonal), finest) for share in (_USUAL, _FINE))
        result = within(usual)
        if fine < usual and len(result.faces) <= _FEW_FACES:
            result = within(fine)
    if complaints:
        warn(f"{path}: something may be left out, since OpenCASCADE reports: {'; '.join(sorted(complaints)[:5])}")
    return result


@contextmanager
def _collecting_output(lines: set[str]) -> Iterator[None]:
    """OpenCASCADE reports what it skips only on standard output, where a command may be writing its table."""
    with _output_lock, tempfile.TemporaryFile() as file:
        kept = os.dup(_STDOUT)
        try:
            os.dup2(file.fileno(), _STDOUT)
            yield
        finally:
            os.dup2(kept, _STDOUT)
            os.close(kept)
        file.seek(0)
        text = re.sub(r"\x1b\[[\d;]*m|\*", "", file.read().decode(errors="replace"))
    lines.update(line.strip() for line in text.splitlines() if line.strip())


def _two_digits(value: float) -> float:
    return float(f"{value:.2g}")


def _largest_stored(glb: bytes, path: Path) -> float:
    """The largest coordinate of any part in its own frame, where the rounding happens."""
    tree = Asset(glb, path).tree
    used = [primitive["attributes"]["POSITION"] for mesh in tree["meshes"] for primitive in mesh["primitives"]]
    return float(np.abs([tree["accessors"][index][end] for index in used for end in ("min", "max")]).max())


def _greatest_sagitta(asset: Asset) -> float:
    """How far the surface bulges from a triangle, estimated from its true normals at the ends of each edge."""
    greatest = 0.0
    for primitive in (primitive for mesh in asset.tree["meshes"] for primitive in mesh["primitives"]):
        if "NORMAL" not in primitive["attributes"] or primitive.get("mode", _TRIANGLES) != _TRIANGLES:
            continue
        points, normals = (asset.floats(primitive["attributes"][name], "VEC3") for name in ("POSITION", "NORMAL"))
        starts = asset.integers(primitive["indices"], "SCALAR").reshape(-1, 3)
        ends = np.roll(starts, 1, axis=1)
        edges = points[ends] - points[starts]
        rises = [np.abs(np.sum(edges * normals[end], axis=2)) for end in (starts, ends)]
        # Take the lesser rise, since a pole has no normal. The sagitta is 1/4 of it on an edge, 1/3 in a triangle.
        greatest = max(greatest, float(np.minimum(*rises).max(initial=0)) / 3)
    return greatest


def _without_collapsed(vertices: Floats, faces: Integers) -> Mesh:
    """A pole or an apex is an edge of no length, and gets triangles with two corners in one place."""
    corners = vertices[faces]
    return vertices, faces[(corners != np.roll(corners, 1, axis=1)).any(axis=2).all(axis=1)]
