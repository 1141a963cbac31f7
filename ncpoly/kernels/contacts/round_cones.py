"""Round cones of directions, alone or in lanes. One without an axis holds all directions."""

from typing import NamedTuple

from ncpoly.kernels.bvh.layout import WIDTH, entry3, field, field3
from ncpoly.kernels.compile import inline
from ncpoly.kernels.depth.kept_faces import AXIS, COSINE, SINE
from ncpoly.kernels.simd.lanes import Number, bits, lane, minimum, sqrt, where
from ncpoly.kernels.simd.memory import Pointer
from ncpoly.kernels.simd.vectors import Matrix, Vector, dot, length, matvec, times, to_float32, to_float64
from ncpoly.tolerances import OPPOSED


class Cone(NamedTuple):
    axis: Vector
    cosine: Number  # Of the angle from the axis
    sine: Number


@inline
def cones_in_lanes(block: Pointer) -> Cone:
    return Cone(field3(block, AXIS), field(block, COSINE), field(block, SINE))


@inline
def stored_cone(entry: Pointer) -> Cone:
    return Cone(to_float64(entry3(entry, AXIS)), 1.0 * entry[COSINE * WIDTH], 1.0 * entry[SINE * WIDTH])


@inline
def cone_in_lane(cones: Cone, place: int) -> Cone:
    x, y, z = cones.axis
    axis = to_float64((lane(x, place), lane(y, place), lane(z, place)))
    return Cone(axis, 1.0 * lane(cones.cosine, place), 1.0 * lane(cones.sine, place))


@inline
def opposite(cone: Cone, rotation: Matrix) -> Cone:
    """In another frame, and ready to meet lanes."""
    return Cone(to_float32(times(matvec(rotation, cone.axis), -1.0)), cone.cosine, cone.sine)


@inline
def widened(cone: Cone, angle: tuple[float, float]) -> Cone:
    """By an angle that is given as its cosine and sine."""
    cosine, sine = angle
    return Cone(cone.axis, cone.cosine * cosine - cone.sine * sine, cone.sine * cosine + cone.cosine * sine)


@inline
def towards_balls(offsets: Vector, radii: Number) -> Cone:
    """The directions from the origin to each of some balls."""
    per_length = 1.0 / (length(offsets) + 1e-30)
    sine = minimum(radii * per_length + 1e-3, 1.0)
    return Cone(times(offsets, where(sine < 1.0, per_length, 0.0)), sqrt(1.0 - sine * sine), sine)


@inline
def meeting(cones: Cone, other: Cone) -> int:
    """The lanes whose cones share a direction with the other."""
    widest = cones.cosine * other.cosine - cones.sine * other.sine
    return bits((dot(cones.axis, other.axis) >= widest - OPPOSED) | (cones.cosine + other.cosine <= 0.0))
