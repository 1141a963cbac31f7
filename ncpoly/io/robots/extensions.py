"""What Pinocchio and Drake add to a URDF, as far as it bears on collisions."""

from collections.abc import Collection
from itertools import product

from ncpoly.errors import warn
from ncpoly.io.robots.xacro import text_of
from ncpoly.io.robots.xml import Element

_MARKS = {("capsule", "cylinder"), ("convex", "mesh")}  # Pinocchio's marks, each with the shape it applies to
_NOT_SOLID = "visual", "self_filter", "macro", "property"  # A self filter masks a sensor's view of the robot.
_READ_IN = {"robot": ("link", "joint"), "link": ("collision", "collision_checking"), "collision": ("geometry",)}


def _drake_children(parent: Element, tag: str) -> list[Element]:
    """The children with one of Drake's tags. Early files write them without the drake: prefix."""
    return [child for child in parent.children if child.tag.removeprefix("drake:") == tag]


def marks_of(link: Element) -> dict[Element, str]:
    """The shapes that stand for a "capsule", or for their "convex" hull."""
    shapes = [
        (collision.attributes.get("name"), shape)
        for collision in link.all("collision")
        for geometry in collision.all("geometry")
        for shape in geometry.children
    ]
    marks = {shape: "convex" for _, shape in shapes if shape.tag == "mesh" and _drake_children(shape, "declare_convex")}
    for mark in (mark for block in link.all("collision_checking") for mark in block.children):
        wanted = text_of(mark, "name") if "name" in mark.attributes else ""
        marked = [shape for name, shape in shapes if name == wanted and (mark.tag, shape.tag) in _MARKS]
        if not marked:
            warn(f"{mark.place}: <{mark.tag}> in <collision_checking> names no collision that it fits, and is not read")
        marks |= dict.fromkeys(marked, mark.tag)
    return marks


def filtered_pairs(robot: Element, links: Collection[str]) -> list[tuple[str, str]]:
    """The pairs of links that Drake's filter groups exclude."""
    listed = _drake_children(robot, "collision_filter_group")
    groups = {text_of(group, "name"): group for group in listed if group.attributes.get("ignore") != "true"}

    def members(name: str, naming: Element, within: tuple[str, ...] = ()) -> list[str]:
        if name not in groups:
            warn(f"{naming.place}: the filter group {name} is not defined or is ignored, so it excludes nothing")
        if name not in groups or name in within:
            return []
        found = [text_of(member, "link") for member in _drake_children(groups[name], "member")]
        if strangers := [link for link in found if link not in links]:
            warn(f"{groups[name].place}: the filter group {name} names {', '.join(strangers)}, which the URDF lacks")
        for inner in _drake_children(groups[name], "member_group"):
            found += members(text_of(inner, "name"), inner, (*within, name))
        return [link for link in found if link in links]

    pairs: list[tuple[str, str]] = []
    for name, group in groups.items():
        for other in _drake_children(group, "ignored_collision_filter_group"):
            pairs += product(members(name, group), members(text_of(other, "name"), other))
    return [(one, other) for one, other in dict.fromkeys(pairs) if one != other]


def warn_of_unread(parent: Element) -> None:
    """Warn of Drake's own joints, and of shapes outside a <collision>, as under a misspelt or a vendor's tag."""
    for child in parent.children:
        if child.tag in _READ_IN.get(parent.tag, ()):
            if child.tag in _READ_IN:
                warn_of_unread(child)
        elif child.tag == "drake:joint":
            warn(f"{child.place}: <drake:joint> is not read; a planar or floating <joint> is")
        elif child.tag.rpartition(":")[2] not in _NOT_SOLID and _holds_a_shape(child):
            warn(f"{child.place}: the shape in <{child.tag}> is not read, since it is in no <collision> of a <link>")


def _holds_a_shape(element: Element) -> bool:
    drawn = {part for visual in element.descendants() if visual.tag == "visual" for part in visual.descendants()}
    parts = [part for part in (element, *element.descendants()) if part not in drawn]
    return any(part.tag.lower() == "geometry" and part.children for part in parts)
