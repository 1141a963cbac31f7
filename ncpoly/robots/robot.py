"""Robot: collision shapes on a kinematic tree."""

from __future__ import annotations

import os
from collections.abc import Hashable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np

from ncpoly.batch.cluster import lazily, takes_dask
from ncpoly.batch.threads import Progress
from ncpoly.checks import BooleanEach, Booleans, Floats, finite, not_negative, positive, read_only, shaped
from ncpoly.collision.allowed_overlap import any_hit, any_hit_along
from ncpoly.collision.bodies import BodyLike, Shape, shape_of
from ncpoly.collision.contact_rows import contacts_of
from ncpoly.collision.instances import unique_names
from ncpoly.collision.margins import checked_margin
from ncpoly.collision.obstacles import ObstacleBvh
from ncpoly.collision.poses import PoseLike, one_rigid
from ncpoly.collision.query import pair_list
from ncpoly.collision.results import Clearance, Contact, clearance_from, contact_from, listed_clearance, named_clearance
from ncpoly.collision.scene import Scene, bvh_of
from ncpoly.errors import InputError
from ncpoly.io.robots.srdf import PairRules, read_srdf
from ncpoly.io.robots.urdf import read_urdf
from ncpoly.io.robots.xml import as_path
from ncpoly.pickling import Stored
from ncpoly.robots.description import Description, NamePairs, combined, is_hidden
from ncpoly.robots.joint_positions import PositionsLike, edge_rows, position_rows
from ncpoly.robots.link_pairs import LinkPairs, numbered, random_positions, without
from ncpoly.robots.paths import hits_up_to_first, least_gap, segments_of
from ncpoly.robots.searches import RobotQueries
from ncpoly.robots.unit_checks import JointChecks
from ncpoly.robots.urdf_shapes import shapes_of

FilePath = str | os.PathLike[str]


