"""python -m tests.warmup.queries: after `ncpoly.compile()`, queries of every kind on inputs of every kind.

It prints what they compiled, loaded or imported.
"""

import json
import pickle
import sys
import warnings

import numpy as np
from numba.core import event

import ncpoly
from tests.support import ROOT, blob, box, joined, letter_l, soup, terrain
from tests.warmup.kernels import signatures_in_use


def read_only(values):
    array = np.array(values)
    array.flags.writeable = False
    return array


def strided(values):
    return np.repeat(values, 2, axis=-1)[..., ::2]


def narrow(values):
    return np.array(values, np.float32 if np.asarray(values).dtype.kind == "f" else np.int32)


def swapped(values):
    return np.array(values, np.asarray(values).dtype.newbyteorder())


def unpickled(values):
    """As Dask's workers get them."""
    buffers = []
    stream = pickle.dumps(np.array(values), 5, buffer_callback=buffers.append)
    return pickle.loads(stream, buffers=[bytes(buffer) for buffer in buffers])


# A way to hold an array, and a type for single numbers.
FORMS = (
    (read_only, int), (strided, np.float32), (narrow, np.int32), (np.asfortranarray, np.int64), (swapped, float),
    (unpickled, np.float64),
)  # fmt: skip
POINTS = np.random.default_rng(0).uniform(-1, 3, (40, 3))
MANY = np.random.default_rng(1).uniform(-1, 3, (40_000, 3))
POSES = np.tile(np.eye(4), (3, 1, 1))
POSES[:, :3, 3] = [[2.2, 2.1, 1], [0.5, 0.5, 0.5], [9, 0, 0]]
BUMPY = blob(0, 3)
SOLID, SCREW_IN_A_HALL = letter_l(), joined((BUMPY[0] * 1e-3, BUMPY[1]), box(-1000, 2000))
OVERLAPPING, OPEN = joined(box(0, 2), box(1, 3)), (BUMPY[0], BUMPY[1][200:])
CRACKED = soup(BUMPY[0][BUMPY[1]] + np.random.default_rng(2).normal(0, 1e-3, (len(BUMPY[1]), 3, 3)))
GROUND = terrain(lambda x, y: x * y, 5)


def of_points(form, number):
    meshes = (SOLID, "nonzero"), (SCREW_IN_A_HALL, "evenodd"), (OPEN, "nonzero"), (CRACKED, "nonzero"), (GROUND, "side")
    for mesh, rule in meshes:
        part = ncpoly.Polyhedron(*map(form, mesh), solid=True, rule=rule)
        for points in form(POINTS), form(POINTS[0]), form(POINTS[:0]), form(MANY if form is read_only else POINTS):
            hit = part.nearest(points, max_distance=number(5))
            _ = hit.signed_distance, hit.dim, hit.barycentric, hit.gradient, part.contains(points), part.project(points)
        _ = part.nearest(form(POINTS), metric=form(np.diag([4.0, 1, 1]))).gradient
        part.with_vertices(form(2 * mesh[0])).sdf_grid(number(20), bounds=form(np.c_[[-1.0, 3]] * np.ones(3)))
        for cast in part.cast, part.cast_all:
            hits = cast(form(POINTS), form(-POINTS), max_distance=number(9))
            _ = hits.barycentric, hits.normal
        part.thickness(form(POINTS)), part.thickness(form(POINTS), method="ray")
        ncpoly.hausdorff(part, SOLID, tolerance=number(1)), ncpoly.hausdorff(SOLID, part)
        ncpoly.clearance(part, ncpoly.Sphere(number(1)), pose_b=form(POSES))
    ncpoly.Polyhedron(*map(form, OVERLAPPING)).signed_distance(form(POINTS), buried=False)
    polygon = ncpoly.Polyhedron(form([[0.0, 0], [2, 0], [1, 0.5], [2, 2], [0, 2]]), form(np.c_[:5, 1:6] % 5))
    polygon.signed_distance(form(POINTS[:, :2])), polygon.nearest(form(POINTS[:, :2])).barycentric


