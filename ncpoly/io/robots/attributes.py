"""The numbers and origins in a URDF's attributes."""

import math

import numpy as np

from ncpoly.checks import Floats
from ncpoly.columns.names import MOST_RADIANS
from ncpoly.errors import warn
from ncpoly.io.robots.xacro import text_of
from ncpoly.io.robots.xml import Element


def numbers_of(element: Element, attribute: str, *counts: int) -> list[float]:
    """Finite numbers, as many as one of the counts."""
    text = text_of(element, attribute)
    try:
        numbers = [float(word) for word in text.split()]
    except ValueError:
        numbers = []
    if len(numbers) not in counts or "_" in text or not all(map(math.isfinite, numbers)):
        wanted = "a finite number" if counts == (1,) else f"{counts[0]} finite numbers with spaces between"
        raise element.error(f'the {attribute} of <{element.tag}> must be {wanted}, not "{text}"')
    return numbers


def number_of(element: Element, attribute: str, default: float | None = None) -> float:
    if default is not None and attribute not in element.attributes:
        return default
    return numbers_of(element, attribute, 1)[0]


def direction_of(element: Element, attribute: str, count: int) -> Floats:
    """Scaled to length 1."""
    numbers = numbers_of(element, attribute, count)
    if not 0 < (length := math.hypot(*numbers)) < math.inf:
        raise element.error(f"the {attribute} of <{element.tag}> has the length {length:g}, so it has no direction")
    return np.array(numbers) / length


def origin_of(owner: Element, version: str) -> Floats:
    """The (4, 4) pose in a joint's or a collision's first <origin>. The version is the file's."""
    pose = np.eye(4)
    if (origin := owner.first("origin")) is None:
        return pose
    if any(other.attributes != origin.attributes for other in owner.all("origin")):
        warn(f"{owner.place}: <{owner.tag}> has origins that differ, and only the first is read")
    if unknown := [key for key in origin.attributes if key not in ("xyz", "rpy", "quat_xyzw") and ":" not in key]:
        warn(f"{origin.place}: <origin> takes xyz, rpy and quat_xyzw, so its {', '.join(unknown)} is not read")
    if "xyz" in origin.attributes:
        pose[:3, 3] = numbers_of(origin, "xyz", 3)
    if "quat_xyzw" in origin.attributes:
        _check_quaternion_is_allowed(origin, version)
    if "rpy" in origin.attributes:
        angles = numbers_of(origin, "rpy", 3)
        if any(abs(angle) > MOST_RADIANS and angle % 5 == 0 for angle in angles):
            warn(f"{origin.place}: the rpy {origin.attributes['rpy']} looks like degrees, and is read as radians")
        pose[:3, :3] = _from_angles(*angles)
    elif "quat_xyzw" in origin.attributes:
        pose[:3, :3] = _from_quaternion(*direction_of(origin, "quat_xyzw", 4))
    return pose


def _check_quaternion_is_allowed(origin: Element, version: str) -> None:
    if version == "1.0":
        taken = "its rpy is read instead" if "rpy" in origin.attributes else "it is read here"
        warn(f'{origin.path}: urdfdom ignores a quat_xyzw unless <robot> has version="1.1" or later; {taken}')
    elif "rpy" in origin.attributes:
        raise origin.error("<origin> has both rpy and quat_xyzw; keep one")


def _from_angles(roll: float, pitch: float, yaw: float) -> Floats:
    cx, cy, cz = np.cos([roll, pitch, yaw])
    sx, sy, sz = np.sin([roll, pitch, yaw])
    about_x = np.array([[1, 0, 0], [0, cx, -sx], [0, sx, cx]])
    about_y = np.array([[cy, 0, sy], [0, 1, 0], [-sy, 0, cy]])
    about_z = np.array([[cz, -sz, 0], [sz, cz, 0], [0, 0, 1]])
    return about_z @ about_y @ about_x


def _from_quaternion(x: float, y: float, z: float, w: float) -> Floats:
    cross = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])
    return np.eye(3) + 2 * (w * cross + cross @ cross)
