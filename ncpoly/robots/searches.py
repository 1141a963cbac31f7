"""A described robot, made ready for the kernels, and its queries against scenes and itself."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ncpoly.checks import Floats
from ncpoly.collision.bodies import prepared
from ncpoly.collision.obstacles import ObstacleBvh
from ncpoly.collision.query import NO_PAIRS, Gaps, Query, pair_list
from ncpoly.kernels.bodies.broad_phase import PairList
from ncpoly.kernels.bodies.narrow_phase import NOBODY
from ncpoly.lazy import lazy
from ncpoly.robots.description import Description
from ncpoly.robots.kinematics import Kinematics
from ncpoly.robots.link_pairs import compared_shapes, neutral_position
from ncpoly.robots.unit_checks import ObstacleChecks


class RobotQueries:
    def __init__(self, description: Description) -> None:
        self._description = description
        mounted = [(link, prepared(shape), pose) for link, shape, pose in description.shapes]
        self._bodies = [body for _, body, _ in mounted]
        self._owners = np.array([link for link, _, _ in mounted])
        self.kinematics = Kinematics(description.joints, len(description.joint_names), mounted)
        self.link_names = np.array([*(description.links[link] for link in self._owners), None], object)  # By shape
        self._latest: list[tuple[object, Query] | None] = [None, None]  # Without the links' own pairs, and with them

    @lazy
    def _obstacle_checks(self) -> ObstacleChecks:
        neutral = neutral_position(self._description.limits)
        return ObstacleChecks(self._description, self.kinematics.link_poses(neutral[None])[0])

    def shape_poses(self, rows: Floats) -> Floats:
        return self.kinematics.link_poses(rows)[:, self._owners] @ [pose for _, _, pose in self._description.shapes]

    @lazy
    def compared(self) -> PairList:
        """Of shapes. Choosing them takes collision queries, so it waits until they are needed."""
        poses = self.shape_poses(neutral_position(self._description.limits)[None])[0]
        return pair_list(compared_shapes(self._description, poses, [body.record.reach for body in self._bodies]))

    def query(self, bvh: ObstacleBvh | None, with_itself: bool) -> Query:
        """A planner asks of one scene again and again, so the last query is kept."""
        naming = bvh and bvh.naming
        latest = self._latest[with_itself]
        if latest is None or latest[0] is not naming:
            if bvh:
                self._obstacle_checks.warn_of_millimetres(bvh)
            latest = self._latest[with_itself] = naming, self.among(bvh, self.compared if with_itself else NO_PAIRS)
        return latest[1]

    def among(self, bvh: ObstacleBvh | None, compared: PairList) -> Query:
        skipped = pair_list(list(self._skipped(bvh))) if bvh and self._description.ignored_obstacles else NO_PAIRS
        return Query(self._bodies, chain=self.kinematics.chain, compared=compared, scene=bvh, skipped=skipped)

    def _skipped(self, bvh: ObstacleBvh) -> Iterator[tuple[int, int]]:
        for link, obstacle in self._description.ignored_obstacles:
            if obstacle in bvh.numbers:
                yield from ((int(shape), bvh.numbers[obstacle]) for shape in np.flatnonzero(self.link_names == link))

    def least_for_each_link(self, gaps: Gaps, signed: bool) -> Gaps:
        """A link may have several shapes."""
        found = gaps.records
        others = np.where(found["object_b"] == NOBODY, NOBODY, self._owners[found["object_b"]])
        pairs: Any = np.c_[found["row"], self._owners[found["object_a"]], others, found["obstacle"]]
        order = np.lexsort([found["distance"] - (found["depth"] if signed else 0), *pairs.T[::-1]])
        firsts = np.flatnonzero(np.diff(pairs[order], axis=0, prepend=-2).any(axis=1))
        least = gaps.taken(order[firsts])
        if signed and firsts.size:
            least.records["least_depth"] = np.maximum.reduceat(found["least_depth"][order], firsts)
        return least
