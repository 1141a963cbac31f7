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
from ncpoly.cli.obstacle_options import Obstacle, named_pairs, pair_margins, read_obstacles, scene_of
from ncpoly.cli.outputs import guard, picture, printable, refuse_table_with_json, report_file
from ncpoly.cli.process import on_terminal, warn, warnings_so_far
from ncpoly.cli.report import Report, show
from ncpoly.cli.robot_options import RobotFile
from ncpoly.cli.tables import table_writer
from ncpoly.cli.waypoints import joint_units, locked, read_waypoints
from ncpoly.errors import FileError, InputError
from ncpoly.io.tables.read import Dialect
from ncpoly.robots.path_samples import positions_at, sample_times, time_of_least

Columns = dict[str, Any]
_TOLERANCE = 1e-4  # Metres, of the least clearance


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

    def least_clearance(self) -> "ncpoly.Clearance":
        return self.robot.least_clearance(
            self.waypoints, self.scene, tolerance=_TOLERANCE, self_collision=self.self_collision, workers=self.workers
        )

    def _columns(self, times: Floats, progress: bool = False) -> Columns:
        gaps = self.gaps(times, progress)
        names = "distance", *(DEPTHS if self.signed else ()), "link", "obstacle"
        return {"time": times, **{name: np.array(getattr(gaps, name)) for name in names}}

    def samples(self, contact: "ncpoly.Contact", proved: "ncpoly.Clearance") -> Columns:
        """The clearance along the path, including at the times of impact and at its least value.

        `contact` is where the margin is first reached, and `proved` the least clearance or the first touch.
        """
        events = [float(each.time) for each in (contact, proved) if each.time is not None]
        times = np.union1d(sample_times(self.waypoints), events)
        samples = self._columns(times, on_terminal())
        if samples["link"][0] is None:
            raise InputError("there is nothing to measure: every pair is ignored, or is of links that are joined")
        if proved.colliding:  # The time of impact is conservative: just before the touch.
            samples["distance"][times == proved.time] = 0
        if self.signed or not proved.colliding:
            least = time_of_least(lambda at: getattr(self.gaps(at), self.measure), times, samples[self.measure])
            if least not in times:
                row = self._columns(np.array([least]))
                place = np.searchsorted(times, least)
                samples = {name: np.insert(column, place, row[name]) for name, column in samples.items()}
        return samples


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
        "tolerance": _TOLERANCE,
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
    lock: Sequence[str],
    degrees: bool,
    margin: float,
    pair_margin: Sequence[str],
    self_margin: float | None,
    report: Path | None,
    signed: bool,
    output: Path | None,
    as_json: bool,
    plot: Path | None,
    workers: int | None,
    **flags: Any,
) -> bool:
    """Whether the margin is kept."""
    placed = read_obstacles(obstacles, pose, scale, rule, degrees)
    robot_file = RobotFile(urdf, package_dir, xacro_arg, srdf, base)
    is_printed = str(output) == "-"
    if is_printed:
        refuse_table_with_json(as_json)
    if output and output.suffix.lower() not in (".csv", ".tsv", ".txt", ".npy", ""):
        raise FileError(f"{output}: the name of the table must end in .csv, .tsv or .npy")
    guard([urdf, path, *filter(None, [srdf]), *(each.path for each in placed)], output, plot, report)
    if any(
        file and file.exists() for file in (output, plot, report)
    ):  # It might be a link to one of the robot's meshes.
        guard(robot_file.meshes(), output, plot, report)
    if srdf and not self_collision:
        warn("--srdf says which links may touch each other, so it does nothing without --self-collision")
    if self_margin is not None and not self_collision:
        warn("--self-margin does nothing without --self-collision")

    table = table_writer(None if is_printed else output) if output else nullcontext()
    with picture(plot) as save, table as write, report_file(report) if report else nullcontext() as page:
        robot = locked(robot_file.load(degrees), lock, degrees)
        waypoints = read_waypoints(path, robot, hold, degrees, Dialect(**flags))
        units = joint_units(robot, degrees)
        links = robot.link_poses(waypoints)
        robot = robot.ignoring(named_pairs(ignore, links, placed, "--ignore"))
        robot = robot.with_margins(pair_margins(pair_margin, links, placed), self_margin=self_margin)
        scene = scene_of(placed, np.concatenate([poses[:, :3, 3] for poses in links.values()]))
        motion = _Motion(robot, waypoints, scene, self_collision, signed, workers)
        # Samples can step over a thin obstacle, so continuous collision detection decides whether there is a contact.
        contact = motion.first_contact(margin)
        proved = motion.least_clearance()
        samples = motion.samples(contact, proved)
        save(lambda: _figure(motion, samples, placed, margin, contact.time))
        if write:
            write(*_table_of(motion, samples, units))
        if page:
            from ncpoly.plot._playback import Findings, playback_page

            found = Findings(robot, waypoints, scene, self_collision, margin, contact, proved)
            page.write(playback_page(found, printable(f"{urdf.name} along {Path(path).name}"), warnings_so_far()))
    self_checked: bool | str = self_collision
    if not (self_collision or as_json):
        self_checked = "no; --self-collision tries the links against each other"
    summary = _least(motion, samples, bool(proved.colliding), units) | {
        "margin": margin,
        "contact": {name: getattr(contact, name) for name in ("time", "link", "obstacle")} if contact.hit else None,
        "self_checked": self_checked,
        "clear": not contact.hit,
    }
    show(summary, as_json, err=is_printed)
    return not contact.hit
