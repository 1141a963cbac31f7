"""The faces of a body that can touch another from outside, as the depth and contact kernels read them."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ncpoly.checks import Booleans, Floats
from ncpoly.kernels.bvh.build import aligned_zeros, build_bvh
from ncpoly.kernels.bvh.layout import SLOT_SIZE, TRIANGLE, WIDTH, Bvh
from ncpoly.kernels.depth.kept_faces import NO_ROOT, FaceBvh, KeptFaces
from ncpoly.lattice.lattice import Incidences
from ncpoly.lattice.mesh_faces import MeshFaces
from ncpoly.lattice.normal_cones import Cones, of_boxes
from ncpoly.lattice.pruning import Blocked, prune
from ncpoly.mesh.arrays import grouped, units
from ncpoly.mesh.hole_caps import hole_caps_of
from ncpoly.mesh.surface import Surface
from ncpoly.mesh.welding import edge_lengths
from ncpoly.tolerances import OPPOSED


class HoleCaps(NamedTuple):
    bvh: FaceBvh
    margin: float

    @staticmethod
    def of(surface: Surface) -> "HoleCaps":
        triangles, margin = hole_caps_of(surface)
        return HoleCaps(FaceBvh(bvh=_bvh_over(triangles)) if len(triangles) else FaceBvh(root=NO_ROOT), margin)


def kept_faces(faces: MeshFaces, hole_caps: HoleCaps, *, is_pruned: bool = True) -> KeptFaces:
    """Without pruning, every face is paired with every other, as if it had no neighbours."""
    under_edges, under_facets, *_ = faces.angles
    points = faces.boundary.vertices
    buried = _buried_sides(faces, is_pruned)
    corners = points[faces.vertices]
    ends = points[faces.edges]
    is_vertex_kept, is_edge_kept, is_facet_kept = prune(faces.angles, buried)
    is_vertex_kept |= not is_pruned
    wings = _wings(under_facets, len(faces.edges)) * is_pruned
    spokes = np.flatnonzero(is_vertex_kept[under_edges.lower] & is_pruned)
    order, starts = grouped((np.cumsum(is_vertex_kept) - 1)[under_edges.lower[spokes]], int(is_vertex_kept.sum()))
    runs = units(ends[:, 1] - ends[:, 0])
    edge_lanes = np.c_[runs, np.cross(wings[:, 0], runs), np.cross(wings[:, 1], runs)]
    outlines, covers = _outlines(faces)
    facet_rows = np.concatenate([outlines, faces.facets.normals[:, None]], axis=1)
    facet_lanes = np.c_[faces.facets.normals, np.where(np.c_[buried.front, buried.back], np.inf, -OPPOSED)]
    of_vertices, of_edges, of_facets = _cones(faces, under_edges, under_facets, buried)
    return KeptFaces(
        vertices=_face_bvh(is_vertex_kept, corners[:, None][:, [0, 0, 0]], corners, corners[:, :0], of_vertices),
        edges=_face_bvh(is_edge_kept, ends[:, [0, 1, 1]], ends, edge_lanes, of_edges),
        facets=_face_bvh(is_facet_kept, covers, facet_rows, facet_lanes, of_facets),
        spokes=under_edges.inward[spokes[order]],
        spoke_starts=starts,
        hole_caps=hole_caps.bvh,
        cap_margin=hole_caps.margin,
    )


def kept_points(points: Floats) -> KeptFaces:
    """A cloud's points are all vertices, with every direction in their cones."""
    everywhere = Cones(np.zeros_like(points), np.full(len(points), np.pi))
    vertices = _face_bvh(np.ones(len(points), bool), points[:, None][:, [0, 0, 0]], points, points[:, :0], everywhere)
    return KeptFaces(vertices=vertices, edges=FaceBvh(root=NO_ROOT), facets=FaceBvh(root=NO_ROOT))


def _cones(faces: MeshFaces, under_edges: Incidences, under_facets: Incidences, buried: Blocked) -> list[Cones]:
    """On a closed surface, a normal cone lies between the outward normals of the facets around it."""
    is_one_sided = buried.front != buried.back
    outward = faces.facets.normals * np.where(buried.front, -1, 1)[:, None]
    of_facets = Cones(outward, np.where(is_one_sided, 0, np.pi))
    of_edges = of_facets.taken(under_facets.upper).around(under_facets.lower, len(faces.edges))
    of_edges.angles[np.bincount(under_facets.lower, None, len(faces.edges)) != 2] = np.pi
    return [of_edges.taken(under_edges.upper).around(under_edges.lower, len(faces.vertices)), of_edges, of_facets]


