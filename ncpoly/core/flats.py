"""Algorithm 1's affine spaces: every intersection of a set's hyperplanes, once each."""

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
_QUICK = 10_000  # A level this small is tried even if a later one would be refused.


def flat_through(rows: Rows, chosen: Integers, near: Floats) -> AffineSpace:
    """The space on which the chosen inequalities and all equalities are tight, with its origin near a point."""
    normals, offsets, _ = (part[rows.with_equalities(chosen)] for part in rows.unit)
    left, sizes, right = np.linalg.svd(normals)
    rank = np.count_nonzero(sizes > PARALLEL)
    across, basis = right[:rank], right[rank:].T
    origin = basis @ (near @ basis)
    for _ in range(2):  # The second pass gets the last bit.
        origin = origin + ((offsets - normals @ origin) @ left[:, :rank] / sizes[:rank]) @ across
    return AffineSpace(across, across @ origin, origin, basis)


@dataclass(eq=False)
class Flat:
    rows: Integers  # Every inequality whose hyperplane contains it
    chosen: tuple[int, ...]  # Enough of them to define it
    superspaces: list["Flat"] = field(default_factory=list)
    kept: bool = True
    space: AffineSpace | None = None


class RowSpaces:
    """`excess` gives, for a point that the black box returns, what Rows.excess gives for coordinates."""

    inherits = True

    def __init__(
        self, rows: Rows, start: Floats, accuracy: float, fast_fail: bool, excess: Callable[[Any], Floats] | None = None
    ) -> None:
        self.rows, self._start, self._accuracy, self._fast_fail = rows, start, accuracy, fast_fail
        self._measure, self._measured = excess or rows.excess, dict[int, tuple[Any, Floats]]()

    def levels(self) -> Iterator[list[Flat]]:
        whole, count = Flat(np.empty(0, np.int64), ()), self.rows.inequalities
        normals, offsets, _ = self.rows.unit
        slopes = (normals[:count] @ self.geometry(whole).basis)[offsets[:count] < np.inf]
        self._is_live = np.zeros(count, bool)
        self._is_live[offsets[:count] < np.inf] = np.linalg.norm(slopes, axis=1) > PARALLEL
        deepest = int(np.linalg.matrix_rank(slopes, PARALLEL)) if slopes.size else 0
        level = [whole]
        yield level
        for codimension in range(1, deepest + 1):
            self._refuse_if_too_many(codimension, deepest, len(level))
            level = self._below(level)
            yield level

    def _refuse_if_too_many(self, codimension: int, deepest: int, above: int) -> None:
        # Where hyperplanes repeat or are parallel, the level above shows by how much the count falls short.
        rows = int(self._is_live.sum())
        sizes = [above * comb(rows, k) // comb(rows, codimension - 1) for k in range(codimension, deepest + 1)]
        if sizes[0] > _QUICK and max(sizes) > MOST_SPACES:
            raise LimitError(
                f"the sweep would meet about {max(sizes):,} affine spaces of codimension "
                f"{codimension + int(np.argmax(sizes))}, past its limit of {MOST_SPACES:,} a level; "
                'use method="auto" with an objective that has a gradient'
            )

    def _below(self, level: list[Flat]) -> list[Flat]:
        found: dict[bytes, Flat] = {}
        for above in level:
            above.superspaces = []  # Lets the levels before it go.
            leaders, closures = self._cuts(above)
            for leader, closure, key in zip(leaders.tolist(), closures, np.packbits(closures, axis=1), strict=True):
                flat = found.get(key.tobytes())
                if flat is None:
                    flat = found[key.tobytes()] = Flat(closure.nonzero()[0], (*above.chosen, leader))
                flat.superspaces.append(above)
        return list(found.values())

    def _cuts(self, flat: Flat) -> tuple[Integers, Booleans]:
        """One row for each distinct hyperplane of a flat, and all the rows that contain that one."""
        space, (normals, offsets, _) = self.geometry(flat), self.rows.unit
        cutting = self._is_live.copy()
        cutting[flat.rows] = False
        cutting &= np.linalg.norm(normals[: len(cutting)] @ space.basis, axis=1) > PARALLEL
        rows = cutting.nonzero()[0]
        slopes, slack = normals[rows] @ space.basis, offsets[rows] - normals[rows] @ space.origin
        steepness = np.linalg.norm(slopes, axis=1)
        directions, steps = slopes / steepness[:, None], slack / steepness
        rates = directions @ slopes.T
        noise = TIGHT * (np.abs(offsets[rows]) + np.linalg.norm(self._start) + np.linalg.norm(space.origin))
        same = np.abs(slack - rates * steps[:, None]) <= noise + np.abs(rates) * (noise / steepness)[:, None]
        if space.basis.shape[1] > 1:
            one, other = same.nonzero()
            same[one, other] = np.abs(slopes[other] - rates[one, other, None] * directions[one]).max(axis=1) <= PARALLEL
        np.fill_diagonal(same, True)
        leading = ~(np.tril(same & same.T, -1)).any(axis=1)
        closures = np.zeros((leading.sum(), len(cutting)), bool)
        closures[:, flat.rows], closures[:, rows] = True, same[leading]
        return rows[leading], closures

    def geometry(self, flat: Flat) -> AffineSpace:
        if flat.space is None:
            flat.space = flat_through(self.rows, np.array(flat.chosen, np.int64), self._start)
        return flat.space

    def space(self, key: Flat) -> AffineSpace:
        return self.geometry(key)

    def is_kept(self, key: Flat) -> bool:
        return key.kept

    def superspaces(self, key: Flat) -> Iterable[Flat]:
        return key.superspaces if self._fast_fail else ()

    def _excess(self, x: Any) -> Floats:
        if id(x) not in self._measured:  # Keeping x keeps its id from being used again.
            self._measured[id(x)] = x, self._measure(x)
        return self._measured[id(x)][1]

    def fails(self, key: Flat, superspace: Flat, minimiser: Any) -> bool:
        """Theorem 4.16: the superspace's minimiser is in this space's cone, but not on the space."""
        excess = self._excess(minimiser)[key.rows].tolist()
        return max(excess, default=0) <= self._accuracy < -min(excess, default=0)

    def holds(self, key: Flat, x: Any) -> bool:
        violated = self._excess(x)[: self.rows.inequalities] > self._accuracy
        violated[key.rows] = False
        return not violated.any()
