"""Validation of joint positions, which are read by name where they are labelled."""

import math
from collections.abc import Mapping, Sequence
from operator import le
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ncpoly.checks import Floats, floats
from ncpoly.errors import InputError, UnknownName, warn
from ncpoly.robots.mujoco_data import without_mj_data
from ncpoly.robots.unit_checks import JointChecks

_FLOAT64 = np.dtype(np.float64)
PositionsLike: TypeAlias = ArrayLike | Mapping[str, ArrayLike]
"""(dof,) or (..., dof) in the order of the joints, or a dict, Series or DataFrame with their names, or an MjData."""


def edge_rows(starts: Any, ends: Any, joints: JointChecks) -> tuple[Floats, tuple[int, ...]]:
    """Return (n, 2 * dof) rows, each a start and an end, and the batch's shape."""
    first, of_starts = position_rows(starts, joints, "starts")
    last, of_ends = position_rows(ends, joints, "ends")
    if of_starts == of_ends:
        return np.concatenate([first, last], axis=1), of_starts
    dof = len(joints.names)
    try:
        both = np.broadcast_arrays(first.reshape(*of_starts, dof), last.reshape(*of_ends, dof))
    except ValueError:
        raise InputError(f"starts and ends must be equally many, but are {of_starts} and {of_ends}") from None
    shape = both[0].shape[:-1]
    return np.concatenate(both, axis=-1).reshape(math.prod(shape), 2 * dof), shape


def position_rows(q: Any, joints: JointChecks, name: str = "q") -> tuple[Floats, tuple[int, ...]]:
    """Return (n, dof) rows in the order of the joints, and the batch's shape."""
    dof = len(joints.names)
    # Fast path for one configuration, where NumPy's checks would take longer than the query.
    is_array = type(q) is np.ndarray and q.dtype is _FLOAT64 and q.shape == (dof,)
    if is_array or (type(q) is list and len(q) == dof and {*map(type, q)} == {float}):
        values = q.tolist() if is_array else q
        if math.hypot(*values) < joints.usual_norm or all(map(le, map(abs, values), joints.bounds)):
            return q[None] if is_array and q.flags.carray else np.array([q]), ()
    positions = floats(_in_order(without_mj_data(q, joints.names, joints.mujoco), joints.names, name), name)
    if positions.shape[-1:] != (dof,):
        raise InputError(f"{name} must have shape (..., {dof}), for {', '.join(joints.names)}; not {positions.shape}")
    if not (largest := np.abs(positions).max(initial=0)) < 1e50:
        raise InputError(f"{name} must be finite, but there is a NaN or an infinity")
    shape = positions.shape[:-1]
    rows = positions.reshape(math.prod(shape), dof)
    if largest > 2 * math.pi:
        joints.warn_of_units(rows)
    return rows, shape


def _in_order(q: Any, joints: Sequence[str], name: str) -> Any:
    if isinstance(q, list | tuple):  # Waypoints are often a list of a table's rows.
        labelled = any(hasattr(row, "keys") for row in q)
        return [_in_order(row, joints, name) for row in q] if labelled else q
    labels = _labels(q)
    if not isinstance(q, Mapping) and _are_column_numbers(labels, joints):
        return q
    if not isinstance(q, Mapping) and len(labels) == len(joints) and not set(labels) & set(joints):
        warn(f"no column of {name} is named after a joint, so they are read in the order {', '.join(joints)}")
        return q
    if missing := [joint for joint in joints if joint not in labels]:
        raise UnknownName(
            f"{name} is read by name, and lacks the joints {', '.join(missing)}; it has {', '.join(map(str, labels))}. "
            "Rename them, or pass a plain array in the order of joint_names"
        )
    if repeated := [joint for joint in joints if labels.count(joint) > 1]:
        raise InputError(f"{name} has the joint {repeated[0]} more than once")
    if not joints:
        return np.empty((*np.shape(q)[:-1], 0))
    columns = [floats(q[joint], f"{joint} in {name}") for joint in joints]
    if len({column.shape for column in columns if column.ndim}) > 1:
        raise InputError(f"the joints in {name} must have equally many positions, or one number")
    return np.stack(np.broadcast_arrays(*columns), axis=-1)


def _labels(q: Any) -> list[Any]:
    """List the names in a structured array, Arrow table, data frame, series or mapping, importing no library."""
    if isinstance(q, np.ndarray | np.void):
        return list(q.dtype.names or ())
    for attribute in "column_names", "columns":
        if hasattr(type(q), attribute):
            return list(getattr(q, attribute))
    return list(q.keys()) if hasattr(q, "keys") else []


def _are_column_numbers(labels: list[Any], joints: Sequence[str]) -> bool:
    """Tell whether labels only number the columns, as integers or as a CSV file's "0", "1", ... that name no joint."""
    if not any(isinstance(label, str | tuple) for label in labels):
        return True
    return labels == [str(number) for number in range(len(labels))] and not set(labels) & set(joints)
