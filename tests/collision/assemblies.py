"""Pairs of parts whose interference is known, in several frames, and large assemblies of them."""

import numpy as np
import trimesh

import ncpoly
from tests.collision.cad import SLANT, as_exported, ball, block, bored_plate, prism, subdivided, thread, tote
from tests.collision.peers import at, moved

MAP = at(451_234.5, 5_412_345.25, 310) @ SLANT


def placed(mesh, pose):
    return trimesh.Trimesh(moved(mesh.vertices, pose), mesh.faces, process=False)


def _faceting(radius, sides):
    """How deep a prism's corners are in the flats of an equal one."""
    return radius * (1 - np.cos(np.pi / sides))


def known_pairs():
    """By name: two meshes, their interference, and whether they clash at any tolerance."""
    cube, room = block([0] * 3, [10] * 3), block([-9] * 3, [9] * 3).difference(block([-4] * 3, [4] * 3))
    sheet = block([-10, -10, -0.005], [10, 10, 0.005])
    boss_and_fin = (
        block([0, 0, 0], [10, 10, 10]).union(block([0, 15, 0], [10, 15.01, 20])).union(block([0, 0, -1], [10, 20, 0]))
    )
    bars = [placed(prism(1, 20, 4), pose) for pose in (at(turn=(np.pi / 2, 0, 0)), at(z=1.8, turn=(0, np.pi / 2, 0)))]
    turned_pin = placed(prism(5, 30, 64), at(turn=(0, 0, np.pi / 64)))
    return {
        "stacked": (cube, block([0, 0, 10], [10, 10, 20]), 0, False),
        "fine and askew": (subdivided(cube, 3), placed(subdivided(cube, 2), at(2, 1, 10, (0, 0, 0.3))), 0, False),
        "fans on fans": (prism(5, 2, 200), placed(prism(5, 2, 171), at(1, 0, 2)), 0, False),
        "filling a bin": (tote([4, 3, 2], 0.5), block([-4, -3, -2], [4, 3, 5]), 0, False),
        "filling a cavity": (room, block([-4] * 3, [4] * 3), 0, False),
        "flush pin": (bored_plate(64), prism(5, 30, 64), 0, False),
        "screw in its thread": (block([-7, -7, 2], [7, 7, 6]).difference(thread(4)), thread(4), 0, False),
        "pin turned in its hole": (bored_plate(64), turned_pin, _faceting(5, 64), False),
        "press fit": (bored_plate(64), prism(5.05, 30, 64), 0.05 * np.cos(np.pi / 64), False),
        "sunk": (cube, block([2, 2, 9.9], [8, 8, 20]), 0.1, False),
        "aligned walls": (cube, block([0, 0, 9.7], [10, 10, 20]), 0.3, False),
        "crossed edges": (*bars, 0.2 / 2**0.5, False),
        "ball in a wall": (cube, placed(ball(2, 3), at(5, 5, 11.5)), 0.5, False),
        "inside": (cube, block([4] * 3, [5.5] * 3), 4.5, True),
        "inside and flush": (cube, block([4, 4, 9.99], [6, 6, 10]), 0.01, True),
        "duplicate": (bored_plate(24), bored_plate(24), 0, True),
        "duplicate with other triangles": (cube, subdivided(cube, 2), 0, True),
        "aligned thin walls": (sheet, placed(sheet, at(15)), 0.005, True),
        "crossed sheets": (sheet, placed(sheet, at(1, 2, 3, (np.pi / 2, 0, 0))), 0.005, True),
        "sheets crossed at a slant": (sheet, placed(sheet, at(1, 2, 0, (0.2, 0, 0))), 0.005, True),
        "a fin cut beside a deeper touch": (boss_and_fin, block([2, 2, 9.9], [8, 19, 10.3]), 0.2, True),
    }


FRAMES = {
    "plain": lambda mesh: (mesh, None),
    "turned": lambda mesh: (placed(mesh, SLANT), None),
    "float32": lambda mesh: (as_exported(mesh), None),
    "at map coordinates": lambda mesh: (placed(mesh, MAP), None),
    "posed at map coordinates": lambda mesh: (mesh, MAP),
}


def scene_in(frame, *meshes):
    scene = ncpoly.Scene()
    for number, mesh in enumerate(meshes):
        body, pose = FRAMES[frame](mesh)
        scene.add(number, ncpoly.Polyhedron(body, solid=True), pose)
    return scene


def racks(count):
    """About so many parts of 1,000 triangles, each a mesh of its own, slanted and in float32.

    Bored blocks touch their neighbours, and each holds a pin with other facets. One pin in fifty is a press fit.
    """
    side = round((count / 2) ** (1 / 3))
    housing = block([-20, -20, -10], [20, 20, 10]).difference(prism(5, 30, 244))
    pins = [prism(radius, 19, 250) for radius in (5, 5.2)]
    parts = {}
    for number in range(count // 2):
        place = at(40 * (number % side), 40 * (number // side % side), 20 * (number // side**2))
        parts[f"block {number}"] = as_exported(placed(housing, place))
        parts[f"pin {number}"] = as_exported(placed(pins[number % 50 == 0], place @ at(turn=(0, 0, number))))
    return parts
