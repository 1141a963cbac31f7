"""The robot of `ncpoly trajectory`: a URDF, xacro or MJCF file, and the flags that belong to it."""

import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import ncpoly
from ncpoly.cli.typed_poses import not_a_pose, typed_pose
from ncpoly.errors import InputError
from ncpoly.io.robots.urdf import MESH_KINDS, read_urdf

_MOVING_BASES = "planar", "floating"
_COMMENT = re.compile(rb"<!--.*?-->", re.DOTALL)
_FIRST_TAG = re.compile(rb"<(\w+)")


def _is_mjcf(path: Path) -> bool:
    """By its root element, since a URDF may end in .xml too. A pipe can be read only once, so it is a URDF."""
    with suppress(OSError):
        if path.is_file() and path.suffix.lower() != ".mjb":
            root = _FIRST_TAG.search(_COMMENT.sub(b"", path.read_bytes()))
            return root is not None and root[1] == b"mujoco"
    return path.suffix.lower() == ".mjb"


def _base(text: str | None, degrees: bool) -> Any:
    if text is None or text in _MOVING_BASES:
        return text
    if (pose := typed_pose(text, "--base", degrees=degrees)) is None:
        raise not_a_pose(text, "--base", *_MOVING_BASES)
    return pose


def _xacro_arguments(settings: Sequence[str]) -> dict[str, str]:
    """NAME=VALUE, or NAME:=VALUE as ROS has it."""
    arguments: dict[str, str] = {}
    for setting in settings:
        name, sign, value = setting.partition("=")
        if not (sign and (name := name.removesuffix(":"))):
            raise InputError(f"--xacro-arg takes NAME=VALUE, not {setting!r}")
        if arguments.setdefault(name, value) != value:
            raise InputError(f"--xacro-arg gives {name} two values")
    return arguments


class RobotFile(NamedTuple):
    path: Path
    package_dirs: Sequence[Path]
    xacro_settings: Sequence[str]
    srdf: Path | None
    base: str | None

    def meshes(self) -> list[Path]:
        """The collision meshes of a URDF. MuJoCo finds an MJCF file's by itself."""
        if _is_mjcf(self.path):
            return []
        collisions = read_urdf(self.path, list(self.package_dirs), _xacro_arguments(self.xacro_settings)).collisions
        return [sizes[0] for _, kind, sizes, _ in collisions if kind in MESH_KINDS]

    def load(self, degrees: bool) -> "ncpoly.Robot":
        if not _is_mjcf(self.path):
            options = {"base": _base(self.base, degrees), "xacro_args": _xacro_arguments(self.xacro_settings)}
            return ncpoly.Robot.from_urdf(self.path, self.package_dirs, srdf=self.srdf, **options)
        for flag, value in zip(("--package-dir", "--xacro-arg", "--srdf", "--base"), self[1:], strict=True):
            if value:
                raise InputError(f"{flag} is for a URDF, and {self.path} is a MuJoCo model")
        return ncpoly.Robot.from_mujoco(self.path)
