"""`ncpoly trajectory`: continuous collision detection along a robot's waypoints. A time counts segments from 0."""

from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import ncpoly
from ncpoly.checks import Floats
from ncpoly.cli.clearance import DEPTHS
from ncpoly.cli.obstacle_options import Obstacle, ignored_pairs, read_obstacles, scene_of
from ncpoly.cli.outputs import guard, picture, printable, refuse_table_with_json
from ncpoly.cli.process import on_terminal, warn
from ncpoly.cli.report import Report, show
from ncpoly.cli.tables import table_writer
from ncpoly.cli.typed_poses import not_a_pose, typed_pose
from ncpoly.cli.waypoints import joint_units, read_waypoints
from ncpoly.errors import FileError, InputError
from ncpoly.io.robots.urdf import MESH_KINDS, read_urdf
from ncpoly.io.tables.read import Dialect
from ncpoly.robots.path_samples import positions_at, sample_times, time_of_least

Columns = dict[str, Any]
_MOVING_BASES = "planar", "floating"


@dataclass
class _Motion:
    robot: "ncpoly.Robot"
    waypoints: Floats
    scene: "ncpoly.Scene"
    self_collision: bool
    signed: bool
    workers: int | None

    @property
    def measure(self) -> str:
        return "signed_distance" if self.signed else "distance"

    def gaps(self, times: Floats, progress: bool = False) -> "ncpoly.Clearance":
        return self.robot.clearance(
            positions_at(self.waypoints, times),
            self.scene,
            self_collision=self.self_collision,
            signed=self.signed,
            workers=self.workers,
            progress=progress,
        )

    def first_contact(self, margin: float) -> "ncpoly.Contact":
        return self.robot.first_contact(self.waypoints, self.scene, margin=margin, self_collision=self.self_collision)

    def _columns(self, times: Floats, progress: bool = False) -> Columns:
        gaps = self.gaps(times, progress)
        names = "distance", *(DEPTHS if self.signed else ()), "link", "obstacle"
        return {"time": times, **{name: np.array(getattr(gaps, name)) for name in names}}

    def samples(self, contact: "ncpoly.Contact", touch: "ncpoly.Contact") -> Columns:
        """The clearance along the path, including at the times of impact and at its least value.

        `contact` is where the margin is first reached, and `touch` where the distance first reaches 0.
        """
        events = [each.time for each in (contact, touch) if each.time is not None]
        times = np.union1d(sample_times(self.waypoints), events)
        samples = self._columns(times, on_terminal())
        if samples["link"][0] is None:
            raise InputError("there is nothing to measure: every pair is ignored, or is of links that are joined")
        samples["distance"][times == touch.time] = 0  # The time of impact is conservative: just before the touch.
        if self.signed or not touch.hit:
            least = time_of_least(lambda at: getattr(self.gaps(at), self.measure), times, samples[self.measure])
            if least not in times:
                row = self._columns(np.array([least]))
                place = np.searchsorted(times, least)
                samples = {name: np.insert(column, place, row[name]) for name, column in samples.items()}
        return samples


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


def _robot_and_scene(robot: "ncpoly.Robot", waypoints: Floats, obstacles: list[Obstacle], ignore: Sequence[str]) -> Any:
    poses = robot.link_poses(waypoints)
    pairs = ignored_pairs(ignore, poses, obstacles)
    return robot.ignoring(pairs), scene_of(obstacles, np.concatenate([pose[:, :3, 3] for pose in poses.values()]))


def _figure(motion: _Motion, samples: Columns, obstacles: list[Obstacle], margin: float, contact: float | None) -> Any:
    files = [each.path.name for each in obstacles]
    unique = [each.path for each in obstacles if files.count(each.path.name) == 1]
    short = {printable(str(path)): printable(path.name) for path in unique}
    return ncpoly.plot.trajectory(
        samples[motion.measure],
        times=samples["time"],
        margin=margin,
        contact=contact,
        links=samples["link"],
        obstacles=[short.get(name, name) for name in samples["obstacle"]],
    )


