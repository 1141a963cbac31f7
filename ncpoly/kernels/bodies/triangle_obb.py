"""Lower bounds on the distance between triangles and OBBs, in float32.

Either may be in lanes: the triangles of a leaf against one OBB, or the OBBs of a node against one triangle.
"""

import numpy as np

from ncpoly.kernels.bodies.obb_distance import PlacedObb, clamp_to_box, transform_obb
from ncpoly.kernels.bodies.rigid_motions import Similarity
from ncpoly.kernels.bodies.separating_axis import own_reach
from ncpoly.kernels.bvh.layout import (
    AXES,
    BASE,
    HALF,
    LEAF_SIZE,
    LEFT,
    RIGHT,
    SHIFT,
    WIDTH,
    axes_of,
    entry3,
    field,
    field3,
    to_local,
)
from ncpoly.kernels.compile import helper, inline
from ncpoly.kernels.points.point_triangle import past_edges, rough_offsets
from ncpoly.kernels.simd.lanes import Number, absolute, maximum, sqrt, where
from ncpoly.kernels.simd.memory import Pointer, scratch, store
from ncpoly.kernels.simd.vectors import (
    Matrix,
    Vector,
    absolute3,
    dot,
    length,
    matvec,
    minus,
    plus,
    rmatvec,
    times,
    to_float64,
)


@inline
def _reach(axes: Matrix, half: Vector, sweep: Vector, direction: Vector) -> Number:
    return dot(absolute3(matvec(axes, direction)), half) + absolute(dot(sweep, direction))


@inline
def _reach_in_plane(axes: Matrix, half: Vector, sweep: Vector, x: Number, y: Number) -> Number:
    local = axes[0][0] * x + axes[0][1] * y, axes[1][0] * x + axes[1][1] * y, axes[2][0] * x + axes[2][1] * y
    return dot(absolute3(local), half) + absolute(sweep[0] * x + sweep[1] * y)


@inline
def _reach_on_axis(axes: Matrix, half: Vector, sweep: Vector, axis: int) -> Number:
    return dot(absolute3((axes[0][axis], axes[1][axis], axes[2][axis])), half) + absolute(sweep[axis])


@inline
def _gaps(leaf: Pointer, axes: Matrix, centre: Vector, half: Vector, sweep: Vector) -> tuple[Number, Vector]:
    """For boxes in the triangles' own frames, each swept by a vector both ways. The direction points to the box.

    The separating axes are the triangle's normal, those of its edges, and one found by projecting onto each in turn.
    """
    to_centre = rough_offsets(leaf, centre)
    near = minus(centre, rmatvec(axes, clamp_to_box(matvec(axes, to_centre), half)))
    direction = rough_offsets(leaf, near)
    gap = dot(direction, centre) - own_reach(leaf, direction) - _reach(axes, half, sweep, direction)
    gap = maximum(gap / (length(direction) + 1e-15), 0.0)

    left = field3(leaf, LEFT)
    right = field3(leaf, RIGHT)
    past = past_edges(leaf, centre)
    beside = maximum(past[0] - _reach_on_axis(axes, half, sweep, 1), 0.0)
    beside = maximum(past[1] - _reach_in_plane(axes, half, sweep, 0.0 - left[1], left[0]), beside)
    beside = maximum(past[2] - _reach_in_plane(axes, half, sweep, right[1], right[0]), beside)
    above = maximum(absolute(centre[2]) - _reach_on_axis(axes, half, sweep, 2), 0.0)

    # Of those that overlap, the best centred goes first. What overflowed proves nothing.
    squared = maximum(gap * gap, beside * beside + above * above) + dot(to_centre, to_centre) * 1e-20
    return sqrt(where(squared < 1e37, squared, 0.0)), direction


@helper
def triangles_to_obb(leaf: Pointer, box: PlacedObb, sweep: Vector) -> tuple[Number, Vector]:
    """As `obb_distances` gives them, for the triangles of a leaf. The box is swept by a vector both ways."""
    axes, centre, half = box
    frames = axes_of(leaf)
    local_axes = matvec(frames, axes[0]), matvec(frames, axes[1]), matvec(frames, axes[2])
    gaps, direction = _gaps(leaf, local_axes, to_local(leaf, centre), half, matvec(frames, sweep))
    return where(field(leaf, SHIFT + 2) < np.inf, gaps, np.inf), direction


@helper
def obbs_to_triangle(node: Pointer, triangle: Pointer, change: Similarity, velocity: Vector) -> tuple[Number, Vector]:
    """The same for the boxes of a node, and one lane of another BVH's leaf, which moves on by twice a vector."""
    frame = (
        to_float64(entry3(triangle, AXES)),
        to_float64(entry3(triangle, AXES + 3)),
        to_float64(entry3(triangle, AXES + 6)),
    )
    left = entry3(triangle, LEFT)
    right = entry3(triangle, RIGHT)
    lengths = to_float64((triangle[BASE * WIDTH], left[2], right[2]))
    frame, origin, lengths = transform_obb(change, frame, to_float64(entry3(triangle, SHIFT)), lengths)

    half = field3(node, HALF)
    axes = axes_of(node)
    in_all_lanes = scratch(LEAF_SIZE, np.float32)
    zeros = where(half[0] >= 0.0, np.float32(0), np.float32(0))
    for row, number in enumerate((lengths[0], left[0], left[1], lengths[1], right[0], right[1], lengths[2])):
        store(in_all_lanes, (BASE + row) * WIDTH, zeros + number)

    centres = minus(times(rmatvec(axes, field3(node, SHIFT)), -1.0), plus(origin, velocity))
    local_axes = matvec(frame, axes[0]), matvec(frame, axes[1]), matvec(frame, axes[2])
    gaps, direction = _gaps(in_all_lanes, local_axes, matvec(frame, centres), half, matvec(frame, velocity))
    return where(half[0] >= 0.0, gaps, np.inf), times(matvec(local_axes, direction), -1.0)
