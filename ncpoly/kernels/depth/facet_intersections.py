"""Algorithm 2's levels for one more contact facet: its plane, its lines with earlier facets, and their corners.

The origin is projected on each. The fast fail (Theorem 4.16): a projection with a multiplier that is not positive is
beaten by the projection on the other planes alone. One that lies outside a facet is no minimum of that face.
"""

import numpy as np

from ncpoly.kernels.bvh.layout import WIDTH, entry3, field, field3, set_entry3
from ncpoly.kernels.compile import helper, inline
from ncpoly.kernels.core.affine_hull import Line, cut_line, intersect_planes, multipliers_on_line
from ncpoly.kernels.core.membership import clip_to_polygon, is_in_polygon
from ncpoly.kernels.depth.contact_facets import BORDER_STEPS, ContactFacet, lies_within, plane_of, project_on_facets
from ncpoly.kernels.depth.coplanar import is_whole_plane, span_plane
from ncpoly.kernels.depth.sweep_state import Sweep
from ncpoly.kernels.depth.tasks import Members, schedule
from ncpoly.kernels.simd.lanes import bit_count, bits, lowest_bit, maximum, minimum, sqrt
from ncpoly.kernels.simd.memory import Pointer, pointer
from ncpoly.kernels.simd.vectors import Vector, axpy, dot, length, maximum3, minimum3, minus, times
from ncpoly.tolerances import FLOAT32_PADDING, PARALLEL

# Float32 copies in lanes, in units of the ceiling, rule out most of what cannot meet. A facet's box is apart from the
# rest, so that a scan reads little.
LOW, HIGH, BOUNDS_FIELDS = 0, 3, 6
NORMAL, OFFSET, POINTS, SHAPE_FIELDS = 0, 3, 4, 16  # The points are a facet's corners, or the two ends of a crossing
_SCAN_COST = 5
_LINE_COST = 100
_CORNER_COST = 60


@inline
def _shortest_wanted(sweep: Sweep) -> float:
    return max(sweep.floor, sweep.lower_bound - sweep.step)


@inline
def _judge(sweep: Sweep, level: int, members: Members, projection: Vector, passes: bool) -> None:
    """Schedule a projection whose length is in the current shell, unless it has failed fast."""
    if _shortest_wanted(sweep) < length(projection) <= sweep.ceiling:
        if passes:
            schedule(sweep.queue, length(projection), level, members, 0.0, 0)
        else:
            sweep.counts.fast_failed += 1