def _buried_sides(faces: MeshFaces, is_pruned: bool) -> Blocked:
    """No other body can touch a facet from a side that has the solid all along it."""
    count = faces.facets.count
    proper = np.flatnonzero(faces.facet_of >= 0)
    if not (is_pruned and faces.boundary.solid):
        return Blocked(np.zeros(count, bool), np.zeros(count, bool))
    proper = proper[~faces.topology.degenerate[proper]]
    sides = faces.boundary.sides.solid_around(faces.topology.weights)
    return Blocked(*(np.bincount(faces.facet_of[proper], ~side[proper], count) == 0 for side in sides))


def _wings(under_facets: Incidences, edge_count: int) -> Floats:
    """(edges, 2, 3) unit vectors from each edge into two of its facets, or zeros."""
    order, starts = grouped(under_facets.lower, edge_count)
    counts = np.diff(starts)
    wings = np.zeros((edge_count, 2, 3))
    for which in range(2):
        wings[counts > which, which] = under_facets.inward[order[starts[:-1][counts > which] + which]]
    return wings


def _outlines(faces: MeshFaces) -> tuple[Floats, Floats]:
    """For each facet, anticlockwise: four corners around it, and three. One of several triangles gets a rectangle."""
    topology = faces.topology
    points = faces.boundary.vertices
    count = faces.facets.count
    proper = np.flatnonzero((faces.facet_of >= 0) & ~topology.degenerate)
    facet = faces.facet_of[proper]
    corners = topology.corners[proper]
    corners = np.where(topology.weights[proper, None] > 0, corners, corners[:, ::-1])
    triangles = np.empty((count, 3, 3))
    triangles[facet] = points[corners]

    # Along the longest edge of the facet's border.
    creases = faces.creases[np.argsort(edge_lengths(points, topology.corners).ravel()[faces.creases], kind="stable")]
    axes = np.zeros((count, 2, 3))
    axes[faces.facet_of[creases // 3], 0] = topology.directions(points, creases)
    axes[:, 1] = np.cross(faces.facets.normals, axes[:, 0])
    places = np.einsum("tkd,tad->tka", points[corners] - triangles[facet, :1], axes[facet])
    low, high = np.zeros((2, count, 2))
    np.minimum.at(low, facet, places.min(axis=1))
    np.maximum.at(high, facet, places.max(axis=1))

    def spanned(shares: Any) -> Floats:
        return triangles[:, :1] + (low[:, None] + np.array(shares) * (high - low)[:, None]) @ axes

    is_merged = (np.bincount(facet, minlength=count) > 1)[:, None, None]
    outlines = np.where(is_merged, spanned([[0, 0], [1, 0], [1, 1], [0, 1]]), triangles[:, [0, 1, 2, 2]])
    return outlines, np.where(is_merged, spanned([[0, 0], [2, 0], [0, 2]]), triangles)


def _bvh_over(triangles: Floats) -> Bvh:
    return build_bvh(np.ascontiguousarray(triangles).reshape(-1, 3), np.arange(3 * len(triangles)).reshape(-1, 3))


def _in_lanes(rows: Floats) -> NDArray[np.float32]:
    """Each WIDTH rows as one block, column by column."""
    lanes = aligned_zeros(rows.size, np.float32)
    lanes[:] = rows.reshape(len(rows) // WIDTH, WIDTH, rows.shape[1]).transpose(0, 2, 1).ravel()
    return lanes


def _face_bvh(is_kept: Booleans, covers: Floats, points: Floats, columns: Floats, cones: Cones) -> FaceBvh:
    """Each face has a triangle that covers it, its points, what goes into its lane, and a cone."""
    if not is_kept.any():
        return FaceBvh(root=NO_ROOT)
    bvh = _bvh_over(covers[is_kept])
    cones = cones.taken(is_kept)
    in_slots = bvh.slots.reshape(-1, SLOT_SIZE)[:, TRIANGLE]

    def by_slot(rows: Floats) -> NDArray[np.float32]:
        return _in_lanes(np.where(in_slots[:, None] >= 0, rows[in_slots], np.nan))

    return FaceBvh(
        bvh=bvh,
        root=len(bvh.children) - WIDTH,
        points=np.ascontiguousarray(points[is_kept]),
        lanes=by_slot(columns[is_kept]),
        cones_of_faces=by_slot(cones.columns()),
        cones_of_boxes=_in_lanes(of_boxes(bvh, cones).columns()),
    )
