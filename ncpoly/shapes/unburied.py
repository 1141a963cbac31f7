"""The nearest point of a solid's outer boundary, for points whose nearest face is buried in the solid."""

import numpy as np

from ncpoly.checks import Booleans, Floats, Integers
from ncpoly.errors import warn
from ncpoly.kernels.points.point_triangle import UNSURE
from ncpoly.lazy import lazy
from ncpoly.mesh.arrays import lengths, units
from ncpoly.mesh.boundary import Found
from ncpoly.mesh.outline import Outline
from ncpoly.mesh.surface import Surface, known_to_be_exposed
from ncpoly.shapes.prepared import PreparedBody
from ncpoly.shapes.workspace import nearest_outside
from ncpoly.tolerances import PAST_A_FACE


def found_exits(rows: Integers, exits: Floats) -> tuple[Integers, Floats]:
    """Keep the rows whose exit point was found within the search's budget, and warn of the others."""
    if (is_lost := np.isnan(exits[:, 0])).any():
        warn(f"{is_lost.sum():,} points have too many candidate exits to compare; their depths are lower bounds")
    return rows[~is_lost], exits[~is_lost]


class OuterBoundary:
    """The boundary of a solid mesh or polygon, without the faces that are buried in it."""

    def __init__(self, boundary: Surface | Outline) -> None:
        self._boundary = boundary
        self._is_exposed = known_to_be_exposed(boundary)

    def unbury(self, found: Found, inside: Booleans) -> Booleans:
        """Move the closest points that are buried to the outer boundary. Returns which queries are then inside."""
        boundary = self._boundary
        if self._is_exposed[:-1].all():
            return inside
        is_on_face = found.distances <= boundary.resolution
        rows = np.flatnonzero((inside | is_on_face) & ~self._is_exposed[found.indices])
        rows = rows[is_on_face[rows] | ~self._has_free_space_beyond(found.rows(rows))]
        if not rows.size:
            return inside
        rows, exits = found_exits(rows, self._exits(found.queries[rows]))
        inside = inside.copy()
        found.points[rows] = exits
        found.distances[rows] = lengths(exits - found.queries[rows])
        found.indices[rows] = boundary.nearest(exits).indices
        found.features[rows] = UNSURE
        inside[rows] = found.distances[rows] > boundary.resolution
        return inside

    def _has_free_space_beyond(self, found: Found) -> Booleans:
        step = PAST_A_FACE * self._boundary.resolution
        probes = found.points + step * units(found.points - found.queries)
        if isinstance(self._boundary, Surface) and self._boundary.rule != "side":
            return np.asarray(~self._boundary.is_inside(self._boundary.windings.at(probes)).any(axis=0))
        beyond = self._boundary.nearest(probes)
        return (beyond.distances > step / 2) & ~self._boundary.inside(beyond)

    def _exits(self, points: Floats) -> Floats:
        if isinstance(self._boundary, Outline):
            return self._outer_loops.nearest(points).points
        pairs = np.c_[np.arange(len(points)), np.zeros(len(points), np.int64)]
        return nearest_outside([self._body], np.eye(4)[None], pairs, points)

    @lazy
    def _body(self) -> PreparedBody:
        assert isinstance(self._boundary, Surface)
        return PreparedBody(self._boundary)

    @lazy
    def _outer_loops(self) -> Outline:
        """A polygon's segments, cut where they cross, less those with the inside on both sides."""
        import shapely

        outline = self._boundary
        ends = outline.vertices[outline.triangles[:, :2], :2]
        lines = shapely.get_parts(shapely.unary_union(shapely.linestrings(ends)))
        corners, line = shapely.get_coordinates(lines, return_index=True)
        segments = np.flatnonzero(line[1:] == line[:-1])[:, None] + np.arange(2)
        middles = corners[segments].mean(axis=1)
        runs = corners[segments[:, 1]] - corners[segments[:, 0]]
        lifts = PAST_A_FACE * outline.resolution * units(runs[:, ::-1] * [1, -1])
        left, right = (outline.inside(outline.nearest(middles + sense * lifts)) for sense in (1, -1))
        return Outline(corners, segments[~(left & right)], False, "nonzero")
