"""A scene's obstacles against each other, or against those of another scene."""

from collections.abc import Collection, Hashable
from typing import NamedTuple

import numpy as np

from ncpoly.collision.bodies import prepared
from ncpoly.collision.obstacles import Obstacle, ObstacleBvh
from ncpoly.collision.query import Gaps, Query
from ncpoly.collision.results import Clearance, clearance_from


class NearPair(NamedTuple):
    names: tuple[Hashable, Hashable]
    obstacles: tuple[Obstacle, Obstacle]
    gap: Clearance


class ObstaclePairs:
    """Each of a tree's obstacles, or each of the named ones, against all of another tree, which may be the same."""

    def __init__(self, tree: ObstacleBvh, other: ObstacleBvh, named: Collection[Hashable] | None = None) -> None:
        self._trees, self._query = (tree, other), Query(scene_objects=tree, scene=other)
        self._numbers = list(tree.numbers.values()) if named is None else [tree.numbers[name] for name in named]
        self._rows = np.empty((len(self._numbers), 3))  # An obstacle, and the first and the last that it skips.
        self._rows[:, 0] = self._numbers
        if other is tree:  # Where all take their turn, each pair need only be met once.
            self._rows[:, 1], self._rows[:, 2] = 0 if named is None else self._numbers, self._numbers
        else:
            self._rows[:, 1:] = 0, -1

    def all_within(self, reach: float, workers: int | None = None, signed: bool = False) -> list[NearPair]:
        gaps = self._query.all_within(self._rows, reach, workers)
        if signed:
            self._query.deepen(self._rows, gaps, workers)
        return self._named(gaps, signed)

    def closest(self, reach: float = np.inf) -> list[NearPair]:
        """One pair, or none."""
        return self._named(self._query.closest_of_all(self._rows, reach))

    def _named(self, gaps: Gaps, signed: bool = False) -> list[NearPair]:
        tree, other = self._trees
        numbers = [self._numbers[row] for row in gaps.records["row"].tolist()]
        return _near_pairs(gaps, [(tree.names[number], tree.obstacles[number]) for number in numbers], other, signed)


class TouchTest:
    """Whether an obstacle of a tree touches any other, in a fraction of the time that it takes to list them."""

    def __init__(self, tree: ObstacleBvh) -> None:
        self.bvh, self._query = tree, Query(scene_objects=tree, scene=tree)

    def touches(self, name: Hashable) -> bool:
        """False for a name that the tree does not have."""
        if (number := self.bvh.numbers.get(name)) is None:
            return False
        row = np.empty((1, 3))
        row.fill(number)  # It skips only itself.
        return bool(self._query.any_within(row, (), 0.0, None, False))


def body_against(name: Hashable, body: Obstacle, tree: ObstacleBvh, reach: float, every: bool) -> list[NearPair]:
    """Every obstacle within reach of a body that is in no scene, or just the nearest."""
    query, row = Query((prepared(body.shape),), scene=tree), body.pose.reshape(1, 16)
    gaps = query.all_within(row, reach) if every else query.closest_of_all(row, reach)
    return _near_pairs(gaps, [(name, body)] * len(gaps.records), tree)


def _near_pairs(
    gaps: Gaps, objects: list[tuple[Hashable, Obstacle]], tree: ObstacleBvh, signed: bool = False
) -> list[NearPair]:
    pairs = []
    for row, ((name, object_a), number) in enumerate(zip(objects, gaps.records["obstacle"].tolist(), strict=True)):
        gap = clearance_from(gaps.taken(slice(row, row + 1)), (), signed)
        pairs.append(NearPair((name, tree.names[number]), (object_a, tree.obstacles[number]), gap))
    return pairs
