"""The black box: the foot of the origin on one, two or three planes, with its multipliers.

Each plane moves out by a step. The formulas keep a foot on its planes however nearly parallel they are.
"""

from typing import NamedTuple

from ncpoly.kernels.compile import helper, inline
from ncpoly.kernels.depth.contact_facets import Patch
from ncpoly.kernels.depth.tasks import Members
from ncpoly.kernels.simd.vectors import Vector, along, cross, dot, times, unit


class Line(NamedTuple):
    """Where two planes meet."""

    foot: Vector
    direction: Vector
    inward: Vector  # In the first plane, at right angles to the line and towards the second plane's front
    sine: float  # Of the angle between the planes
    cosine: float


@inline
def line_of(one: Patch, two: Patch, step: float) -> Line:
    inward = unit(cross(cross(one.normal, two.normal), one.normal))
    sine, cosine, height = dot(two.normal, inward), dot(two.normal, one.normal), one.offset + step
    foot = along(times(one.normal, height), (two.offset + step - height * cosine) / sine, inward)
    return Line(foot, cross(one.normal, inward), inward, sine, cosine)


@inline
def multipliers_on(one: Patch, line: Line, force: Vector) -> tuple[float, float]:
    """Of the two normals, which add up to a force at right angles to their line."""
    second = dot(force, line.inward) / line.sine
    return dot(force, one.normal) - second * line.cosine, second


@inline
def place_on(line: Line, three: Patch, step: float) -> float:
    """How far from the line's foot a third plane cuts it."""
    return (three.offset + step - dot(three.normal, line.foot)) / dot(three.normal, line.direction)


@helper
def foot_on(patches: Patch, level: int, members: Members, step: float) -> tuple[Vector, Vector]:
    """The foot on the first `level` of the members, and their multipliers."""
    one = patches[members[0]]
    if level == 1:
        return times(one.normal, one.offset + step), (one.offset + step, 0.0, 0.0)
    line = line_of(one, patches[members[1]], step)
    if level == 2:
        first, second = multipliers_on(one, line, line.foot)
        return line.foot, (first, second, 0.0)
    three = patches[members[2]]
    place = place_on(line, three, step)
    foot, third = along(line.foot, place, line.direction), place / dot(three.normal, line.direction)
    first, second = multipliers_on(one, line, along(foot, -third, three.normal))
    return foot, (first, second, third)
