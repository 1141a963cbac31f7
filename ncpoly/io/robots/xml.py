"""An XML parser as lenient as TinyXML2. urdfdom and srdfdom use that, so robots' files are tested with no other.

A prefix is just part of a name. Comments and text may hold anything, and so may a value between its quotes. Tags must
still nest and close. A strict parser refuses such files, and one that recovers silently drops parts of them.
"""

import os
import re
import sys
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from ncpoly.errors import FileError, InputError, warn
from ncpoly.io.files import read_regular_file, wide_encoding

_NAME = r"(?:[A-Za-z_:]|[^\x00-\x7f])(?:[\w:.-]|[^\x00-\x7f])*+"
_ATTRIBUTE = re.compile(rf"""\s*+({_NAME})\s*+=\s*+("[^"]*+"|'[^']*+')""")
_TAG = re.compile(rf"<\s*+(?P<closing>/?)(?P<name>{_NAME})(?P<attributes>(?:{_ATTRIBUTE.pattern})*+)\s*+(?P<empty>/?)>")
_PASSED_OVER = re.compile(r"(?:[^<]++|<!--.*?-->|<!\[CDATA\[.*?]]>|<\?.*?\?>|<!(?!--|\[CDATA\[)[^>]*+>)*+", re.DOTALL)
_REFERENCE = re.compile(r"&(?:(lt|gt|amp|quot|apos)|#([0-9]{1,7})|#x([0-9a-fA-F]{1,6}));")
_ENTITIES = {"lt": "<", "gt": ">", "amp": "&", "quot": '"', "apos": "'"}


@dataclass(eq=False)
class Element:
    tag: str
    attributes: dict[str, str]
    path: Path
    line: int
    children: list["Element"] = field(default_factory=list, repr=False)

    def all(self, tag: str) -> list["Element"]:
        return [child for child in self.children if child.tag == tag]

    def first(self, tag: str) -> "Element | None":
        return next((child for child in self.children if child.tag == tag), None)

    def descendants(self) -> Iterator["Element"]:
        pending = list(self.children)
        for element in pending:
            pending += element.children
            yield element

    @property
    def place(self) -> str:
        return f"{self.path}, line {self.line}"

    def error(self, cause: str) -> FileError:
        return FileError(f"{self.place}: {cause}")


class _Inline(type(Path())):  # type: ignore[misc]
    """Stands for a file in the working directory, and holds its content."""

    content: bytes


def as_path(source: str | os.PathLike[str], kind: str) -> Path:
    """The path of a file, or a stand-in that holds XML text, such as ROS's robot_description."""
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"the {kind} must be a path or XML text, not {type(source).__name__}")
    if not (isinstance(source, str) and source.lstrip("\ufeff \t\r\n").startswith("<")):
        return Path(source)
    path = _Inline(f"the {kind} text")
    undeclared = re.sub(r"\A[\s\ufeff]*<\?xml[^>]*>", "", source)  # The declaration may name another encoding.
    path.content = undeclared.encode(errors="replace")
    return path


def content_of(path: Path) -> bytes:
    return getattr(path, "content", None) or read_regular_file(path)


def read_robot_element(path: Path) -> Element:
    """The first <robot> at the top of the file."""
    data = content_of(path)
    encoding = wide_encoding(data)
    text = data.decode(encoding, "replace") if encoding else data.decode("utf-8", "surrogateescape")
    document, end = _parse(text, path)
    if (robot := document.first("robot")) is None:
        found = f"its top element is <{document.children[0].tag}>" if document.children else "it has no XML element"
        raise FileError(f"{path}: not a robot's description: {found}, where <robot> is expected")
    rest_without_comments = re.sub(r"(?s)<!--.*?(-->|\Z)", "", text[end:])
    if re.search(r"<(robot|link|joint|\w+_collisions)\b", rest_without_comments):
        warn(f"{path}: the file goes on after its first </robot>, and that part is not read")
    if "<!ENTITY" in text:
        warn(f"{path}: it declares XML entities, and what they stand for is not read")
    return robot


def _parse(text: str, path: Path) -> tuple[Element, int]:
    """The document, up to the end of its first <robot>, and where that is."""
    document = Element("", {}, path, 1)
    unclosed = [document]
    encoding = _declared_encoding(text)
    start = 0
    end = 0
    line = 1

    def invalid(cause: str) -> FileError:
        return FileError(f"{path}: not valid XML at line {line}: {cause}")

    while len(unclosed) > 1 or not document.children or document.children[-1].tag != "robot":
        passed = _PASSED_OVER.match(text, end)
        assert passed
        line = line + text.count("\n", start, passed.end())
        start = passed.end()
        if start == len(text):
            if len(unclosed) > 1:
                raise invalid(f"the file ends inside the <{unclosed[-1].tag}> of line {unclosed[-1].line}")
            break
        if (tag := _TAG.match(text, start)) is None:
            raise invalid(f"cannot read the markup that begins {text[start : start + 60].splitlines()[0]!r}")
        name = _decoded(tag["name"], encoding)
        end = tag.end()
        if tag["closing"] and not tag["empty"]:  # To TinyXML2, </a/> is an empty element.
            if name != (element := unclosed.pop()).tag:
                expected = f"the <{element.tag}> of line {element.line}" if unclosed else "anything"
                raise invalid(f"</{name}> does not close {expected}")
            continue
        pairs = _ATTRIBUTE.findall(tag["attributes"])
        attributes = {key: _REFERENCE.sub(_character, _decoded(value[1:-1], encoding)) for key, value in pairs}
        if len(attributes) < len(pairs):
            raise invalid(f"<{name}> has an attribute twice")
        unclosed[-1].children.append(element := Element(name, attributes, path, line))
        if not tag["empty"]:
            unclosed.append(element)
    return document, end


def _declared_encoding(text: str) -> str:
    declared = re.match(r"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w-]+)""", text)
    return declared[1] if declared else "cp1252"


def _decoded(text: str, declared: str) -> str:
    """Declarations are often wrong, so the declared encoding is used only for a value that is not UTF-8."""
    data = text.encode("utf-8", "surrogateescape")
    for encoding in "utf-8", declared:
        try:
            return data.decode(encoding)
        except (UnicodeError, LookupError):
            continue
    return data.decode("latin-1")


def _character(reference: re.Match[str]) -> str:
    entity, decimal, hexadecimal = reference.groups()
    if entity:
        return _ENTITIES[entity]
    code = int(decimal) if decimal else int(hexadecimal, 16)
    return chr(code) if code <= sys.maxunicode else reference[0]
