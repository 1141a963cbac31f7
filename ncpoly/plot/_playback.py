"""A robot's path as one HTML page, with a slider."""

from __future__ import annotations

import os
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ncpoly.checks import Floats, Integers
from ncpoly.collision.bodies import Shape, triangles_of
from ncpoly.collision.results import Clearance, Contact
from ncpoly.collision.scene import Scene, obstacles_of
from ncpoly.errors import InputError
from ncpoly.extras import import_extra
from ncpoly.io.output import atomic_write
from ncpoly.plot._bodies import colour_of
from ncpoly.plot._colours import BLUE, BODY_A, BODY_B, INK, ORANGE, RED
from ncpoly.plot._page import page, scripted, tag
from ncpoly.plot._report_charts import CONFIG, LIGHT, decimated
from ncpoly.robots.joint_positions import PositionsLike
from ncpoly.robots.path_samples import positions_at
from ncpoly.robots.robot import Robot, posed_shapes, waypoints_of

_FRAMES = 300
_MOVING_TRIANGLES = 40_000  # The browser poses these anew for each frame.
_STILL_TRIANGLES = 200_000
_DECIMALS = 5
_CORNERS = np.array(list(np.ndindex(2, 2, 2)))
_CONTROLS = """<div id="view" style="height: 500px"></div>
<p style="display: flex; gap: 12px"><button id="play" style="width: 5em">Play</button>
<input id="slider" type="range" min="0" max="{last}" aria-label="Time" style="flex: 1"></p>
<p id="label"></p><div id="chart" style="height: 220px"></div>"""


class _Mesh(NamedTuple):
    vertices: Floats
    faces: Integers
    poses: Floats  # One for each frame, or just one if it never moves

    @property
    def corners(self) -> Floats:
        """Of its box, at all its poses."""
        box = np.where(_CORNERS, self.vertices.max(axis=0), self.vertices.min(axis=0))
        return (box @ self.poses[:, :3, :3].mT + self.poses[:, None, :3, 3]).reshape(-1, 3)


def playback(
    robot: Robot,
    waypoints: PositionsLike,
    scene: Scene | None,
    path: str | os.PathLike[str],
    *,
    margin: float = 0.0,
    self_collision: bool = False,
) -> None:
    """Write a page that plays a robot's path in 3-D, with its clearance over time and its closest points.

    The page needs no network. It opens at the first contact, or else at the least clearance.

    Parameters
    ----------
    robot : Robot
        The robot. A body that it holds has its own colour.
    waypoints : (n, dof) array_like or mapping
        The path, as for `Robot.first_contact`.
    scene : Scene or None
        The obstacles. Without them, the links are checked against each other.
    path : str or path-like
        The HTML file to write.
    margin : float, default 0
        The clearance to keep, in metres. Continuous collision detection gives the verdict on it.
    self_collision : bool, default False
        Also check the links against each other.

    Examples
    --------
    >>> import tempfile, pathlib
    >>> arm = ncpoly.Robot.from_urdf("meshes/arm/arm.urdf")
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     ncpoly.plot.playback(arm, [[0, 0, 0, 0], [1, 1, 1, 1]], None, f"{folder}/path.html")
    ...     print([file.name for file in pathlib.Path(folder).iterdir()])
    ['path.html']
    """
    if not isinstance(robot, Robot):
        raise InputError(f"robot must be an ncpoly.Robot, not {type(robot).__name__}")
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be the name of the HTML file to write, not {type(path).__name__}")
    import_extra("plotly", "plot")
    rows = waypoints_of(robot, waypoints)
    with_itself = self_collision or scene is None
    with atomic_write(Path(path)) as file:
        contact = robot.first_contact(rows, scene, margin=margin, self_collision=with_itself)
        least = robot.least_clearance(rows, scene, self_collision=with_itself)
        file.write(playback_page(Findings(robot, rows, scene, with_itself, margin, contact, least), Path(path).stem))


class Findings(NamedTuple):
    """A path, and what continuous collision detection found along it."""

    robot: Robot
    waypoints: Floats
    scene: Scene | None
    self_collision: bool
    margin: float
    contact: Contact
    least: Clearance


