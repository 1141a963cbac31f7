"""Warnings of degrees, millimetres and wrapped angles, any of which can hide a collision."""

import math
from collections.abc import Hashable
from typing import Any

import numpy as np

from ncpoly.checks import Booleans, Floats
from ncpoly.collision.obstacles import ObstacleBvh
from ncpoly.errors import UnitWarning, warn
from ncpoly.robots.description import Description, is_hidden

_TURN = 2 * math.pi
_LIMIT_SLACK = 1.01
_LEAST_WRAP = _TURN - 1
_MOST_WRAP = _TURN + 0.01
# Times the size of the robot's workspace
_TOO_FAR = 100
_TOO_THICK = 10
_MOBILE_WORKSPACE = 10.0  # Metres, for a prismatic joint without limits


def _turning_joints(described: Description) -> Booleans:
    """Tell which positions in q are angles. Geared mimic joints are skipped, as one may slide while q rotates."""
    turns = np.zeros(len(described.joint_names), bool)
    for joint in reversed(described.joints):
        if joint["source"] >= 0 and (joint["multiplier"], joint["offset"]) == (1, 0):
            turns[joint["source"]] = not joint["slides"]
    return turns


def _is_wrap(step: Any) -> Any:
    """Tell whether a step is nearly 2π. A step of exactly 2π is taken as intended."""
    return (step > _LEAST_WRAP) & (step < _MOST_WRAP) & (step != _TURN)


class JointChecks:
    """Optimisers step slightly past the limits, so a position gets a warning only if it also exceeds 2π in size."""

    def __init__(self, described: Description) -> None:
        self.names = described.joint_names
        self.mujoco = described.mujoco
        self._limits = described.limits
        self.turns = _turning_joints(described)
        sizes = _LIMIT_SLACK * np.abs(self._limits).max(axis=1)
        sizes[sizes == 0] = np.inf  # A <limit> that gives only an effort
        self.bounds: list[float] = np.clip(sizes, _TURN, 1e50).tolist()
        self.usual_norm = max(_TURN, math.hypot(*sizes[sizes < 1e50]))  # A shorter q skips the check.
        self._continuous = np.flatnonzero(self.turns & np.isinf(self._limits).all(axis=1)).tolist()

    def warn_of_units(self, rows: Floats) -> None:
        for joint in np.flatnonzero(np.abs(rows).max(axis=0, initial=0) > self.bounds)[:1]:
            low, high = self._limits[joint]
            unit = "radians, not degrees" if self.turns[joint] else "metres, not millimetres"
            message = f"{self.names[joint]} is far outside its limits of {low:g} to {high:g}; positions are in {unit}"
            warn(message, UnitWarning)

    def warn_of_wraps(self, edges: Floats) -> None:
        """Check the continuous joints of (n, 2 * dof) rows, each a start and an end."""
        for joint in self._continuous:
            end = joint + len(self.names)
            if len(edges) == 1:  # Fast path for a planner's single edge
                wraps = _is_wrap(abs(edges.item(joint) - edges.item(end)))
            else:
                wraps = _is_wrap(np.abs(edges[:, joint] - edges[:, end])).any()
            if wraps:
                warn(
                    f"the continuous joint {self.names[joint]} jumps by nearly a turn, and is moved the long way "
                    "round; if its angles wrap, unwrap them, as numpy.unwrap does"
                )


def millimetre_warning(points: Floats, pose: Floats, link_positions: Floats, least_size: float = 1.0) -> str | None:
    """Say why an obstacle's (n, 3) points seem too large for a robot with these link positions, or return None."""
    sides = np.ptp(points, axis=0)
    workspace_size = max(least_size, np.linalg.norm(np.ptp(link_positions, axis=0)).item())
    farthest = np.linalg.norm(points @ pose[:3, :3].T + pose[:3, 3] - link_positions[0], axis=1).max()
    if (
        farthest > _TOO_FAR * workspace_size or sides.min() > _TOO_THICK * workspace_size
    ):  # A floor in metres is wide too, but it is thin.
        return f"is {sides.max():.4g} m across and reaches {farthest:.4g} m from the robot"
    return None


class ObstacleChecks:
    """Checks each obstacle's size once, on the first query that includes it."""

    def __init__(self, described: Description, link_poses: Floats) -> None:
        self._positions = link_poses[[not is_hidden(link) for link in described.links], :3, 3]
        travels = np.ptp(described.limits, axis=1)[~_turning_joints(described)]
        self._workspace_size = max([1.0, *np.where(np.isinf(travels), _MOBILE_WORKSPACE, travels)])
        # The array of names identifies a BVH.
        self._names_seen = np.empty(0)
        self._count_seen = 0

    def warn_of_millimetres(self, bvh: ObstacleBvh) -> None:
        first = self._count_seen if bvh.names is self._names_seen else 0
        self._names_seen = bvh.names
        self._count_seen = len(bvh.bodies)
        reasons: dict[Hashable, str] = {}
        for number in range(first, len(bvh.bodies)):
            body = bvh.bodies[number]
            pose = bvh.obstacles[number].pose
            name = bvh.names[number]
            reach = math.dist(pose[:3, 3].tolist(), self._positions[0].tolist()) + body.record.reach
            is_suspect = body.size > _TOO_THICK * self._workspace_size or reach > _TOO_FAR * self._workspace_size
            if is_suspect and bvh.numbers.get(name) == number and body.surface.rule != "side":
                points = np.r_[body.points - body.radius, body.points + body.radius]
                if reason := millimetre_warning(points, pose, self._positions, self._workspace_size):
                    reasons[name] = reason
        for name, reason in list(reasons.items())[:1]:
            others = f", and {len(reasons) - 1:,} more are like it" if len(reasons) > 1 else ""
            advice = "if it is in millimetres, load it with scale=0.001"
            warn(f"the obstacle {name!r} {reason}{others}. A robot is in metres: {advice}", UnitWarning)
