"""Leaf against leaf: separating axes in float32 rule out pairs of triangles, and float64 solves the rest."""

from typing import NamedTuple

import numpy as np

from ncpoly.kernels.bodies.conservative_advancement import safe_time
from ncpoly.kernels.bodies.distance_search import STATIC, Search
from ncpoly.kernels.bodies.rigid_motions import Pose, Similarity, transform_triangle
from ncpoly.kernels.bodies.separating_axis import interval_start, own_reach, some_unit, triangle_supports
from ncpoly.kernels.bodies.triangle_distance import ON_A, ON_B, PAIRS, SQUARED, A, B, get, put, solve_pairs
from ncpoly.kernels.bvh.layout import LEAF_SIZE, SCALE, WIDTH, BvhView, corners_in, to_frame, to_local  # fmt: skip
from ncpoly.kernels.compile import helper, inline
from ncpoly.kernels.points.point_triangle import rough_offsets, separation
from ncpoly.kernels.simd.lanes import (
    Mask,
    Number,
    bit_count,
    bits,
    lane,
    lane_numbers,
    largest,
    lowest_bit,
    maximum,
    minimum,
    smallest,
    sqrt,
    where,
)
from ncpoly.kernels.simd.memory import Pointer, pointer
from ncpoly.kernels.simd.vectors import (
    Triangle,
    Vector,
    cross,
    dot,
    length,
    matvec,
    max_entry,
    min_entry,
    minus,
    rmatvec,
    times,
    to_float32,
)
from ncpoly.tolerances import EPSILON

_LEAVES_COST = 150
_TRIANGLE_COST = 150
_SOLVE_COST = 600
_SPECK = 1e-30  # A body's least share of another's size, since an unused lane's -inf times zero is NaN.


class _Intervals(NamedTuple):
    """Two leaves projected on an axis, in the frame of the larger body, where float32 cannot overflow."""

    scale: float  # Of that frame
    apart: float  # The BVHs' centres
    reaches: tuple[Number, Number]  # Of each leaf's triangles, towards the other


@inline
def _in_world(search: Search, row: int, pair: int) -> Triangle:
    table = search.table
    return transform_triangle(
        search.pose_a, (get(table, row, pair), get(table, row + 1, pair), get(table, row + 2, pair))
    )


@helper
def _safe_travel(search: Search, pair: int) -> float:
    gap = matvec(search.pose_a[0], minus(get(search.table, ON_B, pair), get(search.table, ON_A, pair)))
    a = _in_world(search, A, pair)
    b = _in_world(search, B, pair)
    time = safe_time(a, b, search.motion_a, search.motion_b, gap, search.margin)
    return minimum(time * (search.motion_a.speed + search.motion_b.speed), search.lookahead)


@helper
def solve_waiting(search: Search) -> None:
    table = search.table
    count = search.waiting
    search.waiting = 0
    solve_pairs(table, search.may_cross)
    search.may_cross = 0
    before = search.best
    search.work += _SOLVE_COST
    for pair in range(count):
        distance = sqrt(table[SQUARED + pair])
        if search.mode != STATIC and search.enough < distance < minimum(search.margin + search.lookahead, search.best):
            distance = maximum(distance, search.margin + _safe_travel(search, pair))
        if distance < search.best:
            search.best = distance
            search.limit = minimum(search.limit, distance)
            search.on_a = get(table, ON_A, pair)
            search.on_b = get(table, ON_B, pair)
    if search.best < before:
        search.normal = some_unit(minus(search.on_b, search.on_a))


@helper
def _triangle_gaps(leaf: Pointer, corners: Triangle, leading: int) -> tuple[Number, float]:
    """A lower bound for each triangle of a leaf, and the distance of the leading corner from the leaf."""
    local = (
        to_local(leaf, corners[leading]),
        to_local(leaf, corners[(leading + 1) % 3]),
        to_local(leaf, corners[(leading + 2) % 3]),
    )
    offset = rough_offsets(leaf, local[0])
    heights = matvec(local, offset)
    distance = length(offset)
    gap = (min_entry(heights) - own_reach(leaf, offset)) / (distance + 1e-15)
    return maximum(gap, separation(leaf, local)), smallest(distance)


@inline
def _enqueue(search: Search, row: int, corners: Triangle) -> None:
    for k in range(3):
        put(search.table, row + k, search.waiting, corners[k])


