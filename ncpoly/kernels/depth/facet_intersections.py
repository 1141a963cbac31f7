"""Algorithm 2's levels for one more patch: its own plane, its lines with earlier patches, and their corners.

The fast fail (Theorem 4.16): a foot with a multiplier that is not positive is beaten by the foot on
the other planes alone. One that lies outside a patch is no minimum of that face.
"""

import numpy as np

from ncpoly.kernels.bvh.layout import WIDTH, entry3, field, field3, set_entry3
from ncpoly.kernels.compile import helper, inline
from ncpoly.kernels.core.affine_hull import Line, cut_line, intersect_planes, multipliers_on_line
from ncpoly.kernels.core.membership import clip_to_polygon, is_in_polygon
from ncpoly.kernels.depth.contact_facets import BORDER_STEPS, Patch, lies_within, plane_of, project_on_facets
from ncpoly.kernels.depth.coplanar import is_whole_plane, span_plane
from ncpoly.kernels.depth.sweep_state import Swept
from ncpoly.kernels.depth.tasks import Members, schedule
from ncpoly.kernels.simd.lanes import bit_count, bits, lowest_bit, maximum, minimum, root
from ncpoly.kernels.simd.memory import Pointer, pointer
from ncpoly.kernels.simd.vectors import Vector, along, dot, higher, length, lower, minus, times
from ncpoly.tolerances import FLOAT32_PADDING, PARALLEL

# Float32 copies in lanes, in units of the ceiling, rule out most of what cannot meet. A patch's box is apart from the
# rest, so that a scan reads little.
LOW, HIGH, BOUNDS_FIELDS = 0, 3, 6
NORMAL, OFFSET, POINTS, SHAPE_FIELDS = 0, 3, 4, 16  # The points are a patch's corners, or the two ends of a crossing
_SCAN_COST, _LINE_COST, _CORNER_COST = 5, 100, 60


@inline
def _shortest_wanted(swept: Swept) -> float:
    return max(swept.floor, swept.known - swept.step)


@inline
def _judge(swept: Swept, level: int, members: Members, foot: Vector, passes: bool) -> None:
    if _shortest_wanted(swept) < length(foot) <= swept.ceiling:
        if passes:
            schedule(swept.agenda, length(foot), level, members, 0.0, 0)
        else:
            swept.counts.fast_failed += 1