class Robot(Stored):
    """An immutable robot model, for collision detection and distance queries in joint space.

    Make one with `Robot.from_urdf` or `Robot.from_mujoco`. Lengths are in metres and angles in radians.

    Joint positions ``q`` have shape (dof,) or (..., dof), in the order of `joint_names`. A dict, DataFrame,
    Series, Arrow table or structured array is read by name. A robot from MuJoCo also takes an ``MjData``.
    Joint limits are not enforced, but values that look like degrees or millimetres give an `InputWarning`.

    Queries check the links against a scene's obstacles. With ``self_collision=True`` they also check the links
    against each other, and the scene is optional.

    Parameters
    ----------
    description : dict
        Internal. Use `Robot.from_urdf` instead of the constructor.

    Examples
    --------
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
        self._searches = RobotQueries(self._description)
        self._joints = JointChecks(self._description)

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
        """Load a robot and its collision shapes from a URDF or xacro file.

        Parameters
        ----------
        path : str or path-like
            The file, or the XML text itself, whose relative paths then start from the working directory.
        package_dirs : path-like or sequence of path-like, optional
            Folders in which to look for ``package://`` paths, before the ROS environment and the URDF's
            parent folders.
        srdf : str or path-like, optional
            An SRDF file, or its XML text. The pairs of links that it disables are not checked.
        ignore : iterable of (str, str), optional
            More pairs of links to leave out of self-collision checks.
        base : (4, 4) array_like or {"planar", "floating"}, optional
            The pose of the root link, by default the identity, or a mobile base. ``"planar"`` puts the joints
            ``base_x``, ``base_y`` and ``base_yaw`` first in ``q``. ``"floating"`` puts ``base_x``, ``base_y``,
            ``base_z``, ``base_roll``, ``base_pitch`` and ``base_yaw`` there.
        xacro_args : mapping, optional
            Values of the xacro arguments, by name. Xacro needs the ``robot`` extra.

        Returns
        -------
        Robot

        Raises
        ------
        FileError
            If the URDF, the SRDF or a collision mesh is missing or invalid.
        InputError
            If ``ignore`` names an unknown link, or ``base`` is invalid.

        Warns
        -----
        InputWarning
            Wherever a collision could be missed, as for a link with visuals but no collision shape.

        Examples
        --------
        >>> ncpoly.Robot.from_urdf("meshes/arm/arm.urdf", base="planar").joint_names
        ['base_x', 'base_y', 'base_yaw', 'waist', 'shoulder', 'elbow', 'wrist']
        """
        folders = [package_dirs] if isinstance(package_dirs, str | os.PathLike) else package_dirs
        urdf = as_path(path, "URDF")
        model = read_urdf(urdf, [Path(folder) for folder in folders], xacro_args)
        rules = read_srdf(as_path(srdf, "SRDF"), model, has_base=base is not None) if srdf else PairRules([], [])
        shapes = shapes_of(model, urdf)
        skipped = [*model.filtered, *rules.disabled, *ignore]
        described = Description(
            model.links, model.joints, model.joint_names, model.limits, shapes, skipped, rules.enabled
        )
        return cls(described.on_base(base)._asdict())

    @classmethod
    def from_mujoco(cls, model: Any) -> Self:
        """Make a robot of a MuJoCo model, with its true meshes in place of their convex hulls.

        The links are the model's bodies, and the shapes are the geoms that collide. The world is the root link:
        ``self_collision=True`` checks the pairs that MuJoCo would, those with the world's geoms included. A ball joint
        becomes ``NAME_roll``, ``NAME_pitch`` and ``NAME_yaw`` in ``q``, and a free joint has ``NAME_x``, ``NAME_y`` and
        ``NAME_z`` before those. This needs the ``mujoco`` extra.

        Parameters
        ----------
        model : mujoco.MjModel, str or path-like
            A compiled model, the path of an MJCF file, or its XML text.

        Returns
        -------
        Robot
            Its queries also take an ``MjData`` of that model as ``q``.

        Raises
        ------
        FileError
            If the file is missing, or MuJoCo cannot read it.
        InputError
            If no geom collides.

        Warns
        -----
        InputWarning
            Wherever a collision could be missed, as for a moving body whose geoms are all visual.

        Examples
        --------
        >>> ball = '<body name="ball"><joint name="lift" type="slide"/><geom size="0.1"/></body>'
        >>> model = f'<mujoco><worldbody><geom type="plane" size="1 1 1"/>{ball}</worldbody></mujoco>'
        >>> print(ncpoly.Robot.from_mujoco(model).self_clearance({"lift": 0.5}).distance)
        0.4
        """
        from ncpoly.robots.mujoco_model import describe_model, load_model

        return cls(describe_model(load_model(model))._asdict())

    @classmethod
    def combine(cls, robots: Mapping[str, Robot]) -> Self:
        """Combine several robots into one.

        Parameters
        ----------
        robots : mapping of str to Robot
            The robots, by the prefix that their links and joints get, as in ``"left/joint1"``.

        Returns
        -------
        Robot
            Its ``q`` is the concatenation of theirs. With ``self_collision=True``, every link of one robot is
            checked against every link of the others.

        Examples
        --------
        >>> arm = ncpoly.Robot.from_urdf("meshes/arm/arm.urdf")
        >>> ncpoly.Robot.combine({"left": arm, "right": arm}).joint_names[3:5]
        ['left/wrist', 'right/waist']
        """
        if not isinstance(robots, Mapping) or not robots or not all(isinstance(one, Robot) for one in robots.values()):
            raise InputError(f'combine takes a dict from names to robots, such as {{"left": arm}}, not {robots!r}')
        return cls(combined({name: robot._description for name, robot in robots.items()})._asdict())

    def ignoring(self, pairs: NamePairs) -> Self:
        """Return a copy of the robot whose queries also skip the given pairs.

        Parameters
        ----------
        pairs : iterable of (hashable, hashable)
            Each names two links, or a link and an obstacle. A name that is not a link's is taken to be an
            obstacle's, and a scene without it gives an `InputWarning`.

        Returns
        -------
        Robot

        Raises
        ------
        InputError
            If neither name of a pair is a link's.

        Examples
        --------
        >>> arm = ncpoly.Robot.from_urdf("meshes/arm/arm.urdf")
        >>> ("base", "hand") in arm.ignoring([("base", "hand")]).link_pairs
        False
        """
        return self._changed(self._description.ignoring(pairs))

    def holding(
        self, name: str, body: BodyLike, link: str, pose: PoseLike = None, *, touching: Sequence[str] = ()
    ) -> Self:
        """Return a copy of the robot with a body attached to a link, such as a grasped part.

        The body becomes one more link. It is checked against the scene, and against every link except those
        in ``touching`` and those that it is rigidly attached to.

        Parameters
        ----------
        name : str
            A new name for the body's link.
        body : body
            Any body that `ncpoly.clearance` takes.
        link : str
            The link that carries it.
        pose : (4, 4) array_like, optional
            The body's pose in that link's frame. The default is the identity.
        touching : sequence of str, optional
            Links that may touch the body, such as a gripper's fingers.

        Returns
        -------
        Robot

        Raises
        ------
        InputError
            If ``name`` is taken, or a link is unknown.

        Examples
        --------
        >>> arm = ncpoly.Robot.from_urdf("meshes/arm/arm.urdf")
        >>> list(arm.holding("part", ncpoly.Sphere(0.02), "hand").link_poses([0, 0, 0, 0]))[-2:]
        ['hand', 'part']
        """
        touching = [touching] if isinstance(touching, str) else list(touching)
        return self._changed(self._description.holding(name, shape_of(body), link, one_rigid(pose, "pose"), touching))

    def locking(self, positions: Mapping[str, float]) -> Self:
        """Return a copy of the robot with some joints fixed, which leave ``q``.

        Links that are then fixed to each other are no longer checked against each other.

        Parameters
        ----------
        positions : mapping of str to float
            The position of each joint to lock, in radians or metres. Joints that mimic it are locked with it.

        Returns
        -------
        Robot

        Raises
        ------
        InputError
            If a name is not in `joint_names`, or a position is not finite.

        Examples
        --------
        >>> ncpoly.Robot.from_urdf("meshes/arm/arm.urdf").locking({"wrist": 0.5}).joint_names
        ['waist', 'shoulder', 'elbow']
        """
        if not hasattr(positions, "items"):
            raise InputError(f'locking takes a dict of positions, such as {{"finger": 0.04}}, not {positions!r}')
        values = {name: float(finite(value, f"the position of {name}", ())) for name, value in positions.items()}
        locked = self._description.locking(values)
        self._joints.warn_of_units(np.array([[values.get(name, 0.0) for name in self.joint_names]]))
        return self._changed(locked)

    def with_margins(
        self, margins: Mapping[tuple[Hashable, Hashable], float] | None = None, *, self_margin: float | None = None
    ) -> Self:
        """Return a copy of the robot in which some pairs have their own margin, in place of a call's.

        The margins apply in `collides`, `collides_between` and `first_contact`. A negative one allows a penetration
        depth up to its size, so that a part that rests on something can be lifted, slid and put down.

        Parameters
        ----------
        margins : mapping of (hashable, hashable) to float, optional
            Margins in metres, each for two links or for a link and an obstacle. They add to those that the robot has.
            A scene without the obstacle gives an `InputWarning`.
        self_margin : float, optional
            The margin of every other pair of links.

        Returns
        -------
        Robot

        Raises
        ------
        InputError
            If neither name of a pair is a link's, or a margin is not finite.

        Examples
        --------
        >>> arm, scene = ncpoly.Robot.from_urdf("meshes/arm/arm.urdf"), ncpoly.Scene()
        >>> scene.add("floor", ncpoly.HalfSpace())
        >>> standing = arm.with_margins({("base", "floor"): -1e-4})
        >>> print(arm.collides([0, 0, 0, 0], scene), standing.collides([0, 0, 0, 0], scene))
        True False
        """
        return self._changed(self._description.with_margins({} if margins is None else margins, self_margin))

    def _changed(self, description: Description) -> Self:
        """Copy the robot with another description, keeping a subclass's own attributes."""
        robot = object.__new__(type(self))
        vars(robot).update(vars(self))
        Robot.__init__(robot, description._asdict())
        return robot

    @property
    def joint_names(self) -> list[str]:
        """The names of the joints in ``q``, in the file's order, without fixed and mimic joints."""
        return list(self._description.joint_names)

    @property
    def joint_limits(self) -> Floats:
        """The (dof, 2) lower and upper limits, in radians or metres; infinite for continuous and base joints."""
        return read_only(self._description.limits)

    @property
    def link_pairs(self) -> list[tuple[str, str]]:
        """The pairs of links, by name, that are checked for self-collision."""
        return list(dict.fromkeys(map(tuple, self._searches.link_names[self._searches.compared.numbers])))

    def always_colliding(self, samples: int = 10_000, *, workers: int | None = None) -> list[tuple[str, str]]:
        """Find the pairs of links that collide in every configuration of a random sample, for `ignoring`.

        Parameters
        ----------
        samples : int, default 10_000
            How many configurations to draw within `joint_limits`. They are the same on every call.
        workers : int, optional
            Number of threads. By default, one for each available core.

        Returns
        -------
        list of (str, str)
            Those of the `link_pairs` that no sample parts.

        Examples
        --------
        >>> ncpoly.Robot.from_urdf("meshes/arm/arm.urdf").always_colliding()
        []
        """
        if not isinstance(samples, int | np.integer) or samples < 1:
            raise InputError(f"samples must be a whole number above zero, not {samples!r}")
        return self._searches.always_colliding(random_positions(self._description.limits, samples), workers)

    @takes_dask(("self",), q=1)
    def jacobian(self, q: PositionsLike, link: str) -> Floats:
        """Compute the geometric Jacobian of a link's origin.

        Parameters
        ----------
        q : (..., dof) array_like or mapping
            Joint positions in radians and metres, in the order of `joint_names` or by name.
            A Dask array gives a lazy result.
        link : str
            The link's name.

        Returns
        -------
        (..., 6, dof) float
            For each joint, the linear velocity of the link's origin and then its angular velocity, in world axes.

        Examples
        --------
        >>> arm = ncpoly.Robot.from_urdf("meshes/arm/arm.urdf")
        >>> arm.jacobian([0, 0, 0, 0], "hand")[3:, 0]
        array([0., 0., 1.])
        """
        self._description.check_link(link)
        rows, shape = position_rows(q, self._joints)
        return shaped(self._searches.kinematics.jacobians(rows, self._description.links.index(link)), shape)

    def to_scene(self, q: PositionsLike) -> Scene:
        """Pose the robot's collision shapes as a scene, for point queries and ray casting.

        Parameters
        ----------
        q : (dof,) array_like or mapping
            One configuration.

        Returns
        -------
        Scene
            An obstacle for each shape, under its link's name. A link's further shapes are named as in ``"hand#2"``.

        Examples
        --------
        >>> arm = ncpoly.Robot.from_urdf("meshes/arm/arm.urdf")
        >>> arm.to_scene([0, 0, 0, 0]).signed_distance([[0, 0, 0.01], [1, 0, 0]], max_distance=0.02) < 0.02
        array([ True, False])
        """
        rows, shape = position_rows(q, self._joints)
        if shape:
            raise InputError(f"to_scene takes one configuration, of shape ({rows.shape[1]},)")
        shapes = posed_shapes(self, rows[0])
        scene = Scene()
        for name, (_, body, pose) in zip(unique_names([link for link, _, _ in shapes]), shapes, strict=True):
            scene.add(name, body, pose)
        return scene

    @takes_dask(("self",), q=1)
    def link_poses(self, q: PositionsLike) -> dict[str, Floats]:
        """Compute the forward kinematics of all links.

        Parameters
        ----------
        q : (..., dof) array_like or mapping
            Joint positions in radians and metres, in the order of `joint_names` or by name.
            A Dask array gives a lazy result.

        Returns
        -------
        dict of str to (..., 4, 4) float
            Each link's pose in the world frame, by name.

        Examples
        --------
        >>> arm = ncpoly.Robot.from_urdf("meshes/arm/arm.urdf")
        >>> arm.link_poses(np.zeros((10, 4)))["hand"].shape
        (10, 4, 4)
        """
        rows, shape = position_rows(q, self._joints)
        poses = self._searches.kinematics.link_poses(rows)
        links = enumerate(self._description.links)
        return {name: shaped(poses[:, link], shape) for link, name in links if not is_hidden(name)}

    def clearance(
        self,
        q: PositionsLike,
        scene: Scene | None = None,
        *,
        max_distance: float = np.inf,
        self_collision: bool = False,
        signed: bool = False,
        lazy: bool = False,
        workers: int | None = None,
        progress: Progress = False,
    ) -> Clearance:
        """Compute the minimum distance between the robot and the obstacles, and its gradient.

        Parameters
        ----------
        q : (..., dof) array_like or mapping
            Joint positions in radians and metres, in the order of `joint_names` or by name.
        scene : Scene, optional
            The obstacles. Required unless ``self_collision=True``.
        max_distance : float, default inf
            Search no farther than this many metres. Beyond it, the distance is reported as infinite.
        self_collision : bool, default False
            Also check the `link_pairs` against each other.
        signed : bool, default False
            Also compute the penetration depth of each collision, and report the deepest pair.
        lazy : bool, default False
            Take ``q`` as a Dask array, and return a result whose fields are lazy Dask arrays.
        workers : int, optional
            Number of threads. By default, one for each available core.
        progress : bool or callable, default False
            True shows a progress bar. A function is called as ``progress(done, total)``.

        Returns
        -------
        Clearance
            For each configuration, the closest ``link`` and ``obstacle``, their ``distance``, and its
            ``gradient`` with respect to ``q``.

        Raises
        ------
        InputError
            If ``q`` has the wrong shape, lacks a joint or is not finite, or there is nothing to check against.

        Examples
        --------
        >>> arm, scene = ncpoly.Robot.from_urdf("meshes/arm/arm.urdf"), ncpoly.Scene()
        >>> scene.add("shelf", ncpoly.load("meshes/shelf.stl"))
        >>> gap = arm.clearance([0, 0, 0, 0], scene)
        >>> print(gap.link, gap.distance.round(3), gap.gradient.shape)
        base 0.37 (4,)
        """
        if lazy:
            return lazily(Robot.clearance, locals(), ("self", "scene"), q=1)
        rows, shape = position_rows(q, self._joints)
        reach = not_negative(max_distance, "max_distance")
        with _obstacles(scene, self_collision) as bvh:
            query = self._searches.query(bvh, bool(self_collision))
            if not (shape or signed or progress) and workers is None:
                return named_clearance(*query.closest_of_one(rows, reach), self._searches.link_names, bvh)
            gaps = query.least(rows, reach, signed, workers, progress)
            return clearance_from(gaps, shape, signed, links=self._searches.link_names, scene=bvh)

    def self_clearance(
        self,
        q: PositionsLike,
        *,
        ignore: LinkPairs = (),
        max_distance: float = np.inf,
        signed: bool = False,
        lazy: bool = False,
        workers: int | None = None,
        progress: Progress = False,
    ) -> Clearance:
        """Compute the minimum distance between the robot's own `link_pairs`, and its gradient.

        Parameters
        ----------
        q : (..., dof) array_like or mapping
            Joint positions in radians and metres, in the order of `joint_names` or by name.
        ignore : iterable of (str, str), optional
            Pairs of links to skip in this call.
        max_distance : float, default inf
            Search no farther than this many metres. Beyond it, the distance is reported as infinite.
        signed : bool, default False
            Also compute the penetration depth of each collision, and report the deepest pair.
        lazy : bool, default False
            Take ``q`` as a Dask array, and return a result whose fields are lazy Dask arrays.
        workers : int, optional
            Number of threads. By default, one for each available core.
        progress : bool or callable, default False
            True shows a progress bar. A function is called as ``progress(done, total)``.

        Returns
        -------
        Clearance
            One result for each configuration. The two links are named in ``link`` and ``obstacle``.

        Examples
        --------
        >>> arm = ncpoly.Robot.from_urdf("meshes/arm/arm.urdf")
        >>> gap = arm.self_clearance([0, 0, 0, 0])
        >>> (gap.link, gap.obstacle) in arm.link_pairs, bool(gap.colliding)
        (True, False)
        """
        if lazy:
            return lazily(Robot.self_clearance, locals() | {"ignore": list(ignore)}, ("self",), q=1)
        rows, shape = position_rows(q, self._joints)
        reach = not_negative(max_distance, "max_distance")
        searches = self._searches
        more = list(ignore)
        compared = pair_list(without(searches.compared.numbers, more, self._description)) if more else searches.compared
        gaps = searches.among(None, compared).least(rows, reach, signed, workers, progress)
        return clearance_from(gaps, shape, signed, links=searches.link_names)

    def pairs(
        self,
        q: PositionsLike,
        scene: Scene | None = None,
        *,
        max_distance: float = 0.1,
        self_collision: bool = False,
        signed: bool = False,
        contacts: bool = False,
        workers: int | None = None,
        progress: Progress = False,
    ) -> Clearance:
        """Compute the distance and its gradient for every link and obstacle that are near each other.

        An optimiser should use ``contacts=True`` and have one constraint for each row, since the minimum distance
        of a pair is not smooth.

        Parameters
        ----------
        q : (..., dof) array_like or mapping
            Joint positions in radians and metres, in the order of `joint_names` or by name.
        scene : Scene, optional
            The obstacles. Required unless ``self_collision=True``.
        max_distance : float, default 0.1
            The greatest distance to report, in metres.
        self_collision : bool, default False
            Also check the `link_pairs` against each other.
        signed : bool, default False
            Also compute the penetration depth of each collision.
        contacts : bool, default False
            Give each pair up to 16 rows, as `ncpoly.contacts` does, such as one for each wall of a bin.
            These are always signed.
        workers : int, optional
            Number of threads. By default, one for each available core.
        progress : bool or callable, default False
            True shows a progress bar. A function is called as ``progress(done, total)``.

        Returns
        -------
        Clearance
            One row for each pair, or each contact. ``configuration`` gives its row of ``q``, and the rows of
            ``gradient`` form the Jacobian of the distances.

        Examples
        --------
        >>> arm, scene = ncpoly.Robot.from_urdf("meshes/arm/arm.urdf"), ncpoly.Scene()
        >>> scene.add("shelf", ncpoly.load("meshes/shelf.stl"))
        >>> near = arm.pairs([0, 0, 0, 0], scene, max_distance=0.371)
        >>> print(near.link, near.configuration, near.gradient.shape)
        ['base'] [0] (1, 4)
        """
        rows, _ = position_rows(q, self._joints)
        reach = not_negative(max_distance, "max_distance")
        searches = self._searches
        with _obstacles(scene, self_collision) as bvh:
            query = searches.query(bvh, bool(self_collision))
            gaps = query.all_within(rows, reach, workers, progress)
            if signed or contacts:
                query.add_depths(rows, gaps, workers)
            if contacts:
                gaps = contacts_of(query, rows, *searches.by_link(gaps, True), reach, workers)
            else:
                gaps = searches.least_for_each_link(gaps, signed)
            return listed_clearance(gaps, signed or contacts, links=searches.link_names, scene=bvh)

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
        """Check configurations for collision.

        Parameters
        ----------
        q : (..., dof) array_like or mapping
            Joint positions in radians and metres, in the order of `joint_names` or by name.
            A Dask array gives a lazy result.
        scene : Scene, optional
            The obstacles. Required unless ``self_collision=True``.
        margin : float, default 0
            A distance of at most this many metres counts as a collision, except for pairs in `with_margins`.
            A negative margin allows a penetration depth up to its size.
        self_collision : bool, default False
            Also check the `link_pairs` against each other.
        workers : int, optional
            Number of threads. By default, one for each available core.
        progress : bool or callable, default False
            True shows a progress bar. A function is called as ``progress(done, total)``.

        Returns
        -------
        (...) bool
            Whether any link is within ``margin`` of an obstacle or, with ``self_collision=True``, of another link.

        Examples
        --------
        >>> arm, scene = ncpoly.Robot.from_urdf("meshes/arm/arm.urdf"), ncpoly.Scene()
        >>> scene.add("shelf", ncpoly.load("meshes/shelf.stl"))
        >>> print(arm.collides([0, 0, 0, 0], scene), arm.collides([0, 0, 0, 0], scene, margin=0.5))
        False True
        """
        rows, shape = position_rows(q, self._joints)
        margin = checked_margin(margin, may_be_infinite=True)
        with _obstacles(scene, self_collision) as bvh:
            return any_hit(self._searches.query(bvh, bool(self_collision)), rows, shape, margin, workers, progress)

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
        """Check straight edges in joint space by continuous collision detection.

        The edges are not sampled, so False guarantees that a whole edge is free. An edge that passes within
        the tolerance of `Contact` of the margin counts as colliding.

        Parameters
        ----------
        starts, ends : (..., dof) array_like or mapping
            Joint positions at the two ends of each edge, broadcast against each other.
            A Dask array gives a lazy result.
        scene : Scene, optional
            The obstacles. Required unless ``self_collision=True``.
        margin : float, default 0
            A distance of at most this many metres counts as a collision, except for pairs in `with_margins`.
            A negative margin allows a penetration depth up to its size.
        self_collision : bool, default False
            Also check the `link_pairs` against each other.
        workers : int, optional
            Number of threads. By default, one for each available core.
        progress : bool or callable, default False
            True shows a progress bar. A function is called as ``progress(done, total)``.

        Returns
        -------
        (...) bool
            Whether `collides` holds anywhere on each edge.

        Examples
        --------
        >>> arm, scene = ncpoly.Robot.from_urdf("meshes/arm/arm.urdf"), ncpoly.Scene()
        >>> scene.add("shelf", ncpoly.load("meshes/shelf.stl"))
        >>> arm.collides_between([0, 0, 0, 0], [[1, 0, 0, 0], [0, 1.5, 0, 0]], scene)
        array([False,  True])
        """
        edges, shape = edge_rows(starts, ends, self._joints)
        margin = checked_margin(margin)
        self._joints.warn_of_wraps(edges)
        with _obstacles(scene, self_collision) as bvh:
            query = self._searches.query(bvh, bool(self_collision))
            return shaped(any_hit_along(query, edges, margin, workers, progress), shape)

    def first_contact(
        self, waypoints: PositionsLike, scene: Scene | None = None, *, margin: float = 0.0, self_collision: bool = False
    ) -> Contact:
        """Find the time of impact along a path, by continuous collision detection.

        Parameters
        ----------
        waypoints : (n, dof) array_like or mapping
            At least one configuration. The path joins them by straight segments in joint space.
        scene : Scene, optional
            The obstacles. Required unless ``self_collision=True``.
        margin : float, default 0
            A distance of at most this many metres counts as a collision, except for pairs in `with_margins`.
            A negative margin allows a penetration depth up to its size.
        self_collision : bool, default False
            Also check the `link_pairs` against each other.

        Returns
        -------
        Contact
            When `collides` first holds, and for which ``link`` and ``obstacle``. The ``time`` counts segments,
            from 0 to n - 1.

        Examples
        --------
        >>> arm, scene = ncpoly.Robot.from_urdf("meshes/arm/arm.urdf"), ncpoly.Scene()
        >>> scene.add("shelf", ncpoly.load("meshes/shelf.stl"))
        >>> contact = arm.first_contact([[1, 0, 0, 0], [0, 0, 0, 0], [0, 1.5, 0, 0]], scene)
        >>> contact.obstacle, 1 < contact.time < 2
        ('shelf', True)
        """
        rows = waypoints_of(self, waypoints)
        margin = checked_margin(margin)
        with _obstacles(scene, self_collision) as bvh:
            found = hits_up_to_first(self._searches.query(bvh, bool(self_collision)), segments_of(rows), margin)
            return contact_from(found, links=self._searches.link_names, scene=bvh)

    def least_clearance(
        self,
        waypoints: PositionsLike,
        scene: Scene | None = None,
        *,
        tolerance: float = 1e-4,
        self_collision: bool = False,
        workers: int | None = None,
    ) -> Clearance:
        """Find the least clearance along a path, proved by continuous collision detection.

        Parameters
        ----------
        waypoints : (n, dof) array_like or mapping
            At least one configuration. The path joins them by straight segments in joint space.
        scene : Scene, optional
            The obstacles. Required unless ``self_collision=True``.
        tolerance : float, default 1e-4
            Nowhere is the clearance lower than the result by more than this many metres.
        self_collision : bool, default False
            Also check the `link_pairs` against each other.
        workers : int, optional
            Number of threads. By default, one for each available core.

        Returns
        -------
        Clearance
            That of the path at ``time``, which counts segments from 0 to n - 1. If the path collides, the distance is
            0, and the time is that of its first touch. Margins play no part.

        Examples
        --------
        >>> arm, scene = ncpoly.Robot.from_urdf("meshes/arm/arm.urdf"), ncpoly.Scene()
        >>> scene.add("shelf", ncpoly.load("meshes/shelf.stl"))
        >>> least = arm.least_clearance([[-1, 0.2, 0.5, 0], [1, 0.2, 0.5, 0]], scene)
        >>> least.obstacle, 0 < least.time < 1
        ('shelf', True)
        """
        rows = waypoints_of(self, waypoints)
        tolerance = positive(tolerance, "tolerance")
        with _obstacles(scene, self_collision) as bvh:
            gap, time = least_gap(self._searches.query(bvh, bool(self_collision)), rows, tolerance, workers)
            least = clearance_from(gap, (), links=self._searches.link_names, scene=bvh)
        least.time = time
        return least

    def _state(self) -> dict[str, Any]:
        return {"description": self._description._asdict()}

    def __repr__(self) -> str:
        links = sum(not is_hidden(link) for link in self._description.links)
        return f"<Robot of {links} links and {len(self.joint_names)} joints>"