@helper
def _intervals_along(
    bvhs: tuple[BvhView, BvhView], blocks: tuple[Pointer, Pointer], b_to_a: Similarity, direction: Vector
) -> _Intervals:
    scales = bvhs[0].frame[SCALE], bvhs[1].frame[SCALE]
    scale = minimum(scales[0], scales[1])
    back = times(rmatvec(b_to_a[0], direction), -1.0)
    of_a = triangle_supports(blocks[0], direction) * maximum(scale / scales[0], _SPECK)
    of_b = triangle_supports(blocks[1], back) * maximum(scale / scales[1], _SPECK)
    return _Intervals(scale, dot(b_to_a[1], direction) * (scale / scales[0]), (of_a, of_b))


@inline
def _within(intervals: _Intervals, body: int, other_reach: float, limit: float) -> Mask:
    """The triangles of one leaf that are, along the axis, within the limit of one that reaches so far."""
    return intervals.reaches[body] >= maximum(intervals.apart - limit * intervals.scale - other_reach, -1e37)


@inline
def _near(intervals: _Intervals, limit: float) -> tuple[Mask, Mask]:
    reaches = intervals.reaches
    return _within(intervals, 0, largest(reaches[1]), limit), _within(intervals, 1, largest(reaches[0]), limit)


@inline
def _close_to(search: Search, bvh: BvhView, leaf: Pointer, corners: Triangle, inward: Vector) -> tuple[int, int]:
    """The lanes that may be within the limit of a triangle, and those that may touch it. It lies along `inward`."""
    a, b, c = corners
    scale = bvh.frame[SCALE]
    heights = matvec(corners, inward)
    leading = 0 if heights[0] <= minimum(heights[1], heights[2]) else 1 + (heights[2] < heights[1])
    rough = to_float32(to_frame(bvh.frame, a)), to_float32(to_frame(bvh.frame, b)), to_float32(to_frame(bvh.frame, c))
    gaps, attained = _triangle_gaps(leaf, rough, leading)
    search.work += _TRIANGLE_COST
    if search.mode == STATIC:
        search.limit = minimum(attained / scale + search.slack, search.limit)
    return ~bits(gaps > (search.limit + search.slack) * scale), ~bits(gaps > search.slack * scale)


@helper
def _gaps_to_plane(search: Search, bvh: BvhView, leaf: Pointer, corners: Triangle) -> Number:
    """Along a triangle's normal, which tells a long one from its neighbours where no corner does."""
    normal = some_unit(cross(minus(corners[1], corners[0]), minus(corners[2], corners[0])))
    back = times(normal, -1.0)
    ahead = interval_start(bvh, corners, normal, search.slack) - triangle_supports(leaf, normal)
    return maximum(interval_start(bvh, corners, back, search.slack) - triangle_supports(leaf, back), ahead)


@helper
def _gaps_to_edges(search: Search, bvh: BvhView, leaf: Pointer, corners: Triangle) -> Number:
    """The same, and along the normals of its edges within its plane."""
    a, b, c = corners
    normal = cross(minus(b, a), minus(c, a))
    gaps = _gaps_to_plane(search, bvh, leaf, corners)
    for edge in minus(b, a), minus(c, b), minus(a, c):
        inward = some_unit(cross(normal, edge))
        gaps = maximum(interval_start(bvh, corners, inward, search.slack) - triangle_supports(leaf, inward), gaps)
    return gaps


@inline
def _cannot_win(search: Search, a: Triangle, b: Triangle) -> bool:
    """Whether two triangles are as far apart as the best pair along its normal. Between parallel walls, most are."""
    of_a = matvec(a, search.normal)
    of_b = matvec(b, search.normal)
    end_a = max_entry(of_a)
    start_b = min_entry(of_b)
    rounding = EPSILON * (abs(end_a) + abs(start_b))
    if search.best < search.wanted:
        return start_b - end_a >= search.best - rounding
    return start_b - end_a > search.limit + 4 * rounding


@inline
def _in_reach(search: Search, bvh: BvhView, gaps: Number) -> int:
    return bits(gaps <= minimum((search.limit + search.slack) * bvh.frame[SCALE], 1e37))


