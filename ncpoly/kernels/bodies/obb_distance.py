"""Lower bounds on the distance from one OBB to each OBB of a node, by separating axes (Gottschalk, Lin and Manocha,
1996).
"""

import numpy as np

from ncpoly.kernels.bodies.rigid_motions import IDENTITY, Similarity
from ncpoly.kernels.bvh.layout import HALF, axes_of, field3, obb_at, to_local
from ncpoly.kernels.compile import helper, inline
from ncpoly.kernels.simd.lanes import Number, maximum, sqrt, where
from ncpoly.kernels.simd.memory import Pointer
from ncpoly.kernels.simd.vectors import (
    Matrix,
    Vector,
    absolute3,
    axpy,
    clamp,
    dot,
    matvec,
    minus,
    plus,
    rmatvec,
    times,
    to_float32,
    to_float64,
)  # fmt: skip

IN_PLACE = *IDENTITY, 1.0
PlacedObb = tuple[Matrix, Vector, Vector]  # Axes, centre and half sizes, in float32.


@inline
def transform_obb(change: Similarity, axes: Matrix, shift: Vector, half: Vector) -> PlacedObb:
    """An OBB, given as a BVH stores it, in another frame."""
    rotation, offset, ratio = change
    rotated = matvec(rotation, axes[0]), matvec(rotation, axes[1]), matvec(rotation, axes[2])
    centre = axpy(-ratio, rmatvec(rotated, shift), offset)
    rough_axes = to_float32(rotated[0]), to_float32(rotated[1]), to_float32(rotated[2])
    return rough_axes, to_float32(centre), to_float32(times(half, ratio))


@inline
def transform_stored_obb(change: Similarity, boxes: Pointer, number: int) -> PlacedObb:
    axes, shift, half = obb_at(boxes, number)
    return transform_obb(
        change, (to_float64(axes[0]), to_float64(axes[1]), to_float64(axes[2])), to_float64(shift), to_float64(half)
    )


@inline
def clamp_to_box(point: Vector, half: Vector) -> Vector:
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
def inlined_obb_distances(node: Pointer, box: PlacedObb) -> tuple[Number, Vector]:
    """The bounds, infinite for unused lanes, and for each a direction to the OBB in the lane's own frame.

    The separating axes are the six face normals, and one direction found by projecting onto each OBB in turn.
    """
    axes, centre, half = box
    theirs = axes_of(node)
    their_half = field3(node, HALF)
    offset = to_local(node, centre)
    relative = matvec(theirs, axes[0]), matvec(theirs, axes[1]), matvec(theirs, axes[2])
    near = plus(
        offset, rmatvec(relative, clamp_to_box(matvec(relative, minus(clamp_to_box(offset, their_half), offset)), half))
    )
    direction = minus(near, clamp_to_box(near, their_half))
    gap = (
        dot(direction, offset)
        - dot(absolute3(direction), their_half)
        - dot(absolute3(matvec(relative, direction)), half)
    )
    gap = maximum(gap, 0.0)
    spans = absolute3(relative[0]), absolute3(relative[1]), absolute3(relative[2])
    one = _squared_excess(minus(minus(absolute3(offset), their_half), rmatvec(spans, half)))
    two = _squared_excess(minus(minus(absolute3(matvec(relative, offset)), half), matvec(spans, their_half)))
    squared = maximum(gap * (gap / (dot(direction, direction) + 1e-30)), maximum(one, two))
    # Of boxes that overlap, the best centred goes first. What overflowed proves nothing.
    squared = squared + dot(offset, offset) * 1e-20
    squared = where(squared < 1e37, squared, 0.0)
    return where(their_half[0] >= 0.0, sqrt(squared), np.inf), direction


@helper
def obb_distances(node: Pointer, box: PlacedObb) -> tuple[Number, Vector]:
    """The same, with one copy of the code for all callers that can afford a call."""
    return inlined_obb_distances(node, box)
