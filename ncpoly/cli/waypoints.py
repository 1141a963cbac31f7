"""The waypoints of `ncpoly trajectory`: a table, and joints that are held at a value."""

from collections.abc import Sequence

import numpy as np

import ncpoly
from ncpoly.checks import Floats
from ncpoly.cli.process import warn
from ncpoly.errors import FileError, InputError
from ncpoly.io.tables.read import Dialect, read_columns
from ncpoly.robots.robot import revolute_joints

_LIMIT_SLACK = 1e-3  # Limits are often printed to three decimals.
_LACKS_A_JOINT = "no column is named", "there is no header, and there are", "--columns must list"


def joint_units(robot: "ncpoly.Robot", degrees: bool) -> Floats:
    """For each joint, the user's unit in radians or metres."""
    return np.where(revolute_joints(robot) & degrees, np.pi / 180, 1.0)


def _held(settings: Sequence[str], names: list[str], flag: str = "--hold") -> dict[str, float]:
    held: dict[str, float] = {}
    for setting in settings:
        name, _, text = setting.rpartition("=")
        try:
            value = float(text)
        except ValueError:
            value = np.nan
        if not (name and np.isfinite(value)):
            raise InputError(f"{flag} takes JOINT=NUMBER, not {setting!r}")
        if name not in names:
            raise InputError(f"{flag}: no joint that moves by itself is named {name!r}; those are {', '.join(names)}")
        if held.setdefault(name, value) != value:
            raise InputError(f"{flag} gives {name} two values")
    return held


def locked(robot: "ncpoly.Robot", settings: Sequence[str], degrees: bool) -> "ncpoly.Robot":
    units = dict(zip(robot.joint_names, joint_units(robot, degrees), strict=True))
    positions = {name: value * units[name] for name, value in _held(settings, robot.joint_names, "--lock").items()}
    if positions and len(positions) == len(units):
        raise InputError("--lock leaves no joint to move; --hold keeps joints still and in the path")
    return robot.locking(positions) if positions else robot


def _read(source: str, units: dict[str, float], dialect: Dialect) -> Floats:
    try:
        return read_columns(source, list(units), dialect, list(units.values()))
    except (FileError, InputError) as error:
        if any(cause in str(error) for cause in _LACKS_A_JOINT):
            raise FileError(f"{error}. A joint that has no column needs --hold JOINT=VALUE") from None
        raise


def read_waypoints(source: str, robot: "ncpoly.Robot", hold: Sequence[str], degrees: bool, dialect: Dialect) -> Floats:
    """(n, dof), in radians and metres."""
    names = robot.joint_names
    units = joint_units(robot, degrees)
    file = "standard input" if source == "-" else source
    held = _held(hold, names)
    moving = [joint for joint, name in enumerate(names) if name not in held]
    table = _read(source, {names[joint]: units[joint] for joint in moving}, dialect)
    waypoints = np.tile([held.get(name, 0.0) for name in names] * units, (len(table), 1))
    waypoints[:, moving] = table
    if not np.isfinite(waypoints).all():
        row, joint = np.argwhere(~np.isfinite(waypoints))[0]
        raise FileError(f"{file}: {names[joint]} is not a finite number at waypoint {row}")
    low, high = robot.joint_limits.T
    is_outside = (waypoints < low - _LIMIT_SLACK) | (waypoints > high + _LIMIT_SLACK)
    if is_outside.any():
        row, joint = np.argwhere(is_outside)[0]
        value, least, most = np.array([waypoints[row, joint], low[joint], high[joint]]) / units[joint]
        origin, when = ("--hold", "") if names[joint] in held else (file, f" at waypoint {row}")
        warn(
            f"{origin}: {names[joint]} is {value:g}{when}, outside its limits of {least:g} to {most:g}; positions are "
            f"read as {'degrees and metres' if degrees else 'radians and metres, unless --degrees is given'}"
        )
    return waypoints
