"""Robot: links with collision shapes on a tree of joints."""

import os
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np

from ncpoly.batch.cluster import takes_dask
from ncpoly.batch.threads import Progress
from ncpoly.checks import BooleanEach, Booleans, Floats, not_negative, read_only, shaped
from ncpoly.collision.bodies import BodyLike, Shape, shape_of
from ncpoly.collision.motion import checked_margin
from ncpoly.collision.obstacles import ObstacleBvh
from ncpoly.collision.poses import PoseLike, one_rigid
from ncpoly.collision.query import Gaps, pair_list
from ncpoly.collision.results import Clearance, Contact, clearance_from, contact_from
from ncpoly.collision.scene import Scene, tree_of
from ncpoly.errors import InputError
from ncpoly.io.robots.srdf import PairRules, read_srdf
from ncpoly.io.robots.urdf import read_urdf
from ncpoly.io.robots.xml import as_path
from ncpoly.pickling import Stored
from ncpoly.robots.description import Description, NamePairs, combined, is_hidden
from ncpoly.robots.joint_positions import PositionsLike, edge_rows, position_rows
from ncpoly.robots.link_pairs import LinkPairs, numbered, without
from ncpoly.robots.searches import Searches
from ncpoly.robots.unit_checks import JointChecks
from ncpoly.robots.urdf_shapes import shapes_of

_SEGMENTS_AT_ONCE = 16
FilePath = str | os.PathLike[str]


