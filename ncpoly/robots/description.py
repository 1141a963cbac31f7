"""A robot's kinematic tree and shapes, and the edits that derive a new robot from it."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from itertools import combinations
from typing import Any, NamedTuple, Self

import numpy as np

from ncpoly.checks import Floats
from ncpoly.collision.bodies import Shape
from ncpoly.collision.margins import checked_margin
from ncpoly.collision.poses import one_rigid
from ncpoly.errors import InputError, UnknownName
from ncpoly.io.robots.compound_joints import HIDDEN
from ncpoly.robots.kinematics import Joint, fixed_joint, frames_of, joint_motion

NamePairs = Iterable[tuple[Hashable, Hashable]]
_WORLD = f"{HIDDEN}world"
# A base's joints in the order of q, and in that of the chain. They differ because URDF's rpy is about fixed axes.
_BASES = {
    "planar": (["x", "y", "yaw"], ["x", "y", "yaw"]),
    "floating": (["x", "y", "z", "roll", "pitch", "yaw"], ["x", "y", "z", "yaw", "pitch", "roll"]),
}
_AXES = {"x": 0, "y": 1, "z": 2, "roll": 0, "pitch": 1, "yaw": 2}


def is_hidden(link: str) -> bool:
    """Tell whether a link is virtual: one between the joints of a mobile base, or of a planar or floating joint."""
    return link.startswith(HIDDEN)


class Description(NamedTuple):
    """All that defines a robot. Pickles store these fields by name."""

    links: list[str]  # The root first, and each after its parent
    joints: list[Joint]  # Joint j carries link j + 1
    joint_names: list[str]
    limits: Floats
    shapes: list[tuple[int, Shape, Floats]]  # A link's number, a shape, and its pose there
    ignore: Sequence[tuple[str, str]] = ()
    enabled: Sequence[tuple[str, str]] = ()  # Checked even if they are adjacent
    ignored_obstacles: Sequence[tuple[str, Hashable]] = ()
    ignored_shapes: Sequence[tuple[int, int]] = ()  # By number, the lower first
    margins: Sequence[tuple[str, Hashable, float]] = ()  # Of a link, and a link or an obstacle. The last one counts
    self_margin: float | None = None
    held: Sequence[str] = ()
    environment: Sequence[str] = ()  # Links that are not compared with obstacles
    mujoco: dict[str, Any] | None = None  # Where an MjData has the joints, as `mujoco_data` reads it

    def check_link(self, name: Any) -> None:
        if not isinstance(name, str) or name not in self.links:
            known = ", ".join(link for link in self.links if not is_hidden(link))
            raise UnknownName(f"the robot has no link named {name!r}; its links are {known}")

    def _link_first(self, pair: Any, call: str) -> tuple[str, Any]:
        if not isinstance(pair, tuple | list | set | frozenset | np.ndarray) or len(pair) != 2:
            raise InputError(f"{call} pairs of names, and {pair!r} is not a pair")
        names: list[Any] = list(pair)
        link, other = sorted(names, key=lambda name: name not in self.links)
        if link not in self.links:
            raise UnknownName(f"neither {link!r} nor {other!r} is a link of the robot")
        if not isinstance(other, Hashable):
            raise InputError(f"an obstacle's name must be hashable, and {other!r} is not")
        return link, other

    def ignoring(self, pairs: NamePairs) -> Self:
        named = [self._link_first(pair, "ignoring takes a list of") for pair in pairs]
        return self._replace(
            ignore=[*self.ignore, *(pair for pair in named if pair[1] in self.links)],
            ignored_obstacles=[*self.ignored_obstacles, *(pair for pair in named if pair[1] not in self.links)],
        )

    def with_margins(self, margins: Mapping[Any, float], self_margin: float | None) -> Self:
        if not isinstance(margins, Mapping):
            raise InputError(f'with_margins takes a dict, such as {{("part", "bin"): -1e-4}}, not {margins!r}')
        added = [
            (*self._link_first(pair, "the keys of with_margins are"), checked_margin(margin, f"the margin of {pair!r}"))
            for pair, margin in margins.items()
        ]
        of_links = self.self_margin if self_margin is None else checked_margin(self_margin, "self_margin")
        return self._replace(margins=[*self.margins, *added], self_margin=of_links)

    def locking(self, positions: Mapping[str, float]) -> Self:
        for name in positions:
            if name not in self.joint_names:
                raise UnknownName(f"the robot has no joint {name!r} to lock; q has {', '.join(self.joint_names)}")
        free = [number for number, name in enumerate(self.joint_names) if name not in positions]

        def locked(joint: Joint) -> Joint:
            source = joint["source"]
            if source < 0 or source in free:
                return joint | {"source": free.index(source) if source >= 0 else -1}
            position = joint["multiplier"] * positions[self.joint_names[source]] + joint["offset"]
            return fixed_joint(
                joint["parent"], joint["origin"] @ joint_motion(joint["axis"], joint["slides"], position)
            )

        joints = list(map(locked, self.joints))
        before = dict(zip(self.links, frames_of(self.joints), strict=True))
        after = dict(zip(self.links, frames_of(joints), strict=True))
        return self._replace(
            joints=joints,
            joint_names=[self.joint_names[number] for number in free],
            limits=self.limits[free],
            enabled=[(a, b) for a, b in self.enabled if after[a] != after[b] or before[a] == before[b]],
        )

    def holding(self, name: str, shape: Shape, link: str, pose: Floats, touching: Sequence[str]) -> Self:
        if not isinstance(name, str) or not name or is_hidden(name) or name in self.links:
            raise InputError(f"a held body needs a new name, and {name!r} is a link's already or is no name")
        for known in link, *touching:
            self.check_link(known)
        frames = frames_of(self.joints)
        parent = self.links.index(link)
        moving = [other for other, frame in zip(self.links, frames, strict=True) if frame != frames[parent]]
        return self._replace(
            links=[*self.links, name],
            joints=[*self.joints, fixed_joint(parent, pose)],
            shapes=[*self.shapes, (len(self.links), shape, np.eye(4))],
            ignore=[*self.ignore, *((name, other) for other in touching)],
            enabled=[*self.enabled, *((name, other) for other in moving)],
            held=[*self.held, name],
        )

    def on_base(self, base: Any) -> "Description":
        if base is None:
            return self
        if not isinstance(base, str):
            return _world()._attached(self, 0, one_rigid(base, "base"))
        if base not in _BASES:
            raise InputError(f'base must be a (4, 4) pose, "planar" or "floating", not {base!r}')
        in_q, in_chain = _BASES[base]
        names = [f"base_{name}" for name in in_q]
        if taken := [name for name in names if name in self.joint_names]:
            raise InputError(f"the robot already has a joint named {taken[0]}, which a {base} base needs")
        joints = [
            fixed_joint(parent, np.eye(4))
            | {"axis": np.eye(3)[_AXES[name]], "slides": name in "xyz", "source": in_q.index(name)}
            for parent, name in enumerate(in_chain)
        ]
        links = [_WORLD, *(f"{HIDDEN}base_{name}" for name in in_chain)]
        limits = np.tile([-np.inf, np.inf], (len(names), 1))
        return Description(links, joints, names, limits, [])._attached(self, len(joints), np.eye(4))

    def _attached(self, other: "Description", parent: int, pose: Floats) -> "Description":
        """Attach another robot's root to the link `parent` by a fixed joint."""
        links = len(self.links)
        dof = len(self.joint_names)
        shapes = len(self.shapes)
        joints = [
            joint | {"parent": joint["parent"] + links, "source": joint["source"] + dof * (joint["source"] >= 0)}
            for joint in other.joints
        ]
        return Description(
            links=[*self.links, *other.links],
            joints=[*self.joints, fixed_joint(parent, pose), *joints],
            joint_names=[*self.joint_names, *other.joint_names],
            limits=np.r_[self.limits, other.limits],
            shapes=[*self.shapes, *((link + links, shape, origin) for link, shape, origin in other.shapes)],
            ignore=[*self.ignore, *other.ignore],
            enabled=[*self.enabled, *other.enabled],
            ignored_obstacles=[*self.ignored_obstacles, *other.ignored_obstacles],
            ignored_shapes=[*self.ignored_shapes, *((a + shapes, b + shapes) for a, b in other.ignored_shapes)],
            margins=[*self.margins, *other.margins],
            held=[*self.held, *other.held],
            environment=[*self.environment, *other.environment],
        )

    def _prefixed(self, prefix: str) -> Self:
        def renamed(link: str) -> str:
            return f"{HIDDEN}{prefix}/{link[1:]}" if is_hidden(link) else f"{prefix}/{link}"

        shaped = dict.fromkeys(self.links[link] for link, _, _ in self.shapes)
        # A robot's own margin must not reach to the robots that it is combined with.
        own = [] if self.self_margin is None else [(a, b, self.self_margin) for a, b in combinations(shaped, 2)]
        return self._replace(
            links=list(map(renamed, self.links)),
            joint_names=[f"{prefix}/{name}" for name in self.joint_names],
            ignore=[(renamed(a), renamed(b)) for a, b in self.ignore],
            enabled=[(renamed(a), renamed(b)) for a, b in self.enabled],
            ignored_obstacles=[(renamed(link), obstacle) for link, obstacle in self.ignored_obstacles],
            margins=[
                (renamed(link), renamed(str(other)) if other in self.links else other, margin)
                for link, other, margin in (*own, *self.margins)
            ],
            held=list(map(renamed, self.held)),
            environment=list(map(renamed, self.environment)),
        )


def combined(robots: Mapping[str, Description]) -> Description:
    whole = _world()
    for name, robot in robots.items():
        if not isinstance(name, str) or not name or is_hidden(name):
            raise InputError(f"a robot's name must be a string that is not empty, not {name!r}")
        robot = robot._prefixed(name)
        if twice := [*(set(whole.links) & set(robot.links)), *(set(whole.joint_names) & set(robot.joint_names))]:
            raise InputError(f"the name {min(twice)} would be used twice")
        across = [(whole.links[a], robot.links[b]) for a, _, _ in whole.shapes for b, _, _ in robot.shapes]
        across = [(a, b) for a, b in across if a not in whole.environment or b not in robot.environment]
        whole = whole._attached(robot._replace(enabled=[*robot.enabled, *dict.fromkeys(across)]), 0, np.eye(4))
    return whole


def _world() -> Description:
    return Description([_WORLD], [], [], np.empty((0, 2)), [])
