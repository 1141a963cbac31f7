"""Rays against the triangles, a chunk at a time."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ncpoly.checks import Floats, Integers
from ncpoly.kernels.rays.cast import cast_rays
from ncpoly.kernels.rays.ray_aabb import build_aabbs

_NO_RAYS = np.empty(0, np.int64)
_NO_STRETCHES = np.empty((0, 3))


class RayBvh(NamedTuple):
    """The BVH of point queries, with boxes along the axes."""

    arrays: tuple[Any, ...]
    boxes: NDArray[Any]

    @staticmethod
    def of(arrays: tuple[Any, ...]) -> "RayBvh":
        return RayBvh(arrays, build_aabbs(arrays))


class RayHits(NamedTuple):
    """Hits, a row each."""

    distances: Floats
    indices: Integers
    points: Floats

    @staticmethod
    def empty(count: int) -> "RayHits":
        return RayHits(np.empty(count), np.empty(count, np.int64), np.empty((count, 3)))

    def rows(self, which: Any) -> "RayHits":
        return RayHits(*(column[which] for column in self))


def _for_kernel(*arrays: NDArray[Any]) -> list[Floats]:
    return [np.require(rows, np.float64, ["C", "W", "A", "E"]) for rows in arrays]


def first_hits(
    bvh: RayBvh, origins: Floats, directions: Floats, struck: RayHits, reach: float = np.inf, beyond: float = -1.0
) -> None:
    """Fill in each ray's first hit that is further than `beyond`."""
    output = *struck, _NO_RAYS, _NO_STRETCHES
    cast_rays(*bvh, *_for_kernel(origins, directions), beyond, reach, False, output)


def all_hits(
    bvh: RayBvh, origins: Floats, directions: Floats, reach: float, beyond: float = -1.0
) -> tuple[RayHits, Integers]:
    """Every hit and its ray, in order. Contacts whose stretches of a ray overlap are one hit."""
    room = -1
    count = 4 * len(origins) + 64
    while count > room:
        room = count
        struck = RayHits.empty(room)
        rays = np.empty(room, np.int64)
        stretches = np.empty((room, 3))
        output = *struck, rays, stretches
        count = cast_rays(*bvh, *_for_kernel(origins, directions), beyond, reach, True, output)
    # Complex numbers compare by their real part first, so these go by ray and then along it.
    enter, leave = (rays[:count] + 1j * stretches[:count, end] for end in (1, 2))
    order = np.argsort(enter, kind="stable")
    is_new = np.ones(count, bool)
    is_new[1:] = enter[order[1:]] > np.maximum.accumulate(leave[order])[:-1]
    ranks = (stretches[:count, 0] + 1j * struck.indices[:count])[order]
    best = np.minimum.reduceat(ranks, np.flatnonzero(is_new))
    chosen = order[ranks == best[np.cumsum(is_new) - 1]]
    return struck.rows(chosen), rays[chosen]
