"""The sweep by codimension that Algorithms 1 and 2 share."""

from collections.abc import Callable, Generator, Hashable, Iterable, Sequence
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol, Self

from ncpoly.checks import one_of
from ncpoly.core.objectives import Objective
from ncpoly.core.spaces import AffineSpace, Ray
from ncpoly.errors import InputError
from ncpoly.pickling import Stored

_BATCHES = 64  # In a level: enough to balance the workers, and to waste little after an early return.


@dataclass
class Stats(Stored):
    """Counts of the affine spaces that a minimisation considered, as found in ``Solution.stats``.

    Attributes
    ----------
    seen : int
        All of them: ``pruned + fast_failed + solved``.
    pruned : int
        Those ruled out by the shape or by a bound.
    fast_failed : int
        Those ruled out by the minimiser on a larger space.
    solved : int
        Those on which the objective was minimised.

    Examples
    --------
    >>> ncpoly.ConvexPolyhedron([[1], [-1]], [1, 0]).minimize(ncpoly.SquaredDistance([2]), method="levels").stats
    Stats(seen=3, pruned=0, fast_failed=1, solved=2)
    """

    seen: int = 0
    pruned: int = 0
    fast_failed: int = 0
    solved: int = 0

    def __iadd__(self, other: "Stats") -> Self:
        for name, count in vars(other).items():
            setattr(self, name, getattr(self, name) + count)
        return self


class Spaces(Protocol):
    """The affine spaces of a problem, each known by a key."""

    inherits: bool
    """Whether a space that fails fast takes on its superspace's minimiser, as in Algorithm 1."""

    def levels(self) -> Iterable[Sequence[Any]]:
        """List the keys, one list for each codimension, in a fixed order."""

    def is_kept(self, key: Any) -> bool:
        """Tell whether pruning has left the space."""

    def superspaces(self, key: Any) -> Iterable[Any]:
        """List the keys of the spaces one level up that contain it."""

    def fails(self, key: Any, superspace: Any, minimiser: Any) -> bool:
        """Whether the minimiser of an immediate superspace disqualifies the space."""

    def space(self, key: Any) -> AffineSpace:
        """Build the space, for the black box."""

    def holds(self, key: Any, x: Any) -> bool:
        """Test membership: whether a point of the space lies in its face."""


class Hit(NamedTuple):
    """A minimiser that has passed the membership test."""

    key: Any
    x: Any


@dataclass
class Outcome:
    """What a sweep has found."""

    hits: list[Hit] = field(default_factory=list)  # The set M of Proposition 6.11.
    rays: list[Ray] = field(default_factory=list)
    stats: Stats = field(default_factory=Stats)
    ended_early: bool = False


def check_options(method: str, executor: Any) -> None:
    """Raise an InputError unless both are as `minimize` takes them."""
    one_of(method, "method", ("auto", "levels"))
    if executor is not None and not callable(getattr(executor, "submit", None)):
        raise InputError(f"executor must be a concurrent.futures executor, not {type(executor).__name__}")


def sweep(
    objective: Objective,
    spaces: Spaces,
    is_final: Callable[[Hit, Outcome], bool] = lambda hit, outcome: False,
    executor: Executor | None = None,
) -> Outcome:
    """Solve every space that is kept and does not fail fast, until a hit is final."""
    outcome = Outcome()
    above = dict[Hashable, Any]()
    for level in spaces.levels():
        minimisers: dict[Hashable, Any] = {}
        candidates = _candidates(spaces, level, above, minimisers, outcome.stats)
        with closing(_solve(objective, map(spaces.space, candidates), len(candidates), executor)) as answers:
            for key, found in zip(candidates, answers, strict=True):
                outcome.stats.solved += 1
                outcome.stats.seen += 1
                if isinstance(found, Ray):
                    outcome.rays.append(found)
                    continue
                minimisers[key] = found
                if spaces.holds(key, found):
                    outcome.hits.append(Hit(key, found))
                    if is_final(outcome.hits[-1], outcome):
                        outcome.ended_early = True
                        return outcome
        above = minimisers
    return outcome


def _solve_batch(objective: Objective, batch: list[AffineSpace]) -> list[Any]:
    """Return an error in its answer's place, since an earlier hit may make it moot."""
    answers = []
    for space in batch:
        try:
            answers.append(objective.argmin(space))
        except Exception as error:
            return [*answers, error]
    return answers


def _solve(
    objective: Objective, spaces: Iterable[AffineSpace], count: int, executor: Executor | None
) -> Generator[Any, None, None]:
    """Yield the minimisers in the order of the spaces, whichever worker is done first."""
    if executor is None:
        yield from map(objective.argmin, spaces)
        return
    waiting = list(spaces)
    size = -(-count // _BATCHES) or 1
    futures = [executor.submit(_solve_batch, objective, waiting[at : at + size]) for at in range(0, count, size)]
    try:
        for future in futures:
            for answer in future.result():
                if isinstance(answer, Exception):
                    raise answer
                yield answer
    finally:
        for future in futures:
            future.cancel()


def _candidates(
    spaces: Spaces, level: Sequence[Any], above: dict[Hashable, Any], minimisers: dict[Hashable, Any], stats: Stats
) -> list[Any]:
    """List the spaces of a level that pruning and the fast fail (Theorem 4.16) leave for the black box."""
    candidates = []
    for key in level:
        if not spaces.is_kept(key):
            stats.pruned += 1
            continue
        for superspace in spaces.superspaces(key):
            if superspace in above and spaces.fails(key, superspace, above[superspace]):
                stats.fast_failed += 1
                if spaces.inherits:
                    minimisers[key] = above[superspace]
                break
        else:
            candidates.append(key)
    stats.seen += len(level) - len(candidates)
    return candidates
