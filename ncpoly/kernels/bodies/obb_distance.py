"""Lower bounds on the distance from one oriented box to each box of a node."""

import numpy as np

from ncpoly.kernels.bodies.rigid_motions import NO_MOVE, Similarity
from ncpoly.kernels.bvh.layout import HALF, axes_of, box_at, field3, to_local
from ncpoly.kernels.compile import helper, inline
from ncpoly.kernels.simd.lanes import Number, maximum, root, where
from ncpoly.kernels.simd.memory import Pointer
from ncpoly.kernels.simd.vectors import (
    Matrix,
    Vector,
    along,
    clamp,
    dot,
    double,
    magnitudes,
    minus,
    plus,
    single,
    times,
    turn,
    turn_back,
)  # fmt: skip

IN_PLACE = *NO_MOVE, 1.0
PlacedBox = tuple[Matrix, Vector, Vector]  # Axes, centre and half sizes, in float32.


@inline
def carry(change: Similarity, axes: Matrix, shift: Vector, half: Vector) -> PlacedBox:
    """A box, given as a tree stores it, in another frame."""
    rotation, offset, ratio = change
    turned = turn(rotation, axes[0]), turn(rotation, axes[1]), turn(rotation, axes[2])
    centre = along(offset, -ratio, turn_back(turned, shift))
    return (single(turned[0]), single(turned[1]), single(turned[2])), single(centre), single(times(half, ratio))


@inline
def carry_box(change: Similarity, boxes: Pointer, number: int) -> PlacedBox:
    axes, shift, half = box_at(boxes, number)
    return carry(change, (double(axes[0]), double(axes[1]), double(axes[2])), double(shift), double(half))


@inline
def into_box(point: Vector, half: Vector) -> Vector:
    return (
        clamp(point[0], 0.0 - half[0], half[0]),
        clamp(point[1], 0.0 - half[1], half[1]),
        clamp(point[2], 0.0 - half[2], half[2]),
    )


@inline
def _squared_excess(v: Vector) -> Number:
    excess = maximum(v[0], 0.0), maximum(v[1], 0.0), maximum(v[2], 0.0)
    return dot(excess, excess)


@inline
def inlined_box_gaps(node: Pointer, box: PlacedBox) -> tuple[Number, Vector]:
    """The bounds, infinite for unused lanes, and for each a direction to the box in the lane's own frame.

    Projecting onto each box in turn finds a direction, and the gap between their shadows on it is a
    bound. Where boxes nearly touch, their own axes give a better one.
    """
    axes, centre, half = box
    theirs, their_half, offset = axes_of(node), field3(node, HALF), to_local(node, centre)
    relative = turn(theirs, axes[0]), turn(theirs, axes[1]), turn(theirs, axes[2])
    near = plus(
        offset, turn_back(relative, into_box(turn(relative, minus(into_box(offset, their_half), offset)), half))
    )
    direction = minus(near, into_box(near, their_half))
    gap = (
        dot(direction, offset)
        - dot(magnitudes(direction), their_half)
        - dot(magnitudes(turn(relative, direction)), half)
    )
    gap = maximum(gap, 0.0)
    spans = magnitudes(relative[0]), magnitudes(relative[1]), magnitudes(relative[2])
    one = _squared_excess(minus(minus(magnitudes(offset), their_half), turn_back(spans, half)))
    two = _squared_excess(minus(minus(magnitudes(turn(relative, offset)), half), turn(spans, their_half)))
    squared = maximum(gap * (gap / (dot(direction, direction) + 1e-30)), maximum(one, two))
    # Of boxes that overlap, the best centred goes first. What overflowed proves nothing.
    squared = squared + dot(offset, offset) * 1e-20
    squared = where(squared < 1e37, squared, 0.0)
    return where(their_half[0] >= 0.0, root(squared), np.inf), direction


@helper
def box_gaps(node: Pointer, box: PlacedBox) -> tuple[Number, Vector]:
    """The same, with one copy of the code for all callers that can afford a call."""
    return inlined_box_gaps(node, box)
