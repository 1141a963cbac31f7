"""CollisionManager, as in trimesh.collision."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from ncpoly.collision.obstacles import Obstacle
from ncpoly.collision.scene import Scene, bvh_of, obstacles_of, put
from ncpoly.collision.scene_pairs import NearPair, ObstaclePairs, TouchTest, any_collide, body_against
from ncpoly.compat.data import ContactData, DistanceData
from ncpoly.compat.meshes import is_empty, obstacle_of, placed
from ncpoly.errors import InputError, UnknownName
from ncpoly.pickling import Stored
from ncpoly.shapes.polyhedron import Polyhedron

_EXTERNAL = "__external"  # trimesh's name for the mesh that is passed to a query.
_FEW_CHANGES = 64  # After more, all objects are checked again.
_Label = Callable[[Any, Any], Any]  # Formats a pair's names for the caller.


class _Checked(NamedTuple):
    """The cached collisions among a manager's own objects."""

    pairs: list[NearPair]
    changed: frozenset[Hashable] | None  # The objects to check again, or None for all


class CollisionManager(Stored):
    """Collision detection among named meshes, in place of ``trimesh.collision.CollisionManager``.

    A manager starts empty. Distances are in the meshes' units. Each query returns its answer alone, or a tuple
    of it and the names and data that were asked for. With nothing to measure to, a distance is the largest float.

    Examples
    --------
    >>> manager, cube = ncpoly.compat.CollisionManager(), trimesh.creation.box()
    >>> _ = manager.add_object("cube", cube)
    >>> manager.min_distance_single(cube, trimesh.transformations.translation_matrix([3, 0, 0]), return_name=True)
    (2.0, 'cube')
    """

    def __init__(self) -> None:
        self._objs: dict[Hashable, Polyhedron | None] = {}  # trimesh's name, which scripts read. None if empty.
        self._scene = Scene()  # Its names are (name,) tuples, because None is a valid name here.
        self._checked = _Checked([], None)
        self._touch_test: TouchTest | None = None

    def add_object(self, name: Hashable, mesh: Any, transform: ArrayLike | None = None) -> object:
        """Add a collision object, replacing any that has the same name.

        Parameters
        ----------
        name : hashable
            The object's name.
        mesh : trimesh.Trimesh or Polyhedron
            Its geometry. Later changes to the mesh do not affect the manager.
        transform : (4, 4) array_like, optional
            Its pose, by default the identity. A scale, shear or reflection is applied to a copy of the mesh.

        Returns
        -------
        object
            An opaque token, where trimesh returns an FCL object.

        Examples
        --------
        >>> manager, cube = ncpoly.compat.CollisionManager(), trimesh.creation.box()
        >>> _ = manager.add_object("cube", cube)
        """
        if not _is_hashable(name):
            raise InputError(f"a name must be hashable, and {name!r} is not")
        if is_empty(mesh):
            if name in self._objs:
                self.remove_object(name)
            self._objs[name] = None
        else:
            source = obstacle_of(mesh)
            self._put(name, source, *placed(source, transform))
        return object()

    def remove_object(self, name: Hashable) -> None:
        """Remove a collision object.

        Parameters
        ----------
        name : hashable
            The object's name.

        Raises
        ------
        InputError
            If there is no such object.

        Examples
        --------
        >>> manager, cube = ncpoly.compat.CollisionManager(), trimesh.creation.box()
        >>> _ = manager.add_object("cube", cube)
        >>> manager.remove_object("cube")
        >>> manager.in_collision_single(cube)
        False
        """
        if self._source(name) is not None:
            self._scene.remove((name,))
        del self._objs[name]
        self._mark(name)

    def set_transform(self, name: Hashable, transform: ArrayLike) -> None:
        """Replace a collision object's transform.

        Parameters
        ----------
        name : hashable
            The object's name.
        transform : (4, 4) array_like
            Its new pose, as in `add_object`.

        Raises
        ------
        InputError
            If there is no such object.

        Examples
        --------
        >>> manager, cube = ncpoly.compat.CollisionManager(), trimesh.creation.box()
        >>> _ = manager.add_object("cube", cube)
        >>> manager.set_transform("cube", trimesh.transformations.translation_matrix([3, 0, 0]))
        >>> manager.min_distance_single(cube)
        2.0
        """
        if (source := self._source(name)) is not None:
            self._put(name, source, *placed(source, transform))

    def in_collision_single(
        self, mesh: Any, transform: ArrayLike | None = None, return_names: bool = False, return_data: bool = False
    ) -> Any:
        """Check a mesh for collision with the manager's objects.

        Parameters
        ----------
        mesh : trimesh.Trimesh or Polyhedron
            The mesh to check. In the contacts it is named ``"__external"``.
        transform : (4, 4) array_like, optional
            Its pose. The default is the identity.
        return_names, return_data : bool, default False
            Whether to return ``names`` and ``contacts`` too.

        Returns
        -------
        is_collision : bool
            Whether the mesh collides with any object.
        names : set
            The names of those objects.
        contacts : list of ContactData
            One for each of them.

        Examples
        --------
        >>> manager, cube = ncpoly.compat.CollisionManager(), trimesh.creation.box()
        >>> _ = manager.add_object("cube", cube)
        >>> manager.in_collision_single(cube, return_names=True)
        (True, {'cube'})
        """
        pairs = self._against(mesh, transform, 0.0, return_names or return_data)
        return _collisions(pairs, _second_name, return_names, return_data)

    def in_collision_internal(self, return_names: bool = False, return_data: bool = False) -> Any:
        """Check the manager's objects for collision with each other.

        Parameters
        ----------
        return_names, return_data : bool, default False
            Whether to return ``names`` and ``contacts`` too.

        Returns
        -------
        is_collision : bool
            Whether any two objects collide.
        names : set of tuple
            The colliding pairs of names, each sorted.
        contacts : list of ContactData
            One for each pair.

        Examples
        --------
        >>> manager, cube = ncpoly.compat.CollisionManager(), trimesh.creation.box()
        >>> _ = manager.add_object("cube", cube)
        >>> _ = manager.add_object("copy", cube)
        >>> manager.in_collision_internal(return_names=True)
        (True, {('copy', 'cube')})
        """
        return _collisions(self._touching(return_names or return_data), _sorted_names, return_names, return_data)

    def in_collision_other(
        self, other_manager: CollisionManager, return_names: bool = False, return_data: bool = False
    ) -> Any:
        """Check the manager's objects for collision with those of another manager.

        Parameters
        ----------
        other_manager : CollisionManager
            One of ncpoly's, not of trimesh's.
        return_names, return_data : bool, default False
            Whether to return ``names`` and ``contacts`` too.

        Returns
        -------
        is_collision : bool
            Whether any object here collides with one there.
        names : set of tuple
            The colliding pairs, each as (name here, name there).
        contacts : list of ContactData
            One for each pair.

        Examples
        --------
        >>> manager, cube = ncpoly.compat.CollisionManager(), trimesh.creation.box()
        >>> _ = manager.add_object("cube", cube)
        >>> other, _ = ncpoly.compat.scene_to_collision(trimesh.Scene({"copy": cube}))
        >>> manager.in_collision_other(other, return_names=True)
        (True, {('cube', 'copy')})
        """
        if other_manager is self:
            return self.in_collision_internal(return_names, return_data)
        with bvh_of(self._scene) as bvh, bvh_of(_scene_of(other_manager)) as other:
            if not (return_names or return_data):
                return any_collide(bvh, other)
            pairs = ObstaclePairs(bvh, other).all_within(0.0)
        return _collisions(pairs, _names_in_order, return_names, return_data)

    def min_distance_single(
        self, mesh: Any, transform: ArrayLike | None = None, return_name: bool = False, return_data: bool = False
    ) -> Any:
        """Compute the minimum distance from a mesh to the manager's objects.

        Parameters
        ----------
        mesh : trimesh.Trimesh or Polyhedron
            The mesh to measure from. In the data it is named ``"__external"``.
        transform : (4, 4) array_like, optional
            Its pose. The default is the identity.
        return_name, return_data : bool, default False
            Whether to return ``name`` and ``data`` too.

        Returns
        -------
        distance : float
            As in `DistanceData.distance`.
        name : hashable
            The name of the nearest object.
        data : DistanceData
            The closest points.

        Examples
        --------
        >>> manager, cube = ncpoly.compat.CollisionManager(), trimesh.creation.box()
        >>> _ = manager.add_object("cube", cube)
        >>> manager.min_distance_single(cube, trimesh.transformations.translation_matrix([3, 0, 0]))
        2.0
        """
        pairs = self._against(mesh, transform, np.inf, False)
        if pairs and pairs[0].gap.colliding:
            pairs = self._against(mesh, transform, 0.0, True)
        return _distance(pairs, _second_name, return_name, return_data, _EXTERNAL)

    def min_distance_internal(
        self, name: Hashable = None, return_names: bool = False, return_data: bool = False
    ) -> Any:
        """Compute the minimum distance between any two of the manager's objects.

        Parameters
        ----------
        name : hashable, optional
            Measure only from this object. A bool is taken as the first flag, as older trimesh has no ``name``.
        return_names, return_data : bool, default False
            Whether to return ``names`` and ``data`` too.

        Returns
        -------
        distance : float
            As in `DistanceData.distance`.
        names : tuple
            The names of the closest pair, sorted.
        data : DistanceData
            The closest points.

        Examples
        --------
        >>> manager, cube = ncpoly.compat.CollisionManager(), trimesh.creation.box()
        >>> _ = manager.add_object("cube", cube)
        >>> _ = manager.add_object("copy", cube, trimesh.transformations.translation_matrix([3, 0, 0]))
        >>> manager.min_distance_internal(return_names=True)
        (2.0, ('copy', 'cube'))
        """
        if isinstance(name, bool):  # Older trimesh has no `name`, so its scripts pass the flags first.
            return self.min_distance_internal(None, name, return_names or return_data)
        if name is not None and self._source(name) is None:
            return _distance([], _sorted_names, return_names, return_data)
        with bvh_of(self._scene) as bvh:
            pairs = _closest_or_colliding(ObstaclePairs(bvh, bvh, None if name is None else [(name,)]))
        return _distance(pairs, _sorted_names, return_names, return_data)

    def min_distance_other(
        self, other_manager: CollisionManager, return_names: bool = False, return_data: bool = False
    ) -> Any:
        """Compute the minimum distance from the manager's objects to those of another manager.

        Parameters
        ----------
        other_manager : CollisionManager
            One of ncpoly's, not of trimesh's.
        return_names, return_data : bool, default False
            Whether to return ``names`` and ``data`` too.

        Returns
        -------
        distance : float
            As in `DistanceData.distance`.
        names : tuple
            The closest pair, as (name here, name there).
        data : DistanceData
            The closest points.

        Examples
        --------
        >>> manager, cube = ncpoly.compat.CollisionManager(), trimesh.creation.box()
        >>> _ = manager.add_object("cube", cube)
        >>> other = ncpoly.compat.CollisionManager()
        >>> _ = other.add_object("copy", cube, trimesh.transformations.translation_matrix([3, 0, 0]))
        >>> manager.min_distance_other(other, return_names=True)
        (2.0, ('cube', 'copy'))
        """
        if other_manager is self:
            return self.min_distance_internal(None, return_names, return_data)
        with bvh_of(self._scene) as bvh, bvh_of(_scene_of(other_manager)) as other:
            return _distance(
                _closest_or_colliding(ObstaclePairs(bvh, other)), _names_in_order, return_names, return_data
            )

    def _source(self, name: Hashable) -> Polyhedron | None:
        if not _is_hashable(name) or name not in self._objs:
            raise UnknownName(f"the collision manager has no object named {name!r}")
        return self._objs[name]

    def _put(self, name: Hashable, source: Polyhedron, part: Polyhedron, pose: Any) -> None:
        put(self._scene, (name,), Obstacle(part, pose))
        self._objs[name] = source
        self._mark(name)

    def _mark(self, name: Hashable) -> None:
        pairs, changed = self._checked
        is_few = changed is not None and len(changed) < _FEW_CHANGES
        self._checked = _Checked(pairs, changed | {(name,)}) if changed is not None and is_few else _Checked([], None)

    def _against(self, mesh: Any, transform: ArrayLike | None, reach: float, every: bool) -> list[NearPair]:
        if is_empty(mesh):
            return []
        external = Obstacle(*placed(obstacle_of(mesh), transform))
        with bvh_of(self._scene) as bvh:
            return body_against((_EXTERNAL,), external, bvh, reach, every)

    def _touching(self, every: bool) -> list[NearPair]:
        """List the colliding pairs, or at least one. Only objects that have changed are checked again."""
        checked = kept, changed = self._checked
        pairs = [pair for pair in kept if changed is not None and changed.isdisjoint(pair.names)]
        if pairs and not every:
            return pairs[:1]
        with bvh_of(self._scene) as bvh:
            if (test := self._touch_test) is None or test.bvh is not bvh:
                test = self._touch_test = TouchTest(bvh)
            hit = None if changed is None else list(filter(test.touches, changed))
            if hit is None or hit:
                found = ObstaclePairs(bvh, bvh, hit).all_within(0.0)
                pairs += {frozenset(pair.names): pair for pair in found}.values()
        if self._checked is checked:
            self._checked = _Checked(pairs, frozenset())
        return pairs

    def _state(self) -> dict[str, Any]:
        obstacles = obstacles_of(self._scene)
        objects = [(name, source, *obstacles[name,]) for name, source in self._objs.items() if source is not None]
        return {"objects": objects, "empty": [name for name, source in self._objs.items() if source is None]}

    @classmethod
    def _from_state(cls, state: dict[str, Any]) -> Self:
        manager = cls()
        for name, source, part, pose in state["objects"]:
            manager._put(name, source, part, np.array(pose))
        manager._objs |= dict.fromkeys(state.get("empty", ()))
        return manager


