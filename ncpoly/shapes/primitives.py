"""Primitive collision objects, centred on the origin with their axis along z."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ncpoly.checks import Floats, Integers, finite
from ncpoly.errors import InputError
from ncpoly.lazy import lazy
from ncpoly.pickling import Stored
from ncpoly.shapes.polyhedron import Polyhedron

CYLINDER_SIDES = 256


def _size(value: Any, name: str, shape: tuple[int, ...] = ()) -> Any:
    size = finite(value, name, shape)
    if (size < 0).any():
        raise InputError(f"{name} must not be negative, but is {value}")
    return tuple(size.tolist()) if shape else float(size)


def _prism(outline: Floats, length: float) -> Polyhedron:
    """Extrude a convex polygon of 2**k corners. Cutting off every other corner keeps the caps' triangles short."""
    count = len(outline)
    ring = np.arange(len(outline))
    steps = 2 ** np.arange(int(np.log2(count)) - 1)
    cap: Integers = np.concatenate([(ring[:: 2 * step, None] + step * np.arange(3)) % count for step in steps])
    after = (ring + 1) % count
    walls = np.r_[np.c_[ring, after, after + count], np.c_[ring, after + count, ring + count]]
    vertices = np.c_[np.tile(outline, (2, 1)), np.repeat([-length / 2, length / 2], count)]
    return Polyhedron(vertices, np.r_[cap[:, ::-1], cap + count, walls], solid=True)


class Primitive(Stored):
    """The points within `_radius` of a mesh."""

    _radius = 0.0

    def _mesh(self) -> Polyhedron:
        raise NotImplementedError

    @lazy
    def _core(self) -> Polyhedron:
        return self._mesh()


@dataclass(frozen=True)
class Sphere(Primitive):
    """A solid ball centred on the origin, as a collision object. Distances to it are exact.

    Parameters
    ----------
    radius : float
        Zero or more, in the units of the other bodies.

    Examples
    --------
    >>> print(ncpoly.clearance(ncpoly.Sphere(1), ncpoly.Sphere(0.5)).colliding)
    True
    """

    radius: float

    def __post_init__(self) -> None:
        size = _size(self.radius, "radius")
        vars(self).update(radius=size, _radius=size)

    def _mesh(self) -> Polyhedron:
        return Polyhedron([[0, 0, 0]], [[0, 0, 0]], solid=False)


@dataclass(frozen=True)
class Capsule(Primitive):
    """A solid capsule centred on the origin and along z, as a collision object. Distances to it are exact.

    Parameters
    ----------
    radius : float
        The capsule is all the points within this distance of a segment. Zero or more.
    length : float
        Length of that segment, so the whole height is ``length + 2 * radius``. Zero or more.

    Examples
    --------
    >>> ncpoly.Capsule(0.1, 2)
    Capsule(radius=0.1, length=2.0)
    """

    radius: float
    length: float

    def __post_init__(self) -> None:
        size = _size(self.radius, "radius")
        vars(self).update(radius=size, _radius=size, length=_size(self.length, "length"))

    def _mesh(self) -> Polyhedron:
        return Polyhedron([[0, 0, -self.length / 2], [0, 0, self.length / 2]], [[0, 1, 1]], solid=False)


@dataclass(frozen=True)
class Cylinder(Primitive):
    """A solid cylinder centred on the origin and along z, as a collision object.

    It is modelled by the circumscribed prism of 256 sides. A clearance is therefore never overstated,
    and is understated by at most 0.000076 radii.

    Parameters
    ----------
    radius : float
        Zero or more, in the units of the other bodies.
    length : float
        The whole height. Zero or more.

    Examples
    --------
    >>> ncpoly.Cylinder(0.1, 2)
    Cylinder(radius=0.1, length=2.0)
    """

    radius: float
    length: float

    def __post_init__(self) -> None:
        vars(self).update(radius=_size(self.radius, "radius"), length=_size(self.length, "length"))

    def _mesh(self) -> Polyhedron:
        half_step = np.pi / CYLINDER_SIDES
        angles = half_step * (2 * np.arange(CYLINDER_SIDES) + 1)
        return _prism(np.c_[np.cos(angles), np.sin(angles)] * self.radius / np.cos(half_step), self.length)


@dataclass(frozen=True)
class Box(Primitive):
    """A solid box centred on the origin, as a collision object.

    Parameters
    ----------
    extents : (3,) array_like
        Full side lengths along x, y and z, each zero or more.

    Examples
    --------
    >>> ncpoly.Box([1, 2, 3])
    Box(extents=(1.0, 2.0, 3.0))
    """

    extents: ArrayLike

    def __post_init__(self) -> None:
        vars(self).update(extents=_size(self.extents, "extents", (3,)))

    def _mesh(self) -> Polyhedron:
        x, y, z = np.asarray(self.extents)
        return _prism(np.array([[x, y], [-x, y], [-x, -y], [x, -y]]) / 2, z)


@dataclass(frozen=True)
class HalfSpace(Primitive):
    """The solid z ≤ 0, as a collision object: a floor that has no edge and cannot be passed through.

    Examples
    --------
    >>> far_and_low = trimesh.transformations.translation_matrix([100, 0, -2])
    >>> print(ncpoly.clearance(ncpoly.HalfSpace(), ncpoly.Sphere(1), pose_b=far_and_low, signed=True).depth)
    3.0
    """

    def _mesh(self) -> Polyhedron:
        return Polyhedron([[1, 1, 0], [-1, 1, 0], [-1, -1, 0], [1, -1, 0]], [[0, 1, 2], [0, 2, 3]], rule="side")