def of_minima(form, number):
    rows, limits = form(np.r_[np.eye(3), -np.eye(3)]), form(np.ones(6))
    cube, corner = ncpoly.ConvexPolyhedron(rows, limits), ncpoly.ConvexPolyhedron.from_vertices(form(POINTS[:6]))
    flat = ncpoly.ConvexPolyhedron(rows, limits, form([[1.0, 1, 1]]), form([0.5]))
    for shape in cube, flat, ncpoly.union([cube, corner]), ncpoly.Polyhedron(*map(form, SOLID)):
        for points in form(POINTS), form(POINTS[0]):
            shape.contains(points), shape.project(points), shape.distance(points)
        for objective in (
            ncpoly.SquaredDistance(form([3.0, 4, 5])),
            ncpoly.SquaredDistance(form([3.0, 4, 5]), metric=form(np.diag([4.0, 1, 1]))),
            ncpoly.Quadratic(form(np.diag([1.0, 1, 0])), form([1.0, 2, 3])),
            ncpoly.Linear(form([1.0, 2, 3])),
        ):
            shape.minimize(objective).verify(), shape.minimize(objective, method="levels")


def of_bodies(form, number):
    part, scene, poses, one = ncpoly.Polyhedron(*map(form, SOLID)), ncpoly.Scene(), form(POSES), number(1)
    cloud = ncpoly.Cloud(form(POINTS), radius=one)
    bodies = part, cloud, ncpoly.Box(form([1.0, 1, 1])), ncpoly.Capsule(one, one), ncpoly.Cylinder(one, one)
    for name, body in enumerate(bodies):
        ncpoly.clearance(part, body, form(POSES[1]), poses, max_distance=number(9), signed=True)
        ncpoly.collides(part, body, pose_b=poses, margin=one)
        ncpoly.first_contact(part, body, motion_b=form(POSES[:0:-1]), margin=one)
        ncpoly.contacts(part, body, pose_b=poses, max_distance=one)
        scene.add(str(name), body, form(POSES[name % 3]))
    part.self_intersections(), ncpoly.load_scene(ROOT / "meshes/pulley.glb").clashes(one, one)
    scene.clearance(bodies[2], poses, signed=True), scene.move("2", form(POSES[0])), scene.remove("4")
    scene.collides(part, poses, margin=one), scene.pairs(max_distance=one), scene.signed_distance(form(POINTS))
    scene.nearest(form(POINTS), max_distance=one), scene.first_contact(part, form(POSES[:0:-1]), margin=one)
    scene.cast(form(POINTS), form(-POINTS), min_distance=one)

    arm = ncpoly.Robot.from_urdf(ROOT / "meshes/arm/arm.urdf", base=form(POSES[0]))
    path = np.linspace(0, 1, 4)[:, None] * np.ones(len(arm.joint_names))
    for q in form(path), form(path[0]):
        arm.link_poses(q), arm.self_clearance(q, signed=True), arm.collides(q, scene, margin=one)
        arm.clearance(q, scene, signed=True), arm.pairs(q, scene, max_distance=one, signed=True)
        arm.jacobian(q, "hand"), arm.pairs(q, scene, contacts=True), arm.collides(q, scene, margin=-one)
    arm.least_clearance(form(path), scene), arm.first_contact(form(path), scene, margin=-one / 100)
    arm.first_contact(form(path), scene, margin=one), arm.collides_between(form(path), form(path[::-1]), scene)


def main():
    warnings.simplefilter("ignore")
    ncpoly.compile()
    ncpoly.load(ROOT / "meshes/l.stl"), ncpoly.load(ROOT / "meshes/pulley.glb")  # Readers are imported late.
    signatures, modules = signatures_in_use(), set(sys.modules)
    with event.install_recorder("numba:compile") as compiles:
        for form, number in FORMS:
            of_points(form, number), of_minima(form, number), of_bodies(form, number)
        part = ncpoly.Polyhedron(SOLID)
        ncpoly.align(read_only(part.nearest(POINTS).point), part)
    imported = [name for name in set(sys.modules) - modules if name.startswith(("ncpoly", "scipy", "numba"))]
    loaded = list(map(str, signatures_in_use() - signatures))
    print(json.dumps({"compiled": len(compiles.buffer), "loaded": loaded, "imported": imported}))


if __name__ == "__main__":
    main()
