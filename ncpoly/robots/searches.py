"""A described robot, made ready for the kernels, and its queries against scenes and itself."""

from collections import Counter
from collections.abc import Hashable
from typing import Any

import numpy as np

from ncpoly.checks import Floats, Integers
from ncpoly.collision.bodies import prepared
from ncpoly.collision.margins import Margins, PairKey
from ncpoly.collision.obstacles import ObstacleBvh
from ncpoly.collision.query import NO_PAIRS, Gaps, Query, pair_list
from ncpoly.errors import warn
from ncpoly.kernels.bodies.broad_phase import PairList
from ncpoly.kernels.bodies.narrow_phase import NOBODY
from ncpoly.kernels.bodies.pair_margins import SKIPPED
from ncpoly.lazy import lazy
from ncpoly.robots.description import Description
from ncpoly.robots.kinematics import Kinematics
from ncpoly.robots.link_pairs import compared_shapes, neutral_position
from ncpoly.robots.unit_checks import ObstacleChecks


class RobotQueries:
    def __init__(self, description: Description) -> None:
        self._description = description
        mounted = [
            (link, prepared(shape), pose, description.links[link] in description.environment)
            for link, shape, pose in description.shapes
        ]
        self._bodies = [body for _, body, _, _ in mounted]
        self._owners = np.array([link for link, *_ in mounted])
        self._warned: set[Hashable] = set()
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
                self._warn_of_absent_obstacles(bvh)
            latest = self._latest[with_itself] = naming, self.among(bvh, self.compared if with_itself else NO_PAIRS)
        return latest[1]

    def among(self, bvh: ObstacleBvh | None, compared: PairList) -> Query:
        margins = self._margins(bvh)
        return Query(self._bodies, chain=self.kinematics.chain, compared=compared, scene=bvh, margins=margins)

    def _shapes_of(self, link: Hashable) -> list[int]:
        return [shape for shape, name in enumerate(self.link_names[:-1]) if name == link]

    def _margins(self, bvh: ObstacleBvh | None) -> Margins:
        described = self._description
        numbers = bvh.numbers if bvh else {}
        of_pairs: dict[PairKey, float] = {}
        for link, other, margin in described.margins:
            for shape in self._shapes_of(link):
                if other in described.links:
                    of_pairs |= {(min(shape, b), max(shape, b), NOBODY): margin for b in self._shapes_of(other)}
                elif other in numbers:
                    of_pairs[shape, NOBODY, numbers[other]] = margin
        for link, obstacle in described.ignored_obstacles:
            if obstacle in numbers:
                of_pairs |= {(shape, NOBODY, numbers[obstacle]): SKIPPED for shape in self._shapes_of(link)}
        return Margins(of_pairs, described.self_margin)

    def _warn_of_absent_obstacles(self, bvh: ObstacleBvh) -> None:
        """Once for each name."""
        described = self._description
        named = {obstacle: "ignoring" for _, obstacle in described.ignored_obstacles}
        named |= {other: "with_margins" for _, other, _ in described.margins if other not in described.links}
        for name, call in named.items():
            if name not in bvh.numbers and name not in bvh.empty and name not in self._warned:
                warn(f"{call} was given {name!r}, which matches no obstacle of this scene, so it has no effect")
                self._warned.add(name)

    def by_link(self, gaps: Gaps, signed: bool) -> tuple[Gaps, Integers]:
        """Group the gaps of links that have several shapes, the least first. Also return where each group starts."""
        found = gaps.records
        others = np.where(found["object_b"] == NOBODY, NOBODY, self._owners[found["object_b"]])
        pairs: Any = np.array([found["obstacle"], others, self._owners[found["object_a"]], found["row"]])
        order = np.lexsort([found["distance"] - (found["depth"] if signed else 0), *pairs])
        is_start = np.ones(len(order) + 1, bool)
        is_start[1:-1] = (pairs[:, order[1:]] != pairs[:, order[:-1]]).any(axis=0)
        return gaps.taken(order), np.flatnonzero(is_start)

    def least_for_each_link(self, gaps: Gaps, signed: bool) -> Gaps:
        grouped, starts = self.by_link(gaps, signed)
        least = grouped.taken(starts[:-1])
        if signed and len(starts) > 1:
            least.records["least_depth"] = np.maximum.reduceat(grouped.records["least_depth"], starts[:-1])
        return least

    def always_colliding(self, configurations: Floats, workers: int | None) -> list[tuple[str, str]]:
        """The compared pairs of links that collide in every row. Most pairs are out after the first few."""
        candidates = self.compared.numbers
        for rows in np.split(configurations, [16, 256]):
            gaps = self.among(None, pair_list(candidates)).all_within(rows, 0.0, workers)
            hits = self.least_for_each_link(gaps, False).records
            counts = Counter(zip(self.link_names[hits["object_a"]], self.link_names[hits["object_b"]], strict=True))
            candidates = candidates[[counts[a, b] == len(rows) for a, b in self.link_names[candidates]]]
        return list(dict.fromkeys(map(tuple, self.link_names[candidates])))
