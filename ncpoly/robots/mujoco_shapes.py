"""The bodies that a MuJoCo model's geoms describe."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from ncpoly.checks import Floats, Integers
from ncpoly.collision.bodies import Shape
from ncpoly.errors import InputError, warn
from ncpoly.mesh.arrays import dots
from ncpoly.shapes.polyhedron import Polyhedron
from ncpoly.shapes.primitives import Box, Capsule, Cylinder, HalfSpace, Sphere

_PLANE, _HEIGHT_FIELD, _SPHERE, _CAPSULE, _ELLIPSOID, _CYLINDER, _BOX, _MESH, _SDF = range(9)  # As in mjtGeom


def _ellipsoid(radii: Floats) -> Polyhedron:
    """A mesh around it, so that a clearance is never overstated. It is larger by at most 0.12%."""
    from trimesh.creation import icosphere

    ball = icosphere(4)
    inradius = dots(ball.face_normals, ball.triangles[:, 0]).min()
    return Polyhedron(ball.vertices * radii / inradius, ball.faces, solid=True)


def _height_field(model: Any, number: int) -> Polyhedron:
    """The terrain, with walls down to its base."""
    rows = model.hfield_nrow[number]
    columns = model.hfield_ncol[number]
    half_x, half_y, height, depth = model.hfield_size[number]
    heights = model.hfield_data[model.hfield_adr[number] :][: rows * columns]
    x, y = np.meshgrid(np.linspace(-half_x, half_x, columns), np.linspace(-half_y, half_y, rows))
    top = np.c_[x.ravel(), y.ravel(), height * heights]
    grid = np.arange(rows * columns).reshape(rows, columns)
    low = grid[:-1, :-1].ravel()
    across = low + columns + 1
    border = np.r_[grid[0, :-1], grid[:-1, -1], grid[-1, :0:-1], grid[:0:-1, 0]]  # Anticlockwise
    under = len(top) + np.arange(len(border))
    next_under = np.roll(under, -1)
    centre = np.full_like(under, under[-1] + 1)
    terrain = np.r_[np.c_[low, low + 1, across], np.c_[low, across, low + columns]]
    walls = np.r_[np.c_[border, under, next_under], np.c_[border, next_under, np.roll(border, -1)]]
    base = np.c_[np.r_[top[border, :2], [[0, 0]]], np.full(len(border) + 1, -depth)]
    return Polyhedron(np.r_[top, base], np.r_[terrain, walls, np.c_[centre, next_under, under]], solid=True)


def geom_shapes(model: Any, geoms: Integers) -> list[Shape]:
    """Geoms with the same mesh, or of the same kind and size, share one shape."""

    @cache
    def shape(kind: int, size: tuple[float, ...], asset: int) -> Shape:
        if kind in (_MESH, _SDF):
            vertices = model.mesh_vert[model.mesh_vertadr[asset] :][: model.mesh_vertnum[asset]]
            faces = model.mesh_face[model.mesh_faceadr[asset] :][: model.mesh_facenum[asset]]
            return Polyhedron(vertices, faces, solid=True)
        makers: dict[int, Callable[[], Shape]] = {
            _PLANE: HalfSpace,
            _HEIGHT_FIELD: lambda: _height_field(model, asset),
            _SPHERE: lambda: Sphere(size[0]),
            _CAPSULE: lambda: Capsule(size[0], 2 * size[1]),
            _ELLIPSOID: lambda: _ellipsoid(np.array(size)),
            _CYLINDER: lambda: Cylinder(size[0], 2 * size[1]),
            _BOX: lambda: Box(2 * np.array(size)),
        }
        if kind not in makers:
            raise InputError(f"the model has a geom of type {kind}, which ncpoly does not know")
        return makers[kind]()

    if (model.geom_type[geoms] == _SDF).any():
        warn("a geom of type sdf is taken as the mesh that MuJoCo draws for it, which only approximates it")
    return [shape(int(model.geom_type[g]), tuple(model.geom_size[g]), int(model.geom_dataid[g])) for g in geoms]
