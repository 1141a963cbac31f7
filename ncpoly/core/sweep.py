"""The sweep by codimension that Algorithms 1 and 2 share."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

from ncpoly.core.objectives import Objective
from ncpoly.core.spaces import AffineSpace, Ray
from ncpoly.pickling import Stored


@dataclass
class Stats(Stored):
    """What became of the affine spaces: seen = pruned + fast_failed + solved."""

    seen: int = 0
    pruned: int = 0
    fast_failed: int = 0
    solved: int = 0


class Spaces(Protocol):
    """The affine spaces of a problem, each known by a key."""

    inherits: bool
    """Whether a space that fails fast takes on its superspace's minimiser, as in Algorithm 1."""

    def levels(self) -> Iterable[Sequence[Any]]:
        """The keys, one list for each codimension, in a fixed order."""

    def is_kept(self, key: Any) -> bool: ...

    def superspaces(self, key: Any) -> Iterable[Any]: ...

    def fails(self, key: Any, superspace: Any, minimiser: Any) -> bool:
        """Whether the minimiser of an immediate superspace disqualifies the space."""

    def space(self, key: Any) -> AffineSpace: ...

    def holds(self, key: Any, x: Any) -> bool:
        """The membership test."""


class Hit(NamedTuple):
    key: Any
    x: Any


@dataclass
class Outcome:
    hits: list[Hit] = field(default_factory=list)  # The set M of Proposition 6.11.
    rays: list[Ray] = field(default_factory=list)
    stats: Stats = field(default_factory=Stats)


def sweep(objective: Objective, spaces: Spaces, is_final: Callable[[Hit], bool] = lambda hit: False) -> Outcome:
    """Solve every space that is kept and does not fail fast, until a hit is final."""
    outcome, above = Outcome(), dict[Hashable, Any]()
    for level in spaces.levels():
        minimisers: dict[Hashable, Any] = {}
        candidates = _candidates(spaces, level, above, minimisers, outcome.stats)
        for key in candidates:
            found = objective.argmin(spaces.space(key))
            outcome.stats.solved += 1
            outcome.stats.seen += 1
            if isinstance(found, Ray):
                outcome.rays.append(found)
                continue
            minimisers[key] = found
            if spaces.holds(key, found):
                outcome.hits.append(Hit(key, found))
                if is_final(outcome.hits[-1]):
                    return outcome
        above = minimisers
    return outcome


def _candidates(
    spaces: Spaces, level: Sequence[Any], above: dict[Hashable, Any], minimisers: dict[Hashable, Any], stats: Stats
) -> list[Any]:
    """The spaces of a level that pruning and the fast fail (Theorem 4.16) leave for the black box."""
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
