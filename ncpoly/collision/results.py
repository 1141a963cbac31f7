"""Results of distance queries and collision detection."""

from __future__ import annotations

import struct
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ncpoly.checks import BooleanEach, FloatEach, Floats, IntegerEach, NameEach, Names, shaped
from ncpoly.collision.obstacles import ObstacleBvh
from ncpoly.collision.query import GAP, Gaps
from ncpoly.kernels.bodies.narrow_phase import NOBODY
from ncpoly.pickling import Stored

_NUMBERS = struct.Struct("3q")  # A Gap's object_a, object_b and obstacle
_NUMBERS_START = GAP.fields["object_a"][1]  # type: ignore[index]


@dataclass(eq=False)
class Clearance(Stored):
    """The result of a distance query between two bodies, a and b.

    The leading axes ``...`` are those of the poses or joint positions, and lengths are in the bodies' units.
    An attribute that does not apply is None. Beyond ``max_distance`` the distance is infinite, the vectors are
    NaN and the names are None.

    Attributes
    ----------
    distance : (...) float
        The minimum distance. It is 0 if the bodies touch or intersect, or one encloses part of the other.
    colliding : (...) bool
        Whether the distance is 0.
    point_a : (..., 3) float
        The closest point of a, in the world frame.
    point_b : (..., 3) float
        The closest point of b. In a collision, ``point_a`` and ``point_b`` are one point common to both bodies
        or, with ``signed=True``, two points that the minimum translation vector brings together.
    normal : (..., 3) float
        The unit vector from a to b. In a collision it is NaN or, with ``signed=True``, the direction of the
        minimum translation vector of b.
    obstacle : (...) object or None
        The name of b in its scene. For a robot's self-collision, the other link.
    link : (...) str or None
        The name of the robot's link that is a.
    gradient : (..., dof) float or None
        The gradient of a robot's distance with respect to its joint positions. In a collision it is NaN or,
        with ``signed=True``, the gradient of the signed distance.
    depth : (...) float or None
        With ``signed=True``, the penetration depth, which is the length of the shortest translation of b that
        separates the bodies. It is 0 if they are apart or only touch.
    signed_distance : (...) float or None
        With ``signed=True``, ``distance - depth``.
    least_depth : (...) float or None
        With ``signed=True``, a guaranteed lower bound on the penetration depth. It equals ``depth`` wherever
        that is exact.
    configuration : (n,) int or None
        From `Robot.pairs` and `contacts`, the row of ``q`` or of the poses that each row belongs to.
    time : float or None
        From `Robot.least_clearance`, the time along the path. Each segment takes one unit.

    Examples
    --------
    >>> there = trimesh.transformations.translation_matrix([3, 0, 0])
    >>> gap = ncpoly.clearance(ncpoly.Sphere(1), ncpoly.Sphere(1), pose_b=there)
    >>> print(gap.distance, gap.point_a, gap.normal)
    1.0 [1. 0. 0.] [1. 0. 0.]
    """

    distance: FloatEach
    colliding: BooleanEach
    point_a: Floats
    point_b: Floats
    normal: Floats
    obstacle: NameEach = None
    link: NameEach = None
    gradient: Floats | None = None
    depth: FloatEach = None
    signed_distance: FloatEach = None
    least_depth: FloatEach = None
    configuration: IntegerEach = None
    time: FloatEach = None


def _names(found: Any, links: Names | None, scene: ObstacleBvh | None) -> tuple[Any, Any]:
    """Look up the names of b and a for one Gap record or many. NOBODY indexes the last name, which is None."""
    of_b = None if scene is None else scene.names[found["obstacle"]]
    if links is None:
        return of_b, None
    others = found["object_b"]
    if scene is None or (not others.ndim and others != NOBODY):
        of_b = links[others]
    elif others.ndim:
        of_b = np.where(others == NOBODY, of_b, links[others])
    return of_b, links[found["object_a"]]


def plain_clearance(words: Floats) -> Clearance:
    """Convert one Gap of two bodies. Slicing its words is much faster than reading a record's fields."""
    distance = words[0]
    return Clearance(distance, np.False_ if distance else np.True_, words[1:4], words[4:7], words[7:10])


def named_clearance(
    words: Floats, gradient: Floats | None, links: Names | None, scene: ObstacleBvh | None
) -> Clearance:
    """Convert one Gap of a scene or a robot, without its depth."""
    gap = plain_clearance(words)
    object_a, object_b, obstacle = _NUMBERS.unpack_from(words, _NUMBERS_START)  # type: ignore[arg-type]
    if links is not None:
        gap.link = links[object_a]
        gap.obstacle = links[object_b]
        gap.gradient = gradient
    if scene is not None and obstacle != NOBODY:
        gap.obstacle = scene.names[obstacle]
    return gap


def clearance_from(
    gaps: Gaps,
    shape: tuple[int, ...],
    signed: bool = False,
    *,
    links: Names | None = None,
    scene: ObstacleBvh | None = None,
) -> Clearance:
    """Convert a query's records to a Clearance with the batch's shape."""
    found = shaped(gaps.records, shape)
    distance = found["distance"].copy() if shape else found["distance"]
    gradient = None if gaps.gradients is None else shaped(gaps.gradients, shape)
    vectors = found["point_a"], found["point_b"], found["normal"]
    depths = (found["depth"], distance - found["depth"], found["least_depth"]) if signed else ()
    return Clearance(distance, distance == 0, *vectors, *_names(found, links, scene), gradient, *depths)


def listed_clearance(
    gaps: Gaps, signed: bool, *, links: Names | None = None, scene: ObstacleBvh | None = None
) -> Clearance:
    """Convert a list of records, any number of which may belong to one row of the input."""
    near = clearance_from(gaps, gaps.records.shape, signed, links=links, scene=scene)
    near.configuration = gaps.records["row"].copy()
    return near


