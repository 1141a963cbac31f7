"""The nearest point to the origin in some half-spaces: a QP in three variables, by a dual active-set method.

It follows Goldfarb and Idnani (1983), but tries the few possible active sets in place of updating a factorisation.
"""

import numpy as np

from ncpoly.kernels.compile import helper, inline
from ncpoly.kernels.depth.contact_facets import ContactFacet, project_on_facets
from ncpoly.kernels.depth.overlap import ORIGIN
from ncpoly.kernels.depth.tasks import Members
from ncpoly.kernels.records import Record, Vector64
from ncpoly.kernels.simd.vectors import Vector, dot

MOST_HALF_SPACES = 96
_MOST_STEPS = 64


class HalfSpaces(Record):
    planes: ContactFacet  # Only their normals and offsets are used
    count: int
    slack: float  # A point so far behind a plane counts as on it
    point: Vector64
    level: int  # How many planes hold it back
    active: Members
    multipliers: Vector64


@inline
def clear(spaces: HalfSpaces) -> None:
    spaces.count = 0
    spaces.point = ORIGIN
    spaces.level = 0
    spaces.active = 0, 0, 0


@inline
def _shortfall(plane: ContactFacet, point: Vector) -> float:
    return plane.offset - dot(plane.normal, point)


@helper
def _try_active(spaces: HalfSpaces, level: int, members: Members) -> bool:
    """Take the projection on these planes if it is the answer for them and for those that were active."""
    projection, multipliers = project_on_facets(spaces.planes, level, members, 0.0)
    if not (
        multipliers[0] >= 0 and multipliers[1] >= 0 and multipliers[2] >= 0 and dot(projection, projection) < np.inf
    ):
        return False
    for member in range(spaces.level):
        if _shortfall(spaces.planes[spaces.active[member]], projection) > spaces.slack:
            return False
    spaces.point = projection
    spaces.level = level
    spaces.active = members
    spaces.multipliers = multipliers
    return True


@helper
def _enter(spaces: HalfSpaces, new: int) -> bool:
    """The violated plane is active in the next answer, with up to two of those that are now."""
    active = spaces.active
    level = spaces.level
    if _try_active(spaces, 1, (new, new, new)):
        return True
    for one in range(level):
        if _try_active(spaces, 2, (new, active[one], new)):
            return True
    for one in range(level):
        for other in range(one):
            if _try_active(spaces, 3, (new, active[one], active[other])):
                return True
    return False


@helper
def add_half_space(spaces: HalfSpaces, normal: Vector, offset: float) -> bool:
    """Move the point on. Returns False if there is none, or no room."""
    if spaces.count == MOST_HALF_SPACES:
        return False
    spaces.planes[spaces.count].normal = normal
    spaces.planes[spaces.count].offset = offset
    spaces.count += 1
    for _ in range(_MOST_STEPS):
        worst = -1
        most = spaces.slack
        for number in range(spaces.count):
            if _shortfall(spaces.planes[number], spaces.point) > most:
                worst = number
                most = _shortfall(spaces.planes[number], spaces.point)
        if worst < 0:
            return True
        if not _enter(spaces, worst):
            return False
    return False


@helper
def keep_active(spaces: HalfSpaces) -> None:
    """Make room, by forgetting the half-spaces that do not hold the point back."""
    kept = 0
    for number in range(spaces.count):
        plane = spaces.planes[number]
        active = spaces.active
        for member in range(spaces.level):
            if active[member] == number:
                spaces.planes[kept].normal = plane.normal
                spaces.planes[kept].offset = plane.offset
                spaces.active = (
                    kept if member == 0 else active[0],
                    kept if member == 1 else active[1],
                    kept if member == 2 else active[2],
                )
                kept += 1
    spaces.count = kept
