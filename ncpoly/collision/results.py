"""What the queries on bodies give back."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ncpoly.checks import BooleanEach, FloatEach, Floats, IntegerEach, NameEach, Names, shaped
from ncpoly.collision.obstacles import ObstacleBvh
from ncpoly.collision.query import Gaps
from ncpoly.kernels.bodies.narrow_phase import NOBODY
from ncpoly.pickling import Stored


@dataclass(eq=False)
class Clearance(Stored):
    """The gap between two bodies. For n poses, each field has n rows. A field that does not apply is None.

    Past `max_distance` the distance is infinite, the vectors are NaN and the names are None.

    >>> there = trimesh.transformations.translation_matrix([3, 0, 0])
    >>> gap = ncpoly.clearance(ncpoly.Sphere(1), ncpoly.Sphere(1), pose_b=there)
    >>> print(gap.distance, gap.point_a, gap.normal)
    1.0 [1. 0. 0.] [1. 0. 0.]
    """

    distance: FloatEach
    """(...), in the bodies' units; 0 when they touch, cross, or one encloses part of the other."""
    colliding: BooleanEach
    point_a: Floats
    """(..., 3), on the first body, in the world frame. In a collision both points are one that is in both,
    or with `signed=True` two that the shortest translation brings together."""
    point_b: Floats
    normal: Floats
    """(..., 3), the unit vector from a to b. In a collision NaN, or with `signed=True` the way out for b."""
    obstacle: NameEach = None
    """(...), the name of b in its scene; for a robot against itself, the other link."""
    link: NameEach = None
    """(...), the robot's link that is a."""
    gradient: Floats | None = None
    """(..., dof), of the distance in the joint positions. In a collision NaN, or that of the signed distance."""
    depth: FloatEach = None
    """(...), with `signed=True`: the length of the shortest translation of b that parts them; 0 if apart or resting."""
    signed_distance: FloatEach = None
    """(...), with `signed=True`: the distance less the depth."""
    least_depth: FloatEach = None
    """(...), with `signed=True`: a proved lower bound on the depth, which equals `depth` wherever that is exact."""
    configuration: IntegerEach = None
    """(n,), from `Robot.pairs`: the row of q that each pair is of."""


def _names(found: Any, links: Names | None, scene: ObstacleBvh | None) -> tuple[Any, Any]:
    """Of b and of a, for a Gap record or an array of them. The last of the names is None."""
    of_b = None if scene is None else scene.names[found["obstacle"]]
    if links is None:
        return of_b, None
    others = found["object_b"]
    if scene is None or (not others.ndim and others != NOBODY):
        of_b = links[others]
    elif others.ndim:
        of_b = np.where(others == NOBODY, of_b, links[others])
    return of_b, links[found["object_a"]]


def clearance_from(
    gaps: Gaps,
    shape: tuple[int, ...],
    signed: bool = False,
    *,
    links: Names | None = None,
    scene: ObstacleBvh | None = None,
) -> Clearance:
    if not (shape or signed or scene or gaps.gradients is not None):
        numbers = np.frombuffer(gaps.records)  # Far quicker than a record's fields.
        distance = numbers[0]
        return Clearance(distance, distance == 0, numbers[1:4], numbers[4:7], numbers[7:10])
    found = shaped(gaps.records, shape)
    distance = found["distance"].copy() if shape else found["distance"]
    gradient = None if gaps.gradients is None else shaped(gaps.gradients, shape)
    vectors = found["point_a"], found["point_b"], found["normal"]
    depths = (found["depth"], distance - found["depth"], found["least_depth"]) if signed else ()
    return Clearance(distance, distance == 0, *vectors, *_names(found, links, scene), gradient, *depths)


@dataclass(eq=False)
class Contact(Stored):
    """When a motion first comes within the margin. Without a hit, all but the tolerance is None.

    >>> there = trimesh.transformations.translation_matrix([4, 0, 0])
    >>> contact = ncpoly.first_contact(ncpoly.Sphere(1), ncpoly.Sphere(1), (there, np.eye(4)))
    >>> contact.hit, round(contact.time, 6)
    (True, 0.5)
    """

    hit: bool
    time: float | None
    """Never later than the true time."""
    tolerance: float
    """A hit is reported once the gap is within this distance of the margin."""
    point_a: Floats | None = None
    """(3,), on the first body at that time, in the world frame."""
    point_b: Floats | None = None
    obstacle: Hashable = None
    link: str | None = None

    def __bool__(self) -> bool:
        return self.hit


def contact_from(gaps: Gaps, *, links: Names | None = None, scene: ObstacleBvh | None = None) -> Contact:
    """The first contact on motions that follow each other, and take a unit of time each."""
    if not gaps.found.any():
        return Contact(False, None, float(gaps.records["tolerance"].max()))
    number = int(gaps.found.argmax())
    found = gaps.records[number]
    time, points = number + float(found["time"]), (found["point_a"].copy(), found["point_b"].copy())
    return Contact(True, time, float(found["tolerance"]), *points, *_names(found, links, scene))


@dataclass(eq=False)
class SceneNearest(Stored):
    """For each point, the obstacle with the least signed distance. Without one: infinity, NaN, -1 and None.

    >>> scene = ncpoly.Scene()
    >>> scene.add("ball", ncpoly.Sphere(1))
    >>> hit = scene.nearest([0, 0, 0.25])
    >>> print(hit.obstacle, hit.signed_distance, hit.gradient)
    ball -0.75 [0. 0. 1.]
    """

    point: Floats
    """(..., 3), the nearest point of that obstacle's surface, in the world frame."""
    distance: FloatEach
    signed_distance: FloatEach
    gradient: Floats
    """(..., 3), the unit gradient of the signed distance."""
    obstacle: NameEach
    index: IntegerEach
    """(...), the row of that obstacle's faces, where it is a mesh."""
