"""STEP, cut into triangles by OpenCASCADE through cascadio."""

import os
import re
import tempfile
from collections.abc import Callable, Iterator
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
from ncpoly.io.meshes.step_text import StepText

# By default, as shares of the diagonal. Ten times finer is up to ten times the triangles, and forty times the time.
_USUAL, _FINE, _FEW_FACES = 1e-4, 1e-5, 15_000
_FINEST = 1e-6
_OVERSHOOT = 2.5  # OpenCASCADE aims at its deflection, but on spheres it strays by more than twice as much.
_COARSER, _UNSEEN = 3.1, 1.25  # The mesh that checks another, and the allowance for what lies between its vertices
_FLOAT32_ERROR = 3**0.5 * 2.0**-24
_STDOUT, _output_lock = 1, fork_safe(Lock())
Farthest = Callable[[Floats, Integers, Floats], float]  # The greatest distance to a mesh from some points


class Tessellated(NamedTuple):
    vertices: Floats
    faces: Integers
    tessellation: float  # An estimate of how far the triangles may be off the true surface, rounding included
    is_solid: bool  # Whether the file describes nothing but closed shells


def unit(data: bytes, path: Path) -> float:
    return StepText(data).unit(path)


def read(data: bytes, path: Path, tessellation: float | None = None, farthest: Farthest | None = None) -> Tessellated:
    """With `farthest`, the error on free-form faces is measured, and the estimate is raised to cover it."""
    text = StepText(data)
    text.check_whole()
    text.check_documents(path)
    metres, cascadio = text.unit(path), import_extra("cascadio", "cad")
    complaints: set[str] = set()

    def mesh(deflection: float, *, relative: bool = False) -> tuple[Floats, Integers, float]:
        """With the most that float32 has moved a vertex. cascadio takes millimetres and gives metres."""
        linear = deflection if relative else deflection * metres * 1000
        with _collecting_output(complaints):
            # OpenCASCADE's pool of threads hangs in a forked process.
            glb = cascadio.load(text.data, tol_linear=linear, tol_relative=relative, use_parallel=False)
        vertices, faces = gltf.read(glb, path) if glb else (np.empty((0, 3)), np.empty((0, 3), np.int64))
        if not len(faces):
            raise ValueError("it has no faces: there is no surface in it that OpenCASCADE can read")
        return vertices / metres, faces, _FLOAT32_ERROR * _largest_stored(glb, path) / metres

    def within(error: float) -> Tessellated:
        vertices, faces, _ = mesh((error - rounding) / _OVERSHOOT)
        return Tessellated(vertices, _without_collapsed(vertices, faces), error, text.is_solid)

    def checked(result: Tessellated, farthest: Farthest) -> Tessellated:
        """Another mesh's vertices lie on the true surface. A coarser one is cheap, and a finer one no more right."""
        on_surface = mesh(_COARSER * result.tessellation / _OVERSHOOT)[0]
        seen = farthest(result.vertices, result.faces, on_surface)
        if seen > result.tessellation:
            warn(
                f"{path}: its triangles are {seen:.2g} off its surface in places, where {result.tessellation:g} was "
                "aimed at; OpenCASCADE misses its aim on some free-form faces"
            )
        return result._replace(tessellation=max(result.tessellation, _two_digits(_UNSEEN * seen)))

    rough, _, rounding = mesh(0.1, relative=True)
    diagonal = float(np.linalg.norm(np.ptp(rough, axis=0)))
    finest = _two_digits(max(_FINEST * diagonal, 2 * rounding))
    if tessellation is not None:
        if tessellation < finest:
            raise ValueError(
                f"a tessellation of {tessellation:g} is too fine for a part of this size and this far from the origin, "
                f"whose vertices come in single precision; the least is {finest:g}"
            )
        result = within(tessellation)
    else:
        usual, fine = (max(_two_digits(share * diagonal), finest) for share in (_USUAL, _FINE))
        result = within(usual)
        if fine < usual and len(result.faces) <= _FEW_FACES:
            result = within(fine)
    if farthest and text.is_free_form:
        result = checked(result, farthest)
    if complaints:
        warn(f"{path}: something may be left out, since OpenCASCADE reports: {'; '.join(sorted(complaints)[:5])}")
    return result


@contextmanager
def _collecting_output(lines: set[str]) -> Iterator[None]:
    """OpenCASCADE tells of what it skips only on standard output, where a command may be writing its table."""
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


def _without_collapsed(vertices: Floats, faces: Integers) -> Integers:
    """A pole or an apex is an edge of no length, and gets triangles with two corners in one place."""
    corners = vertices[faces]
    return faces[(corners != np.roll(corners, 1, axis=1)).any(axis=2).all(axis=1)]