@dataclass(eq=False)
class Contact(Stored):
    """The result of continuous collision detection. It is true if there is a hit.

    Attributes
    ----------
    hit : bool
        Whether the motion comes within the margin. If not, all else but ``tolerance`` is None.
    time : float or None
        The time of impact, never later than the true one. Each segment of a motion takes one unit of time.
    tolerance : float
        A hit is reported once the distance is within this length of the margin.
    point_a : (3,) float or None
        The closest point of the first body at that time, in the world frame.
    point_b : (3,) float or None
        The closest point of the second body.
    obstacle : hashable or None
        The name of the obstacle that is hit. For a robot's self-collision, the other link.
    link : str or None
        The name of the robot's link that hits it.

    Examples
    --------
    >>> there = trimesh.transformations.translation_matrix([4, 0, 0])
    >>> contact = ncpoly.first_contact(ncpoly.Sphere(1), ncpoly.Sphere(1), (there, np.eye(4)))
    >>> contact.hit, round(contact.time, 6)
    (True, 0.5)
    """

    hit: bool
    time: float | None
    tolerance: float
    point_a: Floats | None = None
    point_b: Floats | None = None
    obstacle: Hashable = None
    link: str | None = None

    def __bool__(self) -> bool:
        return self.hit


def contact_from(gaps: Gaps, *, links: Names | None = None, scene: ObstacleBvh | None = None) -> Contact:
    """Pick the first contact of consecutive motions, each of which takes one unit of time."""
    if not gaps.found.any():
        return Contact(False, None, float(gaps.records["tolerance"].max()))
    number = int(gaps.found.argmax())
    found = gaps.records[number]
    time = number + float(found["time"])
    points = found["point_a"].copy(), found["point_b"].copy()
    return Contact(True, time, float(found["tolerance"]), *points, *_names(found, links, scene))


@dataclass(eq=False)
class SceneNearest(Stored):
    """For each query point, the obstacle of a scene with the least signed distance.

    Where no obstacle is within ``max_distance``, the distances are infinite, the vectors are NaN,
    ``obstacle`` is None and ``index`` is -1.

    Attributes
    ----------
    point : (..., 3) float
        The closest point of that obstacle's surface, in the world frame.
    distance : (...) float
        The distance to ``point``, in the obstacles' units.
    signed_distance : (...) float
        The same, but negative inside the obstacle.
    gradient : (..., 3) float
        The unit gradient of the signed distance.
    obstacle : (...) object
        The obstacle's name.
    index : (...) int
        The row of a mesh's ``faces``, or of a cloud's ``points``, that is closest.

    Examples
    --------
    >>> scene = ncpoly.Scene()
    >>> scene.add("ball", ncpoly.Sphere(1))
    >>> hit = scene.nearest([0, 0, 0.25])
    >>> print(hit.obstacle, hit.signed_distance, hit.gradient)
    ball -0.75 [0. 0. 1.]
    """

    point: Floats
    distance: FloatEach
    signed_distance: FloatEach
    gradient: Floats
    obstacle: NameEach
    index: IntegerEach


@dataclass(eq=False)
class SceneHits(Stored):
    """For each ray, the first obstacle of a scene that it hits.

    A miss has distance inf, ``obstacle`` None, ``index`` -1 and NaN for the vectors. So has a ray that is not
    finite or has no direction, except that its distance is NaN.

    Attributes
    ----------
    distance : (...) float
        The distance from the ray's origin, in the obstacles' units whatever the direction's length.
    point : (..., 3) float
        The hit point, in the world frame.
    normal : (..., 3) float
        The obstacle's outward unit normal there, in the world frame.
    obstacle : (...) object
        The obstacle's name.
    index : (...) int
        The row of a mesh's ``faces``, or of a cloud's ``points``, that was hit.

    Examples
    --------
    >>> scene = ncpoly.Scene()
    >>> scene.add("ball", ncpoly.Sphere(1))
    >>> hit = scene.cast([0, 0, 3], [0, 0, -1])
    >>> print(hit.obstacle, hit.distance, hit.normal)
    ball 2.0 [0. 0. 1.]
    """

    distance: FloatEach
    point: Floats
    normal: Floats
    obstacle: NameEach
    index: IntegerEach


@dataclass(eq=False)
class Clash(Stored):
    """Two parts of an assembly that overlap, touch or are near each other. Lengths are in the parts' units.

    Attributes
    ----------
    names : (hashable, hashable)
        The two parts, in the scene's order.
    kind : {"clash", "contact", "near"}
        "clash" if the interference is over the tolerance, or one part passes the middle of the other's wall.
        "contact" if an overlap or a gap is within the tolerance. "near" for a wider gap that is under the clearance.
    interference : float
        The greatest depth, inside one part, of a point of the other's surface. It is 0 for a flush fit.
    distance : float
        The gap between the parts, which is 0 if they touch or overlap.
    point : (3,) float
        Where, in the world frame: the deepest point, a point in the middle of the wall, or the middle of the gap.
    tolerance : float
        The tolerance that was applied.
    watertight : bool
        Whether both parts are. If not, what is inside one is a guess near its holes.

    Examples
    --------
    >>> clash = ncpoly.load_scene("meshes/pulley.glb").clashes()[0]
    >>> print(clash.names, clash.kind, round(clash.interference, 1))
    ('pulley', 'screw#2') clash 1.0
    """

    names: tuple[Hashable, Hashable]
    kind: str
    interference: float
    distance: float
    point: Floats
    tolerance: float
    watertight: bool
