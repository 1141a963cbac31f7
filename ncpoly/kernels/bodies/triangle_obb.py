"""Lower bounds on the distance between triangles and oriented boxes, in float32.

Either may be in lanes: the triangles of a leaf against one box, or the boxes of a node against one triangle.
"""

import numpy as np

from ncpoly.kernels.bodies.obb_distance import PlacedBox, carry, into_box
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
from ncpoly.kernels.simd.lanes import Number, absolute, maximum, root, where
from ncpoly.kernels.simd.memory import Pointer, scratch, store
from ncpoly.kernels.simd.vectors import (
    Matrix,
    Vector,
    dot,
    double,
    length,
    magnitudes,
    minus,
    plus,
    times,
    turn,
    turn_back,
)


@inline
def _reach(axes: Matrix, half: Vector, sweep: Vector, direction: Vector) -> Number:
    return dot(magnitudes(turn(axes, direction)), half) + absolute(dot(sweep, direction))


@inline
def _reach_in_plane(axes: Matrix, half: Vector, sweep: Vector, x: Number, y: Number) -> Number:
    local = axes[0][0] * x + axes[0][1] * y, axes[1][0] * x + axes[1][1] * y, axes[2][0] * x + axes[2][1] * y
    return dot(magnitudes(local), half) + absolute(sweep[0] * x + sweep[1] * y)


@inline
def _reach_on_axis(axes: Matrix, half: Vector, sweep: Vector, axis: int) -> Number:
    return dot(magnitudes((axes[0][axis], axes[1][axis], axes[2][axis])), half) + absolute(sweep[axis])


@inline
def _gaps(leaf: Pointer, axes: Matrix, centre: Vector, half: Vector, sweep: Vector) -> tuple[Number, Vector]:
    """For boxes in the triangles' own frames, each swept by a vector both ways. The direction points to the box.

    The separating axes are the triangle's normal, those of its edges, and one found by projecting onto each in turn.
    """
    to_centre = rough_offsets(leaf, centre)
    near = minus(centre, turn_back(axes, into_box(turn(axes, to_centre), half)))
    direction = rough_offsets(leaf, near)
    gap = dot(direction, centre) - own_reach(leaf, direction) - _reach(axes, half, sweep, direction)
    gap = maximum(gap / (length(direction) + 1e-15), 0.0)

    left, right, past = field3(leaf, LEFT), field3(leaf, RIGHT), past_edges(leaf, centre)
    beside = maximum(past[0] - _reach_on_axis(axes, half, sweep, 1), 0.0)
    beside = maximum(past[1] - _reach_in_plane(axes, half, sweep, 0.0 - left[1], left[0]), beside)
    beside = maximum(past[2] - _reach_in_plane(axes, half, sweep, right[1], right[0]), beside)
    above = maximum(absolute(centre[2]) - _reach_on_axis(axes, half, sweep, 2), 0.0)

    # Of those that overlap, the best centred goes first. What overflowed proves nothing.
    squared = maximum(gap * gap, beside * beside + above * above) + dot(to_centre, to_centre) * 1e-20
    return root(where(squared < 1e37, squared, 0.0)), direction


@helper
def triangles_to_box(leaf: Pointer, box: PlacedBox, sweep: Vector) -> tuple[Number, Vector]:
    """As `box_gaps` gives them, for the triangles of a leaf. The box is swept by a vector both ways."""
    axes, centre, half = box
    frames = axes_of(leaf)
    local_axes = turn(frames, axes[0]), turn(frames, axes[1]), turn(frames, axes[2])
    gaps, direction = _gaps(leaf, local_axes, to_local(leaf, centre), half, turn(frames, sweep))
    return where(field(leaf, SHIFT + 2) < np.inf, gaps, np.inf), direction


@helper
def boxes_to_triangle(node: Pointer, triangle: Pointer, change: Similarity, glide: Vector) -> tuple[Number, Vector]:
    """The same for the boxes of a node, and one lane of another tree's leaf, which glides on by twice a vector."""
    frame = double(entry3(triangle, AXES)), double(entry3(triangle, AXES + 3)), double(entry3(triangle, AXES + 6))
    left, right = entry3(triangle, LEFT), entry3(triangle, RIGHT)
    lengths = double((triangle[BASE * WIDTH], left[2], right[2]))
    frame, origin, lengths = carry(change, frame, double(entry3(triangle, SHIFT)), lengths)

    half, axes = field3(node, HALF), axes_of(node)
    in_all_lanes, zeros = scratch(LEAF_SIZE, np.float32), where(half[0] >= 0.0, np.float32(0), np.float32(0))
    for row, number in enumerate((lengths[0], left[0], left[1], lengths[1], right[0], right[1], lengths[2])):
        store(in_all_lanes, (BASE + row) * WIDTH, zeros + number)

    centres = minus(times(turn_back(axes, field3(node, SHIFT)), -1.0), plus(origin, glide))
    local_axes = turn(frame, axes[0]), turn(frame, axes[1]), turn(frame, axes[2])
    gaps, direction = _gaps(in_all_lanes, local_axes, turn(frame, centres), half, turn(frame, glide))
    return where(half[0] >= 0.0, gaps, np.inf), times(turn(local_axes, direction), -1.0)
