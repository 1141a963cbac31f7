"""Rewrite planar and floating joints as chains of joints with one degree of freedom each."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from ncpoly.checks import Floats
from ncpoly.errors import warn
from ncpoly.io.robots.attributes import direction_of
from ncpoly.io.robots.xacro import text_of
from ncpoly.io.robots.xml import Element

HIDDEN = "\0"  # A prefix that no name in XML can have.
_IN_Q = "x", "y", "z", "roll", "pitch", "yaw"
_SLIDES = _IN_Q[:3]


def with_simple_joints(robot: Element) -> Element:
    """The links between the new joints have no shapes, and their names begin with HIDDEN."""
    children = []
    for child in robot.children:
        is_compound = child.tag == "joint" and child.attributes.get("type") in ("planar", "floating")
        children += _chain(child) if is_compound else [child]
    return replace(robot, children=children)


def end_of(joint: Element, end: str) -> str:
    """The name of its parent link, or of its child."""
    if (element := joint.first(end)) is None:
        raise joint.error(f"joint {text_of(joint, 'name')} has no <{end}>")
    return text_of(element, "link")


def _chain(joint: Element) -> list[Element]:
    def element(tag: str, *children: Element, **attributes: str) -> Element:
        return Element(tag, attributes, joint.path, joint.line, list(children))

    name = text_of(joint, "name")
    axes = _axes(joint)
    if joint.first("mimic"):
        raise joint.error(f"joint {name} is {joint.attributes['type']}, so it cannot mimic another")
    between = [f"{HIDDEN}{name}_{step}" for step in axes][:-1]
    ends = pairwise([end_of(joint, "parent"), *between, end_of(joint, "child")])
    steps = {}
    for (step, axis), (parent, child) in zip(axes.items(), ends, strict=True):
        steps[step] = element(
            "joint",
            element("parent", link=parent),
            element("child", link=child),
            element("axis", xyz=" ".join(map(str, axis.tolist()))),
            name=f"{name}_{step}",
            type="prismatic" if step in _SLIDES else "continuous",
        )
    steps["x"].children += joint.all("origin")
    return [element("link", name=link) for link in between] + [steps[step] for step in _IN_Q if step in steps]


def _axes(joint: Element) -> dict[str, Floats]:
    """Each step's axis, from the parent to the child. Roll, pitch and yaw are about fixed axes, so yaw comes first."""
    if joint.attributes["type"] == "floating":
        x, y, z = np.eye(3)
        return {"x": x, "y": y, "z": z, "yaw": z, "pitch": y, "roll": x}
    normal = _normal(joint)
    following = np.eye(3)[(np.abs(normal).argmax() + 1) % 3]
    along = following - (following @ normal) * normal
    return {"x": along, "y": np.cross(normal, along), "yaw": normal}


def _normal(joint: Element) -> Floats:
    if (axis := joint.first("axis")) and axis.attributes:
        return direction_of(axis, "xyz", 3)
    warn(
        f"{joint.place}: the planar joint {text_of(joint, 'name')} has no <axis>, so its plane is normal to x, the "
        'default of URDF; for a floor, add <axis xyz="0 0 1"/>'
    )
    return np.array([1.0, 0, 0])
