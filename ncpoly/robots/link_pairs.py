"""Which pairs of a robot's shapes are checked for self-collision."""

from collections.abc import Callable, Iterable, Sequence
from itertools import combinations

import numpy as np

from ncpoly.checks import Floats, Integers
from ncpoly.collision.pairs import collides
from ncpoly.errors import UnknownName
from ncpoly.robots.description import Description, is_hidden
from ncpoly.robots.kinematics import Joint, frames_of
from ncpoly.tolerances import CONTACT

LinkPairs = Iterable[tuple[str, str]]
NumberedPairs = set[frozenset[int]]


def numbered(pairs: LinkPairs, links: list[str]) -> NumberedPairs:
    numbers = {name: number for number, name in enumerate(links)}
    found = set()
    for pair in pairs:
        if isinstance(pair, str) or len(pair) != 2 or not set(pair) <= numbers.keys():
            raise UnknownName(f"ignore takes pairs of the robot's links, and {pair!r} is not one")
        found.add(frozenset(numbers[name] for name in pair))
    return found


def neutral_position(limits: Floats) -> Floats:
    """Put each joint at zero, or at its limit nearest to zero."""
    return np.clip(0.0, limits.min(axis=1), limits.max(axis=1))


def random_positions(limits: Floats, count: int) -> Floats:
    """The same on every call. A joint without limits gets ±π, in radians or metres."""
    bounds = np.where(np.isinf(limits), np.pi * np.sign(limits), limits)
    bounds[(bounds == 0).all(axis=1)] = -np.pi, np.pi  # A <limit> that gives only an effort
    return np.random.default_rng(0).uniform(bounds.min(axis=1), bounds.max(axis=1), (count, len(limits)))


def compared_shapes(description: Description, poses: Floats, reaches: Sequence[float]) -> Integers:
    """List the (k, 2) pairs of shapes to check, given each shape's neutral pose and bounding radius."""
    links = description.links
    joints = description.joints
    shapes = description.shapes
    owners = [link for link, _, _ in shapes]

    def shapes_touch(i: int, j: int) -> bool:
        rounding = CONTACT * (reaches[i] + reaches[j])
        return bool(collides(shapes[i][1], shapes[j][1], poses[i], poses[j], margin=rounding, workers=1))

    def links_touch(a: int, b: int) -> bool:
        of_a, of_b = ([shape for shape, owner in enumerate(owners) if owner == link] for link in (a, b))
        return any(shapes_touch(i, j) for i in of_a for j in of_b)

    skipped = _rigidly_attached(joints, set(owners)) | _adjacent(description, set(owners), links_touch)
    skipped -= numbered(description.enabled, links)
    pairs = [
        (i, j) for (i, a), (j, b) in combinations(enumerate(owners), 2) if a != b and frozenset((a, b)) not in skipped
    ]
    ignored = set(map(tuple, description.ignored_shapes))
    pairs = [pair for pair in pairs if pair not in ignored]
    return without(np.array(pairs, np.int64).reshape(-1, 2), description.ignore, description)


def without(pairs: Integers, ignore: LinkPairs, description: Description) -> Integers:
    """Remove the pairs of shapes that belong to the named pairs of links."""
    ignored = numbered(ignore, description.links)
    owners = [link for link, _, _ in description.shapes]
    return pairs[[frozenset((owners[i], owners[j])) not in ignored for i, j in pairs.tolist()]]


def _rigidly_attached(joints: Sequence[Joint], shaped: set[int]) -> NumberedPairs:
    frames = frames_of(joints)
    return {frozenset((a, b)) for a, b in combinations(shaped, 2) if frames[a] == frames[b]}


def _adjacent(description: Description, shaped: set[int], touch: Callable[[int, int], bool]) -> NumberedPairs:
    """Find the adjacent links: each link and its parent.

    Links without shapes may stand for a wrist or a whole arm, so two links are adjacent across them only if they touch.
    """
    adjacent = set()
    shaped_at_or_above = [0]
    real_at_or_above = [0]
    for child, joint in enumerate(description.joints, 1):
        parent = real_at_or_above[joint["parent"]]
        real_at_or_above.append(parent if is_hidden(description.links[child]) else child)
        above = shaped_at_or_above[joint["parent"]]
        shaped_at_or_above.append(child if child in shaped else above)
        if above == parent or touch(above, child):
            adjacent.add(frozenset((above, child)))
    return adjacent