@helper
def _enqueue_lanes(
    search: Search, bvh: BvhView, leaf: int, lanes: tuple[int, int], triangle: Triangle, wide: int, b_to_a: Pose
) -> None:
    """Pair a triangle, in a's frame, with the close lanes of the wide body's leaf. The unsure ones may cross it."""
    close, unsure = lanes
    while close and search.best > search.enough:
        other = corners_in(bvh, leaf * WIDTH + lowest_bit(close))
        close &= close - 1
        of_a, of_b = (triangle, transform_triangle(b_to_a, other)) if wide else (other, triangle)
        if search.best < np.inf and search.mode == STATIC and _cannot_win(search, of_a, of_b):
            continue
        search.may_cross |= unsure
        _enqueue(search, A, of_a)
        _enqueue(search, B, of_b)
        search.waiting += 1
        if search.waiting == PAIRS:
            solve_waiting(search)


@helper
def compare_triangle(
    search: Search,
    bvhs: tuple[BvhView, BvhView],
    poses: tuple[Pose, Pose],
    wide: int,
    leaf_and_slot: tuple[int, int],
    direction: Vector,
) -> None:
    """A leaf of the wide body, and one triangle of the other. The direction, in the leaf's frame, points to that."""
    bvh = bvhs[wide]
    leaf, slot = leaf_and_slot
    own = corners_in(bvhs[1 - wide], slot)
    block = pointer(bvh.leaves, leaf * LEAF_SIZE)
    corners = transform_triangle(poses[wide], own)
    gaps = interval_start(bvh, corners, direction, search.slack) - triangle_supports(block, direction)
    gaps = maximum(_gaps_to_plane(search, bvh, block, corners), gaps)
    search.work += _LEAVES_COST
    if not _in_reach(search, bvh, gaps):
        return
    close, unsure = _close_to(search, bvh, block, corners, direction)
    close &= _in_reach(search, bvh, gaps)
    unsure &= close & bits(gaps <= search.slack * bvh.frame[SCALE])
    _enqueue_lanes(search, bvh, leaf, (close, unsure), own if wide else corners, wide, poses[0])


@helper
def compare_leaves(
    search: Search,
    bvhs: tuple[BvhView, BvhView],
    poses: tuple[Pose, Pose],
    b_to_a: Similarity,
    leaves: tuple[int, int],
    direction: Vector,
) -> None:
    """poses[0] takes b to a, and poses[1] takes a to b. The direction, in a's frame, points to b."""
    blocks = pointer(bvhs[0].leaves, leaves[0] * LEAF_SIZE), pointer(bvhs[1].leaves, leaves[1] * LEAF_SIZE)
    intervals = best_intervals = _intervals_along(bvhs, blocks, b_to_a, direction)
    search.work += _LEAVES_COST
    near = _near(intervals, search.limit + search.slack)
    if not bits(near[0]):
        return
    if search.best < np.inf:  # Long triangles near the best pair are told apart only along its own direction.
        best_intervals = _intervals_along(bvhs, blocks, b_to_a, search.normal)
        also_near = _near(best_intervals, search.limit + search.slack)
        near = near[0] & also_near[0], near[1] & also_near[1]
    wide = np.int64(bit_count(bits(near[1])) > bit_count(bits(near[0])))  # The body that goes in lanes.
    bvh = bvhs[wide]
    inward = times(rmatvec(b_to_a[0], direction), -1.0) if wide else direction
    singles = where(near[1 - wide], intervals.reaches[1 - wide], -np.inf)
    while bits(singles > -np.inf) and search.best > search.enough:
        # The foremost lowers the limit for the others.
        reach = largest(singles)
        limit = search.limit + search.slack
        place = lowest_bit(bits(singles >= reach))
        singles = where(lane_numbers(singles) == place, -np.inf, singles)
        close = bits(near[wide] & _within(intervals, wide, reach, limit))
        close &= bits(_within(best_intervals, wide, lane(best_intervals.reaches[1 - wide], place), limit))
        if not close:
            continue
        own = corners_in(bvhs[1 - wide], leaves[1 - wide] * WIDTH + place)
        corners = transform_triangle(poses[wide], own)
        in_reach, unsure = _close_to(search, bvh, blocks[wide], corners, inward)
        close &= in_reach & bits(_within(intervals, wide, reach, search.limit + search.slack))
        # Slivers may be told apart only by the single triangle's own axes. In a collision, the first solve is enough.
        if search.best < np.inf and bit_count(close & unsure) > 1:
            close &= _in_reach(search, bvh, _gaps_to_edges(search, bvh, blocks[wide], corners))
        if close:
            _enqueue_lanes(search, bvh, leaves[wide], (close, close & unsure), own if wide else corners, wide, poses[0])
