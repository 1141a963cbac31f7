"""Parts, bodies, scenes and robots as triangles to draw."""

from typing import Any, NamedTuple

import numpy as np

from ncpoly.checks import Floats, Integers
from ncpoly.collision.bodies import shape_of, triangles_of
from ncpoly.collision.poses import rigid
from ncpoly.collision.results import Clearance
from ncpoly.collision.scene import Scene, obstacles_of
from ncpoly.errors import InputError
from ncpoly.plot._colours import BODY_A, BODY_B, HELD
from ncpoly.robots.robot import Robot, description_of, posed_shapes, rows_of


class Placed(NamedTuple):
    name: str
    vertices: Floats  # In the world
    faces: Integers
    colour: str


def used_vertices(vertices: Floats, faces: Integers) -> Floats:
    return vertices[np.bincount(faces.ravel(), minlength=len(vertices)) > 0]


def placed(name: Any, body: Any, pose: Floats, colour: str) -> Placed:
    vertices, faces = triangles_of(shape_of(body))
    return Placed(str(name), vertices @ pose[:3, :3].T + pose[:3, 3], faces, colour)


def _posed_shapes(
    body: Any, pose: Any, name: str, shape: tuple[int, ...], row: tuple[Any, ...]
) -> list[tuple[Any, Any, Floats]]:
    """List the name, shape and pose of each of a body's components, in one row of a batch with the given shape."""

    def pick(batch: Floats, axes: int) -> Floats:
        try:
            return np.broadcast_to(batch, shape + batch.shape[-axes:])[row]
        except ValueError:
            raise InputError(f"pose_{name} has shape {batch.shape}, but the distances have shape {shape}") from None

    if isinstance(body, Robot):
        rows, batch = rows_of(body, pose, f"pose_{name}")
        return posed_shapes(body, pick(rows.reshape(*batch, rows.shape[1]), 1))
    if body is None or isinstance(body, Scene):
        if pose is not None:
            raise InputError(f"pose_{name} needs a single body; a Scene keeps its own poses")
        return [] if body is None else [(key, *obstacle) for key, obstacle in obstacles_of(body).items()]
    return [(name, body, pick(rigid(pose, f"pose_{name}"), 2))]


def colour_of(body: Any, name: Any, usual: str) -> str:
    """A held body has its own, and a MuJoCo world that of obstacles."""
    if not isinstance(body, Robot):
        return usual
    described = description_of(body)
    return HELD if name in described.held else BODY_B if name in described.environment else usual


def tightest_row(gap: Clearance) -> int:
    return int(np.argmin(gap.distance if gap.signed_distance is None else gap.signed_distance))


def tightest(gap: Clearance, a: Any, b: Any, pose_a: Any, pose_b: Any) -> tuple[Clearance, list[Placed]]:
    """Return the batch's row with the least distance, and both bodies' meshes at that row's poses."""
    shape = np.shape(gap.distance)
    if 0 in shape:
        raise InputError("there are no poses to draw")
    row = np.unravel_index(tightest_row(gap), shape)
    one = Clearance(**{name: value[row] if shape and value is not None else value for name, value in vars(gap).items()})
    of_a = [placed(*posed, colour_of(a, posed[0], BODY_A)) for posed in _posed_shapes(a, pose_a, "a", shape, row)]
    return one, of_a + [placed(*posed, BODY_B) for posed in _posed_shapes(b, pose_b, "b", shape, row)]
