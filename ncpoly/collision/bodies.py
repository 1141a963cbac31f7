"""Any kind of body, made ready for the kernels."""

from typing import Any, Protocol, TypeAlias

import numpy as np

from ncpoly.checks import Floats, Integers
from ncpoly.errors import InputError
from ncpoly.mesh.surface import Surface
from ncpoly.shapes.cloud import Cloud
from ncpoly.shapes.convex import ConvexPolyhedron
from ncpoly.shapes.foreign import described, is_cloud, is_mesh
from ncpoly.shapes.hulls import hull_triangles
from ncpoly.shapes.mesh_cache import polyhedron_of
from ncpoly.shapes.polyhedron import Polyhedron
from ncpoly.shapes.prepared import PreparedBody, PreparedCloud
from ncpoly.shapes.primitives import Primitive

_MOST_DRAWN = 100_000


class MeshLike(Protocol):
    """Such as a Trimesh."""

    @property
    def vertices(self) -> Any: ...
    @property
    def faces(self) -> Any: ...


Shape: TypeAlias = Polyhedron | ConvexPolyhedron | Primitive | Cloud
_SHAPES = Polyhedron, Primitive, ConvexPolyhedron, Cloud
BodyLike: TypeAlias = Shape | MeshLike
"""A Polyhedron, Trimesh, bounded ConvexPolyhedron, Sphere, Capsule, Cylinder, Box, HalfSpace or Cloud."""


def shape_of(source: BodyLike) -> Shape:
    """An immutable shape, which later changes to a caller's Trimesh do not reach."""
    if isinstance(source, _SHAPES):
        return source
    if is_mesh(source):
        return polyhedron_of(source)
    if is_cloud(source):
        raise InputError(f"a body cannot be {described(source)}; ncpoly.Cloud(points, radius) makes one of them")
    raise InputError(
        "a body is a Polyhedron, Trimesh, bounded ConvexPolyhedron, Sphere, Capsule, Cylinder, Box, HalfSpace or "
        f"Cloud, not {type(source).__name__}; ncpoly.Polyhedron makes one of a trimesh.Scene or of vertices and faces"
    )


def mesh_of(shape: Shape) -> Polyhedron:
    """For a sphere or a capsule, the point or segment at its core."""
    if isinstance(shape, ConvexPolyhedron) and "_core" not in vars(shape):
        vertices = shape._bounded_vertices()
        vars(shape).setdefault("_core", Polyhedron(vertices, hull_triangles(vertices), solid=True))
    return shape if isinstance(shape, Polyhedron) else shape._core  # type: ignore[union-attr]


def triangles_of(shape: Shape) -> tuple[Floats, Integers]:
    """To draw. A sphere or a capsule becomes a fine mesh, and a cloud's balls become octahedra."""
    if isinstance(shape, Cloud):
        return _octahedra(shape)
    core = mesh_of(shape)
    radius = prepared(shape).radius
    if not radius:
        return core.vertices, core.faces
    return swept_hull(core, radius, 4)


def swept_hull(core: Polyhedron, radius: float, subdivisions: int) -> tuple[Floats, Integers]:
    """The convex hull of an icosphere at each vertex of a core."""
    from trimesh.creation import icosphere

    ball = np.asarray(icosphere(subdivisions).vertices)
    vertices = (np.unique(core.vertices, axis=0)[:, None] + radius * ball).reshape(-1, 3)
    return vertices, hull_triangles(vertices)


def _octahedra(cloud: Cloud) -> tuple[Floats, Integers]:
    if not len(cloud.points):
        return cloud.points, np.empty((0, 3), np.int64)
    points = cloud.points[:: -(-len(cloud.points) // _MOST_DRAWN)]
    tips = np.r_[np.eye(3), -np.eye(3)]
    radius = max(cloud.radius, prepared(cloud).size / 800)
    faces = hull_triangles(tips) + len(tips) * np.arange(len(points))[:, None, None]
    return (points[:, None] + radius * tips).reshape(-1, 3), faces.reshape(-1, 3)


def prepared(source: BodyLike) -> PreparedBody:
    """Made once for each shape."""
    if type(body := getattr(source, "_body", None)) is PreparedBody:
        return body
    shape = shape_of(source)
    if "_body" not in vars(shape):
        vars(shape).setdefault("_body", _prepare(shape))
    return vars(shape)["_body"]


def _prepare(shape: Shape) -> PreparedBody:
    if isinstance(shape, Cloud):
        return PreparedCloud(shape._surface, shape.radius)
    part = mesh_of(shape)
    if not isinstance(part._boundary, Surface):
        raise InputError("a body must be in 3 dimensions, but this Polyhedron is a polygon")
    part._expect_inside(0)  # It warns of an open mesh.
    return PreparedBody(part._boundary, getattr(shape, "_radius", 0.0), is_convex=part is not shape)
