"""What earlier steps of a motion have proved: for some pairs, a time until which they keep their margin.

It is a direct-mapped cache, so a pair may be forgotten, and is then only measured again.
"""

from ncpoly.kernels.compile import inline
from ncpoly.kernels.records import Record

CACHE_SIZE = 64


class SafeTime(Record):
    a: int
    b: int  # As in the broad phase's queue
    until: float


@inline
def clear_safe_times(cache: SafeTime) -> None:
    for place in range(CACHE_SIZE):
        cache[place].a = -1


@inline
def _entry(cache: SafeTime, a: int, b: int) -> SafeTime:
    return cache[(11 * a + b) & (CACHE_SIZE - 1)]


@inline
def safe_until(cache: SafeTime, a: int, b: int) -> float:
    entry = _entry(cache, a, b)
    return entry.until if (entry.a == a) & (entry.b == b) else 0.0


@inline
def remember(cache: SafeTime, a: int, b: int, until: float) -> None:
    entry = _entry(cache, a, b)
    entry.a = a
    entry.b = b
    entry.until = until
