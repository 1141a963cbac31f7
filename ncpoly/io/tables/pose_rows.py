"""Rows of positions with angles, quaternions or matrix entries, as 4x4 matrices."""

from collections.abc import Sequence

import numpy as np

from ncpoly.checks import Floats
from ncpoly.columns.axes import Undecided, check_same_unit, mentioning, named, names_axes, only
from ncpoly.columns.names import bare_key
from ncpoly.io.tables.columns import factor, point_columns, refuse_unix_time, unit_of, value_columns
from ncpoly.io.tables.table import Table

WIDTHS = (3, 6, 7, 12, 16)
_QUATERNION = r"(?:q|.*(?:quat|quaternion|orientation|ori|rot|rotation)){0}|{0}q"
_ANGLE_NAMES = "theta|phi|psi|alpha|beta|gamma|heading"
_OTHER_ROTATIONS = rf"[rq][xyzw0-4]|[abcw]|.*(?:rot|quat|orient|euler|angle).*|{_ANGLE_NAMES}|r\d\d"


def _entries(header: Sequence[str]) -> list[int]:
    """The columns named like m00 or R_1_2, row by row."""
    return sorted(named(header, r"[a-z]+[0-4]{2}"), key=lambda column: bare_key(header[column])[-2:])


def names_pose(cells: Sequence[str]) -> bool:
    return names_axes(cells) or len(_entries(cells)) in (12, 16)


def pose_columns(table: Table) -> list[int]:
    """In the order that `matrices` takes."""
    header = table.header or []
    entries = _entries(header)
    if len(entries) in (12, 16):
        return entries
    if not names_axes(header):
        return _columns_by_count(table)
    x, y, z = position = point_columns(table, 3)
    if len(entries) == 9:
        return [*entries[:3], x, *entries[3:6], y, *entries[6:], z]
    return position + _rotation_columns(table, header, position)


def _columns_by_count(table: Table) -> list[int]:
    values = value_columns(table)
    if len(values) == 7:
        raise table.error(
            "seven columns without the names qx, qy, qz, qw could end in xyzw or in wxyz; "
            "give --columns in the order x,y,z,qx,qy,qz,qw, such as 1,2,3,4,5,6,7 or 1,2,3,5,6,7,4"
        )
    if not table.header and table.width in WIDTHS and len(values) not in WIDTHS:
        return list(range(table.width))  # Reading them reports the bad cell.
    if len(values) not in ((12, 16) if table.header else (4, *WIDTHS)):
        raise Undecided("cannot tell which columns hold the pose")
    refuse_unix_time(table, values)
    return values


def _rotation_columns(table: Table, header: list[str], position: list[int]) -> list[int]:
    """Those of a quaternion, or of roll, pitch and yaw, or none."""
    quaternion = {f"q{axis}": named(header, _QUATERNION.format(axis)) for axis in "xyzw"}
    angles = {name: named(header, name) or mentioning(header, name) for name in ("roll", "pitch", "yaw")}
    complete = [group for group in (quaternion, angles) if all(group.values())]
    begun = [group for group in (angles, quaternion) if any(group.values())]
    for group in complete or begun:
        return [only(header, found, name) for name, found in group.items()]
    rotations = named(header, _OTHER_ROTATIONS)
    if unknown := [header[k] for k in value_columns(table) if k in rotations and k not in position]:
        raise table.error(
            f"the convention of {', '.join(unknown)} is not known; give --columns in the order x,y,z or "
            "x,y,z,roll,pitch,yaw or x,y,z,qx,qy,qz,qw"
        )
    return []


def matrices(table: Table, chosen: Sequence[int], values: Floats) -> Floats:
    from scipy.spatial.transform import Rotation

    def refuse(rows: object, cause: str) -> None:
        if (places := np.flatnonzero(np.asarray(rows))).size:
            raise table.error(f"pose {places[0] + 1}: {cause}")

    if len(chosen) == 4:
        if len(values) % 4 or not np.allclose(values[3::4], [0, 0, 0, 1]):
            raise table.error("four unnamed columns must be 4x4 matrices that end in 0 0 0 1; or give --columns")
        values = values.reshape(-1, 16)
    refuse(~np.isfinite(values).all(axis=1), "there is a NaN or an infinity")
    poses = np.tile(np.eye(4), (len(values), 1, 1))
    width = values.shape[1]
    if width >= 12:
        poses[:, : width // 4] = values.reshape(len(values), -1, 4)
        refuse(~np.isclose(poses[:, 3], [0, 0, 0, 1]).all(axis=1), "a matrix, row by row, must end in 0 0 0 1")
        poses[:, 3] = [0, 0, 0, 1]
        return poses
    check_same_unit(table.titles(chosen[:3]))
    poses[:, :3, 3] = values[:, :3]
    if width == 6:
        for k, column in enumerate(chosen[3:], 3):
            if unit_of(table, column) is None:
                hint = "is past a full turn in radians; mark its unit in a header, as in 'yaw [deg]' or 'yaw [rad]'"
                refuse(np.abs(values[:, k]) > 2 * np.pi + 0.01, f"{table.title(column)} {hint}")
        angles = values[:, 3:] * [factor(table, column) for column in chosen[3:]]
        poses[:, :3, :3] = Rotation.from_euler("xyz", angles).as_matrix()
    elif width == 7:
        refuse(np.abs(np.hypot.reduce(values[:, 3:], axis=1) - 1) > 0.02, "the quaternion's length is not 1")
        poses[:, :3, :3] = Rotation.from_quat(values[:, 3:]).as_matrix()
    return poses
