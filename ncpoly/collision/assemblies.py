"""A Scene of named parts from a file."""

from __future__ import annotations

import os

from ncpoly.checks import Floats, Integers
from ncpoly.collision.instances import obstacles_from
from ncpoly.collision.scene import Scene, scene_of
from ncpoly.errors import FileError, InputError
from ncpoly.io.meshes.readers import STEP_SUFFIXES, read_instances, read_step
from ncpoly.io.meshes.scenes import scaled
from ncpoly.shapes.load import checked_options
from ncpoly.shapes.polyhedron import Polyhedron
from ncpoly.shapes.traits import with_tessellation


def load_scene(
    path: str | os.PathLike[str], *, solid: bool | None = None, tessellation: float | None = None, scale: float = 1.0
) -> Scene:
    """Read an assembly as a ``Scene`` of named parts.

    A name that comes again gets a number, as in ``"nut#2"``. Instances of a part share one ``Polyhedron``.

    Parameters
    ----------
    path : str or os.PathLike
        A STEP, GLB, glTF, 3MF, DAE or OBJ file. An STL, PLY or OFF file is one part, named after the file.
        STEP needs the ``cad`` extra.
    solid : bool or None, default None
        False makes surfaces with no inside. True makes solids. None makes solids that warn once if not watertight.
    tessellation : float, optional
        For STEP, how far the triangles may be from the true surface, after scaling, as for `load`.
    scale : float, default 1.0
        Factor on the file's coordinates, such as 0.001 from millimetres to metres.

    Returns
    -------
    Scene
        The parts at their poses, in the file's order.

    Raises
    ------
    FileError
        If the file is missing, damaged or in a format that cannot be read.
    LimitError
        If it is too large.

    Examples
    --------
    >>> list(ncpoly.load_scene("meshes/pulley.glb"))[:3]
    ['base', 'bracket', 'bracket#2']
    """
    path, tessellation, scale = checked_options("load_scene", path, solid, "nonzero", tessellation, scale)
    faceting = None
    if path.suffix.lower() in STEP_SUFFIXES:
        step = read_step(path, tessellation and tessellation / scale)
        instances = step.instances
        faceting = step.tessellation * scale
    else:
        instances = read_instances(path)

    def make(vertices: Floats, faces: Integers) -> Polyhedron:
        return with_tessellation(Polyhedron(vertices, faces, solid=solid), faceting)

    try:
        return scene_of(obstacles_from(scaled(instances, scale), make))
    except InputError as error:
        raise FileError(f"{path}: {error}") from None
