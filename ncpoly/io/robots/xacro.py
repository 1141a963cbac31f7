"""Tell a file that needs xacro from one that only has xacro's leftovers in it."""

from collections.abc import Collection, Iterator

from ncpoly.errors import FileError, warn
from ncpoly.io.robots.xml import Element

_DEFINITIONS = "property", "arg", "macro"  # They add nothing until they are used.
_WITHOUT_PREFIX = {"include": "filename", "if": "value", "unless": "value", "insert_block": "name"}  # Early xacro
# The tags of a URDF that bear on collisions, and some that do not
URDF_CONTAINERS = "link", "joint", "collision", "geometry", "origin", "axis", "limit", "mimic", "mesh"
_READ = *URDF_CONTAINERS, "box", "sphere", "cylinder"
_UNREAD = "visual", "inertial", "material", "gazebo", "transmission", "ros2_control", "sensor", "dynamics", "group"


class NeedsXacro(FileError):
    """Stops the reading, which starts again on the expanded file."""


def needs_xacro(element: Element, what: str) -> NeedsXacro:
    return NeedsXacro(f"{element.place}: {what} makes this a xacro file")


def _contents(robot: Element, containers: Collection[str]) -> Iterator[Element]:
    """The robot's children, with each container replaced by its own contents. Breadth first."""
    parents = [robot]
    for parent in parents:
        for child in parent.children:
            if child.tag in containers:
                parents.append(child)
            else:
                yield child


def refuse_macros(robot: Element, containers: Collection[str]) -> None:
    """Raise NeedsXacro if expanding could add to the robot, or to a container in it."""
    declared = [key for key, uri in robot.attributes.items() if key.startswith("xmlns:") and "xacro" in uri]
    prefixes = {"xacro", *(key.removeprefix("xmlns:") for key in declared)}
    macros = {child.attributes.get("name") for child in robot.children if child.tag.rpartition(":")[2] == "macro"}
    for element in _contents(robot, containers):
        prefix, _, name = element.tag.rpartition(":")
        expands = prefix in prefixes and name not in _DEFINITIONS
        is_early_xacro = element.tag in macros or _WITHOUT_PREFIX.get(element.tag) in element.attributes
        if expands or is_early_xacro:
            raise needs_xacro(element, f"<{element.tag}>")
    if macros and all(child.tag.rpartition(":")[2] in _DEFINITIONS for child in robot.children):
        raise needs_xacro(robot, "having nothing but definitions")


def warn_of_uncalled_macros(robot: Element, macros: Collection[str]) -> None:
    """Early xacro expanded a macro that was called without the xacro: prefix. Later versions silently do not."""
    for element in _contents(robot, _READ):
        if element.tag in macros and element.tag not in _UNREAD:
            warn(f"{element.place}: <{element.tag}> is not expanded, and adds nothing; write <xacro:{element.tag}>")


def text_of(element: Element, attribute: str) -> str:
    """An attribute that must be there, with no expression left in it."""
    if (text := element.attributes.get(attribute)) is None:
        raise element.error(f"<{element.tag}> lacks its attribute {attribute}")
    if "${" in text or "$(" in text:
        raise needs_xacro(element, f'{attribute}="{text}"')
    return text