def _obstacles(scene: Scene | None, self_collision: bool) -> AbstractContextManager[ObstacleBvh | None]:
    if scene is not None:
        return bvh_of(scene)
    if not self_collision:
        raise InputError("there is nothing to compare the links with: pass a scene, or self_collision=True")
    return nullcontext()


def revolute_joints(robot: Robot) -> Booleans:
    """Tell which positions in q are angles."""
    return robot._joints.turns


def rows_of(robot: Robot, q: PositionsLike, name: str) -> tuple[Floats, tuple[int, ...]]:
    """Validate joint positions. Return them as (n, dof) rows, with the batch's shape."""
    return position_rows(q, robot._joints, name)


def waypoints_of(robot: Robot, waypoints: PositionsLike) -> Floats:
    """Validate a path, and return it as (n, dof) rows."""
    rows, shape = position_rows(waypoints, robot._joints, "waypoints")
    if len(shape) != 1 or not len(rows):
        raise InputError(f"waypoints must have shape (n, {rows.shape[1]}) with n at least 1")
    robot._joints.warn_of_wraps(segments_of(rows))
    return rows


def description_of(robot: Robot) -> Description:
    """Return all that defines a robot."""
    return robot._description


def posed_shapes(robot: Robot, q: Floats) -> list[tuple[str, Shape, Floats]]:
    """List each collision shape at one q, as its link's name, the shape, and its pose in the world."""
    poses = robot._searches.shape_poses(np.array(q, ndmin=2))[0]
    described = robot._description
    return [
        (described.links[link], shape, pose) for (link, shape, _), pose in zip(described.shapes, poses, strict=True)
    ]
