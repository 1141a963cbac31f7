"""Pairwise queries among a scene's obstacles, or between two scenes."""

from collections.abc import Collection, Hashable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ncpoly.checks import Integers
from ncpoly.collision.bodies import prepared
from ncpoly.collision.obstacles import Obstacle, ObstacleBvh
from ncpoly.collision.query import Gaps, Query
from ncpoly.collision.results import Clearance, clearance_from


class NearPair(NamedTuple):
    names: tuple[Hashable, Hashable]
    obstacles: tuple[Obstacle, Obstacle]
    gap: Clearance


class ObstaclePairs:
    """All of a BVH's obstacles, or the named ones, against all those of another BVH, which may be the same one."""

    def __init__(self, bvh: ObstacleBvh, other: ObstacleBvh, named: Collection[Hashable] | None = None) -> None:
        self._bvhs = bvh, other
        self._query = Query(scene_objects=bvh, scene=other)
        self._numbers = list(bvh.numbers.values()) if named is None else [bvh.numbers[name] for name in named]
        self._rows = np.empty((len(self._numbers), 3))  # An obstacle, and the range of obstacles that it skips
        self._rows[:, 0] = self._numbers
        if other is bvh:  # If all are queried, each skips those before it, so that no pair is tested twice.
            self._rows[:, 1] = 0 if named is None else self._numbers
            self._rows[:, 2] = self._numbers
        else:
            self._rows[:, 1:] = 0, -1

    def all_within(self, reach: float, workers: int | None = None, signed: bool = False) -> list[NearPair]:
        gaps = self._query.all_within(self._rows, reach, workers)
        if signed:
            self._query.add_depths(self._rows, gaps, workers)
        return self._named(gaps, signed)

    def numbered_within(self, reach: float, workers: int | None) -> tuple[Integers, NDArray[Any]]:
        """The (n, 2) numbers of the obstacles of each pair, and their Gap records."""
        found = self._query.all_within(self._rows, reach, workers).records
        return np.c_[np.array(self._numbers, np.int64)[found["row"]], found["obstacle"]], found

    def closest(self, reach: float = np.inf) -> list[NearPair]:
        """Return the closest pair as a list, which is empty if none is within reach."""
        return self._named(self._query.closest_of_all(self._rows, reach))

    def _named(self, gaps: Gaps, signed: bool = False) -> list[NearPair]:
        bvh, other = self._bvhs
        numbers = [self._numbers[row] for row in gaps.records["row"].tolist()]
        return _near_pairs(gaps, [(bvh.names[number], bvh.obstacles[number]) for number in numbers], other, signed)


def any_collide(bvh: ObstacleBvh, other: ObstacleBvh) -> bool:
    """Whether an obstacle of one scene collides with one of another. The fewer are looked up among the more."""
    few, many = (bvh, other) if len(bvh.numbers) <= len(other.numbers) else (other, bvh)
    rows = np.array([(number, 0.0, -1.0) for number in few.numbers.values()], ndmin=2)  # None is skipped.
    return bool(few.numbers and Query(scene_objects=few, scene=many).is_hit(rows, 0.0))


class TouchTest:
    """Tests whether one obstacle collides with any other, which is much faster than listing the pairs."""

    def __init__(self, bvh: ObstacleBvh) -> None:
        self.bvh = bvh
        self._query = Query(scene_objects=bvh, scene=bvh)

    def touches(self, name: Hashable) -> bool:
        """Return False also for a name that is not in the BVH."""
        if (number := self.bvh.numbers.get(name)) is None:
            return False
        row = np.empty((1, 3))
        row.fill(number)  # It skips only itself.
        return bool(self._query.is_hit(row, 0.0))


def body_against(name: Hashable, body: Obstacle, bvh: ObstacleBvh, reach: float, every: bool) -> list[NearPair]:
    """List every obstacle within reach of a body that is not in the scene, or only the nearest one."""
    query = Query((prepared(body.shape),), scene=bvh)
    row = body.pose.reshape(1, 16)
    gaps = query.all_within(row, reach) if every else query.closest_of_all(row, reach)
    return _near_pairs(gaps, [(name, body)] * len(gaps.records), bvh)


def _near_pairs(
    gaps: Gaps, objects: list[tuple[Hashable, Obstacle]], bvh: ObstacleBvh, signed: bool = False
) -> list[NearPair]:
    pairs = []
    for row, ((name, first), number) in enumerate(zip(objects, gaps.records["obstacle"].tolist(), strict=True)):
        gap = clearance_from(gaps.taken(slice(row, row + 1)), (), signed)
        pairs.append(NearPair((name, bvh.names[number]), (first, bvh.obstacles[number]), gap))
    return pairs
