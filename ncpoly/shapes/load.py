"""A Polyhedron from a file."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

import numpy as np

from ncpoly.checks import not_negative, positive
from ncpoly.errors import FileError, InputError, warn
from ncpoly.io.meshes.polygons import POLYGON_SUFFIXES, read_polygons
from ncpoly.io.meshes.readers import STEP_SUFFIXES, read_mesh, read_step
from ncpoly.shapes.polyhedron import Polyhedron, check_solid_and_rule
from ncpoly.shapes.traits import with_tessellation


def load(
    path: str | os.PathLike[str],
    *,
    solid: bool | None = None,
    rule: str = "nonzero",
    tessellation: float | None = None,
    scale: float = 1.0,
) -> Polyhedron:
    """Read a mesh or polygon file as a ``Polyhedron``.

    Parameters
    ----------
    path : str or os.PathLike
        An STL, OBJ, PLY, OFF, GLB, glTF, 3MF, DAE, STEP, GeoJSON or WKT file. The suffix picks the format.
        STEP needs the ``cad`` extra.
    solid : bool or None, default None
        False is a surface with no inside. True is a solid. None is a solid that warns once if it is not watertight.
    rule : {"nonzero", "evenodd", "side"}, default "nonzero"
        What is inside, as for ``Polyhedron``.
    tessellation : float, optional
        For STEP, how far the triangles may be from the true surface, after scaling. The default is 1e-5 of
        the diagonal, or 1e-4 for a part that needs many triangles. Other formats ignore it.
    scale : float, default 1.0
        Factor on the file's coordinates, such as 0.001 from millimetres to metres.

    Returns
    -------
    Polyhedron
        The whole shape, with its triangles in the file's order.

    Raises
    ------
    FileError
        If the file is missing, damaged or in a format that cannot be read.
    LimitError
        If it is too large.

    Examples
    --------
    >>> ncpoly.load("meshes/l.stl").contains([1, 1, 1])
    np.True_
    """
    path, tessellation, scale = checked_options("load", path, solid, rule, tessellation, scale)
    suffix = path.suffix.lower()
    try:
        if suffix in STEP_SUFFIXES:
            return _load_step(path, tessellation, scale, solid, rule)
        source = read_polygons(path) if suffix in POLYGON_SUFFIXES else read_mesh(path)
        part = Polyhedron(source, solid=solid, rule=rule)
        return part if scale == 1 else Polyhedron(part.vertices * scale, part.faces, solid=solid, rule=rule)
    except InputError as error:
        raise FileError(f"{path}: {error}") from None


def checked_options(
    call: str, path: Any, solid: bool | None, rule: str, tessellation: float | None, scale: float
) -> tuple[Path, float | None, float]:
    """Validate the arguments of a call that reads a file. Return the path, the tessellation and the scale."""
    check_solid_and_rule(solid, rule)
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"{call} takes the path of a file, not {type(path).__name__}")
    if tessellation is not None and not 0 < (tessellation := not_negative(tessellation, "tessellation")) < np.inf:
        raise InputError(f"tessellation must be a finite length above zero, not {tessellation}")
    return Path(path), tessellation, positive(scale, "scale")


def _load_step(path: Path, tessellation: float | None, scale: float, solid: bool | None, rule: str) -> Polyhedron:
    mesh = read_step(path, tessellation and tessellation / scale)
    part = with_tessellation(
        Polyhedron(mesh.vertices * scale, mesh.faces, solid=solid, rule=rule), mesh.tessellation * scale
    )
    if mesh.is_solid and not part._boundary.closed:
        warn(f"{path}: it describes a solid, but its triangles leave a gap; a face may have failed to convert")
    return part
