"""`ncpoly clearance` and `ncpoly trajectory`. Both exit with 1 when the margin is broken."""

import json
import sys
from pathlib import Path
from typing import Any

import click
import numpy as np

import ncpoly
from ncpoly.checks import Floats
from ncpoly.io.tables import read_columns

_FILE = click.Path(path_type=Path)
_margin = click.option("--margin", type=float, default=0.0, help="The clearance that must be exceeded.")
_json = click.option("--json", "as_json", is_flag=True, help="Print the report as JSON.")


def _pose(text: str | None, flag: str) -> Floats | None:
    from scipy.spatial.transform import Rotation

    if text is None:
        return None
    try:
        numbers, pose = np.array(text.replace(",", " ").split(), float), np.eye(4)
    except ValueError:
        numbers = np.empty(0)
    if len(numbers) == 16:
        return numbers.reshape(4, 4)
    if len(numbers) not in (3, 6) or not np.isfinite(numbers).all():
        raise ncpoly.InputError(
            f"{flag} takes x,y,z or x,y,z,roll,pitch,yaw or the 16 entries of a matrix, not {text!r}"
        )
    pose[:3, 3], pose[:3, :3] = (
        numbers[:3],
        Rotation.from_euler("xyz", numbers[3:] if len(numbers) == 6 else np.zeros(3)).as_matrix(),
    )
    return pose


def _finish(report: dict[str, Any], as_json: bool) -> None:
    plain = {key: value.tolist() if hasattr(value, "tolist") else value for key, value in report.items()}
    click.echo(json.dumps(plain) if as_json else "\n".join(f"{key}: {value}" for key, value in plain.items()))
    sys.exit(0 if report["clear"] else 1)


@click.command()
@click.argument("a", type=_FILE)
@click.argument("b", type=_FILE)
@click.option("--pose-a", help="x,y,z[,roll,pitch,yaw] in radians, or a matrix row by row.")
@click.option("--pose-b", help="The same for B.")
@_margin
@_json
def clearance(a: Path, b: Path, pose_a: str | None, pose_b: str | None, margin: float, as_json: bool) -> None:
    """The gap between the meshes A and B."""
    bodies = ncpoly.load(a, solid=True), ncpoly.load(b, solid=True)
    poses = _pose(pose_a, "--pose-a"), _pose(pose_b, "--pose-b")
    gap = ncpoly.clearance(*bodies, *poses)
    report = {name: getattr(gap, name) for name in ("distance", "colliding", "point_a", "point_b")}
    _finish({**report, "clear": not ncpoly.collides(*bodies, *poses, margin=margin)}, as_json)


@click.command()
@click.argument("urdf", type=_FILE)
@click.argument("path", type=_FILE)
@click.argument("obstacles", type=_FILE, nargs=-1, required=True)
@click.option("--package-dir", type=_FILE, multiple=True, help="Where to look for package:// meshes.")
@_margin
@_json
def trajectory(
    urdf: Path, path: Path, obstacles: list[Path], package_dir: list[Path], margin: float, as_json: bool
) -> None:
    """The clearance of a robot along the waypoints in PATH, whose columns are named for its joints."""
    robot, scene = ncpoly.Robot.from_urdf(urdf, package_dir), ncpoly.Scene()
    for obstacle in dict.fromkeys(obstacles):
        scene.add(str(obstacle), ncpoly.load(obstacle, solid=True))
    waypoints = read_columns(path, robot.joint_names)
    gap, contact = robot.clearance(waypoints, scene), robot.first_contact(waypoints, scene, margin=margin)
    least = int(gap.distance.argmin())
    where = {name: getattr(gap, name)[least] for name in ("distance", "link", "obstacle", "point_a", "point_b")}
    first = {name: getattr(contact, name) for name in ("time", "link", "obstacle")} if contact.hit else None
    _finish({**where, "waypoint": least, "contact": first, "clear": not contact.hit}, as_json)