@inline
def _lane_of(memory: Pointer, fields: int, number: int) -> Pointer:
    return pointer(memory, number // WIDTH * WIDTH * fields + number % WIDTH)


@inline
def _first_lanes(count: int) -> int:
    return (1 << min(count, WIDTH)) - 1


@inline
def _store_plane(shape: Pointer, patch: Patch, ceiling: float) -> None:
    set_entry3(shape, NORMAL, patch.normal)
    shape[OFFSET * WIDTH] = patch.offset / ceiling


@helper
def _straddling(own: Pointer, block: Pointer, points: int, blur: float) -> int:
    """The lanes of a block whose points lie on both sides of a shape's plane, and whose planes part its points too."""
    normal, normals = entry3(own, NORMAL), field3(block, NORMAL)
    their_low = their_high = dot(field3(block, POINTS), normal)
    own_low = own_high = dot(normals, entry3(own, POINTS))
    for point in range(1, points):
        theirs, ours = dot(field3(block, POINTS + 3 * point), normal), dot(normals, entry3(own, POINTS + 3 * point))
        their_low, their_high = minimum(their_low, theirs), maximum(their_high, theirs)
        own_low, own_high = minimum(own_low, ours), maximum(own_high, ours)
    offset, offsets = own[OFFSET * WIDTH], field(block, OFFSET)
    miss = maximum(maximum(their_low - offset, offset - their_high), maximum(own_low - offsets, offsets - own_high))
    return bits(miss <= blur)


@inline
def _offer_corner(swept: Swept, members: Members, line: Line, interval: tuple[float, float]) -> None:
    """The line is that of the first two members, and lies in both on the interval."""
    third = swept.patches[members[2]]
    place = cut_line(line, plane_of(third, swept.step))
    if interval[0] <= place <= interval[1] and is_in_polygon(
        third.borders, along(line.projection, place, line.direction)
    ):
        corner, multipliers = project_on_facets(swept.patches, 3, members, swept.step)
        _judge(swept, 3, members, corner, min(multipliers) > 0)


@helper
def _corners(swept: Swept, number: int, line: Line, interval: tuple[float, float], count: int) -> None:
    """Level 3: where the latest of `count` + 1 crossings is cut by the earlier ones."""
    own = _lane_of(swept.crossings, SHAPE_FIELDS, count)
    for first in range(0, count, WIDTH):
        block = pointer(swept.crossings, first * SHAPE_FIELDS)
        near = _straddling(own, block, 2, swept.blur) & _first_lanes(count - first)
        swept.search.work += _SCAN_COST + _CORNER_COST * bit_count(near)
        while near:
            members = number, swept.partners[count], swept.partners[first + lowest_bit(near)]
            _offer_corner(swept, members, line, interval)
            near &= near - 1


@helper
def _cross(swept: Swept, number: int, other: int, count: int) -> bool:
    """Level 2, after so many crossings of the patch. Returns whether this is one more."""
    one, two, ceiling = swept.patches[number], swept.patches[other], swept.ceiling
    line = intersect_planes(plane_of(one, swept.step), plane_of(two, swept.step))
    spare = ceiling * ceiling - dot(line.projection, line.projection)
    if not (line.sine > PARALLEL and spare >= 0):
        return False
    low, high = clip_to_polygon(one.borders, line, -root(spare), root(spare))
    low, high = clip_to_polygon(two.borders, line, low, high)
    within = _shortest_wanted(swept) - BORDER_STEPS * swept.step
    if within > length(line.projection):  # What is nearer has been searched, or is known to collide.
        searched = root(within * within - dot(line.projection, line.projection))
        low, high = (searched if abs(low) < searched else low), (-searched if abs(high) < searched else high)
    if low > high:
        return False
    first, second = multipliers_on_line(plane_of(one, swept.step), line, line.projection)
    _judge(swept, 2, (number, other, 0), line.projection, first > 0 and second > 0 and low <= 0 <= high)
    crossing, swept.partners[count] = _lane_of(swept.crossings, SHAPE_FIELDS, count), other
    _store_plane(crossing, two, ceiling)
    set_entry3(crossing, POINTS, times(along(line.projection, low, line.direction), 1 / ceiling))
    set_entry3(crossing, POINTS + 3, times(along(line.projection, high, line.direction), 1 / ceiling))
    _corners(swept, number, line, (low, high), count)
    return True


@inline
def _store(swept: Swept, number: int, step: float) -> None:
    patch, ceiling = swept.patches[number], swept.ceiling
    bounds, shape = _lane_of(swept.bounds, BOUNDS_FIELDS, number), _lane_of(swept.shapes, SHAPE_FIELDS, number)
    set_entry3(bounds, LOW, higher(times(patch.low, 1 / ceiling), (-1.0, -1.0, -1.0)))
    set_entry3(bounds, HIGH, lower(times(patch.high, 1 / ceiling), (1.0, 1.0, 1.0)))
    _store_plane(shape, patch, ceiling)
    for corner in range(4):
        set_entry3(shape, POINTS + 3 * corner, times(patch.corners[corner], 1 / ceiling))
        swept.blur = max(
            swept.blur,
            (FLOAT32_PADDING * (length(patch.corners[corner]) + ceiling) + 4 * BORDER_STEPS * step) / ceiling,
        )


@helper
def sweep_patch(swept: Swept, number: int) -> None:
    """Level 1, and the further levels with the patches before it."""
    patch, count = swept.patches[number], 0
    if is_whole_plane(patch):
        span_plane(patch, swept.ceiling)
    foot = times(patch.normal, patch.offset + swept.step)
    _judge(swept, 1, (number, 0, 0), foot, patch.offset + swept.step > 0 and is_in_polygon(patch.borders, foot))
    swept.blur = swept.blur if number else 0.0
    _store(swept, number, swept.step)
    bounds, shape = _lane_of(swept.bounds, BOUNDS_FIELDS, number), _lane_of(swept.shapes, SHAPE_FIELDS, number)
    if lies_within(patch, swept.known):
        set_entry3(bounds, LOW, (np.inf, np.inf, np.inf))
        return
    low, high = entry3(bounds, LOW), entry3(bounds, HIGH)
    for first in range(0, number, WIDTH):
        block = pointer(swept.bounds, first * BOUNDS_FIELDS)
        x, y, z = higher(minus(field3(block, LOW), high), minus(low, field3(block, HIGH)))
        near = bits(maximum(maximum(x, y), z) <= FLOAT32_PADDING) & _first_lanes(number - first)
        if near:
            near &= _straddling(shape, pointer(swept.shapes, first * SHAPE_FIELDS), 4, swept.blur)
        swept.search.work += _SCAN_COST + _LINE_COST * bit_count(near)
        while near:
            count += _cross(swept, number, first + lowest_bit(near), count)
            near &= near - 1