def scene_to_collision(scene: Any) -> tuple[CollisionManager, dict[Hashable, object]]:
    """Build a collision manager from a ``trimesh.Scene``.

    Parameters
    ----------
    scene : trimesh.Scene
        Each node that has geometry becomes a collision object with the node's name and transform.

    Returns
    -------
    manager : CollisionManager
        The manager that holds those objects.
    objects : dict
        For each node's name, the token that ``add_object`` returned.

    Examples
    --------
    >>> manager, objects = ncpoly.compat.scene_to_collision(trimesh.Scene({"cube": trimesh.creation.box()}))
    >>> list(objects), manager.in_collision_internal()
    (['cube'], False)
    """
    if not (hasattr(scene, "graph") and hasattr(scene, "geometry")):
        raise InputError(f"scene must be a trimesh.Scene, not {type(scene).__name__}")
    manager = CollisionManager()
    tokens = {}
    for node in scene.graph.nodes_geometry:
        transform, key = scene.graph[node]
        try:
            tokens[node] = manager.add_object(node, scene.geometry[key], transform)
        except InputError as error:
            raise InputError(f"node {node!r}: {error}") from None
    return manager, tokens


def _is_hashable(name: Any) -> bool:
    try:
        hash(name)
    except TypeError:
        return False
    return True


