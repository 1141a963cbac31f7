"""CAD geometry: few large faces, slivers, fans, parallel walls and tight fits."""

import numpy as np
import trimesh

from tests.collision.peers import at, moved, random_poses
from tests.collision.solids import grid_boxes, united

SLANT = at(turn=(0.3, 1.1, -0.7))


def block(low, high):
    return trimesh.creation.box(bounds=[low, high])


def prism(radius, height, sides):
    """Along z. Its wall is slivers, and its ends are fans."""
    return trimesh.creation.cylinder(radius, height, sections=sides)


def ball(radius, subdivisions=5):
    return trimesh.creation.icosphere(subdivisions, radius)


def tote(half, wall):
    """An open bin of 28 triangles, around the box with these half sizes."""
    x, y, z = half
    return block([-x - wall, -y - wall, -z - wall], [x + wall, y + wall, z]).difference(
        block([-x, -y, -z], [x, y, 2 * z])
    )


def bored_plate(sides, radius=5):
    return block([-20, -20, -5], [20, 20, 5]).difference(prism(radius, 20, sides))


def thread(radius, sides=48, rows=16, turns=8):
    """A rod along z with a pitch of 1, whose radius waves by 0.3."""
    angles, heights = np.meshgrid(np.arange(sides) * 2 * np.pi / sides, np.arange(turns * rows + 1) / rows)
    radii = radius + 0.3 * np.sin(2 * np.pi * heights - angles)
    wall = np.stack([radii * np.cos(angles), radii * np.sin(angles), heights], axis=-1).reshape(-1, 3)
    here = np.arange(len(wall)).reshape(-1, sides)
    ahead = np.roll(here, -1, axis=1)
    quads = np.stack([here[:-1], ahead[:-1], ahead[1:], here[1:]], axis=-1).reshape(-1, 4)
    bottom = np.c_[np.full(sides, len(wall)), ahead[0], here[0]]
    top = np.c_[np.full(sides, len(wall) + 1), here[-1], ahead[-1]]
    faces = np.r_[quads[:, [0, 1, 2]], quads[:, [0, 2, 3]], bottom, top]
    return trimesh.Trimesh(np.r_[wall, [[0, 0, 0], [0, 0, turns]]], faces)


def nut(radius, **options):
    return block([-7, -7, 2], [7, 7, 6]).difference(thread(radius, **options))


def subdivided(mesh, times):
    """The same surface, with each triangle cut into four so many times."""
    for _ in range(times):
        mesh = mesh.subdivide()
    return mesh


def as_exported(mesh, frame=SLANT):
    """Turned, and rounded to float32 as in an STL file."""
    return trimesh.Trimesh(moved(mesh.vertices, frame).astype(np.float32), mesh.faces, process=False)


def in_frame(poses, frame=SLANT):
    """The same poses, for two bodies that were both exported in a frame."""
    return frame @ poses @ np.linalg.inv(frame)


def scattered(count, low, high, *, upright=False, seed=0):
    """Poses within a box."""
    poses = np.tile(np.eye(4), (count, 1, 1)) if upright else random_poses(count, 0, 0, seed)
    poses[:, :3, 3] = np.random.default_rng(seed).uniform(low, high, (count, 3))
    return poses


def grid_pair(rng):
    """Two unions of boxes on an integer grid, and a pose on half of that grid."""
    a, b = (trimesh.Trimesh(*united([4 * corners for corners in grid_boxes(rng, 3)]), process=False) for _ in "ab")
    return a, b, at(*rng.integers(-6, 7, 3) / 2)


def fit_pair(rng):
    """A prism in a hole, with play from negative to loose, and pushed sideways by up to twice that."""
    sides, play = int(rng.choice([3, 4, 6, 16, 40])), rng.choice([-0.05, 0, 1e-3, 0.05, 1])
    push = rng.choice([0, 1]) * rng.uniform(-2, 2, 2) * abs(play)
    return bored_plate(sides), prism(5 - play, 30, sides), at(*push, rng.uniform(-3, 3))


def enclosure_pair(rng):
    """A fine or a coarse body in a bin, in a closed room, or in a solid block."""
    outer = block([-3, -3, -2], [3, 3, 2])
    around = [tote([3, 3, 2], 0.1), block([-4] * 3, [4] * 3).difference(outer), outer][rng.integers(3)]
    body = [ball(1, 2), block([-1] * 3, [1] * 3), prism(0.3, 3, 24)][rng.integers(3)]
    return around, body, scattered(1, [-2.5, -2.5, -1.5], [2.5, 2.5, 2], upright=rng.random() < 0.5, seed=rng)[0]


def random_pair(seed):
    """Of any of those kinds, in either order, and half of them turned and rounded to float32."""
    rng = np.random.default_rng(seed)
    a, b, pose = (grid_pair, fit_pair, enclosure_pair)[seed % 3](rng)
    if rng.random() < 0.5:
        frame = random_poses(1, 0, 0, seed)[0]
        a, b, pose = as_exported(a, frame), as_exported(b, frame), in_frame(pose, frame)
    return (a, b, pose) if rng.random() < 0.5 else (b, a, np.linalg.inv(pose))