def playback_page(found: Findings, title: str, warnings: Sequence[str] = ()) -> bytes:
    """Return the page as UTF-8."""
    last = len(found.waypoints) - 1
    events = [float(time) for time in (found.contact.time, found.least.time) if time is not None]
    times = np.union1d(np.linspace(0, last, last * (_FRAMES // last) + 1 if 0 < last <= _FRAMES else _FRAMES), events)
    q = positions_at(found.waypoints, times)
    gaps = found.robot.clearance(q, found.scene, self_collision=found.self_collision)
    groups = _meshes_by_colour(found, q)
    low, high = _bounds(groups)
    centre = (low + high) / 2  # WebGL has only float32.
    is_known = np.isfinite(gaps.distance).tolist()
    points = np.round(np.stack([gaps.point_a, gaps.point_b], axis=1) - centre, _DECIMALS).tolist()
    data = {
        "times": times.tolist(),
        "start": int(np.searchsorted(times, events[0])),
        "distances": [
            1000 * distance if known else None for distance, known in zip(gaps.distance, is_known, strict=True)
        ],
        "points": [pair if known else None for pair, known in zip(points, is_known, strict=True)],
        "labels": list(map(_label, times, gaps.distance, gaps.link, gaps.obstacle)),
        "groups": [_group(meshes, colour, centre) for colour, meshes in groups.items()],
        **_layouts(found, high - low),
    }
    parts = [
        _verdict(found),
        *(tag("p", f"Warning: {warning}", "warning") for warning in warnings),
        _CONTROLS.format(last=len(times) - 1),
        tag("p", "Drag to turn. The red line joins the closest points. Time counts segments from 0.", "note"),
        scripted("_playback.js", data),
    ]
    return page(title, parts)


def _label(time: float, distance: float, link: str | None, obstacle: Any) -> str:
    if link is None:
        return f"Time {time:.3f}: there is no pair to measure"
    return (
        f"Time {time:.3f}: {link} " + (f"is {1000 * distance:.1f} mm from" if distance else "touches") + f" {obstacle}"
    )


def _verdict(found: Findings) -> str:
    contact = found.contact
    least = found.least
    if contact.hit:
        return tag(
            "p", f"HIT: {contact.link} and {contact.obstacle} reach their margin at time {contact.time:.3f}.", "fail"
        )
    if least.link is None:
        return tag("p", "No verdict: every pair is ignored, or is of links that are joined.", "unjudged")
    pair = f"{least.link} and {least.obstacle}, at time {least.time:.3f}"
    closest = (
        f"There is an allowed touch of {pair}"
        if least.colliding
        else f"The least clearance is {1000 * least.distance:.1f} mm: {pair}"
    )
    checked = "" if found.self_collision else " Self-collision was not checked."
    return tag("p", f"CLEAR: every margin is kept. {closest}.{checked}", "pass")


def _meshes_by_colour(found: Findings, q: Floats) -> dict[str, list[_Mesh]]:
    frames = [posed_shapes(found.robot, row) for row in q]
    bodies: list[tuple[str, Shape, Floats]] = [
        (colour_of(found.robot, link, BODY_A), shape, np.array([frame[number][2] for frame in frames]))
        for number, (link, shape, _) in enumerate(frames[0])
    ]
    obstacles = obstacles_of(found.scene).values() if found.scene else []
    bodies += [(BODY_B, obstacle.shape, obstacle.pose[None]) for obstacle in obstacles if not obstacle.is_empty]
    groups = defaultdict(list)
    for colour, shape, poses in bodies:
        groups[colour].append(_Mesh(*triangles_of(shape), poses[:1] if (poses == poses[0]).all() else poses))
    return {colour: _lightened(meshes, colour) for colour, meshes in groups.items()}


def _lightened(meshes: list[_Mesh], colour: str) -> list[_Mesh]:
    """Each gets an equal share of the triangles, if together they have too many."""
    most = _STILL_TRIANGLES if colour == BODY_B else _MOVING_TRIANGLES
    share = most if sum(len(mesh.faces) for mesh in meshes) <= most else max(most // len(meshes), 200)
    return [_Mesh(*decimated(mesh.vertices, mesh.faces, share), mesh.poses) for mesh in meshes]


def _bounds(groups: dict[str, list[_Mesh]]) -> tuple[Floats, Floats]:
    """Around the robot's whole motion, and as much of the obstacles as is near it."""
    corners = {colour: np.concatenate([mesh.corners for mesh in meshes]) for colour, meshes in groups.items()}
    everything = np.concatenate(list(corners.values()))
    own = corners.get(BODY_A, everything)
    size = np.ptp(own, axis=0).max() or 1.0
    shown = np.clip(everything, own.min(axis=0) - size / 2, own.max(axis=0) + size / 2)
    return shown.min(axis=0) - size / 50, shown.max(axis=0) + size / 50


def _group(meshes: list[_Mesh], colour: str, centre: Floats) -> dict[str, Any]:
    """One Plotly trace, whose vertices the page's script poses."""
    starts = np.cumsum([0, *(len(mesh.vertices) for mesh in meshes)])
    faces = np.concatenate([mesh.faces + start for mesh, start in zip(meshes, starts, strict=False)])
    look = {"color": colour, "opacity": 0.4 if colour == BODY_B else 1, "flatshading": True, "lighting": LIGHT}
    shift = np.c_[np.zeros((3, 3)), centre]
    return {
        "trace": {"type": "mesh3d", "hoverinfo": "skip", **dict(zip("ijk", faces.T.tolist(), strict=True)), **look},
        "moves": any(len(mesh.poses) > 1 for mesh in meshes),
        "shapes": [
            {"vertices": mesh.vertices.round(_DECIMALS).tolist(), "poses": _rounded(mesh, mesh.poses[:, :3] - shift)}
            for mesh in meshes
        ],
    }


def _rounded(mesh: _Mesh, poses: Floats) -> list[Any]:
    """Far from its own origin, a mesh needs more digits of its rotation."""
    return poses.round(_DECIMALS + int(np.log10(1 + np.abs(mesh.vertices).max()))).tolist()


def _layouts(found: Findings, sides: Floats) -> dict[str, Any]:
    scene: dict[str, Any] = {
        f"{axis}axis": {"visible": False, "range": [-side / 2, side / 2]}
        for axis, side in zip("xyz", sides, strict=True)
    }
    scene |= {"aspectmode": "manual", "aspectratio": dict(zip("xyz", 1.6 * sides / sides.max(), strict=True))}
    scene["camera"] = {"eye": {"x": 0.5, "y": -1.7, "z": 0.9}}
    lines = []
    if found.margin > 0:
        level = {"xref": "paper", "x0": 0, "x1": 1, "y0": 1000 * found.margin, "y1": 1000 * found.margin}
        lines.append({"type": "line", **level, "line": {"color": ORANGE, "dash": "dash"}})
    if found.contact.hit:
        moment = {"yref": "paper", "y0": 0, "y1": 1, "x0": found.contact.time, "x1": found.contact.time}
        lines.append({"type": "line", **moment, "line": {"color": RED}})
    common = {"showlegend": False, "font": {"color": INK}}
    axes = {"xaxis": {"title": {"text": "time"}}, "yaxis": {"title": {"text": "clearance, mm"}, "rangemode": "tozero"}}
    red = {"line": {"color": RED, "width": 6}, "marker": {"color": RED, "size": 4}}
    return {
        "view": {"scene": scene, "margin": dict.fromkeys("lrtb", 0), "uirevision": 1, **common},
        "chart": {**axes, "shapes": lines, "margin": {"l": 60, "r": 20, "t": 10, "b": 45}, **common},
        "gap": {"type": "scatter3d", "mode": "lines+markers", "hoverinfo": "skip", "x": [], "y": [], "z": [], **red},
        "curve": {"mode": "lines", "line": {"color": BLUE}, "hovertemplate": "%{y:.1f} mm at %{x:.3f}<extra></extra>"},
        "cursor": {"mode": "markers", "marker": {"color": INK, "size": 10}, "hoverinfo": "skip", "x": [], "y": []},
        "config": CONFIG,
    }
