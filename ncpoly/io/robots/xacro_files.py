"""The files that xacro opens, found without ROS and parsed so that each element remembers where it was written."""

import glob
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any
from xml.dom.expatbuilder import ExpatBuilderNS
from xml.parsers.expat import ExpatError

from ncpoly.errors import FileError
from ncpoly.io.robots.packages import MeshFinder
from ncpoly.io.robots.xml import Element, content_of

# $(find arm) expands to a placeholder under this folder, which is resolved only when a file in it is read. So a
# package that only a plugin names need not exist, and the file's name helps to find the package.
_PACKAGES = os.path.abspath("/ncpoly-packages") + "/"
_PLACE = "ncpoly-place"
# Early xacro took these without a prefix. Later versions silently ignore them.
_EARLY_TAGS = {"include": "filename", "property": "value", "macro": "name"}


class XacroFiles:
    def __init__(self, path: Path, package_dirs: Sequence[Path]) -> None:
        self._finder = MeshFinder(path, package_dirs, ())
        self._places: list[tuple[Path, int]] = []

    @staticmethod
    def find(package: str) -> str:
        return _PACKAGES + package

    def locate(self, name: str) -> Path | None:
        """None if there is no such file. A package that is not there is an error."""
        if _PACKAGES not in name:
            return Path(name) if os.path.lexists(name) else None
        self._finder.add(address := as_address(name))
        if (found := self._finder.find(address)) is None and not self._finder.homes(address):
            raise FileError(self.missing(name))
        return found

    def missing(self, name: str) -> str:
        return f"{as_address(name)} is missing{self._finder.advice(as_address(name))}"

    def glob(self, pattern: str) -> list[str]:
        if _PACKAGES not in pattern:
            return glob.glob(pattern)
        inner = pattern.rpartition(_PACKAGES)[2].partition("/")[2].lstrip("/")
        for home in self._finder.homes(as_address(pattern)):
            if matches := glob.glob(inner, root_dir=home):
                return [str(home / match) for match in matches]
        return []

    def parse(self, path: Path) -> Any:
        """A minidom document."""
        data = content_of(path)
        try:
            document = _PlacingBuilder(path, self._places).parseString(data)
        except (ExpatError, LookupError, ValueError) as error:  # The last two are for an encoding.
            advice = '; declare xmlns:xacro="http://www.ros.org/wiki/xacro"' if "unbound prefix" in str(error) else ""
            raise FileError(f"{path} is not valid XML: {error}{advice}") from None
        _add_prefixes(document.documentElement)
        return document

    def element(self, node: Any, parent_place: tuple[Path, int]) -> Element:
        """Convert an expanded minidom node."""
        attributes = {key: as_address(value) for key, value in node.attributes.items()}
        place = self._places[int(attributes.pop(_PLACE))] if _PLACE in attributes else parent_place
        children = [self.element(child, place) for child in node.childNodes if child.nodeType == child.ELEMENT_NODE]
        return Element(node.tagName, attributes, *place, children)


def as_address(name: str) -> str:
    """Turn the placeholder from $(find), and any file:// before it, into a package:// address."""
    return "package://" + name.rpartition(_PACKAGES)[2] if _PACKAGES in name else name


def _add_prefixes(robot: Any) -> None:
    for node in robot.childNodes:
        if node.nodeName in _EARLY_TAGS and node.hasAttribute(_EARLY_TAGS[node.nodeName]):
            node.tagName = node.nodeName = f"xacro:{node.nodeName}"
            node.removeAttribute(_PLACE)


class _PlacingBuilder(ExpatBuilderNS):
    """The place is an attribute, since nothing else survives when a macro's body is copied."""

    def __init__(self, path: Path, places: list[tuple[Path, int]]) -> None:
        super().__init__()
        self._path = path
        self._places = places

    def start_element_handler(self, name: str, attributes: list[str]) -> None:
        super().start_element_handler(name, attributes)
        node: Any = self.curNode
        if node.prefix != "xacro":
            node.setAttribute(_PLACE, str(len(self._places)))
            self._places.append((self._path, self.getParser().CurrentLineNumber))
