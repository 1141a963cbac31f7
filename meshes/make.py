"""Make the parts in this folder: python meshes/make.py [FOLDER]"""

import sys
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import shapely
import trimesh


def extrude(pieces: Sequence[shapely.Polygon], height: float) -> trimesh.Trimesh:
    """A prism over polygons that meet along whole edges."""
    triangles = shapely.orient_polygons(shapely.get_parts(shapely.constrained_delaunay_triangles(pieces)))
    points, faces = np.unique(shapely.get_coordinates(triangles).round(9), axis=0, return_inverse=True)
    return trimesh.creation.extrude_triangulation(points, faces.reshape(-1, 4)[:, :3], height)


def ring(radii: np.ndarray) -> np.ndarray:
    angles = np.linspace(0, 2 * np.pi, len(radii), endpoint=False)
    return np.c_[radii * np.cos(angles), radii * np.sin(angles)]


def disc(x: float, y: float, radius: float) -> shapely.Polygon:
    return shapely.Point(x, y).buffer(radius, quad_segs=6)


def bracket() -> trimesh.Trimesh:
    """A 4 mm sheet with three holes and a slot, bent through a right angle. In millimetres."""
    radius, bend = 8.0, 4 * np.pi
    blank = shapely.box(-38, -12, 42, 12).buffer(8, quad_segs=6)
    slot = shapely.LineString([(-34, 0), (-18, 0)]).buffer(5, quad_segs=6)
    blank -= shapely.union_all([slot, disc(40, 11, 3.5), disc(40, -11, 3.5), disc(27, 0, 7)])
    cuts = [-50, *np.linspace(0, bend, 9), 60]
    sheet = extrude([blank & shapely.box(cuts[i], -30, cuts[i + 1], 30) for i in range(len(cuts) - 1)], 4)
    along, across, up = sheet.vertices.T
    angle, arm = np.clip(along, 0, bend) / radius, radius - up
    x = np.minimum(along, 0) + arm * np.sin(angle)
    z = radius - arm * np.cos(angle) + np.maximum(along - bend, 0)
    return trimesh.Trimesh(np.c_[x, across, z], sheet.faces)


def gear() -> trimesh.Trimesh:
    """Eighteen teeth and a keyed bore. In millimetres."""
    outline = shapely.Polygon(ring(np.tile([34, 34, 38, 42, 42, 38], 18)))
    windows = [disc(x, y, 7) for x, y in ring(np.full(5, 21))]
    return extrude([outline - shapely.union_all([disc(0, 0, 8), shapely.box(0, -2, 10, 2), *windows])], 10)


def shelf() -> trimesh.Trimesh:
    """Six compartments that open along x, standing on z = 0. In metres."""
    cells = [shapely.box(y, z, y + 0.37, z + 0.28) for y in (-0.38, 0.01) for z in (0.02, 0.32, 0.62)]
    front = extrude([shapely.box(-0.4, 0, 0.4, 0.92) - shapely.union_all(cells)], 0.3)
    return trimesh.Trimesh(np.roll(front.vertices, 1, axis=1) + np.array([0.45, 0, 0]), front.faces)


def tote() -> trimesh.Trimesh:
    """An open bin of 0.3 by 0.4 by 0.15 m, with a floor and walls of 0.01 m, standing on z = 0."""
    outline = np.array([[1, 1], [-1, 1], [-1, -1], [1, -1]])
    rings = [(0.15, 0.2, 0), (0.15, 0.2, 0.15), (0.14, 0.19, 0.15), (0.14, 0.19, 0.01)]  # Up, across the rim, and down
    vertices = np.concatenate([np.c_[outline * (x, y), np.full(4, z)] for x, y, z in rings])
    bands = [
        (4 * k + i, 4 * k + (i + 1) % 4, 4 * k + 4 + (i + 1) % 4, 4 * k + 4 + i) for k in range(3) for i in range(4)
    ]
    return trimesh.Trimesh(vertices, trimesh.geometry.triangulate_quads([(3, 2, 1, 0), *bands, (12, 13, 14, 15)]))


