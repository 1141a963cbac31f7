"""3-vectors as tuples whose entries are scalars or lanes."""

import numpy as np

from ncpoly.kernels.compile import inline
from ncpoly.kernels.simd.lanes import Mask, Number, absolute, maximum, minimum, root, where
from ncpoly.kernels.simd.memory import Pointer

Vector = tuple[Number, Number, Number]
Matrix = tuple[Vector, Vector, Vector]  # By rows.
Triangle = tuple[Vector, Vector, Vector]

TINY = 1e-300  # Added to a divisor that is zero only where the dividend is too.


@inline
def read3(memory: Pointer, row: int) -> Vector:
    return memory[3 * row], memory[3 * row + 1], memory[3 * row + 2]


@inline
def write3(memory: Pointer, row: int, v: Vector) -> None:
    memory[3 * row], memory[3 * row + 1], memory[3 * row + 2] = v


@inline
def dot(a: Vector, b: Vector) -> Number:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inline
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inline
def plus(a: Vector, b: Vector) -> Vector:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


@inline
def minus(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inline
def times(v: Vector, factor: Number) -> Vector:
    return v[0] * factor, v[1] * factor, v[2] * factor


@inline
def along(start: Vector, t: Number, direction: Vector) -> Vector:
    return start[0] + t * direction[0], start[1] + t * direction[1], start[2] + t * direction[2]


@inline
def length(v: Vector) -> Number:
    return root(dot(v, v))


@inline
def unit(v: Vector) -> Vector:
    """The direction of a float64 vector; zero stays zero."""
    return times(v, 1.0 / (length(v) + TINY))


@inline
def turn(matrix: Matrix, v: Vector) -> Vector:
    return dot(matrix[0], v), dot(matrix[1], v), dot(matrix[2], v)


@inline
def turn_back(matrix: Matrix, v: Vector) -> Vector:
    """The transpose of the matrix times v."""
    return along(along(times(matrix[0], v[0]), v[1], matrix[1]), v[2], matrix[2])


@inline
def magnitudes(v: Vector) -> Vector:
    return absolute(v[0]), absolute(v[1]), absolute(v[2])


@inline
def lower(a: Vector, b: Vector) -> Vector:
    return minimum(a[0], b[0]), minimum(a[1], b[1]), minimum(a[2], b[2])


@inline
def higher(a: Vector, b: Vector) -> Vector:
    return maximum(a[0], b[0]), maximum(a[1], b[1]), maximum(a[2], b[2])


@inline
def same(a: Vector, b: Vector) -> Mask:
    return (a[0] == b[0]) & (a[1] == b[1]) & (a[2] == b[2])


@inline
def choose(mask: Mask, yes: Vector, no: Vector) -> Vector:
    return where(mask, yes[0], no[0]), where(mask, yes[1], no[1]), where(mask, yes[2], no[2])


@inline
def single(v: Vector) -> Vector:
    return np.float32(v[0]), np.float32(v[1]), np.float32(v[2])


@inline
def double(v: Vector) -> Vector:
    return np.float64(v[0]), np.float64(v[1]), np.float64(v[2])


@inline
def clamp(x: Number, low: Number, high: Number) -> Number:
    return minimum(maximum(x, low), high)


@inline
def square_to(v: Vector) -> Vector:
    """Some unit vector at right angles to a float64 vector."""
    return unit(cross(v, (0.36, 0.48, 0.8) if abs(dot(unit(v), (0.36, 0.48, 0.8))) < 0.9 else (1.0, 0.0, 0.0)))
