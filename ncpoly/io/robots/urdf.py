"""Read a URDF into plain joints and collision elements. What does not bear on collisions is not looked at."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ncpoly.checks import Floats
from ncpoly.errors import FileError, warn
from ncpoly.io.robots.attributes import direction_of, number_of, numbers_of, origin_of
from ncpoly.io.robots.compound_joints import end_of, with_simple_joints
from ncpoly.io.robots.expand import Arguments, read_expanding
from ncpoly.io.robots.extensions import filtered_pairs, marks_of, warn_of_unread
from ncpoly.io.robots.packages import MeshFinder
from ncpoly.io.robots.xacro import URDF_CONTAINERS, refuse_macros, text_of
from ncpoly.io.robots.xml import Element

_JOINT_TYPES = "fixed", "revolute", "continuous", "prismatic", "planar", "floating"
MESH_KINDS = "mesh", "convex"  # Their sizes are a path and a scale.

Named = dict[str, Element]
Collision = tuple[int, str, tuple[Any, ...], Floats]  # A link's number, a kind of shape, its sizes, its pose


@dataclass
class Model:
    name: str
    links: list[str]  # The base first, and each after its parent
    joints: list[dict[str, Any]]  # Joint j carries link j + 1
    joint_names: list[str]
    limits: Floats
    collisions: list[Collision]
    filtered: list[tuple[str, str]]  # Pairs of links that are not compared
    # Its SRDF is expanded with these.
    package_dirs: Sequence[Path] = ()
    xacro_args: dict[str, str] = field(default_factory=dict)


def read_urdf(path: Path, package_dirs: Sequence[Path], xacro_args: Mapping[str, object] | None = None) -> Model:
    arguments = Arguments(xacro_args)
    given = dict(arguments)
    model = read_expanding(path, package_dirs, arguments, lambda robot: _model(robot, path, package_dirs))
    if unused := [name for name in given if name not in arguments.asked]:
        known = ", ".join(sorted(map(str, arguments.asked))) or "none"
        warn(f"{path}: xacro_args {', '.join(unused)} changed nothing in it; the arguments that it uses are {known}")
    model.package_dirs = [*package_dirs]
    model.xacro_args = given
    return model


def _model(robot: Element, path: Path, package_dirs: Sequence[Path]) -> Model:
    refuse_macros(robot, URDF_CONTAINERS)
    warn_of_unread(robot)
    robot = with_simple_joints(robot)
    links = _by_name(robot, "link")
    joints = _by_name(robot, "joint")
    version = robot.attributes.get("version", "1.0").strip()
    link_numbers, ordered = _kinematic_tree(robot, links, joints)
    free = [name for name, joint in joints.items() if _type(joint) != "fixed" and not _follows(joint, joints)]
    placed = [
        {"parent": link_numbers[end_of(joint, "parent")], "origin": origin_of(joint, version)}
        | _motion(joint)
        | _drive(joint, joints, free)
        for joint in ordered
    ]
    limits = np.array([_limits(joints[name]) for name in free], float).reshape(-1, 2)
    finder = MeshFinder(path, package_dirs, _mesh_names(links))
    marks = {shape: mark for link in links.values() for shape, mark in marks_of(link).items()}
    collisions = [
        (link_numbers[name], *_shape(collision, name, finder, marks), origin_of(collision, version))
        for name, link in links.items()
        for collision in link.all("collision")
    ]
    if not collisions:
        raise FileError(f"{path}: no link has a <collision> element, so there is nothing to measure")
    if unseen := [name for name, link in links.items() if _shapes_in(link, "visual") and not link.all("collision")]:
        warn(f"{path}: links with visuals but no collision shape can hit nothing: {', '.join(unseen)}")
    filtered = filtered_pairs(robot, links)
    return Model(robot.attributes.get("name", ""), list(link_numbers), placed, free, limits, collisions, filtered)


def _by_name(robot: Element, tag: str) -> Named:
    named: Named = {}
    for element in robot.all(tag):
        if named.setdefault(name := text_of(element, "name"), element) is not element:
            raise element.error(f"the {tag} {name} appears twice")
    return named


def _kinematic_tree(robot: Element, links: Named, joints: Named) -> tuple[dict[str, int], list[Element]]:
    """Each link's number, breadth first from the base, and the joints in the order of their children."""
    below: dict[str, list[Element]] = {name: [] for name in links}
    parent_counts: Counter[str] = Counter()
    for name, joint in joints.items():
        parent = end_of(joint, "parent")
        child = end_of(joint, "child")
        if strangers := [end for end in (parent, child) if end not in links]:
            raise joint.error(f"joint {name} names the link {strangers[0]}, which is not defined")
        below[parent].append(joint)
        parent_counts[child] += 1
        if parent_counts[child] > 1:
            raise joint.error(f"the child link {child} appears twice")
    order = [name for name in links if name not in parent_counts]
    ordered = []
    if not links:
        raise robot.error("not a URDF: it has no <link>")
    if len(order) > 1:
        raise robot.error(f"there must be one base link, but there are {len(order)}: {', '.join(order)}")
    for link in order:
        ordered += below[link]
        order += [end_of(joint, "child") for joint in below[link]]
    if len(order) < len(links):
        raise robot.error("the joints form a loop")
    return {name: number for number, name in enumerate(order)}, ordered


