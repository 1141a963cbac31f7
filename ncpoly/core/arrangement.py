"""Algorithm 1's affine spaces: the flats of the arrangement of a set's hyperplanes, each listed once."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from math import comb
from typing import Any

import numpy as np

from ncpoly.checks import Booleans, Floats, Integers
from ncpoly.core.rows import Rows
from ncpoly.core.spaces import AffineSpace
from ncpoly.errors import LimitError
from ncpoly.tolerances import PARALLEL, TIGHT

MOST_SPACES = 250_000  # In one level.
MOST_ROWS = 3000
_QUICK = 10_000  # A level this small is tried even if a later one would be refused.


def space_through(rows: Rows, chosen: Integers, near: Floats) -> AffineSpace:
    """The affine space on which the chosen inequalities and all equalities are active, with its origin near a point."""
    normals, offsets, _ = (part[rows.with_equalities(chosen)] for part in rows.unit)
    # A variable that one row fixes is kept out of the factors, so that no rounding leaks into it or from it.
    is_bound = np.count_nonzero(normals, axis=1) == 1
    is_free = ~normals[is_bound].any(axis=0)
    origin = np.zeros(rows.n)
    bounds, columns = normals[is_bound].nonzero()
    origin[columns] = offsets[is_bound][bounds] / normals[is_bound][bounds, columns]
    normals = normals[~is_bound]
    offsets = offsets[~is_bound]
    is_tied = is_free & normals.any(axis=0)
    left, sizes, right = np.linalg.svd(normals[:, is_tied])
    rank = np.count_nonzero(sizes > PARALLEL)
    axes = np.zeros((len(right), rows.n))
    axes[:, is_tied] = right
    eye = np.eye(rows.n)
    across = np.concatenate([axes[:rank], eye[~is_free]])
    basis = np.concatenate([axes[rank:], eye[is_free & ~is_tied]]).T
    origin += basis @ (near @ basis)
    for _ in range(2):  # The second pass is iterative refinement.
        origin = origin + ((offsets - normals @ origin) @ left[:, :rank] / sizes[:rank]) @ axes[:rank]
    return AffineSpace(across, across @ origin, origin, basis)


@dataclass(eq=False)
class Intersection:
    rows: list[int]  # Every inequality whose hyperplane contains it
    chosen: tuple[int, ...]  # Enough of them to define it
    superspaces: list["Intersection"] = field(default_factory=list)
    kept: bool = True


class _Arrangement:
    """The hyperplanes that cut the whole space, in that space's own coordinates."""

    def __init__(self, rows: Rows, whole: AffineSpace, start: Floats) -> None:
        normals, offsets = (part[: rows.inequalities] for part in rows.unit[:2])
        self.live = np.flatnonzero((offsets < np.inf) & (np.linalg.norm(normals @ whole.basis, axis=1) > PARALLEL))
        normals = normals[self.live]
        offsets = offsets[self.live]
        self.slopes = normals @ whole.basis
        self.slack = offsets - normals @ whole.origin
        self.sizes = np.abs(offsets) + np.linalg.norm(start)
        self.depth = int(np.linalg.matrix_rank(self.slopes, PARALLEL)) if self.slopes.size else 0

    def refuse_if_too_many(self, codimension: int, above: int) -> None:
        # Repeated or parallel hyperplanes give fewer spaces, so scale the binomials by the size of the level above.
        rows = len(self.live)
        sizes = [above * comb(rows, k) // comb(rows, codimension - 1) for k in range(codimension, self.depth + 1)]
        if (sizes[0] > _QUICK and max(sizes) > MOST_SPACES) or rows > MOST_ROWS:
            raise LimitError(
                f"trying every face would meet about {max(sizes):,} affine spaces of codimension "
                f"{codimension + sizes.index(max(sizes))}, and its limits are {MOST_SPACES:,} in a level and "
                f'{MOST_ROWS:,} rows; use method="auto" with an objective that has a gradient'
            )

    def below(self, level: list[Intersection]) -> list[Intersection]:
        found: dict[tuple[int, ...], Intersection] = {}
        size = max(1, 1_000_000 // (len(self.live) ** 2 * self.slopes.shape[1]))
        for first in range(0, len(level), size):
            batch = level[first : first + size]
            parents, leaders, closures = self._cuts(batch)
            members = self.live[closures.nonzero()[1]].tolist()
            ends = closures.sum(axis=1).cumsum().tolist()
            for parent, leader, start, end in zip(parents.tolist(), leaders.tolist(), [0, *ends], ends, strict=False):
                above = batch[parent]
                rows = members[start:end]
                space = found.get(key := tuple(rows))
                if space is None:
                    space = found[key] = Intersection(rows, (*above.chosen, leader))
                space.superspaces.append(above)
        for above in level:
            above.superspaces = []  # Frees the earlier levels.
        return list(found.values())

    def _cuts(self, spaces: list[Intersection]) -> tuple[Integers, Integers, Booleans]:
        """For each distinct hyperplane of each space: the space, one row that makes it, and all that contain it."""
        chosen = np.searchsorted(self.live, [space.chosen for space in spaces])
        codimension = chosen.shape[1]
        frames, upper = np.linalg.qr(self.slopes[chosen].mT, mode="complete")
        origins = frames[..., :codimension] @ np.linalg.solve(upper[:, :codimension].mT, self.slack[chosen, None])
        slopes = self.slopes @ frames[..., codimension:]
        slack = self.slack - (self.slopes @ origins)[..., 0]
        noise = TIGHT * (self.sizes + np.linalg.norm(origins, axis=1))
        steepness = np.linalg.norm(slopes, axis=2)
        holding = np.zeros(slack.shape, bool)
        owners = np.repeat(np.arange(len(spaces)), [len(space.rows) for space in spaces])
        holding[owners, np.searchsorted(self.live, [row for space in spaces for row in space.rows])] = True
        cutting = (steepness > PARALLEL) & ~holding
        steepness[~cutting] = 1
        directions = slopes / steepness[..., None]
        rates = directions @ slopes.mT
        miss = np.abs(slack[:, None] - rates * (slack / steepness)[..., None])
        same = (
            (miss <= noise[:, None] + np.abs(rates) * (noise / steepness)[..., None])
            & cutting[:, None]
            & cutting[..., None]
        )
        space, one, other = same.nonzero()
        askew = slopes[space, other] - rates[space, one, other, None] * directions[space, one]
        same[space, one, other] = (np.abs(askew).max(axis=1) <= PARALLEL) | (one == other)
        space, leader = (cutting & ~np.tril(same & same.mT, -1).any(axis=2)).nonzero()
        return space, self.live[leader], same[space, leader] | holding[space]


class RowSpaces:
    """The affine spaces of a convex set, as the sweep asks for them.

    `excess` replaces Rows.excess where the black box returns vectors that are not coordinates.
    """

    inherits = True

    def __init__(
        self, rows: Rows, start: Floats, accuracy: float, fast_fail: bool, excess: Callable[[Any], Floats] | None = None
    ) -> None:
        self.rows = rows
        self._start = start
        self._accuracy = accuracy
        self._fast_fail = fast_fail
        self._measure = excess or self._local_excess
        self._measured = dict[int, tuple[Any, list[float]]]()

    def levels(self) -> Iterator[list[Intersection]]:
        level = [Intersection([], ())]
        yield level
        whole = space_through(self.rows, np.empty(0, np.int64), self._start)
        arrangement = _Arrangement(self.rows, whole, self._start)
        for codimension in range(1, arrangement.depth + 1):
            arrangement.refuse_if_too_many(codimension, len(level))
            level = arrangement.below(level)
            yield level

    def space(self, key: Intersection) -> AffineSpace:
        return space_through(self.rows, np.array(key.chosen, np.int64), self._start)

    def is_kept(self, key: Intersection) -> bool:
        return key.kept

    def superspaces(self, key: Intersection) -> Iterable[Intersection]:
        return key.superspaces if self._fast_fail else ()

    def _local_excess(self, x: Floats) -> Floats:
        """A black box's error grows with its distance from the start, not with the set's distance from the origin."""
        size = np.linalg.norm(x) + self.rows.floor
        gone = np.linalg.norm(x - self._start) + self.rows.floor
        return self.rows.excess(x) * (1 if self._accuracy <= TIGHT else size / min(size, gone + 1e-4 * size))

    def _excess(self, x: Any) -> list[float]:
        if id(x) not in self._measured:  # Keeping x keeps its id from being used again.
            self._measured[id(x)] = x, self._measure(x).tolist()
        return self._measured[id(x)][1]

    def fails(self, key: Intersection, superspace: Intersection, minimiser: Any) -> bool:
        """Theorem 4.16: the superspace's minimiser is in this space's cone, but not on the space."""
        of_all = self._excess(minimiser)
        excess = [of_all[row] for row in key.rows]
        return max(excess) <= self._accuracy < -min(excess)

    def holds(self, key: Intersection, x: Any) -> bool:
        excess = self._excess(x)[: self.rows.inequalities]
        return all(row in key.rows for row, by in enumerate(excess) if by > self._accuracy)
