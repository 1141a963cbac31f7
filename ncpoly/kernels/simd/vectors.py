"""3-vectors as tuples whose entries are scalars or lanes."""

import numpy as np

from ncpoly.kernels.compile import inline
from ncpoly.kernels.simd.lanes import Mask, Number, absolute, maximum, minimum, sqrt, where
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
def axpy(a: Number, x: Vector, y: Vector) -> Vector:
    """a * x + y, as in BLAS."""
    return y[0] + a * x[0], y[1] + a * x[1], y[2] + a * x[2]


@inline
def length(v: Vector) -> Number:
    return sqrt(dot(v, v))


@inline
def unit(v: Vector) -> Vector:
    """The direction of a float64 vector; zero stays zero."""
    return times(v, 1.0 / (length(v) + TINY))


@inline
def matvec(matrix: Matrix, v: Vector) -> Vector:
    return dot(matrix[0], v), dot(matrix[1], v), dot(matrix[2], v)


@inline
def rmatvec(matrix: Matrix, v: Vector) -> Vector:
    """The transpose of the matrix times v."""
    return axpy(v[2], matrix[2], axpy(v[1], matrix[1], times(matrix[0], v[0])))


@inline
def absolute3(v: Vector) -> Vector:
    return absolute(v[0]), absolute(v[1]), absolute(v[2])


@inline
def minimum3(a: Vector, b: Vector) -> Vector:
    return minimum(a[0], b[0]), minimum(a[1], b[1]), minimum(a[2], b[2])


@inline
def maximum3(a: Vector, b: Vector) -> Vector:
    return maximum(a[0], b[0]), maximum(a[1], b[1]), maximum(a[2], b[2])


@inline
def min_entry(v: Vector) -> Number:
    return minimum(minimum(v[0], v[1]), v[2])


@inline
def max_entry(v: Vector) -> Number:
    return maximum(maximum(v[0], v[1]), v[2])


@inline
def same(a: Vector, b: Vector) -> Mask:
    return (a[0] == b[0]) & (a[1] == b[1]) & (a[2] == b[2])


@inline
def choose(mask: Mask, yes: Vector, no: Vector) -> Vector:
    return where(mask, yes[0], no[0]), where(mask, yes[1], no[1]), where(mask, yes[2], no[2])


@inline
def to_float32(v: Vector) -> Vector:
    return np.float32(v[0]), np.float32(v[1]), np.float32(v[2])


@inline
def to_float64(v: Vector) -> Vector:
    return np.float64(v[0]), np.float64(v[1]), np.float64(v[2])


@inline
def clamp(x: Number, low: Number, high: Number) -> Number:
    return minimum(maximum(x, low), high)


@inline
def perpendicular(v: Vector) -> Vector:
    """Some unit vector at right angles to a float64 vector."""
    return unit(cross(v, (0.36, 0.48, 0.8) if abs(dot(unit(v), (0.36, 0.48, 0.8))) < 0.9 else (1.0, 0.0, 0.0)))
