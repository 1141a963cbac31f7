"""Which OBBs of a node a ray meets, by the slab test of Kay and Kajiya (1986) in each box's own frame."""

from typing import NamedTuple

from ncpoly.kernels.bvh.layout import HALF, SCALE, axes_of, field3, to_frame, to_local
from ncpoly.kernels.compile import inline
from ncpoly.kernels.simd.lanes import Number, absolute, bits, maximum, minimum, where
from ncpoly.kernels.simd.memory import Pointer
from ncpoly.kernels.simd.vectors import Vector, axpy, dot, length, matvec, max_entry, min_entry, to_float32
from ncpoly.tolerances import FLOAT32_SLACK, ROUNDING

_LEAST_SLOPE = 1e-15  # Keeps the quotients of a slab test finite


class RoughRay(NamedTuple):
    """In float32, in a BVH's frame. It starts where the true ray's line passes nearest to the frame's origin."""

    start: Vector
    heading: Vector
    moved: float  # From the true origin to the start
    slack: float
    scale: float


@inline
def rough_ray(frame: Pointer, origin: Vector, heading: Vector) -> RoughRay:
    """For a heading of unit length."""
    local = to_frame(frame, origin)
    moved = -dot(local, heading)
    start = axpy(moved, heading, local)
    slack = FLOAT32_SLACK * (1 + length(start)) + ROUNDING * abs(moved)
    return RoughRay(to_float32(start), to_float32(heading), moved, slack, frame[SCALE])


@inline
def _slab(start: Number, slope: Number, half: Number) -> tuple[Number, Number]:
    """Where a ray enters it, and where it leaves."""
    per_slope = 1.0 / where(absolute(slope) < _LEAST_SLOPE, _LEAST_SLOPE, slope)
    one = (0.0 - half - start) * per_slope
    other = (half - start) * per_slope
    return minimum(one, other), maximum(one, other)


@inline
def obbs_met(node: Pointer, ray: RoughRay, radius: float, reach: float) -> int:
    """The OBBs, a bit each, that the ray may come within a radius of before it has gone as far as the reach."""
    start = to_local(node, ray.start)
    slopes = matvec(axes_of(node), ray.heading)
    half = field3(node, HALF)
    # The heading's rounding counts for more at a box that lies further along the ray.
    extent = absolute(start[0]) + absolute(start[1]) + absolute(start[2]) + max_entry(half)
    margin = radius * ray.scale * (1 + FLOAT32_SLACK) + ray.slack + FLOAT32_SLACK * extent
    enter_x, leave_x = _slab(start[0], slopes[0], half[0] + margin)
    enter_y, leave_y = _slab(start[1], slopes[1], half[1] + margin)
    enter_z, leave_z = _slab(start[2], slopes[2], half[2] + margin)
    enter = maximum(max_entry((enter_x, enter_y, enter_z)), -ray.moved)
    leave = minimum(min_entry((leave_x, leave_y, leave_z)), reach * ray.scale - ray.moved)
    return bits(enter <= leave) & bits(half[0] >= 0.0)
