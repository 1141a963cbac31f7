"""The obstacles of `ncpoly trajectory`: their names, poses and scales, and the pairs with rules of their own."""

import os
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import ncpoly
from ncpoly.checks import Floats
from ncpoly.cli.clearance import load_body
from ncpoly.cli.outputs import printable
from ncpoly.cli.process import warn
from ncpoly.cli.typed_poses import not_a_pose, typed_pose
from ncpoly.errors import InputError
from ncpoly.mesh import RULES
from ncpoly.robots.unit_checks import millimetre_warning

_TOO_SMALL = 0.003  # Metres


@dataclass
class Obstacle:
    name: str
    path: Path
    pose: Floats | None = None
    scale: float | None = None
    rule: str = "nonzero"


def read_obstacles(
    arguments: Sequence[str], poses: Sequence[str], scales: Sequence[str], rules: Sequence[str], degrees: bool
) -> list[Obstacle]:
    """From FILE or NAME=FILE, and the values of --pose, --scale and --rule."""
    listed = list(map(_listed, arguments))
    obstacles = dict[str, Obstacle]()
    for obstacle in listed:
        if obstacles.setdefault(obstacle.name, obstacle).path != obstacle.path:
            raise InputError(f"two obstacles are named {obstacle.name}")
    for obstacle, text in _assigned(poses, "--pose", list(obstacles.values())):
        if sum(other.name == obstacle.name for other in listed) > 1:
            raise InputError(f"{obstacle.name} is listed twice and has one pose; {_advice_to_name(obstacle)}")
        obstacle.pose = typed_pose(text, "--pose", degrees=degrees)
        if obstacle.pose is None:
            raise not_a_pose(text, "--pose")
    for obstacle, text in _assigned(scales, "--scale", list(obstacles.values())):
        obstacle.scale = _scale(text)
    for obstacle, text in _assigned(rules, "--rule", list(obstacles.values())):
        if text not in RULES:
            raise InputError(f"--rule takes one of {', '.join(RULES)}, not {text!r}")
        obstacle.rule = text
    return list(obstacles.values())


def _listed(argument: str) -> Obstacle:
    name, _, file = argument.partition("=")
    if name and file and not os.path.exists(argument):
        return Obstacle(printable(name), Path(file).expanduser())  # A shell leaves the ~ after an =.
    return Obstacle(printable(str(Path(argument))), Path(argument))


def _advice_to_name(obstacle: Obstacle) -> str:
    return f"to place a mesh twice, list it under two names, as in left={obstacle.path} right={obstacle.path}"


def _scale(text: str) -> float:
    try:
        if 0 < float(text) < np.inf:
            return float(text)
    except ValueError:
        pass
    raise InputError(f"--scale takes a number above zero, such as 0.001 for millimetres, not {text!r}")


def _find_obstacle(name: str, obstacles: Sequence[Obstacle], flag: str) -> Obstacle | None:
    """Find an obstacle by its name, or else by its file, with or without the folder and the suffix."""
    found = [each for each in obstacles if each.name == printable(name)]
    if not found:
        found = [each for each in obstacles if Path(name) == each.path or name in (each.path.name, each.path.stem)]
    if len(found) > 1:
        raise InputError(f"{flag}: {name!r} could be {' or '.join(each.name for each in found)}")
    return found[0] if found else None


def _names(obstacles: Sequence[Obstacle]) -> str:
    return ", ".join(each.name for each in obstacles) or "none"


