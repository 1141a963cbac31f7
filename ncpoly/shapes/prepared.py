"""A mesh, or the points within a radius of one, made ready for the body kernels."""

from typing import Any

import numpy as np

from ncpoly.checks import Floats, Integers
from ncpoly.kernels.bodies.body import HOLLOW, HULL_LANES, OPEN, UNBOUNDED, WATERTIGHT, Body
from ncpoly.kernels.bvh.build import corners_of
from ncpoly.kernels.bvh.layout import WIDTH
from ncpoly.kernels.depth.kept_faces import KeptFaces
from ncpoly.lattice.contact_faces import HoleCaps, kept_faces, kept_points
from ncpoly.lattice.mesh_faces import MeshFaces
from ncpoly.lazy import lazy
from ncpoly.mesh.arrays import dots, lengths
from ncpoly.mesh.excerpt import Excerpt
from ncpoly.mesh.ground import ground_fields
from ncpoly.mesh.surface import Surface
from ncpoly.mesh.welding import area_normals

_MOST_HULL_POINTS = 1024  # A larger body's hull is its box.
_CORNERS = 2 * np.array(list(np.ndindex(2, 2, 2))) - 1
_MANY_TRIANGLES = 500
# Shares of its box that a body fills
_MOSTLY = 0.7
_ROUNDISH = 0.3
_MORE_PROBES = 256  # Beyond one for each connected part, for the sake of open meshes, which may enclose some of one.
_shared: dict[str, "PreparedBody"] = {}


class PreparedBody:
    """The points within a radius of a mesh, with the record that the kernels read."""

    _excerpted = 0

    def __init__(self, surface: Surface, radius: float = 0.0, *, is_convex: bool = False) -> None:
        used = np.flatnonzero(np.bincount(surface.corners.ravel()))
        self.surface = surface
        self.radius = radius
        self.points = surface.vertices[used]
        inside = _kind_of_inside(surface) if surface.solid else HOLLOW
        solid = surface.interior if surface.solid else None
        fields = _probes(surface, used) | (ground_fields(surface) if inside == UNBOUNDED else {})
        self._record(_axes_of(self.points), inside=inside, solid=solid, is_convex=is_convex, **fields)

    def _record(self, axes: Floats | None, **fields: Any) -> None:
        """The axes are those of its box; None for the body's own."""
        surface = self.surface
        points = self.points
        low, high = corners_of(points if axes is None else points @ axes.T)
        axes = np.eye(3) if axes is None else axes
        half = (high - low) / 2 + 4 * surface.resolution
        corners = ((low + high) / 2 + half * _CORNERS) @ axes
        ball = lengths(points - (low + high) / 2 @ axes).max() + 8 * surface.resolution
        is_small = len(points) <= _MOST_HULL_POINTS
        hull = np.resize(
            points if is_small else corners, (-(-len(points) // HULL_LANES) if is_small else 1, HULL_LANES, 3)
        )
        filled = _share_of_box(surface, half) if fields["inside"] == WATERTIGHT else 0.0
        self.size = 2 * float(np.linalg.norm(half + self.radius))
        self.record = Body(
            bvh=surface.bvh,
            root=len(surface.bvh.children) - WIDTH,
            radius=self.radius,
            to_box=(axes, -(low + high) / 2),
            half=half + self.radius,
            ball=np.inf if fields["inside"] == UNBOUNDED else ball + self.radius,
            reach=lengths(points).max(),
            hull=np.ascontiguousarray(hull.transpose(0, 2, 1)),
            hull_blocks=len(hull),
            is_blocky=filled > _MOSTLY and len(surface.triangles) >= _MANY_TRIANGLES,
            fills_hull=filled > (_ROUNDISH if is_small else _MOSTLY),
            **fields | {"is_convex": is_small and fields.get("is_convex", False)},
        )

    @lazy
    def kept_faces(self) -> KeptFaces:
        """Only a depth and contacts need them."""
        return kept_faces(MeshFaces(self.surface), self._hole_caps)

    @lazy
    def contact_faces(self) -> KeptFaces:
        return self.kept_faces

    @lazy
    def _hole_caps(self) -> HoleCaps:
        return HoleCaps.of(self.surface)

    def is_worth_excerpts(self, triangles: int) -> bool:
        """Whether the lattice of so many triangles, and those of earlier excerpts, cost far less than the whole's."""
        return "kept_faces" not in vars(self) and 4 * (self._excerpted + triangles) < len(self.surface.triangles)

    def faces_near(self, other: "PreparedBody", to_other: Floats, triangles: int) -> tuple[KeptFaces, float]:
        """Those of an excerpt if that pays, and the distance from the other's core within which none is missing."""
        if not self.is_worth_excerpts(triangles):
            return self.kept_faces, np.inf
        self._excerpted += triangles
        excerpt = Excerpt.near(self.surface, other.surface, to_other, triangles)
        return kept_faces(MeshFaces(excerpt), self._hole_caps), excerpt.reach


class PreparedCloud(PreparedBody):
    def __init__(self, surface: Surface, radius: float) -> None:
        self.surface = surface
        self.radius = radius
        self.points = surface.vertices
        self._excerpted = len(self.points)  # It has no lattice to take a part of.
        self._record(None, inside=HOLLOW, is_cloud=True, cloud_count=len(self.points))

    @lazy
    def kept_faces(self) -> KeptFaces:
        """Those of one ball."""
        return point_body().kept_faces

    @lazy
    def contact_faces(self) -> KeptFaces:
        return kept_points(self.points)


def point_body() -> PreparedBody:
    """One for all time, since kernels hold its addresses. functools.cache would let a second thread replace it."""
    if "point" not in _shared:
        surface = Surface(np.zeros((1, 3)), np.zeros((1, 3), np.int64), False, "nonzero")
        _shared.setdefault("point", PreparedBody(surface))
    return _shared["point"]


def _probes(surface: Surface, used: Integers) -> dict[str, Any]:
    one_of_each = used[surface.part_labels()[used] == used]
    probes = surface.vertices[np.concatenate([one_of_each, used[:: -(-len(used) // _MORE_PROBES)]])]
    return {"probes": probes, "part_count": len(one_of_each), "probe_count": len(probes)}


def _share_of_box(surface: Surface, half: Floats) -> float:
    offsets = surface.vertices.take(surface.triangles[:, 0], axis=0) - surface.bvh.frame[:3]
    volume = dots(offsets, area_normals(surface.vertices, surface.triangles)) @ surface.facing / 6
    return float(volume) / (float(np.prod(2 * half)) or 1.0)


def as_pose(matrix: Floats) -> tuple[Floats, Floats]:
    """As a record holds it."""
    return matrix[:3, :3], matrix[:3, 3]


def _kind_of_inside(surface: Surface) -> int:
    return UNBOUNDED if surface.rule == "side" else WATERTIGHT if surface.closed else OPEN


def _axes_of(points: Floats) -> Floats:
    """For a box around them: their own, or their principal ones if that box has less area."""
    offsets = (points - points.mean(axis=0)).T.copy()  # NumPy is slow to reduce rows of three.
    candidates = np.array([np.eye(3), np.linalg.eigh(offsets @ offsets.T)[1].T])
    x, y, z = np.ptp(candidates @ offsets, axis=2).T
    return candidates[np.argmin(x * y + y * z + z * x)]
