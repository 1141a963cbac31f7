"""Results as a trimesh.Scene, for its viewer or a GLB file."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ncpoly.checks import Floats, Integers
from ncpoly.collision.results import Clearance
from ncpoly.errors import InputError
from ncpoly.plot._bodies import tightest
from ncpoly.plot._colours import GREY, INK, PART, RED, Scale, rgb
from ncpoly.robots.robot import Robot
from ncpoly.shapes.nearest import Nearest, asked_of


def to_scene(
    result: Nearest | Clearance,
    a: Any = None,
    b: Any = None,
    pose_a: ArrayLike | None = None,
    pose_b: ArrayLike | None = None,
) -> Any:
    """Convert a result to a ``trimesh.Scene``, to view or export. This needs no matplotlib.

    Parameters
    ----------
    result : Nearest or Clearance
        The result of a point query or of a distance query.
    a, b : body, Robot or Scene, optional
        The bodies that a Clearance was computed for, as `gap` takes them. A Nearest takes none.
    pose_a, pose_b : array_like, optional
        Their poses or joint positions, as `gap` takes them.

    Returns
    -------
    trimesh.Scene
        In the world frame and the result's units. A Nearest gives the geometries ``"part"``, ``"points"``,
        coloured by signed distance, and ``"unanswered"`` for points without a result. A Clearance gives
        ``"a"``, ``"b"``, ``"gap"``, ``"point_a"`` and ``"point_b"``, at the pose with the least distance.
        A robot's links and a scene's obstacles keep their own names.

    Examples
    --------
    >>> scene = ncpoly.plot.to_scene(ncpoly.load("meshes/l.stl").nearest([[5, 1, 1], [1, 1, 1]]))
    >>> list(scene.geometry), scene.export(file_type="glb")[:4]
    (['part', 'points'], b'glTF')
    """
    import trimesh

    if isinstance(result, Nearest):
        if any(given is not None for given in (a, b, pose_a, pose_b)):
            raise InputError("a Nearest knows its part, so it takes no bodies or poses")
        named = _of_nearest(result)
    elif isinstance(result, Clearance):
        if a is None or (b is None and not isinstance(a, Robot)):
            raise InputError("a Clearance needs its bodies: to_scene(gap, a, b, pose_a, pose_b)")
        named = _of_clearance(result, a, b, pose_a, pose_b)
    else:
        raise InputError(f"to_scene takes a Nearest or a Clearance, not {type(result).__name__}")
    scene = trimesh.Scene()
    for name, geometry in named:
        free = trimesh.util.unique_name(name, {*scene.geometry, str(scene.graph.base_frame)})
        scene.add_geometry(geometry, node_name=free, geom_name=free)
    return scene


def _opaque(colours: Floats, count: int) -> Any:
    return np.rint(255 * np.c_[np.broadcast_to(colours, (count, 3)), np.ones(count)]).astype(np.uint8)


def _mesh(vertices: Floats, faces: Integers, colour: str) -> Any:
    from trimesh import Trimesh

    return Trimesh(vertices.copy(), faces.copy(), vertex_colors=_opaque(rgb(colour), len(vertices)), process=False)


def _lines(vertices: Floats, segments: Integers, colour: str) -> Any:
    from trimesh.path import Path3D
    from trimesh.path.entities import Line

    runs = np.split(segments, np.flatnonzero(segments[1:, 0] != segments[:-1, 1]) + 1)
    lines = [Line(np.r_[run[0, 0], run[:, 1]]) for run in runs]
    return Path3D(lines, vertices.copy(), colors=_opaque(rgb(colour), len(lines)), process=False)


def _of_nearest(hit: Nearest) -> list[tuple[str, Any]]:
    from trimesh import PointCloud

    part, points = asked_of(hit)
    vertices = np.pad(part.vertices, ((0, 0), (0, 3 - part.vertices.shape[1])))
    faces = part.faces
    named = [("part", _mesh(vertices, faces, PART) if faces.shape[1] == 3 else _lines(vertices, faces, INK))]
    values = np.ravel(hit.signed_distance)
    has_place = (np.abs(points) <= np.finfo(np.float32).max).all(axis=1)  # What a GLB file can hold.
    known = has_place & np.isfinite(values)
    unknown = has_place & ~np.isfinite(values)
    colours = Scale.of(values[known]).colours(values[known])
    for name, rows, paint in ("points", known, colours), ("unanswered", unknown, rgb(GREY)):
        if rows.any():
            named.append((name, PointCloud(points[rows], colors=_opaque(paint, rows.sum()))))
    return named


def _of_clearance(gap: Clearance, *bodies_and_poses: Any) -> list[tuple[str, Any]]:
    from trimesh.creation import icosphere

    found, meshes = tightest(gap, *bodies_and_poses)
    named = [(mesh.name, _mesh(mesh.vertices, mesh.faces, mesh.colour)) for mesh in meshes]
    if np.isfinite(found.distance):
        size = np.ptp(np.concatenate([mesh.vertices for mesh in meshes]), axis=0).max()
        ball = icosphere(2, min(size / 150, float(found.distance) / 4 or np.inf))
        named.append(("gap", _lines(np.array([found.point_a, found.point_b]), np.array([[0, 1]]), RED)))
        for name in "point_a", "point_b":
            named.append((name, _mesh(ball.vertices + getattr(found, name), ball.faces, RED)))
    return named
