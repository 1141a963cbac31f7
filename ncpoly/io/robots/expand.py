"""Expand a file with the xacro package.

That package keeps its state in module globals, asks ROS for packages and prints its warnings. So each expansion runs a
copy of the module of its own, in which those parts are replaced. Threads, and other users of xacro, share nothing.
"""

import os
import threading
from collections.abc import Callable, Mapping, Sequence
from importlib.util import module_from_spec
from numbers import Real
from pathlib import Path
from typing import Any, TypeVar
from xml.dom import minidom

import numpy as np

from ncpoly.errors import FileError, InputError, MissingExtra, warn
from ncpoly.extras import import_extra
from ncpoly.forking import fork_safe
from ncpoly.io.files import read_regular_file
from ncpoly.io.robots.xacro import NeedsXacro, warn_of_uncalled_macros
from ncpoly.io.robots.xacro_files import XacroFiles, as_address
from ncpoly.io.robots.xml import Element, read_robot_element

Result = TypeVar("Result")
_IMPORTING = fork_safe(threading.Lock())


class Arguments(dict[str, str]):
    """Xacro's arguments as text. It notes which of them a file declares or reads."""

    def __init__(self, given: Mapping[str, object] | None) -> None:
        if not isinstance(given, Mapping | None) or not all(isinstance(name, str) for name in given or ()):
            raise InputError(f"xacro_args must map names to values, but is {given!r}")
        super().__init__({name: _as_text(name, value) for name, value in (given or {}).items()})
        self.asked: set[object] = set()

    def __contains__(self, name: object) -> bool:
        self.asked.add(name)
        return super().__contains__(name)

    def __getitem__(self, name: str) -> str:
        self.asked.add(name)
        return super().__getitem__(name)


def _as_text(name: str, value: object) -> str:
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    if isinstance(value, os.PathLike):
        return os.path.abspath(value)  # Xacro would look beside the file that uses it.
    if isinstance(value, str | Real):
        return str(value)
    if isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim):
        return " ".join(_as_text(name, each) for each in value)
    raise InputError(f"xacro_args[{name!r}] must be text, a number, a bool, a path or a list of them, not {value!r}")


def read_expanding(
    path: Path, package_dirs: Sequence[Path], arguments: Arguments, read: Callable[[Element], Result]
) -> Result:
    """Call `read` on the file's <robot>. If that raises NeedsXacro, expand the file and call it again."""
    try:
        return read(read_robot_element(path))
    except NeedsXacro as error:
        reason = str(error)
    try:
        expansion = _Expansion(path, package_dirs)
    except MissingExtra as error:
        raise MissingExtra(f"{reason}, and {error}") from None
    try:
        return read(expansion.run(arguments))
    except NeedsXacro as error:
        raise FileError(f"{error}, but xacro left it as it is; its tags must begin with xacro:") from None


def _copy_of(name: str) -> Any:
    with _IMPORTING:
        writer = minidom.Element.writexml
        spec = import_extra(name, "robot").__spec__
        minidom.Element.writexml = writer  # type: ignore[method-assign]  # Importing xacro replaces it for everyone.
    module = module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


class _Expansion:
    def __init__(self, path: Path, package_dirs: Sequence[Path]) -> None:
        self._xacro = xacro = _copy_of("xacro")
        self._substitutions = _copy_of("xacro.substitution_args")
        self._path = path
        self._files = XacroFiles(path, package_dirs)
        self._warnings: list[str] = []
        self._macros: set[str] = set()
        self._substitutions._eval_find = self._substitutions._eval_dict["find"] = self._files.find
        xacro.eval_extension = self._substitute
        xacro.parse = self._include
        xacro.load_yaml = self._load_yaml
        xacro.glob = self._files
        printers = {"warning": self._note, "error": self._note, "message": _quiet, "print_location": _quiet}
        vars(xacro).update(printers)
        xacro._global_symbols = xacro.create_global_symbols()  # Again, so that expressions see the replacements.
        xacro._global_symbols["xacro"].update(printers)

    def run(self, arguments: Arguments) -> Element:
        self._xacro.init_stacks(str(self._path.absolute()))
        document = self._parse(self._path)
        try:
            self._xacro.process_doc(document, mappings=arguments)
        except Exception as error:  # An expression can raise anything.
            cause = " ".join(str(error).split()) or type(error).__name__
            raise FileError(f"{self._path}: xacro failed{self._whereabouts()}: {cause}") from None
        for warning in dict.fromkeys(self._warnings):
            warn(f"{self._path}: xacro warns{warning}")
        robot = self._files.element(document.documentElement, (self._path, 1))
        if not robot.children:
            raise FileError(f"{self._path}: it only defines macros or properties; read the xacro file that uses them")
        warn_of_uncalled_macros(robot, self._macros)
        return robot

    def _parse(self, path: Path) -> Any:
        document = self._files.parse(path)
        self._macros |= {macro.getAttribute("name") for macro in document.getElementsByTagName("xacro:macro")}
        return document

    def _whereabouts(self) -> str:
        files = self._xacro.filestack
        macros = self._xacro.macrostack
        place = f" in {as_address(files[-1])}" if len(files) > 1 else ""
        if macros:
            place += f" in the macro {macros[-1].body.getAttribute('name')} of {as_address(macros[-1].history[-1][-1])}"
        return place

    def _note(self, *words: object, **_: object) -> str:
        message = " ".join(" ".join(map(str, words)).split())
        if not any(style in message for style in ("is deprecated", "redefining global", "namespace redefinitions")):
            self._warnings.append(f"{self._whereabouts()}: {message}")
        return ""

    def _substitute(self, text: str) -> str:
        context = self._xacro.substitution_args_context | {"filename": self._xacro.filestack[-1]}
        if text == "$(cwd)":
            return os.getcwd()
        try:
            return self._substitutions.resolve_args(text, context)
        except self._substitutions.ArgException as error:
            raise FileError(f"the argument {error} has no value; give it in xacro_args") from None

    def _include(self, _: None, name: str) -> Any:
        including = self._xacro.filestack
        including.pop()  # A fault in finding it belongs to the file that names it.
        if (path := self._files.locate(name)) is None:  # An OSError lets an optional include pass.
            raise self._xacro.XacroException(self._files.missing(name), exc=OSError())
        document = self._parse(path)
        including.append(str(path))
        return document

    def _load_yaml(self, name: str) -> Any:
        """Uses a private loader, since xacro would add its tags for units to PyYAML's global one."""
        yaml = import_extra("yaml", "robot")
        name = self._xacro.abs_filename_spec(name)
        if (path := self._files.locate(name)) is None:
            raise FileError(self._files.missing(name))
        loader: Any = type("Loader", (yaml.SafeLoader,), {})
        for unit in self._xacro.ConstructUnits:
            loader.add_constructor(unit.value.tag, unit.constructor)
        try:
            return self._xacro.YamlListWrapper.wrap(yaml.load(read_regular_file(path), loader))
        except yaml.YAMLError as error:
            raise FileError(f"{path} is not valid YAML: {error}") from None


def _quiet(*_: object, **__: object) -> str:
    return ""
