"""First hits of rays, and wall thickness."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import trimesh

import ncpoly
from tests.benchmarks.points import fcpw_scene, for_fcpw, per_point
from tests.benchmarks.timing import MESHES, THREADS, difference, geometric_mean, peer, race, table, unit_mesh
from tests.support import arrays

COUNT, COMPARED = 100_000, 5000


def ray_loads(mesh):
    """A camera's pixels in order, rays from all around at points of the surface, and rays any way from the box."""
    rng, eye = np.random.default_rng(0), np.array([1.2, 0.9, 1.3])
    right = np.cross(eye, [0, 0, 1]) / np.hypot(*eye[:2])
    up = np.cross(right, eye) / np.linalg.norm(eye)
    across, down = (side.reshape(-1, 1) for side in np.meshgrid(*(np.linspace(-0.35, 0.35, n) for n in (400, 250))))
    around, targets = trimesh.unitize(rng.normal(size=(COUNT, 3))), mesh.sample(COUNT, seed=0)
    loads = {
        "camera": (np.tile(eye, (COUNT, 1)), across * right + down * up - eye),
        "aimed": (around, np.array(targets) - around),
        "box": (rng.uniform(*mesh.bounds, (COUNT, 3)), around),
    }
    return {name: (origins, trimesh.unitize(directions)) for name, (origins, directions) in loads.items()}


def ray_peers(mesh, origins, directions, pool):
    """Each with its tree built and its rays converted beforehand. Embree gives distances alone, its quickest."""
    runs, (vertices, faces) = {}, arrays(mesh)
    origins, directions = origins.astype(np.float32), directions.astype(np.float32)
    if embree := peer("embreex.rtcore_scene"):
        scene = embree.EmbreeScene()
        peer("embreex.mesh_construction").TriangleMesh(scene, vertices.astype(np.float32), faces.astype(np.int32))
        cast = partial(scene.run, query="DISTANCE")
        cast(origins[:1], directions[:1])
        parts = [np.array_split(rows, 4 * THREADS) for rows in (origins, directions)]
        runs["Embree"] = partial(cast, origins, directions)
        runs["Embree in a pool"] = lambda: np.concatenate(list(pool.map(cast, *parts)))
    if fcpw := peer("fcpw"):
        tree, columns = fcpw_scene(*for_fcpw(vertices, faces)), [*map(np.asfortranarray, (origins, directions))]
        bounds = np.full(len(origins), np.inf, np.float32)

        def with_fcpw():
            found = fcpw.interaction_3D_list()
            tree.intersect(*columns, bounds, found)
            return found

        runs["FCPW"] = with_fcpw
    return runs


def disagreements(answers):
    """How many of an even sample of the rays a peer ends elsewhere, by more than float32 explains."""
    rows = range(0, COUNT, COUNT // COMPARED)
    ours, counts = np.minimum(answers.pop("ncpoly").distance[rows], 10), [0]
    for name, found in answers.items():
        theirs = np.array([found[row].d for row in rows]) if name == "FCPW" else found[rows]
        counts.append(np.count_nonzero(np.abs(np.minimum(theirs, 10) - ours) > 1e-4))
    return f"{max(counts)} of {COMPARED:,}"


def first_hits(pool):
    rows = []
    for name in MESHES:
        mesh = unit_mesh(name)
        part = ncpoly.Polyhedron(mesh)
        for label, rays in ray_loads(mesh).items():
            peers = ray_peers(mesh, *rays, pool)
            best = race({"ncpoly": partial(part.cast, *rays), **peers})
            ratio = min((best[name] for name in peers), default=np.nan) / best["ncpoly"]
            differ = disagreements(best.answers)
            rows.append({"Mesh": name, "Rays": label, **per_point(best, COUNT), "Speed-up": ratio, "Differ": differ})
    ratios = [row["Speed-up"] for row in rows]
    summary = f"geometric mean {geometric_mean(ratios):.2f}, least {min(ratios):.2f}"
    table(f"cast, ns a ray. Ratio to the fastest peer: {summary}", rows)


def thickness():
    rows = []
    for name in MESHES[:3]:
        mesh = unit_mesh(name)
        part, points = ncpoly.Polyhedron(mesh), np.array(mesh.sample(500, seed=0))
        for ours, theirs in ("sphere", "max_sphere"), ("ray", "ray"):
            runs = {
                "ncpoly": partial(part.thickness, points, method=ours),
                "trimesh": partial(trimesh.proximity.thickness, mesh, points, method=theirs),
            }
            best = race(runs, rounds=2)
            agree = np.isclose(*best.answers.values(), rtol=0, atol=1e-3)
            times = {name: 1e6 * seconds / len(points) for name, seconds in best.items()}
            rows.append({"Mesh": name, "Method": ours, **times, "Differ": difference(agree, True)})
    table("thickness, µs a point, and how many differ by over 0.001 of the diagonal", rows)


def main():
    with ThreadPoolExecutor(THREADS) as pool:
        first_hits(pool)
    if peer("rtree"):
        thickness()
