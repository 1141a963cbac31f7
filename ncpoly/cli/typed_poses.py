"""Poses that are typed on the command line."""

import numpy as np

from ncpoly.checks import Floats
from ncpoly.cli.process import warn
from ncpoly.collision.poses import rigid
from ncpoly.columns.names import MOST_RADIANS
from ncpoly.errors import InputError


def typed_pose(text: str, flag: str, *, degrees: bool = False) -> Floats | None:
    """(4, 4), or None if the text is not the numbers of a pose."""
    try:
        numbers = [float(word) for word in text.translate(str.maketrans(",;[]()", "      ")).split()]
    except ValueError:
        return None
    if len(numbers) not in (3, 6, 16) or not np.isfinite(numbers).all():
        return None
    if len(numbers) == 16:
        return rigid(np.reshape(numbers, (4, 4)), flag)
    pose = np.eye(4)
    pose[:3, 3] = numbers[:3]
    if len(numbers) == 6:
        from scipy.spatial.transform import Rotation

        if not degrees and max(map(abs, numbers[3:])) > MOST_RADIANS:
            warn(f"{flag}: an angle in {text} is over a turn; angles are in radians, not degrees")
        pose[:3, :3] = Rotation.from_euler("xyz", numbers[3:], degrees=degrees).as_matrix()
    return rigid(pose, flag)


def not_a_pose(text: str, flag: str, *other_forms: str) -> InputError:
    forms = " or ".join(["x,y,z", "x,y,z,roll,pitch,yaw", "the 16 entries of a matrix", *other_forms])
    return InputError(f"{flag} takes {forms}, and {text!r} is none of these")