def _scene_of(manager: Any) -> Scene:
    if not isinstance(manager, CollisionManager):
        kind = f"{type(manager).__module__}.{type(manager).__name__}"
        raise InputError(f"other_manager must be an ncpoly.compat.CollisionManager, not {kind}")
    return manager._scene


def _names(pair: Any) -> tuple[Hashable, Hashable]:
    (first,), (second,) = pair.names
    return first, second


def _second_name(_: Any, name: Any) -> Any:
    return name


def _names_in_order(*names: Any) -> tuple[Any, ...]:
    return names


def _sorted_names(*names: Any) -> tuple[Any, ...]:
    try:
        return tuple(sorted(names))
    except TypeError:
        return names


def _closest_or_colliding(between: ObstaclePairs) -> list[NearPair]:
    pairs = between.closest()
    return between.all_within(0.0) if pairs and pairs[0].gap.colliding else pairs


def _contact(pair: NearPair, label: _Label) -> ContactData:
    """Order the pair so that the normal, from its first mesh to its second, points as ContactData.normal says."""
    names = _names(pair)
    if label is _second_name or label(*names) != names:
        return ContactData(names[::-1], pair.obstacles[::-1], pair.gap)
    return ContactData(names, pair.obstacles, pair.gap)


def _collisions(pairs: list[NearPair], label: _Label, with_names: bool, with_data: bool) -> Any:
    if not (with_names or with_data):
        return bool(pairs)
    names = {label(*_names(pair)) for pair in pairs} if with_names else None
    contacts = [_contact(pair, label) for pair in pairs] if with_data else None
    return _asked(bool(pairs), (with_names, names), (with_data, contacts))


def _distance(pairs: list[NearPair], label: _Label, with_names: bool, with_data: bool, first: Hashable = None) -> Any:
    each = [(_names(pair), DistanceData(_names(pair), pair.obstacles, pair.gap)) for pair in pairs]
    names, data = min(each or [((first, None), DistanceData((first, None)))], key=lambda entry: entry[1].distance)
    return _asked(data.distance, (with_names, label(*names)), (with_data, data))


def _asked(answer: Any, *extras: tuple[bool, Any]) -> Any:
    wanted = [value for is_wanted, value in extras if is_wanted]
    return (answer, *wanted) if wanted else answer
