"""Find the mesh files that a URDF names, and never another package's file of the same name."""

import os
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from urllib.parse import unquote

from ncpoly.errors import FileError, warn
from ncpoly.io.files import read_regular_file

_ROS_VARIABLES = "ROS_PACKAGE_PATH", "AMENT_PREFIX_PATH", "COLCON_PREFIX_PATH", "CMAKE_PREFIX_PATH"


class MeshFinder:
    """`names` are all the URDF's meshes, visual ones too, since they help to identify a package's folder."""

    def __init__(self, urdf: Path, package_dirs: Sequence[Path], names: Iterable[str]) -> None:
        self._urdf = urdf
        self._given = [_absolute(folder) for folder in package_dirs]
        self._above = list(dict.fromkeys([*_absolute(urdf).parents, *urdf.resolve().parents]))
        from_ros = [entry for name in _ROS_VARIABLES for entry in os.environ.get(name, "").split(os.pathsep) if entry]
        self._roots = [*self._given, *map(Path, from_ros)]
        self._files: dict[str, set[str]] = {}
        self._folders: dict[str, Path | None] = {}
        for name in names:
            self.add(name)
        for folder in package_dirs:
            if os.path.isfile(folder) or (folder.suffix.lower() == ".srdf" and not os.path.isdir(folder)):
                warn(f"{folder} is in package_dirs, but is no folder and is not read; an SRDF is passed as srdf=")

    def add(self, name: str) -> None:
        package, inner = _split(name)
        if package:
            self._files.setdefault(package, set()).add(inner)
            if self._folders.get(package) is None:  # This file may show where it is.
                self._folders.pop(package, None)

    def homes(self, name: str) -> list[Path]:
        """The folders that bear the name of a file's package, whether or not they hold the file."""
        return list(self._folders_named(_split(name)[0]))

    def find(self, name: str) -> Path | None:
        package, inner = _split(name)
        if not package:
            beside = self._urdf.absolute().parent
            return _first_file([beside, *self._given, *self._above[1:2]], inner)
        if folder := self._folder_of(package):  # A file that it lacks may be in a copy that it overlays.
            return _first_file([folder], inner) or _first_file(self._folders_named(package), inner)
        return self._in_renamed_folder(package, inner)

    def advice(self, name: str) -> str:
        """The end of the message that a mesh is missing."""
        if not (package := _split(name)[0]):
            return ""
        if folder := self._folder_of(package):
            return f" from {folder}; if the package is elsewhere, name its folder in package_dirs (--package-dir)"
        return f"; the package {package} was not found, so name its folder in package_dirs (--package-dir)"

    def _folder_of(self, package: str) -> Path | None:
        """The first folder of that name. Without a package.xml, it must also have one of the package's files."""
        if package not in self._folders:
            named = self._folders_named(package)
            found = (each for each in named if _declared_name(each) == package or self._has_files_of(each, package))
            self._folders[package] = next(found, None)
        return self._folders[package]

    def _has_files_of(self, folder: Path, package: str) -> bool:
        return any(_first_file([folder], inner) for inner in self._files[package])

    def _folders_named(self, package: str) -> Iterator[Path]:
        """By their package.xml or their own name. One whose package.xml gives another name comes last."""
        disputed = []
        for folder in self._candidates(package):
            declared = _declared_name(folder)
            if declared == package or (declared is None and folder.name == package):
                yield folder
            elif folder.name == package and declared not in self._files:
                disputed.append(folder)
        yield from disputed

    def _candidates(self, package: str) -> Iterator[Path]:
        for folder in *self._roots, *self._above:
            yield from (folder / between / package for between in ("", "share", f"{package}/share"))
            yield folder
        # A workspace keeps its packages some folders down, and a download lies beside the URDF's own package.
        searches = [(root, depth) for root in self._roots for depth in (1, 2, 3)]
        searches += [(folder, 1) for folder in self._above[:3]]
        for folder, depth in searches:
            yield from (manifest.parent for manifest in sorted(folder.glob("*/" * depth + "package.xml")))

    def _in_renamed_folder(self, package: str, inner: str) -> Path | None:
        """A folder without a package.xml may be the package under another name, if it can be no other package."""
        alike = [folder for folder in self._above if _is_named_after(folder, package)]
        for folder in *self._given, *alike, *self._above[:2]:
            found = _first_file([folder], inner)
            if not found or _declared_name(folder) is not None:
                continue
            if any(self._could_be(folder, other) for other in self._files if other != package):
                continue
            if folder not in self._given and folder not in alike:
                warn(
                    f"{self._urdf}: the package {package} was not found, so {folder} is taken for it; "
                    "name the right folder in package_dirs (--package-dir)"
                )
            return found
        return None

    def _could_be(self, folder: Path, package: str) -> bool:
        if home := self._folder_of(package):
            return folder.is_relative_to(home) and (folder == home or folder not in self._given)
        return self._has_files_of(folder, package)


def _absolute(path: Path) -> Path:
    return Path(os.path.abspath(path))


def _split(name: str) -> tuple[str, str]:
    """The package, which is empty for a plain path, and the path within it."""
    scheme, _, rest = name.strip().replace("\\", "/").rpartition("://")
    if scheme not in ("package", "model"):
        return "", rest if scheme in ("", "file") else name
    package, _, inner = rest.lstrip("/").partition("/")
    if not inner or package in (".", ".."):  # Some exporters put the scheme before a relative path.
        return "", rest.lstrip("/")
    return package, inner.lstrip("/")


def _first_file(folders: Iterable[Path], inner: str) -> Path | None:
    places = (folder / spelling for folder in folders for spelling in (inner, unquote(inner)))
    return next(filter(os.path.isfile, places), None)


def _is_named_after(folder: Path, package: str) -> bool:
    """Whether it is named like a download or a copy of the package: arm-main, arm-1.2, arm (1)."""
    return folder.name.startswith((f"{package}-", f"{package} ", f"{package}."))


def _declared_name(folder: Path) -> str | None:
    try:
        manifest = re.sub(rb"(?s)<!--.*?(-->|\Z)", b"", read_regular_file(folder / "package.xml"))
    except FileError:
        return None
    name = re.search(rb"<name>([^<]*)</name>", manifest)
    return name[1].decode(errors="replace").strip() if name else None
