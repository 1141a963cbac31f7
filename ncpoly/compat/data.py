"""What a CollisionManager gives for `return_data=True`."""

from __future__ import annotations

import sys
from collections.abc import Hashable, Sequence
from typing import Any

from ncpoly.checks import Floats
from ncpoly.collision.pairs import clearance
from ncpoly.collision.results import Clearance
from ncpoly.compat.meshes import is_convex, surface_of
from ncpoly.errors import Error, UnknownName
from ncpoly.lazy import lazy
from ncpoly.pickling import Stored

NO_DISTANCE = sys.float_info.max  # What trimesh gives when there is nothing to measure to.


class NotComputed(Error, NotImplementedError):
    """Private. A value that trimesh has and ncpoly does not."""


class _PairData(Stored):
    def __init__(
        self, names: tuple[Hashable, Hashable], meshes: Sequence[Any] = (), gap: Clearance | None = None
    ) -> None:
        """Store two (Polyhedron, pose) pairs and their clearance, or none if there was nothing to measure."""
        self.names = set(names)
        self._order = names
        self._meshes = [tuple(mesh) for mesh in meshes]
        self._gap = gap

    def _state(self) -> dict[str, Any]:
        return {"names": self._order, "meshes": self._meshes, "gap": self._gap}

    def _number(self, name: Hashable) -> int:
        """Return 0 for the first mesh and 1 for the second, or if both have this name."""
        if name not in self._order:
            raise UnknownName(f"{name!r} is neither {self._order[0]!r} nor {self._order[1]!r}")
        return int(name == self._order[1])

    @lazy
    def _witness(self) -> tuple[Any, Any, bool]:
        """Find a witness point on each mesh, and whether both lie on the surfaces."""
        if self._gap is None:
            return None, None, False
        (a, pose_a), (b, pose_b) = self._meshes
        gap = self._gap
        if gap.colliding:
            # Between solids the point may be deep inside one, although the surfaces cross elsewhere.
            crossing = clearance(surface_of(a), surface_of(b), pose_a, pose_b, max_distance=0)
            if not crossing.colliding:
                return gap.point_a.copy(), gap.point_b.copy(), False
            gap = crossing
        return gap.point_a.copy(), gap.point_b.copy(), True

    @lazy
    def _signed(self) -> Clearance:
        (a, pose_a), (b, pose_b) = self._meshes
        return clearance(a, b, pose_a, pose_b, signed=True)

    def index(self, name: Hashable) -> int:
        """Return the face of a mesh that holds its contact point or closest point.

        Parameters
        ----------
        name : hashable
            One of ``names``.

        Returns
        -------
        int
            A row of that mesh's ``faces``, or -1 if there was nothing to measure to.

        Raises
        ------
        Error
            If the name is unknown, or one mesh encloses the other without touching it.

        Examples
        --------
        >>> manager, cube = ncpoly.compat.CollisionManager(), trimesh.creation.box()
        >>> _ = manager.add_object("cube", cube)
        >>> above = trimesh.transformations.translation_matrix([0, 0, 2])
        >>> _, data = manager.min_distance_single(cube, above, return_data=True)
        >>> print(cube.triangles[data.index("cube")][:, 2].max())
        0.5
        """
        number = self._number(name)
        if self._gap is None:
            return -1
        if not self._witness[2]:
            raise NotComputed(f"no face of {name!r} is in contact: one mesh encloses the other without touching it")
        part, pose = self._meshes[number]
        return int(part.nearest((self._witness[:2][number] - pose[:3, 3]) @ pose[:3, :3]).index)


class ContactData(_PairData):
    """One contact between two meshes, in place of ``trimesh.collision.ContactData``.

    A `CollisionManager` returns these for ``return_data=True``. The constructor's arguments are internal.

    Attributes
    ----------
    names : set
        The names of the two meshes.

    Examples
    --------
    >>> manager, cube = ncpoly.compat.CollisionManager(), trimesh.creation.box()
    >>> _ = manager.add_object("cube", cube, trimesh.transformations.translation_matrix([1, 1, 1]))
    >>> _, (contact,) = manager.in_collision_single(cube, return_data=True)
    >>> sorted(contact.names), contact.point
    (['__external', 'cube'], array([0.5, 0.5, 0.5]))
    """

    @property
    def point(self) -> Floats:
        """A (3,) point in the world frame where the surfaces meet, or else a vertex of the enclosed mesh."""
        return self._witness[0]

    @property
    def normal(self) -> Floats:
        """The (3,) unit direction of the minimum translation vector.

        It moves the mesh that was passed to the query, the other manager's mesh or, within one manager,
        the mesh whose name sorts later.
        """
        return self._signed.normal.copy()

    @property
    def depth(self) -> float:
        """The penetration depth, which is the length of the shortest translation that separates the meshes."""
        return float(self._signed.depth)


class DistanceData(_PairData):
    """The closest points of two meshes, in place of ``trimesh.collision.DistanceData``.

    A `CollisionManager` returns one for ``return_data=True``. The constructor's arguments are internal.

    Attributes
    ----------
    names : set
        The names of the two meshes.

    Examples
    --------
    >>> manager, cube = ncpoly.compat.CollisionManager(), trimesh.creation.box()
    >>> _ = manager.add_object("cube", cube)
    >>> _, data = manager.min_distance_single(cube, trimesh.transformations.translation_matrix([3, 0, 0]), False, True)
    >>> sorted(data.names), data.distance
    (['__external', 'cube'], 2.0)
    """

    @property
    def distance(self) -> float:
        """The minimum distance, in the meshes' units.

        In a collision it is 0 or, as in trimesh, minus the penetration depth if either mesh is convex.
        """
        if self._gap is None:
            return NO_DISTANCE
        if self._gap.colliding and any(is_convex(part) for part, _ in self._meshes):
            return float(self._signed.signed_distance)
        return float(self._gap.distance)

    def point(self, name: Hashable) -> Any:
        """Return the closest point of one of the meshes.

        Parameters
        ----------
        name : hashable
            One of ``names``.

        Returns
        -------
        (3,) float or None
            The point in the world frame, or None if there was nothing to measure to.

        Examples
        --------
        >>> manager, cube = ncpoly.compat.CollisionManager(), trimesh.creation.box()
        >>> _ = manager.add_object("cube", cube, trimesh.transformations.translation_matrix([2, 2, 2]))
        >>> manager.min_distance_single(cube, return_data=True)[1].point("cube")
        array([1.5, 1.5, 1.5])
        """
        number = self._number(name)
        return self._witness[number]