@inline
def _lane_of(memory: Pointer, fields: int, number: int) -> Pointer:
    return pointer(memory, number // WIDTH * WIDTH * fields + number % WIDTH)


@inline
def _first_lanes(count: int) -> int:
    return (1 << min(count, WIDTH)) - 1


@inline
def _store_plane(shape: Pointer, facet: ContactFacet, ceiling: float) -> None:
    set_entry3(shape, NORMAL, facet.normal)
    shape[OFFSET * WIDTH] = facet.offset / ceiling


@helper
def _straddling(own: Pointer, block: Pointer, points: int, blur: float) -> int:
    """The lanes of a block whose points lie on both sides of a shape's plane, and whose planes part its points too."""
    normal = entry3(own, NORMAL)
    normals = field3(block, NORMAL)
    their_low = their_high = dot(field3(block, POINTS), normal)
    own_low = own_high = dot(normals, entry3(own, POINTS))
    for point in range(1, points):
        theirs = dot(field3(block, POINTS + 3 * point), normal)
        ours = dot(normals, entry3(own, POINTS + 3 * point))
        their_low = minimum(their_low, theirs)
        their_high = maximum(their_high, theirs)
        own_low = minimum(own_low, ours)
        own_high = maximum(own_high, ours)
    offset = own[OFFSET * WIDTH]
    offsets = field(block, OFFSET)
    miss = maximum(maximum(their_low - offset, offset - their_high), maximum(own_low - offsets, offsets - own_high))
    return bits(miss <= blur)


@inline
def _offer_corner(sweep: Sweep, members: Members, line: Line, interval: tuple[float, float]) -> None:
    """The line is that of the first two members, and lies in both on the interval."""
    third = sweep.contact_facets[members[2]]
    place = cut_line(line, plane_of(third, sweep.step))
    if interval[0] <= place <= interval[1] and is_in_polygon(
        third.borders, axpy(place, line.direction, line.projection)
    ):
        corner, multipliers = project_on_facets(sweep.contact_facets, 3, members, sweep.step)
        _judge(sweep, 3, members, corner, min(multipliers) > 0)


@helper
def _corners(sweep: Sweep, number: int, line: Line, interval: tuple[float, float], count: int) -> None:
    """Level 3: where the latest of `count` + 1 crossings is cut by the earlier ones."""
    own = _lane_of(sweep.crossings, SHAPE_FIELDS, count)
    for first in range(0, count, WIDTH):
        block = pointer(sweep.crossings, first * SHAPE_FIELDS)
        near = _straddling(own, block, 2, sweep.blur) & _first_lanes(count - first)
        sweep.search.work += _SCAN_COST + _CORNER_COST * bit_count(near)
        while near:
            members = number, sweep.partners[count], sweep.partners[first + lowest_bit(near)]
            _offer_corner(sweep, members, line, interval)
            near &= near - 1


@helper
def _cross(sweep: Sweep, number: int, other: int, count: int) -> bool:
    """Level 2, after so many crossings of the facet. Returns whether this is one more."""
    one = sweep.contact_facets[number]
    two = sweep.contact_facets[other]
    ceiling = sweep.ceiling
    line = intersect_planes(plane_of(one, sweep.step), plane_of(two, sweep.step))
    spare = ceiling * ceiling - dot(line.projection, line.projection)
    if not (line.sine > PARALLEL and spare >= 0):
        return False
    low, high = clip_to_polygon(one.borders, line, -sqrt(spare), sqrt(spare))
    low, high = clip_to_polygon(two.borders, line, low, high)
    within = _shortest_wanted(sweep) - BORDER_STEPS * sweep.step
    if within > length(line.projection):  # What is nearer has been searched, or is known to collide.
        searched = sqrt(within * within - dot(line.projection, line.projection))
        low = searched if abs(low) < searched else low
        high = -searched if abs(high) < searched else high
    if low > high:
        return False
    first, second = multipliers_on_line(plane_of(one, sweep.step), line, line.projection)
    _judge(sweep, 2, (number, other, 0), line.projection, first > 0 and second > 0 and low <= 0 <= high)
    crossing = _lane_of(sweep.crossings, SHAPE_FIELDS, count)
    sweep.partners[count] = other
    _store_plane(crossing, two, ceiling)
    set_entry3(crossing, POINTS, times(axpy(low, line.direction, line.projection), 1 / ceiling))
    set_entry3(crossing, POINTS + 3, times(axpy(high, line.direction, line.projection), 1 / ceiling))
    _corners(sweep, number, line, (low, high), count)
    return True


@inline
def _store(sweep: Sweep, number: int, step: float) -> None:
    facet = sweep.contact_facets[number]
    ceiling = sweep.ceiling
    bounds = _lane_of(sweep.bounds, BOUNDS_FIELDS, number)
    shape = _lane_of(sweep.shapes, SHAPE_FIELDS, number)
    set_entry3(bounds, LOW, maximum3(times(facet.low, 1 / ceiling), (-1.0, -1.0, -1.0)))
    set_entry3(bounds, HIGH, minimum3(times(facet.high, 1 / ceiling), (1.0, 1.0, 1.0)))
    _store_plane(shape, facet, ceiling)
    for corner in range(4):
        set_entry3(shape, POINTS + 3 * corner, times(facet.corners[corner], 1 / ceiling))
        sweep.blur = max(
            sweep.blur,
            (FLOAT32_PADDING * (length(facet.corners[corner]) + ceiling) + 4 * BORDER_STEPS * step) / ceiling,
        )


@helper
def intersect_facet(sweep: Sweep, number: int) -> None:
    """Level 1, and the further levels with the facets before it."""
    facet = sweep.contact_facets[number]
    count = 0
    if is_whole_plane(facet):
        span_plane(facet, sweep.ceiling)
    projection = times(facet.normal, facet.offset + sweep.step)
    _judge(
        sweep, 1, (number, 0, 0), projection, facet.offset + sweep.step > 0 and is_in_polygon(facet.borders, projection)
    )
    sweep.blur = sweep.blur if number else 0.0
    _store(sweep, number, sweep.step)
    bounds = _lane_of(sweep.bounds, BOUNDS_FIELDS, number)
    shape = _lane_of(sweep.shapes, SHAPE_FIELDS, number)
    if lies_within(facet, sweep.lower_bound):
        set_entry3(bounds, LOW, (np.inf, np.inf, np.inf))
        return
    low = entry3(bounds, LOW)
    high = entry3(bounds, HIGH)
    for first in range(0, number, WIDTH):
        block = pointer(sweep.bounds, first * BOUNDS_FIELDS)
        x, y, z = maximum3(minus(field3(block, LOW), high), minus(low, field3(block, HIGH)))
        near = bits(maximum(maximum(x, y), z) <= FLOAT32_PADDING) & _first_lanes(number - first)
        if near:
            near &= _straddling(shape, pointer(sweep.shapes, first * SHAPE_FIELDS), 4, sweep.blur)
        sweep.search.work += _SCAN_COST + _LINE_COST * bit_count(near)
        while near:
            count += _cross(sweep, number, first + lowest_bit(near), count)
            near &= near - 1
