"""`ncpoly clearance`: two meshes, at one pose or at a table of them."""

import os
from pathlib import Path
from typing import Any

import numpy as np

import ncpoly
from ncpoly.checks import Floats
from ncpoly.cli.outputs import guard, picture
from ncpoly.cli.process import on_terminal
from ncpoly.cli.report import Report, show
from ncpoly.cli.typed_poses import not_a_pose, typed_pose
from ncpoly.collision.poses import rigid
from ncpoly.errors import FileError, InputError
from ncpoly.io.tables.read import Dialect, read_poses

_REPORTED = "distance", "colliding", "point_a", "point_b", "normal"
DEPTHS = "signed_distance", "depth", "least_depth"


def load_body(path: Path, rule: str, scale: float = 1.0) -> "ncpoly.Polyhedron":
    body = ncpoly.load(path, solid=True, rule=rule, scale=scale)
    if body.vertices.shape[1] != 3:
        raise FileError(f"{path}: this is a polygon, and a clearance is between meshes")
    return body


def _poses(text: str | None, flag: str, flags: dict[str, Any]) -> Floats:
    """(4, 4) from numbers, or (n, 4, 4) from a table."""
    if text is None:
        return np.eye(4)
    if (pose := typed_pose(text, flag)) is not None:
        return pose
    if text != "-" and not os.path.exists(text):
        raise not_a_pose(text, flag, "the name of a table")
    return rigid(read_poses(text, Dialect(**flags)), f"{text}: pose")


def run(
    a: Path,
    b: Path,
    pose_a: str | None,
    pose_b: str | None,
    margin: float,
    signed: bool,
    rule: str,
    as_json: bool,
    plot: Path | None,
    workers: int | None,
    **flags: Any,
) -> bool:
    """Whether the margin is kept."""
    guard([a, b, *filter(None, (pose_a, pose_b))], plot)
    if pose_a == pose_b == "-":
        raise InputError("only one of --pose-a and --pose-b can read standard input")
    with picture(plot) as save:
        bodies = load_body(a, rule), load_body(b, rule)
        given = _poses(pose_a, "--pose-a", flags), _poses(pose_b, "--pose-b", flags)
        of_a, of_b = (poses.reshape(-1, 4, 4) for poses in given)
        if len(of_a) != len(of_b) and min(len(of_a), len(of_b)) > 1:
            raise InputError(f"{pose_a} has {len(of_a)} poses and {pose_b} has {len(of_b)}; they must be equally many")
        of_a, of_b = np.broadcast_arrays(of_a, of_b)
        progress = on_terminal() and len(of_a) > 1
        gap = ncpoly.clearance(*bodies, of_a, of_b, signed=signed, workers=workers, progress=progress)
        least = int(np.argmin(gap.signed_distance if signed else gap.distance))
        broken = np.flatnonzero(gap.distance <= margin)
        save(lambda: ncpoly.plot.gap(*bodies, pose_a=of_a[least], pose_b=of_b[least]))
    report: Report = {name: getattr(gap, name)[least] for name in _REPORTED}
    if signed:
        report |= {name: getattr(gap, name)[least] for name in DEPTHS}
    elif gap.colliding[least]:
        report["normal"] = None
    if any(poses.ndim == 3 for poses in given):
        report |= {"pose": least, "poses": len(of_a), "poses_within_margin": len(broken)}
        report["first_within_margin"] = broken[0] if len(broken) else None
        if as_json:
            report["distances"] = gap.distance
        if as_json and signed:
            report["signed_distances"] = gap.signed_distance
    show({**report, "margin": margin, "clear": not len(broken)}, as_json)
    return not len(broken)