class Robot(Stored):
    """An immutable robot, in metres and radians. `Robot.from_urdf` makes one.

    Joint positions q are (dof,) or (n, dof), in the order of `joint_names`. A DataFrame, Series or dict is read
    by name. Limits are not enforced, but what looks like degrees or millimetres gets an InputWarning. Queries compare
    the links with a scene's obstacles, and with `self_collision=True` also with each other, which needs no scene.

    >>> arm, scene = ncpoly.Robot.from_urdf("meshes/arm/arm.urdf"), ncpoly.Scene()
    >>> scene.add("shelf", ncpoly.load("meshes/shelf.stl"))
    >>> gap = arm.clearance([0, 0, 0, 0], scene)
    >>> print(gap.link, gap.obstacle, gap.distance.round(3))
    base shelf 0.37
    """

    def __init__(self, description: dict[str, Any]) -> None:
        if not isinstance(description, dict):
            raise InputError("make a Robot with Robot.from_urdf(path)")
        self._description = Description(**description)
        numbered(self._description.ignore, self._description.links)  # A wrong name fails now, not at the first query.
        self._searches, self._joints = Searches(self._description), JointChecks(self._description)

    @classmethod
    def from_urdf(
        cls,
        path: FilePath,
        package_dirs: FilePath | Sequence[FilePath] = (),
        *,
        srdf: FilePath | None = None,
        ignore: LinkPairs = (),
        base: PoseLike | Literal["planar", "floating"] = None,
        xacro_args: Mapping[str, object] | None = None,
    ) -> Self:
        """Read a URDF or xacro file with its collision shapes. Warnings tell where a collision could pass unseen.

        `path` and `srdf` may be the XML text itself, whose relative paths start from the working directory.
        Packages are looked for in `package_dirs`, the ROS environment and the URDF's parent folders. The pairs of
        links in `ignore`, and those that the SRDF disables, are not compared. `base` is a (4, 4) pose, or "planar" or
        "floating", which put the joints `base_x` to `base_yaw` first in q.
        """
        folders = [package_dirs] if isinstance(package_dirs, str | os.PathLike) else package_dirs
        urdf = as_path(path, "URDF")
        model = read_urdf(urdf, [Path(folder) for folder in folders], xacro_args)
        rules = read_srdf(as_path(srdf, "SRDF"), model, has_base=base is not None) if srdf else PairRules([], [])
        shapes, skipped = shapes_of(model, urdf), [*model.filtered, *rules.disabled, *ignore]
        described = Description(
            model.links, model.joints, model.joint_names, model.limits, shapes, skipped, rules.enabled
        )
        return cls(described.on_base(base)._asdict())

    @classmethod
    def combine(cls, robots: Mapping[str, "Robot"]) -> Self:
        """Several robots as one, whose q is theirs in turn. Links and joints are named like "left/joint1".

        With `self_collision=True`, every link of one is compared with every link of the others.
        """
        if not isinstance(robots, Mapping) or not robots or not all(isinstance(one, Robot) for one in robots.values()):
            raise InputError(f'combine takes a dict from names to robots, such as {{"left": arm}}, not {robots!r}')
        return cls(combined({name: robot._description for name, robot in robots.items()})._asdict())

    def ignoring(self, pairs: NamePairs) -> Self:
        """A robot whose queries skip these pairs too: each of two links, or of a link and an obstacle's name."""
        return self._changed(self._description.ignoring(pairs))

    def holding(
        self, name: str, body: BodyLike, link: str, pose: PoseLike = None, *, touching: Sequence[str] = ()
    ) -> Self:
        """A robot with a body at a (4, 4) pose in a link's frame, as one more link of that name.

        It is compared with the scene, and with every link but those in `touching` and those that it is fixed to.
        """
        touching = [touching] if isinstance(touching, str) else list(touching)
        return self._changed(self._description.holding(name, shape_of(body), link, one_rigid(pose, "pose"), touching))

    def _changed(self, description: Description) -> Self:
        """A subclass keeps its own attributes."""
        robot = object.__new__(type(self))
        vars(robot).update(vars(self))
        Robot.__init__(robot, description._asdict())
        return robot

    @property
    def joint_names(self) -> list[str]:
        """The joints that move by themselves, in the URDF's order: no fixed or mimic ones."""
        return list(self._description.joint_names)

    @property
    def joint_limits(self) -> Floats:
        """(dof, 2), lower and upper; infinite for a continuous joint or a moving base."""
        return read_only(self._description.limits)

    @property
    def link_pairs(self) -> list[tuple[str, str]]:
        """The pairs of links that are compared with each other."""
        return list(dict.fromkeys(map(tuple, self._searches.link_names[self._searches.compared.numbers])))

    @takes_dask(("self",), q=1)
    def link_poses(self, q: PositionsLike) -> dict[str, Floats]:
        """Each link's (4, 4) pose in the world, or its (n, 4, 4) poses, by name."""
        rows, shape = position_rows(q, self._joints)
        poses, links = self._searches.kinematics.link_poses(rows), enumerate(self._description.links)
        return {name: shaped(poses[:, link], shape) for link, name in links if not is_hidden(name)}

    def clearance(
        self,
        q: PositionsLike,
        scene: Scene | None = None,
        *,
        max_distance: float = np.inf,
        self_collision: bool = False,
        signed: bool = False,
        workers: int | None = None,
        progress: Progress = False,
    ) -> Clearance:
        """The least gap between a link and an obstacle, with their names and the gradient in q."""
        (rows, shape), reach = (
            position_rows(q, self._joints),
            not_negative(max_distance, "max_distance"),
        )
        with _obstacles(scene, self_collision) as tree:
            gaps = self._searches.query(tree, bool(self_collision)).least(rows, reach, signed, workers, progress)
            return clearance_from(gaps, shape, signed, links=self._searches.link_names, scene=tree)

    def self_clearance(
        self,
        q: PositionsLike,
        *,
        ignore: LinkPairs = (),
        max_distance: float = np.inf,
        signed: bool = False,
        workers: int | None = None,
        progress: Progress = False,
    ) -> Clearance:
        """The least gap between two of the `link_pairs`, less those in `ignore`. They are `link` and `obstacle`."""
        (rows, shape), reach = (
            position_rows(q, self._joints),
            not_negative(max_distance, "max_distance"),
        )
        searches, more = self._searches, list(ignore)
        compared = pair_list(without(searches.compared.numbers, more, self._description)) if more else searches.compared
        query = searches.among(None, compared)
        return clearance_from(
            query.least(rows, reach, signed, workers, progress), shape, signed, links=searches.link_names
        )

    def pairs(
        self,
        q: PositionsLike,
        scene: Scene | None = None,
        *,
        max_distance: float = 0.1,
        self_collision: bool = False,
        signed: bool = False,
        workers: int | None = None,
        progress: Progress = False,
    ) -> Clearance:
        """A row for each link and obstacle within the distance, with its gradient and its `configuration` in q."""
        (rows, _), reach = position_rows(q, self._joints), not_negative(max_distance, "max_distance")
        searches = self._searches
        with _obstacles(scene, self_collision) as tree:
            query = searches.query(tree, bool(self_collision))
            gaps = query.all_within(rows, reach, workers, progress)
            if signed:
                query.deepen(rows, gaps, workers)
            gaps = searches.least_for_each_link(gaps, signed)
            near = clearance_from(gaps, gaps.records.shape, signed, links=searches.link_names, scene=tree)
        near.configuration = gaps.records["row"].copy()
        return near

    @takes_dask(("self", "scene"), q=1)
    def collides(
        self,
        q: PositionsLike,
        scene: Scene | None = None,
        *,
        margin: float = 0.0,
        self_collision: bool = False,
        workers: int | None = None,
        progress: Progress = False,
    ) -> BooleanEach:
        """Whether any link is within the margin of an obstacle, or with `self_collision=True` of another link."""
        (rows, shape), margin = position_rows(q, self._joints), not_negative(margin, "margin")
        with _obstacles(scene, self_collision) as tree:
            return self._searches.query(tree, bool(self_collision)).any_within(rows, shape, margin, workers, progress)

    @takes_dask(("self", "scene"), starts=1, ends=1)
    def collides_between(
        self,
        starts: PositionsLike,
        ends: PositionsLike,
        scene: Scene | None = None,
        *,
        margin: float = 0.0,
        self_collision: bool = False,
        workers: int | None = None,
        progress: Progress = False,
    ) -> BooleanEach:
        """Whether `collides` holds anywhere on each straight line in joint space. False is proved, not sampled."""
        (edges, shape), margin = edge_rows(starts, ends, self._joints), checked_margin(margin)
        self._joints.warn_of_wraps(edges)
        with _obstacles(scene, self_collision) as tree:
            query = self._searches.query(tree, bool(self_collision))
            return shaped(query.first_contacts(edges, margin, workers, progress).found, shape)

    def first_contact(
        self, waypoints: PositionsLike, scene: Scene | None = None, *, margin: float = 0.0, self_collision: bool = False
    ) -> Contact:
        """When `collides` first holds, on straight lines between (n, dof) waypoints.

        The time counts segments, from 0 to n - 1.
        """
        (rows, shape), margin = position_rows(waypoints, self._joints, "waypoints"), checked_margin(margin)
        if len(shape) != 1 or not len(rows):
            raise InputError(f"waypoints must have shape (n, {rows.shape[1]}) with n at least 1")
        segments, parts = np.c_[rows[:-1], rows[1:]] if len(rows) > 1 else np.c_[rows, rows], []
        self._joints.warn_of_wraps(segments)
        with _obstacles(scene, self_collision) as tree:
            query = self._searches.query(tree, bool(self_collision))
            for first in range(0, len(segments), _SEGMENTS_AT_ONCE):
                gaps = query.first_contacts(segments[first : first + _SEGMENTS_AT_ONCE], margin)
                parts.append(gaps.records)
                if gaps.found.any():
                    break
            found = Gaps(np.concatenate(parts), None)
            return contact_from(found, links=self._searches.link_names, scene=tree)

    def _state(self) -> dict[str, Any]:
        return {"description": self._description._asdict()}

    def __repr__(self) -> str:
        links = sum(not is_hidden(link) for link in self._description.links)
        return f"<Robot of {links} links and {len(self.joint_names)} joints>"


def _obstacles(scene: Scene | None, self_collision: bool) -> AbstractContextManager[ObstacleBvh | None]:
    if scene is not None:
        return tree_of(scene)
    if not self_collision:
        raise InputError("there is nothing to compare the links with: pass a scene, or self_collision=True")
    return nullcontext()


def turning_joints(robot: Robot) -> Booleans:
    """Which positions in q are angles."""
    return robot._joints.turns


def rows_of(robot: Robot, q: PositionsLike, name: str) -> tuple[Floats, tuple[int, ...]]:
    """Checked (n, dof) positions, and the shape of the batch."""
    return position_rows(q, robot._joints, name)


def posed_shapes(robot: Robot, q: Floats) -> list[tuple[str, Shape, Floats]]:
    """Each collision shape at one q: its link's name, the shape, and its pose in the world."""
    poses, described = robot._searches.shape_poses(np.array(q, ndmin=2))[0], robot._description
    return [
        (described.links[link], shape, pose) for (link, shape, _), pose in zip(described.shapes, poses, strict=True)
    ]
