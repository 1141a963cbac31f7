"""The reduction (Proposition 6.11): the least of the projections that lie in their faces is the global minimum."""

from ncpoly.kernels.compile import inline
from ncpoly.kernels.simd.lanes import Number, bits, largest, lowest_bit, minimum, smallest
from ncpoly.kernels.simd.vectors import Vector, choose, dot, minus, plus


@inline
def keep_least(least: Number, best: Vector, value: Number, candidate: Vector) -> tuple[Number, Vector]:
    """The running minimum and its point, after one more candidate. The earlier one wins a tie, and NaN never wins."""
    return minimum(value, least), choose(value < least, candidate, best)


@inline
def argmin(values: Number) -> int:
    """The first lane with the least value."""
    return lowest_bit(bits(values <= smallest(values)))


@inline
def argmax(values: Number) -> int:
    return lowest_bit(bits(values >= largest(values)))


@inline
def squared_distance_excess(point: Vector, other: Vector, query: Vector) -> Number:
    """|point - query|² - |other - query|², in a form that keeps its sign where the two squares round alike."""
    return dot(minus(point, other), plus(minus(point, query), minus(other, query)))
