"""Tell a file that needs xacro from one that only has xacro's leftovers in it."""

from collections.abc import Collection

from ncpoly.errors import FileError, warn
from ncpoly.io.robots.xml import Element

_DEFINITIONS = "property", "arg", "macro"  # They add nothing until they are used.
_WITHOUT_PREFIX = {"include": "filename", "if": "value", "unless": "value", "insert_block": "name"}  # Early xacro
_READ = (
    "link",
    "joint",
    "collision",
    "geometry",
    "origin",
    "axis",
    "limit",
    "mimic",
    "box",
    "sphere",
    "cylinder",
    "mesh",
)
_UNREAD = "visual", "inertial", "material", "gazebo", "transmission", "ros2_control", "sensor", "dynamics", "group"


class NeedsXacro(FileError):
    """Reading stops, to begin again on the expanded file."""


def needs_xacro(element: Element, what: str) -> NeedsXacro:
    return NeedsXacro(f"{element.place}: {what} makes this a xacro file")


def refuse_macros(robot: Element, containers: Collection[str]) -> None:
    """Raise if expanding could add to the robot or to one of the elements, named in containers, that are read."""
    prefixes = {"xacro"} | {
        key.removeprefix("xmlns:") for key, uri in robot.attributes.items() if key[:6] == "xmlns:" and "xacro" in uri
    }
    macros = {child.attributes.get("name") for child in robot.children if child.tag.rpartition(":")[2] == "macro"}
    parents = [robot]
    for parent in parents:
        for child in parent.children:
            prefix, _, name = child.tag.rpartition(":")
            expands = prefix in prefixes and name not in _DEFINITIONS
            expanded_of_old = child.tag in macros or _WITHOUT_PREFIX.get(child.tag) in child.attributes
            if child.tag in containers:
                parents.append(child)
            elif expands or expanded_of_old:
                raise needs_xacro(child, f"<{child.tag}>")
    if macros and all(child.tag.rpartition(":")[2] in _DEFINITIONS for child in robot.children):
        raise needs_xacro(robot, "having nothing but definitions")


def warn_of_uncalled_macros(robot: Element, macros: Collection[str]) -> None:
    """Early xacro expanded a macro's bare name. Today's leaves it, and so loses what it stands for."""
    parents = [robot]
    for parent in parents:
        for child in parent.children:
            if child.tag in _READ:
                parents.append(child)
            elif child.tag in macros and child.tag not in _UNREAD:
                warn(f"{child.place}: <{child.tag}> is not expanded, and adds nothing; write <xacro:{child.tag}>")


def text_of(element: Element, attribute: str) -> str:
    """An attribute that must be there, with no expression left in it."""
    if (text := element.attributes.get(attribute)) is None:
        raise element.error(f"<{element.tag}> lacks its attribute {attribute}")
    if "${" in text or "$(" in text:
        raise needs_xacro(element, f'{attribute}="{text}"')
    return text
