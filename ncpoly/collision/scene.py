"""Scene: named obstacles at poses."""

from collections.abc import Hashable, Iterator
from threading import RLock
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ncpoly.batch.cluster import takes_dask
from ncpoly.batch.threads import Progress
from ncpoly.checks import BooleanEach, FloatEach, not_negative, point_rows, shaped
from ncpoly.collision.bodies import BodyLike, prepared, shape_of
from ncpoly.collision.motion import MotionLike, checked_margin, straight_motion
from ncpoly.collision.obstacles import Obstacle, ObstacleBvh
from ncpoly.collision.poses import PoseLike, one_rigid, rigid
from ncpoly.collision.query import Query
from ncpoly.collision.results import Clearance, Contact, SceneNearest, clearance_from, contact_from
from ncpoly.collision.scene_pairs import ObstaclePairs
from ncpoly.collision.scene_points import least_signed
from ncpoly.errors import InputError, UnknownName
from ncpoly.forking import fork_safe
from ncpoly.pickling import Stored

_lock = fork_safe(RLock())  # One for all scenes


class Scene(Stored):
    """Obstacles that can be added, moved and removed without their trees being rebuilt. Iterating gives their names.

    >>> scene = ncpoly.Scene()
    >>> scene.add("shelf", ncpoly.load("meshes/shelf.stl"))
    >>> gap = scene.clearance(ncpoly.Sphere(0.05))
    >>> print(gap.obstacle, gap.distance.round(3))
    shelf 0.4
    """

    def __init__(self) -> None:
        self._obstacles: dict[Hashable, Obstacle] = {}
        self._tree: ObstacleBvh | None = None

    def add(self, name: Hashable, body: BodyLike, pose: PoseLike = None) -> None:
        """Add a body under a new name, at a (4, 4) pose."""
        obstacle = Obstacle(shape_of(body), one_rigid(pose, "pose"))
        if not obstacle.is_empty:
            prepared(obstacle.shape)
        with _lock:
            if name is None or name in self:
                raise InputError(f"an obstacle needs a new name, and {name!r} is taken or is no name")
            self._change(name, obstacle)

    def move(self, name: Hashable, pose: PoseLike) -> None:
        """Put an obstacle at a new (4, 4) pose."""
        with _lock:
            self._change(name, Obstacle(self._obstacle(name).shape, one_rigid(pose, "pose")))

    def remove(self, name: Hashable) -> None:
        """Take an obstacle out."""
        with _lock:
            self._obstacle(name)
            self._change(name, None)

    def _change(self, name: Hashable, obstacle: Obstacle | None) -> None:
        tree, self._tree = self._tree, None  # Ctrl-C must leave no tree half changed.
        if obstacle is None:
            del self._obstacles[name]
        else:
            self._obstacles[name] = obstacle
        if tree is not None and tree.change(name, obstacle):
            self._tree = tree

    def _obstacle(self, name: Hashable) -> Obstacle:
        if name not in self:
            raise UnknownName(f"the scene has no obstacle named {name!r}")
        return self._obstacles[name]

    def __iter__(self) -> Iterator[Hashable]:
        return iter(list(self._obstacles))

    def __len__(self) -> int:
        return len(self._obstacles)

    def __contains__(self, name: Hashable) -> bool:
        try:
            return name in self._obstacles
        except TypeError:
            raise InputError(f"an obstacle's name must be hashable, and {name!r} is not") from None

    def clearance(
        self,
        body: BodyLike,
        pose: PoseLike = None,
        *,
        max_distance: float = np.inf,
        signed: bool = False,
        workers: int | None = None,
        progress: Progress = False,
    ) -> Clearance:
        """The gap from a body, at a pose (4, 4) or at each of (n, 4, 4), to the nearest or the deepest obstacle."""
        object_a, poses, reach = prepared(body), rigid(pose, "pose"), not_negative(max_distance, "max_distance")
        with tree_of(self) as tree:
            gaps = Query((object_a,), scene=tree).least(poses.reshape(-1, 16), reach, signed, workers, progress)
            return clearance_from(gaps, poses.shape[:-2], signed, scene=tree)

    @takes_dask(("self", "body"), pose=2)
    def collides(
        self,
        body: BodyLike,
        pose: PoseLike = None,
        *,
        margin: float = 0.0,
        workers: int | None = None,
        progress: Progress = False,
    ) -> BooleanEach:
        """Whether a body is within the margin of any obstacle, for each pose."""
        object_a, poses, margin = prepared(body), rigid(pose, "pose"), not_negative(margin, "margin")
        with tree_of(self) as tree:
            query = Query((object_a,), scene=tree)
            return query.any_within(poses.reshape(-1, 16), poses.shape[:-2], margin, workers, progress)

    def first_contact(self, body: BodyLike, motion: MotionLike, *, margin: float = 0.0) -> Contact:
        """When a body that moves between a (start, end) pair of poses first comes within the margin of an obstacle."""
        object_a, row, margin = prepared(body), straight_motion(motion, "motion"), checked_margin(margin)
        with tree_of(self) as tree:
            return contact_from(Query((object_a,), scene=tree).first_contacts(row[None], margin), scene=tree)

    def pairs(
        self, max_distance: float = 0.0, *, signed: bool = False, workers: int | None = None
    ) -> dict[tuple[Hashable, Hashable], Clearance]:
        """Every pair of obstacles within a distance, named in the order in which they were added.

        >>> scene = ncpoly.Scene()
        >>> for name in "ab": scene.add(name, ncpoly.Sphere(1))
        >>> list(scene.pairs())
        [('a', 'b')]
        """
        reach = not_negative(max_distance, "max_distance")
        with tree_of(self) as tree:
            return {pair.names: pair.gap for pair in ObstaclePairs(tree, tree).all_within(reach, workers, signed)}

    def nearest(
        self,
        points: ArrayLike,
        *,
        max_distance: float = np.inf,
        buried: bool = True,
        workers: int | None = None,
        progress: Progress = False,
    ) -> SceneNearest:
        """For each of the points, shape (..., 3), the obstacle with the least signed distance, and its gradient.

        With `buried=False`, a point inside is measured to the outer boundary of all the obstacles together.
        """
        (rows, shape), reach = point_rows(points, 3), not_negative(max_distance, "max_distance")
        with tree_of(self) as tree:
            least = least_signed(tree, rows, reach, workers, progress, with_vectors=True, buried=buried)
            names = tree.names[least.obstacle]
        columns = least.point, np.abs(least.signed), least.signed, least.gradient, names, least.index
        return SceneNearest(*(shaped(column, shape) for column in columns))

    @takes_dask(("self",), points=1)
    def signed_distance(
        self, points: ArrayLike, *, buried: bool = True, workers: int | None = None, progress: Progress = False
    ) -> FloatEach:
        """For each point, the least signed distance to any obstacle: negative inside one.

        With `buried=False`, a point inside is measured to the outer boundary of all the obstacles together.
        """
        rows, shape = point_rows(points, 3)
        with tree_of(self) as tree:
            least = least_signed(tree, rows, np.inf, workers, progress, with_vectors=not buried, buried=buried)
        return shaped(least.signed, shape)

    def _state(self) -> dict[str, Any]:
        return {"obstacles": [(name, *entry) for name, entry in obstacles_of(self).items()]}

    @classmethod
    def _from_state(cls, state: dict[str, Any]) -> Self:
        scene = cls()
        scene._obstacles = {name: Obstacle(shape, np.array(pose)) for name, shape, pose in state["obstacles"]}
        return scene

    def __repr__(self) -> str:
        return f"<Scene of {len(self)} obstacles>"


def tree_of(scene: Scene) -> ObstacleBvh:
    """For a `with` block, throughout which the tree stays as it is now."""
    if not isinstance(scene, Scene):
        raise InputError(f"scene must be an ncpoly.Scene, not {type(scene).__name__}")
    with _lock:
        if scene._tree is None:
            scene._tree = ObstacleBvh(scene._obstacles)
        scene._tree.readers.append(None)
        return scene._tree


def obstacles_of(scene: Scene) -> dict[Hashable, Obstacle]:
    return scene._obstacles.copy()


def put(scene: Scene, name: Hashable, obstacle: Obstacle) -> None:
    """Add or replace an obstacle whose pose has been checked."""
    prepared(obstacle.shape)
    with _lock:
        if name in scene._obstacles and scene._obstacles[name].shape is not obstacle.shape:
            scene._change(name, None)
        scene._change(name, obstacle)
