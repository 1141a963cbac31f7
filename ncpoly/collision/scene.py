"""Scene: named obstacles under a broad-phase BVH."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from threading import RLock
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ncpoly.batch.cluster import lazily, takes_dask
from ncpoly.batch.threads import Progress
from ncpoly.checks import BooleanEach, FloatEach, Floats, not_negative, point_rows, shaped
from ncpoly.collision.allowed_overlap import any_hit, first_hits
from ncpoly.collision.bodies import BodyLike, Shape, prepared, shape_of
from ncpoly.collision.clashes import find_clashes, prepare_parts
from ncpoly.collision.instances import instances_of_trimesh, obstacles_from
from ncpoly.collision.margins import checked_margin
from ncpoly.collision.motion import MotionLike, straight_motion
from ncpoly.collision.obstacles import Obstacle, ObstacleBvh
from ncpoly.collision.poses import PoseLike, one_rigid, rigid
from ncpoly.collision.query import Query
from ncpoly.collision.results import (
    Clash,
    Clearance,
    Contact,
    SceneHits,
    SceneNearest,
    clearance_from,
    contact_from,
    named_clearance,
)
from ncpoly.collision.scene_pairs import ObstaclePairs
from ncpoly.collision.scene_points import least_signed
from ncpoly.collision.scene_rays import cast_in_scene
from ncpoly.errors import InputError, UnknownName
from ncpoly.forking import fork_safe
from ncpoly.pickling import Stored
from ncpoly.shapes.hits import ray_rows, ray_span

_lock = fork_safe(RLock())  # One for all scenes


class Scene(Stored):
    """A set of named obstacles, for collision detection and distance queries.

    Adding, moving or removing an obstacle rebuilds no body's BVH. A scene may be edited while other threads query it,
    and each query sees it as it was at one moment. Iterating gives the obstacles' names, ``len`` and ``in`` work as for
    a dict, and ``scene[name]`` gives an obstacle's body and pose. `load_scene` reads a scene from a file.

    Parameters
    ----------
    source : trimesh.Scene, optional
        Its meshes become obstacles, under the names of their nodes. By default the scene starts empty.

    Examples
    --------
    >>> scene = ncpoly.Scene()
    >>> scene.add("shelf", ncpoly.load("meshes/shelf.stl"))
    >>> gap = scene.clearance(ncpoly.Sphere(0.05))
    >>> print(gap.obstacle, gap.distance.round(3))
    shelf 0.4
    """

    def __init__(self, source: Any = None) -> None:
        self._obstacles = {} if source is None else obstacles_from(instances_of_trimesh(source))
        self._tree: ObstacleBvh | None = None

    def add(self, name: Hashable, body: BodyLike, pose: PoseLike = None) -> None:
        """Add an obstacle.

        Parameters
        ----------
        name : hashable
            A name that is not yet in the scene, and is not None.
        body : body
            Any body that `ncpoly.clearance` takes. Later changes to a Trimesh do not affect the scene.
        pose : (4, 4) array_like, optional
            Rigid transform from the body's frame to the world. The default is the identity.

        Raises
        ------
        InputError
            If the name is taken or the pose is not rigid.

        Examples
        --------
        >>> scene = ncpoly.Scene()
        >>> scene.add("ball", ncpoly.Sphere(1))
        >>> list(scene)
        ['ball']
        """
        obstacle = Obstacle(shape_of(body), one_rigid(pose, "pose"))
        if not obstacle.is_empty:
            prepared(obstacle.shape)
        with _lock:
            if name is None or name in self:
                raise InputError(f"an obstacle needs a new name, and {name!r} is taken or is no name")
            self._change(name, obstacle)

    def move(self, name: Hashable, pose: PoseLike) -> None:
        """Set an obstacle's pose.

        Parameters
        ----------
        name : hashable
            The obstacle's name.
        pose : (4, 4) array_like or None
            Rigid transform from the body's frame to the world, which replaces the old one. None is the identity.

        Raises
        ------
        InputError
            If there is no such obstacle, or the pose is not rigid.

        Examples
        --------
        >>> scene = ncpoly.Scene()
        >>> scene.add("ball", ncpoly.Sphere(1))
        >>> scene.move("ball", trimesh.transformations.translation_matrix([3, 0, 0]))
        >>> print(scene.signed_distance([0, 0, 0]))
        2.0
        """
        with _lock:
            self._change(name, Obstacle(self._obstacle(name).shape, one_rigid(pose, "pose")))

    def remove(self, name: Hashable) -> None:
        """Remove an obstacle.

        Parameters
        ----------
        name : hashable
            The obstacle's name.

        Raises
        ------
        InputError
            If there is no such obstacle. This error is also a ``KeyError``.

        Examples
        --------
        >>> scene = ncpoly.Scene()
        >>> scene.add("ball", ncpoly.Sphere(1))
        >>> scene.remove("ball")
        >>> len(scene)
        0
        """
        with _lock:
            self._obstacle(name)
            self._change(name, None)

    def _change(self, name: Hashable, obstacle: Obstacle | None) -> None:
        # Ctrl-C must not leave a half-updated BVH.
        bvh = self._tree
        self._tree = None
        if obstacle is None:
            del self._obstacles[name]
        else:
            self._obstacles[name] = obstacle
        if bvh is not None and bvh.change(name, obstacle):
            self._tree = bvh

    def _obstacle(self, name: Hashable) -> Obstacle:
        if name not in self:
            raise UnknownName(f"the scene has no obstacle named {name!r}")
        return self._obstacles[name]

    def __getitem__(self, name: Hashable) -> tuple[Shape, Floats]:
        shape, pose = self._obstacle(name)
        return shape, pose.copy()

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
        lazy: bool = False,
        workers: int | None = None,
        progress: Progress = False,
    ) -> Clearance:
        """Compute the distance from a body to the nearest obstacle.

        Parameters
        ----------
        body : body
            Any body that `ncpoly.clearance` takes.
        pose : (..., 4, 4) array_like, optional
            Rigid transforms from the body's frame to the world. The default is the identity.
        max_distance : float, default inf
            Search no farther than this. Beyond it, the distance is reported as infinite.
        signed : bool, default False
            Also compute the penetration depth of each collision, and report the deepest obstacle.
        lazy : bool, default False
            Take ``pose`` as a Dask array, and return a result whose fields are lazy Dask arrays.
        workers : int, optional
            Number of threads. By default, one for each available core.
        progress : bool or callable, default False
            True shows a progress bar. A function is called as ``progress(done, total)``.

        Returns
        -------
        Clearance
            One result for each pose. The body is a, and b is the obstacle named in ``obstacle``.

        Examples
        --------
        >>> scene = ncpoly.Scene()
        >>> scene.add("ball", ncpoly.Sphere(1))
        >>> gap = scene.clearance(ncpoly.Sphere(1), trimesh.transformations.translation_matrix([3, 0, 0]))
        >>> print(gap.obstacle, gap.distance)
        ball 1.0
        """
        if lazy:
            return lazily(Scene.clearance, locals(), ("self", "body"), pose=2)
        moving = prepared(body)
        poses = rigid(pose, "pose")
        reach = not_negative(max_distance, "max_distance")
        with bvh_of(self) as bvh:
            query = Query((moving,), scene=bvh)
            if poses.ndim == 2 and not (signed or progress) and workers is None:
                return named_clearance(*query.closest_of_one(poses.reshape(1, 16), reach), None, bvh)
            gaps = query.least(poses.reshape(-1, 16), reach, signed, workers, progress)
            return clearance_from(gaps, poses.shape[:-2], signed, scene=bvh)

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
        """Check whether a body collides with any obstacle.

        Parameters
        ----------
        body : body
            Any body that `ncpoly.clearance` takes.
        pose : (..., 4, 4) array_like, optional
            Rigid transforms from the body's frame to the world. The default is the identity.
            A Dask array gives a lazy result.
        margin : float, default 0
            A distance of at most this counts as a collision.
            A negative margin allows a penetration depth up to its size.
        workers : int, optional
            Number of threads. By default, one for each available core.
        progress : bool or callable, default False
            True shows a progress bar. A function is called as ``progress(done, total)``.

        Returns
        -------
        (...) bool
            Whether an obstacle is within ``margin``, for each pose.

        Examples
        --------
        >>> scene = ncpoly.Scene()
        >>> scene.add("ball", ncpoly.Sphere(1))
        >>> poses = [trimesh.transformations.translation_matrix([x, 0, 0]) for x in (1, 3)]
        >>> scene.collides(ncpoly.Box([1, 1, 1]), poses)
        array([ True, False])
        """
        moving = prepared(body)
        poses = rigid(pose, "pose")
        margin = checked_margin(margin, may_be_infinite=True)
        with bvh_of(self) as bvh:
            query = Query((moving,), scene=bvh)
            return any_hit(query, poses.reshape(-1, 16), poses.shape[:-2], margin, workers, progress)

    def first_contact(self, body: BodyLike, motion: MotionLike, *, margin: float = 0.0) -> Contact:
        """Find a moving body's time of impact with the obstacles, by continuous collision detection.

        Parameters
        ----------
        body : body
            Any body that `ncpoly.clearance` takes.
        motion : (2, 4, 4) or (4, 4) array_like
            A ``(start, end)`` pair of rigid poses, interpolated as in `ncpoly.first_contact`, or one pose.
        margin : float, default 0
            A distance of at most this counts as a collision.
            A negative margin allows a penetration depth up to its size.

        Returns
        -------
        Contact
            Whether the body comes within ``margin`` of an obstacle, of which, and when, from 0 to 1.

        Examples
        --------
        >>> scene = ncpoly.Scene()
        >>> scene.add("ball", ncpoly.Sphere(1))
        >>> start = trimesh.transformations.translation_matrix([4, 0, 0])
        >>> contact = scene.first_contact(ncpoly.Sphere(1), (start, np.eye(4)))
        >>> contact.obstacle, round(contact.time, 6)
        ('ball', 0.5)
        """
        moving = prepared(body)
        row = straight_motion(motion, "motion")
        margin = checked_margin(margin)
        with bvh_of(self) as bvh:
            return contact_from(first_hits(Query((moving,), scene=bvh), row[None], margin), scene=bvh)

    def pairs(
        self, max_distance: float = 0.0, *, signed: bool = False, workers: int | None = None
    ) -> dict[tuple[Hashable, Hashable], Clearance]:
        """Find all pairs of obstacles that are within a distance of each other.

        Parameters
        ----------
        max_distance : float, default 0
            The greatest distance to report. The default gives the pairs that collide.
        signed : bool, default False
            Also compute the penetration depth of each collision.
        workers : int, optional
            Number of threads. By default, one for each available core.

        Returns
        -------
        dict
            A `Clearance` for each pair of names. The two names are in the order in which they were added.

        Examples
        --------
        >>> scene = ncpoly.Scene()
        >>> scene.add("ball", ncpoly.Sphere(1))
        >>> scene.add("box", ncpoly.Box([1, 1, 1]))
        >>> list(scene.pairs())
        [('ball', 'box')]
        """
        reach = not_negative(max_distance, "max_distance")
        with bvh_of(self) as bvh:
            return {pair.names: pair.gap for pair in ObstaclePairs(bvh, bvh).all_within(reach, workers, signed)}

    def clashes(
        self,
        tolerance: float | None = None,
        clearance: float = 0.0,
        *,
        workers: int | None = None,
        progress: Progress = False,
    ) -> list[Clash]:
        """Find the parts that clash, those that only touch, and those that are near each other.

        The measure is the interference: the greatest depth, inside one part, of a point of the other's surface. It is
        found to within a tenth of the tolerance or a hundredth of itself. A duplicate, a part inside another, and one
        that passes the middle of another's wall are clashes at any tolerance.

        Parameters
        ----------
        tolerance : float, optional
            The interference or gap up to which two parts only touch. The default is 1e-4 of the assembly's diagonal,
            or twice the tessellation of a STEP file if that is more.
        clearance : float, default 0
            Also list the pairs whose gap is over the tolerance, but under this.
        workers : int, optional
            Number of threads. By default, one for each available core.
        progress : bool or callable, default False
            True shows a progress bar. A function is called as ``progress(done, total)``.

        Returns
        -------
        list of Clash
            The worst first: clashes, then contacts, then near pairs.

        Raises
        ------
        InputError
            If the scene has a `Cloud`.

        Examples
        --------
        >>> kinds = [clash.kind for clash in ncpoly.load_scene("meshes/pulley.glb").clashes()]
        >>> kinds[:3]
        ['clash', 'contact', 'contact']
        """
        tolerance = None if tolerance is None else min(not_negative(tolerance, "tolerance"), 1e100)
        clearance = not_negative(clearance, "clearance")
        prepare_parts(obstacles_of(self), workers)
        with bvh_of(self) as bvh:
            return find_clashes(bvh, tolerance, clearance, workers, progress)

    def nearest(
        self,
        points: ArrayLike,
        *,
        max_distance: float = np.inf,
        buried: bool = True,
        lazy: bool = False,
        workers: int | None = None,
        progress: Progress = False,
    ) -> SceneNearest:
        """Find the obstacle with the least signed distance to each point, and its closest point.

        Parameters
        ----------
        points : (..., 3) array_like
            Query points, in the world frame.
        max_distance : float, default inf
            Search no farther than this. Beyond it, the distance is reported as infinite.
        buried : bool, default True
            Whether surfaces that lie inside another obstacle count. With False, a point inside is measured
            to the outer boundary of the union of all obstacles.
        lazy : bool, default False
            Take ``points`` as a Dask array, and return a result whose fields are lazy Dask arrays.
        workers : int, optional
            Number of threads. By default, one for each available core.
        progress : bool or callable, default False
            True shows a progress bar. A function is called as ``progress(done, total)``.

        Returns
        -------
        SceneNearest
            The obstacle's name, its closest point, and the signed distance with its gradient.

        Examples
        --------
        >>> scene = ncpoly.Scene()
        >>> scene.add("ball", ncpoly.Sphere(1))
        >>> hit = scene.nearest([0, 0, 3])
        >>> print(hit.obstacle, hit.point)
        ball [0. 0. 1.]
        """
        if lazy:
            return lazily(Scene.nearest, locals(), ("self",), points=1)
        rows, shape = point_rows(points, 3)
        reach = not_negative(max_distance, "max_distance")
        with bvh_of(self) as bvh:
            least = least_signed(bvh, rows, reach, workers, progress, with_vectors=True, buried=buried)
            names = bvh.names[least.obstacle]
        columns = least.point, np.abs(least.signed), least.signed, least.gradient, names, least.index
        return SceneNearest(*(shaped(column, shape) for column in columns))

    @takes_dask(("self",), points=1)
    def signed_distance(
        self,
        points: ArrayLike,
        *,
        max_distance: float = np.inf,
        buried: bool = True,
        workers: int | None = None,
        progress: Progress = False,
    ) -> FloatEach:
        """Evaluate the scene's signed distance field (SDF).

        Parameters
        ----------
        points : (..., 3) array_like
            Query points, in the world frame. A Dask array gives a lazy result.
        max_distance : float, default inf
            Search no farther than this, which is much faster. Beyond it, the distance is reported as infinite.
        buried : bool, default True
            Whether surfaces that lie inside another obstacle count. With False, a point inside is measured
            to the outer boundary of the union of all obstacles.
        workers : int, optional
            Number of threads. By default, one for each available core.
        progress : bool or callable, default False
            True shows a progress bar. A function is called as ``progress(done, total)``.

        Returns
        -------
        (...) float
            The least signed distance to any obstacle, negative inside one.

        Examples
        --------
        >>> scene = ncpoly.Scene()
        >>> scene.add("ball", ncpoly.Sphere(1))
        >>> scene.signed_distance([[0, 0, 0.5], [0, 0, 3]])
        array([-0.5,  2. ])
        """
        rows, shape = point_rows(points, 3)
        reach = not_negative(max_distance, "max_distance")
        with bvh_of(self) as bvh:
            least = least_signed(bvh, rows, reach, workers, progress, with_vectors=not buried, buried=buried)
        return shaped(least.signed, shape)

    def cast(
        self,
        origins: ArrayLike,
        directions: ArrayLike,
        *,
        min_distance: float = 0.0,
        max_distance: float = np.inf,
        workers: int | None = None,
        progress: Progress = False,
    ) -> SceneHits:
        """Cast rays and find the first obstacle that each one hits.

        Surfaces are hit from either side. A tie goes to the obstacle that was added first.

        Parameters
        ----------
        origins : (..., 3) array_like
            Ray origins, in the world frame.
        directions : (..., 3) array_like
            Ray directions, of any length. They broadcast against ``origins``.
        min_distance : float, default 0
            Hits that are nearer than this to the origin are ignored. Use it for rays that start on the surface.
        max_distance : float, default inf
            Hits that are farther than this from the origin are ignored.
        workers : int, optional
            Number of threads. By default, one for each available core.
        progress : bool or callable, default False
            True shows a progress bar. A function is called as ``progress(done, total)``.

        Returns
        -------
        SceneHits
            The obstacle's name, and the distance, point and normal of the hit.

        Examples
        --------
        >>> scene = ncpoly.Scene()
        >>> scene.add("table", ncpoly.Box([2, 2, 1]))
        >>> scene.cast([[0, 0, 2], [3, 0, 2]], [0, 0, -1]).obstacle
        array(['table', None], dtype=object)
        """
        span = ray_span(min_distance, max_distance)
        starts, vectors, shape = ray_rows(origins, directions)
        with bvh_of(self) as bvh:
            first = cast_in_scene(bvh, starts, vectors, span, workers, progress)
            columns = first._replace(obstacle=bvh.names[first.obstacle])
        return SceneHits(*(shaped(column, shape) for column in columns))

    def _state(self) -> dict[str, Any]:
        return {"obstacles": [(name, *entry) for name, entry in obstacles_of(self).items()]}

    @classmethod
    def _from_state(cls, state: dict[str, Any]) -> Self:
        scene = cls()
        scene._obstacles = {name: Obstacle(shape, np.array(pose)) for name, shape, pose in state["obstacles"]}
        return scene

    def __repr__(self) -> str:
        return f"<Scene of {len(self)} obstacles>"


def bvh_of(scene: Scene) -> ObstacleBvh:
    """Return the scene's broad-phase BVH, for a ``with`` block during which it does not change."""
    if not isinstance(scene, Scene):
        raise InputError(f"scene must be an ncpoly.Scene, not {type(scene).__name__}")
    with _lock:
        if scene._tree is None:
            scene._tree = ObstacleBvh(scene._obstacles)
        scene._tree.readers.append(None)
        return scene._tree


def scene_of(obstacles: dict[Hashable, Obstacle]) -> Scene:
    """Make a scene of obstacles whose poses have been checked. Their BVHs wait for its first query."""
    scene = Scene()
    scene._obstacles = obstacles
    return scene


def obstacles_of(scene: Scene) -> dict[Hashable, Obstacle]:
    """Return a snapshot of the scene's obstacles, by name."""
    return scene._obstacles.copy()


def put(scene: Scene, name: Hashable, obstacle: Obstacle) -> None:
    """Add or replace an obstacle whose pose has been checked."""
    prepared(obstacle.shape)
    with _lock:
        if name in scene._obstacles and scene._obstacles[name].shape is not obstacle.shape:
            scene._change(name, None)
        scene._change(name, obstacle)