def _type(joint: Element) -> str:
    if (kind := text_of(joint, "type")) not in _JOINT_TYPES:
        raise joint.error(f"joint {text_of(joint, 'name')} is {kind}; only {', '.join(_JOINT_TYPES)} are taken")
    return kind


def _motion(joint: Element) -> dict[str, Any]:
    kind = _type(joint)
    element = joint.first("axis")
    if kind == "fixed":
        axis = np.zeros(3)
    elif element is None or not element.attributes:
        axis = np.array([1.0, 0, 0])
    else:
        axis = direction_of(element, "xyz", 3)
    return {"axis": axis, "slides": kind == "prismatic"}


def _follows(joint: Element, joints: Named) -> bool:
    """Whether it mimics a joint that moves."""
    if (mimic := joint.first("mimic")) is None:
        return False
    if (leader := text_of(mimic, "joint")) in joints and _type(joints[leader]) != "fixed":
        return True
    warn(
        f"{mimic.place}: joint {text_of(joint, 'name')} mimics {leader}, which is "
        f"{'fixed' if leader in joints else 'not defined'}, so it takes a position of its own"
    )
    return False


def _drive(joint: Element, joints: Named, free: list[str]) -> dict[str, Any]:
    """The free joint that moves this one, through any chain of mimics."""
    name = text_of(joint, "name")
    multiplier = 1.0
    offset = 0.0
    if _type(joint) == "fixed":
        return {"source": -1, "multiplier": multiplier, "offset": offset}
    for _ in joints:
        if name in free:
            return {"source": free.index(name), "multiplier": multiplier, "offset": offset}
        mimic = joints[name].all("mimic")[0]
        offset += multiplier * number_of(mimic, "offset", 0)
        multiplier *= number_of(mimic, "multiplier", 1)
        if not np.isfinite([multiplier, offset]).all():
            raise mimic.error(f"the mimic of joint {name} overflows")
        name = text_of(mimic, "joint")
    raise joint.error(f"joint {name} mimics itself")


def _limits(joint: Element) -> tuple[float, float]:
    if _type(joint) == "continuous" or (limit := joint.first("limit")) is None:
        return -np.inf, np.inf
    return _bound(limit, "lower"), _bound(limit, "upper")


def _bound(limit: Element, side: str) -> float:
    text = limit.attributes.get(side, "").strip().lower()
    return float(text) if text in ("inf", "+inf", "-inf", "infinity", "-infinity") else number_of(limit, side, 0)


def _shapes_in(link: Element, role: str) -> list[Element]:
    """The link's shapes in a role: "visual" or "collision"."""
    return [shape for part in link.all(role) for shape in _shapes_of(part)]


def _shapes_of(part: Element) -> list[Element]:
    return [shape for geometry in part.all("geometry") for shape in geometry.children]


def _mesh_names(links: Named) -> list[str]:
    shapes = [shape for link in links.values() for role in ("collision", "visual") for shape in _shapes_in(link, role)]
    return [shape.attributes.get("filename", "") for shape in shapes if shape.tag == "mesh"]


def _shape(collision: Element, link: str, finder: MeshFinder, marks: dict[Element, str]) -> tuple[str, tuple[Any, ...]]:
    if not (shapes := _shapes_of(collision)):
        raise collision.error(f"a collision of link {link} has 0 shapes")
    shape, *others = shapes
    if others:
        warn(
            f"{collision.place}: a collision of link {link} has {len(shapes)} shapes, and only the first is read, as "
            "urdfdom does; give each its own <collision>"
        )
    match shape.tag:
        case "box":
            return "box", (numbers_of(shape, "size", 3),)
        case "sphere":
            return "sphere", (number_of(shape, "radius"),)
        case "cylinder" | "capsule" | "drake:capsule":
            kind = marks.get(shape, shape.tag.removeprefix("drake:"))
            return kind, (number_of(shape, "radius"), number_of(shape, "length"))
        case "mesh":
            return marks.get(shape, "mesh"), _mesh(shape, link, finder)
    raise shape.error(f"link {link} has a collision <{shape.tag}>, not a box, sphere, cylinder, capsule or mesh")


def _mesh(mesh: Element, link: str, finder: MeshFinder) -> tuple[Path, tuple[float, ...]]:
    name = text_of(mesh, "filename")
    scale = numbers_of(mesh, "scale", 3, 1) if "scale" in mesh.attributes else [1.0]
    if (found := finder.find(name)) is None:
        raise mesh.error(f"the collision mesh {name} of link {link} is missing{finder.advice(name)}")
    return found, tuple(np.broadcast_to(scale, 3).tolist())