def _assigned(values: Sequence[str], flag: str, obstacles: Sequence[Obstacle]) -> list[tuple[Obstacle, str]]:
    """Each obstacle's value of a flag. OBSTACLE=VALUE is for that one, and a bare VALUE for all the others."""
    given: dict[str | None, str] = {}
    if values and not obstacles:
        raise InputError(f"{flag} is for obstacles, and there are none")
    for name, _, text in (value.rpartition("=") for value in values):
        obstacle = _find_obstacle(name, obstacles, flag) if name else None
        if name and obstacle is None:
            raise InputError(f"{flag}: no obstacle is named {name!r}; the obstacles are {_names(obstacles)}")
        if obstacle is None and None in given:
            raise InputError(f"{flag} is given twice without a name; write {flag} {obstacles[0].name}={text}")
        if obstacle and obstacle.name in given:
            raise InputError(f"{flag} is given twice for {obstacle.name}; {_advice_to_name(obstacle)}")
        given[obstacle.name if obstacle else None] = text
    chosen = [(each, given.get(each.name, given.get(None))) for each in obstacles]
    return [(each, value) for each, value in chosen if value is not None]


def named_pairs(
    pairs: Sequence[str], links: Collection[str], obstacles: Sequence[Obstacle], flag: str
) -> list[tuple[str, str]]:
    """From A,B for each pair, with each obstacle under the name that it has in the scene."""

    def known(name: str) -> str:
        if name in links:
            return name
        if obstacle := _find_obstacle(name, obstacles, flag):
            return obstacle.name
        raise InputError(f"{flag}: {name!r} is no link ({', '.join(links)}) and no obstacle ({_names(obstacles)})")

    for obstacle in obstacles:
        if obstacle.name in links:
            raise InputError(f"the obstacle {obstacle.name} has the name of a link; give it another, as in NAME=FILE")
    for pair in pairs:
        if pair.count(",") != 1:
            raise InputError(f"{flag} takes LINK,LINK or LINK,OBSTACLE, once for each pair, not {pair!r}")
    return [(known(one.strip()), known(other.strip())) for one, other in (pair.split(",") for pair in pairs)]


def pair_margins(settings: Sequence[str], links: Collection[str], obstacles: Sequence[Obstacle]) -> dict[Any, float]:
    """From the values of --pair-margin."""
    margins: dict[Any, float] = {}
    for setting in settings:
        names, _, text = setting.rpartition("=")
        try:
            margin = float(text)
        except ValueError:
            margin = np.nan
        if not (names and np.isfinite(margin)):
            raise InputError(f"--pair-margin takes A,B=LENGTH, such as part,bin=-0.0001, not {setting!r}")
        (pair,) = named_pairs([names], links, obstacles, "--pair-margin")
        if margins.setdefault(tuple(sorted(pair)), margin) != margin:
            raise InputError(f"--pair-margin gives {names} two values")
    return margins


def scene_of(obstacles: Sequence[Obstacle], link_positions: Floats) -> "ncpoly.Scene":
    """`link_positions`, (n, 3) along the path, serve to warn of an obstacle that seems to be in millimetres."""
    scene = ncpoly.Scene()
    bodies = dict[tuple[Path, float, str], ncpoly.Polyhedron]()
    for obstacle in obstacles:
        if (key := (obstacle.path, obstacle.scale or 1.0, obstacle.rule)) not in bodies:
            bodies[key] = load_body(obstacle.path, obstacle.rule, obstacle.scale or 1.0)
        scene.add(obstacle.name, bodies[key], obstacle.pose)
        if obstacle.scale is None:
            _warn_of_millimetres(obstacle, bodies[key].vertices, link_positions)
        elif obstacle.scale < 1 and (size := np.ptp(bodies[key].vertices, axis=0).max()) < _TOO_SMALL:
            warn(f"{obstacle.name} is only {size:.2g} m across after --scale, so it may have been in metres already")
    return scene


def _warn_of_millimetres(obstacle: Obstacle, vertices: Floats, link_positions: Floats) -> None:
    if symptom := millimetre_warning(vertices, np.eye(4) if obstacle.pose is None else obstacle.pose, link_positions):
        warn(
            f"{obstacle.name} {symptom}. If it is in millimetres, give --scale {obstacle.name}=0.001; if it is in "
            "metres, a scale of 1 ends this warning"
        )