def letter_l() -> trimesh.Trimesh:
    return extrude([shapely.Polygon([(4, 0), (4, 2), (2, 2), (2, 4), (0, 4), (0, 0)])], 2)


def star_pyramid() -> trimesh.Trimesh:
    vertices = np.r_[np.c_[ring(np.tile([1, 0.4], 5)), np.zeros(10)], [[0, 0, 1], [0, 0, 0]]]
    sides = [(i, (i + 1) % 10) for i in range(10)]
    return trimesh.Trimesh(vertices, [(a, b, 10) for a, b in sides] + [(b, a, 11) for a, b in sides])


def arm_link(length: float, width: float) -> trimesh.Trimesh:
    """A slotted bar along z with round ends, which turns about y. In metres."""
    axis = shapely.LineString([(0, 0), (0, length)])
    slot = shapely.LineString([(0, 0.25 * length), (0, 0.75 * length)]).buffer(width / 5, quad_segs=4)
    bar = extrude([axis.buffer(width / 2, quad_segs=6) - slot], 0.04)
    x, z, y = bar.vertices.T
    return trimesh.Trimesh(np.c_[x, 0.02 - y, z], bar.faces)


def pulley() -> trimesh.Scene:
    """A pulley on an axle between two brackets, in millimetres. The head of one screw is 1 mm in its way."""
    at = trimesh.transformations.translation_matrix
    upright = trimesh.transformations.rotation_matrix(np.pi / 2, [1, 0, 0])

    def turned(*profile: tuple[float, float]) -> trimesh.Trimesh:
        return trimesh.creation.revolve(profile, sections=48)

    def hole(x: float, y: float, radius: float) -> shapely.Polygon:
        return shapely.Point(x, y).buffer(radius, quad_segs=12)

    cheek = shapely.union_all([shapely.box(-20, 0, 20, 1), hole(0, 32, 11)]).convex_hull - hole(0, 32, 5)
    parts = {
        "base": (extrude([shapely.box(-50, -30, 50, 30) - hole(-38, 0, 3) - hole(0, 0, 3)], 8), [at([0, 0, -8])]),
        "bracket": (extrude([cheek], 6), [at([0, y, 0]) @ upright for y in (-8.3, 14.3)]),
        "axle": (turned((0, -18), (5, -18), (5, 18), (0, 18)), [at([0, 0, 32]) @ upright]),
        "pulley": (turned((5, -8), (28, -8), (28, 8), (5, 8), (5, -8)), [at([0, 0, 32]) @ upright]),
        "screw": (turned((0, -8), (3, -8), (3, 0), (5, 0), (5, 5), (0, 5)), [at([x, 0, 0]) for x in (-38, 0)]),
    }
    scene = trimesh.Scene()
    for name, (mesh, poses) in parts.items():
        scene.geometry[name] = mesh
        for number, pose in enumerate(poses, 1):
            scene.graph.update(name if number == 1 else f"{name}#{number}", matrix=pose, geometry=name)
    return scene


def scan(part: trimesh.Trimesh, count: int) -> np.ndarray:
    """A made-up scan of the bracket: noise, and an upright leg that has sprung back by a degree."""
    points = trimesh.sample.sample_surface(part, count, seed=0)[0]
    points[:, 0] += np.radians(1) * np.maximum(points[:, 2] - 8, 0)
    return points + np.random.default_rng(0).normal(0, 0.03, points.shape)


def main(folder: Path) -> None:
    parts = {"bracket": bracket(), "gear": gear(), "shelf": shelf(), "l": letter_l(), "star_pyramid": star_pyramid()}
    parts |= {"bin": tote(), "arm/upper_arm": arm_link(0.35, 0.07), "arm/forearm": arm_link(0.3, 0.05)}
    (folder / "arm").mkdir(exist_ok=True)
    for name, part in parts.items():
        part.export(folder / f"{name}.stl")
    pulley().export(folder / "pulley.glb")
    points = scan(parts["bracket"], 5000)
    np.savetxt(folder / "bracket_scan.csv", points, "%.3f", ",", header="x,y,z", comments="")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent)