def _table_of(motion: _Motion, samples: Columns, units: Floats) -> tuple[Columns, Columns]:
    """The numeric columns and the labels. Degrees are marked, so that the table reads back as a path."""
    import pyarrow as pa

    numbers = {name: column for name, column in samples.items() if column.dtype != object}
    positions = positions_at(motion.waypoints, samples["time"]) / units
    for name, unit, column in zip(motion.robot.joint_names, units, positions.T, strict=True):
        title = name if unit == 1 else f"{name} [deg]"
        numbers[f"joint {title}" if title in samples else title] = column
    return numbers, {name: pa.array(samples[name], pa.string()) for name in ("link", "obstacle")}


def _least(motion: _Motion, samples: Columns, is_colliding: bool, units: Floats) -> Report:
    time = samples["time"][[samples[motion.measure].argmin()]]
    gap = motion.gaps(time)
    joints = positions_at(motion.waypoints, time)[0] / units
    return {
        "distance": 0.0 if is_colliding else gap.distance[0],
        "colliding": is_colliding,
        **{name: getattr(gap, name)[0] for name in (*DEPTHS, "normal") if motion.signed},
        "time": time[0],
        "waypoint": round(time[0]),
        **{name: getattr(gap, name)[0] for name in ("link", "obstacle", "point_a", "point_b")},
        "joints": dict(zip(motion.robot.joint_names, joints, strict=True)),
    }


def run(
    *,
    urdf: Path,
    path: str,
    obstacles: Sequence[str],
    pose: Sequence[str],
    scale: Sequence[str],
    rule: Sequence[str],
    package_dir: Sequence[Path],
    xacro_arg: Sequence[str],
    srdf: Path | None,
    base: str | None,
    self_collision: bool,
    ignore: Sequence[str],
    hold: Sequence[str],
    degrees: bool,
    margin: float,
    signed: bool,
    output: Path | None,
    as_json: bool,
    plot: Path | None,
    workers: int | None,
    **flags: Any,
) -> bool:
    """Whether the margin is kept."""
    placed = read_obstacles(obstacles, pose, scale, rule, degrees)
    arguments = _xacro_arguments(xacro_arg)
    is_printed = str(output) == "-"
    if is_printed:
        refuse_table_with_json(as_json)
    if output and output.suffix.lower() not in (".csv", ".tsv", ".txt", ".npy", ""):
        raise FileError(f"{output}: the name of the table must end in .csv, .tsv or .npy")
    guard([urdf, path, *filter(None, [srdf]), *(each.path for each in placed)], output, plot)
    if any(file and file.exists() for file in (output, plot)):  # It might be a link to one of the robot's own meshes.
        collisions = read_urdf(urdf, list(package_dir), arguments).collisions
        guard([sizes[0] for _, kind, sizes, _ in collisions if kind in MESH_KINDS], output, plot)
    if srdf and not self_collision:
        warn("--srdf says which links may touch each other, so it does nothing without --self-collision")

    table = table_writer(None if is_printed else output) if output else nullcontext()
    with picture(plot) as save, table as write:
        robot = ncpoly.Robot.from_urdf(urdf, package_dir, srdf=srdf, base=_base(base, degrees), xacro_args=arguments)
        waypoints = read_waypoints(path, robot, hold, degrees, Dialect(**flags))
        units = joint_units(robot, degrees)
        robot, scene = _robot_and_scene(robot, waypoints, placed, ignore)
        motion = _Motion(robot, waypoints, scene, self_collision, signed, workers)
        # Samples can step over a thin obstacle, so continuous collision detection decides whether there is a contact.
        contact = motion.first_contact(margin)
        touch = motion.first_contact(0) if contact.hit and margin else contact
        samples = motion.samples(contact, touch)
        save(lambda: _figure(motion, samples, placed, margin, contact.time))
        if write:
            write(*_table_of(motion, samples, units))
    self_checked: bool | str = self_collision
    if not (self_collision or as_json):
        self_checked = "no; --self-collision tries the links against each other"
    report = _least(motion, samples, touch.hit, units) | {
        "margin": margin,
        "contact": {name: getattr(contact, name) for name in ("time", "link", "obstacle")} if contact.hit else None,
        "self_checked": self_checked,
        "clear": not contact.hit,
    }
    show(report, as_json, err=is_printed)
    return not contact.hit
