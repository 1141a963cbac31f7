"""A mesh's or a polygon's measures, and where its faults are."""

from typing import Any

import numpy as np

from ncpoly.checks import Floats, Integers
from ncpoly.mesh.arrays import components, dots, lengths, repeats
from ncpoly.mesh.outline import Outline
from ncpoly.mesh.surface import Surface
from ncpoly.mesh.welding import area_normals, following, rising

Figures = dict[str, Any]


def survey(boundary: Surface | Outline) -> Figures:
    """Only the faults that it has are listed."""
    used = boundary.vertices[np.unique(boundary.triangles), : boundary.dimension]
    faults = find_faults(boundary)
    return {
        "dimension": boundary.dimension,
        "vertices": np.count_nonzero(~repeats(used)),
        "faces": len(boundary.triangles),
        "low": used.min(axis=0),
        "high": used.max(axis=0),
        "extents": np.ptp(used, axis=0),
        **(_surface_size(boundary) if isinstance(boundary, Surface) else _outline_size(boundary, faults)),
        "closed": boundary.closed,
        "faults": {name: True if name == "touches_itself" else len(places) for name, places in faults.items()},
    }


def find_faults(boundary: Surface | Outline) -> dict[str, Floats]:
    """For each kind that it has, the (n, k, d) corners of the vertices, edges or faces at fault."""
    faults = _surface_faults(boundary) if isinstance(boundary, Surface) else _outline_faults(boundary)
    faults["unused_vertices"] = np.setdiff1d(np.arange(len(boundary.vertices)), boundary.triangles)[:, None]
    return {name: boundary.vertices[rows, : boundary.dimension] for name, rows in faults.items() if len(rows)}


def _surface_size(surface: Surface) -> Figures:
    topology = surface.topology
    sides = surface.sides
    normals = area_normals(surface.vertices, topology.corners)
    outward = topology.weights * sides.outward
    # About a vertex, since the origin may be far enough away to cost digits.
    arms = surface.vertices[topology.corners[:, 0]] - surface.vertices[topology.corners[0, 0]]
    return {
        "area": lengths(normals).sum() / 2,
        "volume": (dots(arms, normals) * outward).sum() / 6 if sides.embedded else None,
        "shells": len(np.unique(topology.shell[topology.weights != 0])),
    }


def _surface_faults(surface: Surface) -> dict[str, Any]:
    topology = surface.topology
    sides = surface.sides
    corners = surface.topology.corners
    counted = topology.weights != 0
    halves = np.arange(len(topology.edge))
    users = np.bincount(topology.edge[np.repeat(counted, 3)], minlength=len(halves))
    flow = np.bincount(topology.edge, (rising(corners) * topology.weights[:, None]).ravel(), len(halves))
    ends = np.zeros((len(halves), 2), np.int64)
    ends[topology.edge] = corners.ravel()[np.c_[halves, following(halves)]]
    # Triangles without area and repeated ones count as touching, and would hide the answer.
    testable = surface.closed and counted.all() and not topology.degenerate.any()
    in_front, behind = sides.solid_around(topology.weights)
    return {
        "open_edges": ends[users == 1],
        "non_manifold_edges": ends[users > 2],
        "unbalanced_edges": ends[(flow != 0) & (users > 1) & (not surface.closed)],
        "non_manifold_vertices": np.argwhere(topology.fan_counts(len(surface.vertices)) > 1),
        "flipped_faces": corners[topology.weights * (sides.outward if sides.embedded else 1) < 0],
        "degenerate_faces": corners[topology.degenerate],
        "repeated_faces": corners[repeats(np.sort(corners, axis=1))],
        "touches_itself": corners[(in_front == behind) & (testable and not sides.embedded)],
    }


def _local_ends(outline: Outline) -> Floats:
    segments = outline.rings.segments
    return outline.vertices[segments, :2] - outline.vertices[segments[0, 0], :2]


def _outline_size(outline: Outline, faults: dict[str, Floats]) -> Figures:
    segments, weights, _ = outline.rings
    (x0, y0), (x1, y1) = _local_ends(outline).transpose(1, 2, 0)
    has_area = outline.closed and "touches_itself" not in faults
    return {
        "perimeter": np.hypot(x1 - x0, y1 - y0).sum(),
        "area": abs((weights * (x0 * y1 - x1 * y0)).sum()) / 2 if has_area else None,
        "rings": len(np.unique(components(len(outline.vertices), segments[:, 0], segments[:, 1])[segments])),
    }


def _outline_faults(outline: Outline) -> dict[str, Any]:
    segments, weights, excess = outline.rings
    return {
        "loose_ends": np.argwhere(excess),
        "flipped_faces": segments[weights < 0],
        "degenerate_faces": segments[weights == 0],
        "repeated_faces": segments[repeats(np.sort(segments, axis=1))],
        "touches_itself": segments[weights != 0][_touching(_local_ends(outline)[weights != 0])],
    }


def _touching(ends: Floats) -> Integers:
    """The segments that meet another anywhere but at an end of both."""
    import shapely

    if not len(ends) or shapely.is_simple(shapely.multilinestrings(ends)):
        return np.empty(0, np.int64)
    lines = shapely.linestrings(ends)
    pairs = shapely.STRtree(lines).query(lines, "intersects").T
    pairs = pairs[pairs[:, 0] < pairs[:, 1]]
    return np.unique(pairs[~shapely.is_simple(shapely.multilinestrings(lines[pairs]))])
