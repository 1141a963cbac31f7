"""A scene's obstacles as the kernels read them, under a BVH."""

from collections.abc import Callable, Hashable, Iterator, Mapping
from typing import NamedTuple, Self

import numpy as np

from ncpoly.checks import Floats, Integers
from ncpoly.collision.bodies import Shape, prepared
from ncpoly.kernels.bodies.body import CollisionObject
from ncpoly.kernels.bodies.scene_bvh import (
    NO_LANE,
    Obstacles,
    change_obstacle,
    fill_scene_bvh,
    list_crossed,
    list_nearby,
    pose_obstacles,
)
from ncpoly.kernels.bvh.build import aligned_zeros, frame_around, group_bounds
from ncpoly.kernels.bvh.layout import NODE_SIZE, SCALE, SLACK, WIDTH
from ncpoly.kernels.bvh.validate import validate_scene_bvh
from ncpoly.kernels.checked import CHECKED
from ncpoly.kernels.records import dtype_of
from ncpoly.shapes.cloud import Cloud
from ncpoly.shapes.prepared import PreparedBody

_SPARE_CHANGES = 256  # On top of one for every two obstacles, before the BVH is built anew.
_NO_POSE = np.eye(4)


class Obstacle(NamedTuple):
    shape: Shape
    pose: Floats

    @property
    def is_empty(self) -> bool:
        """Such an obstacle has a name in its scene, but no place in the BVH."""
        return isinstance(self.shape, Cloud) and not len(self.shape.points)


class ObstacleBvh:
    """Obstacles are numbered in the order in which they came, and a number is never used twice.

    A query uses the BVH as a context manager. It is changed only while no query does.
    """

    def __init__(self, obstacles: Mapping[Hashable, Obstacle]) -> None:
        self.empty = {name for name, obstacle in obstacles.items() if obstacle.is_empty}  # The names that ever were
        obstacles = {name: obstacle for name, obstacle in obstacles.items() if not obstacle.is_empty}
        count = len(obstacles)
        self._changes_left = count // 2 + _SPARE_CHANGES
        capacity = count + self._changes_left
        self.readers: list[None] = []  # A list, because its append and pop are atomic.
        self.numbers = {name: number for number, name in enumerate(obstacles)}
        self.naming = object()  # Another one after each change to the numbers
        self.obstacles = list(obstacles.values())
        self.bodies = [prepared(shape) for shape, _ in obstacles.values()]
        self.names = np.full(capacity + 1, None)  # So that -1 is None.
        self.names[:count] = np.fromiter(obstacles, object, count)
        self._sizes = np.zeros(capacity)
        self._sizes[:count] = [body.size for body in self.bodies]
        self.record = self._build(capacity)

    def _build(self, capacity: int) -> Obstacles:
        placed = np.zeros(capacity, dtype_of(CollisionObject))
        corners = self._pose_all(Obstacles(placed=placed))
        frame = frame_around(corners[0].min(axis=0), corners[1].max(axis=0)) if self.bodies else np.ones(SLACK + 1)
        order, children, spans = _grouped((corners - frame[:3]) * frame[SCALE])
        nodes = 1 + int(np.count_nonzero(children)) + self._changes_left
        record = Obstacles(
            placed=placed,
            boxes=aligned_zeros(nodes * NODE_SIZE, np.float32),
            children=np.zeros(nodes * WIDTH, np.int32),
            lane_of_node=np.empty(nodes, np.int32),
            lane_of_obstacle=np.full(capacity, NO_LANE, np.int32),
            frame=frame,
        )
        fill_scene_bvh(record.address, order, children, spans)
        if CHECKED:
            validate_scene_bvh(record.boxes, record.children, record.lane_of_obstacle)
        return record

    def _pose_all(self, record: Obstacles) -> Floats:
        corners = np.empty((2, len(self.bodies), 3))
        addresses = np.array([body.record.address for body in self.bodies], np.int64)
        pose_obstacles(
            record.address, addresses, np.array([pose for _, pose in self.obstacles]).reshape(-1, 4, 4), corners
        )
        return corners

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.readers.pop()

    def change(self, name: Hashable, obstacle: Obstacle | None) -> bool:
        """Add, move or with None remove an obstacle. False if the BVH must be given up instead."""
        if name not in self.numbers and (obstacle is None or obstacle.is_empty):
            self.empty.add(name)
            return True
        if self.readers or not self._changes_left:
            return False
        self._changes_left -= 1
        if obstacle is None:
            number = self.numbers.pop(name)
            self.naming = object()
            self._sizes[number] = 0
            return self._change(number, 0, _NO_POSE)
        if name not in self.numbers:
            self._add(name, obstacle, prepared(obstacle.shape))
        number = self.numbers[name]
        self.obstacles[number] = obstacle
        return self._change(number, self.bodies[number].record.address, obstacle.pose)

    def _change(self, number: int, body_address: int, pose: Floats) -> bool:
        is_changed = change_obstacle(self.record.address, number, body_address, pose)
        if CHECKED:
            validate_scene_bvh(self.record.boxes, self.record.children, self.record.lane_of_obstacle)
        return is_changed

    def _add(self, name: Hashable, obstacle: Obstacle, body: PreparedBody) -> None:
        number = self.numbers[name] = len(self.bodies)
        self.names[number] = name
        self._sizes[number] = body.size
        self.naming = object()
        self.obstacles.append(obstacle)
        self.bodies.append(body)

    def sizes(self) -> list[float]:
        """Of the smallest and the largest obstacle that is more than a point."""
        sizes = self._sizes[self._sizes > 0]
        return [sizes.min(), sizes.max()] if sizes.size else []

    def near_points(self, points: Floats, reaches: Floats) -> Integers:
        """Rows of (point, obstacle) that may be within reach. A negative reach asks for one good guess."""
        return self._listed(list_nearby, points, reaches)

    def along_rays(self, origins: Floats, headings: Floats, reach: float) -> Integers:
        """Rows of (ray, obstacle) that may meet within reach."""
        return self._listed(list_crossed, origins, headings, reach)

    def _listed(self, list_pairs: Callable[..., int], queries: Floats, *details: object) -> Integers:
        found = np.empty((2 * len(queries), 2), np.int64)
        while (count := list_pairs(self.record.address, queries, *details, found)) > len(found):
            found = np.empty((count, 2), np.int64)
        return found[:count]


def by_obstacle(pairs: Integers) -> Iterator[tuple[int, Integers]]:
    """Each obstacle of (query, obstacle) rows with its queries, in the order in which the obstacles were added."""
    pairs = pairs[np.argsort(pairs[:, 1], kind="stable")]
    for group in np.split(pairs, np.flatnonzero(np.diff(pairs[:, 1])) + 1) if len(pairs) else ():
        yield int(group[0, 1]), group[:, 0]


def _grouped(corners: Floats) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """As `group_bounds` gives it, less the box around everything. No grouping at all if one node holds them."""
    count = corners.shape[1]
    if count <= WIDTH:
        return np.arange(count, dtype=np.int32), np.empty(0, np.int32), np.empty(0, np.int32)
    bounds = np.zeros((count, 2, 4), np.float32)
    bounds[:, 0, :3] = corners[0]
    bounds[:, 1, :3] = -corners[1]
    order, children, spans = group_bounds(bounds.ravel())
    return order, children[:-WIDTH], spans
