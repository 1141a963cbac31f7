"""The depth of penetration. No peer has it, so the yardstick is FCL's distance for the same pair when it is apart."""

import time
from functools import partial

import numpy as np
import trimesh

import ncpoly
from tests.benchmarks.bodies import PAIRS, fcl_runs
from tests.benchmarks.timing import MESHES, peer, race, table, unit_mesh, workloads
from tests.collision.peers import random_poses
from tests.collision.solids import counted, driven_in, without_pruning


def each(run, poses):
    """The best of three times for each pose, in microseconds."""
    times = np.empty((3, len(poses)))
    for turn, number in np.ndindex(times.shape):
        start = time.perf_counter()
        run(poses[number])
        times[turn, number] = time.perf_counter() - start
    return 1e6 * times.min(axis=0)


def rows_of(names):
    meshes, poses = list(map(unit_mesh, names)), random_poses(300, 0.3, 1.2)
    a, b = map(ncpoly.Polyhedron, meshes)
    apart, signed = poses[~ncpoly.collides(a, b, None, poses)], partial(ncpoly.clearance, a, b, None, signed=True)
    runs = {flag: partial(ncpoly.clearance, a, b, None, apart, signed=flag, workers=1) for flag in (False, True)}
    times = race(runs | ({"FCL": fcl_runs(*meshes, apart)[0]} if peer("fcl") else {}), 7)
    yardstick, label = 1e6 * times.get("FCL", np.nan) / len(apart), {"Meshes": " and ".join(names)}
    yield label | {"Driven in": "apart", "FCL's distance": yardstick, "Over unsigned": times[True] / times[False]}
    for share in 0.01, 0.05, 0.2:
        poses = driven_in(a, b, share, 40 if share < 0.2 else 10)
        gap, counts = counted(partial(signed, poses, workers=1))
        took = each(signed, poses)
        yield label | {
            "Driven in": f"{share:.0%}",
            "Median": float(np.median(took)),
            "Over FCL's distance": float(np.median(took) / yardstick),
            "Slowest": float(took.max()),
            "Exact": f"{np.mean(gap.depth == gap.least_depth):.0%}",
            "Pairs of faces for each contact facet": counts.pairs / counts.contact_facets,
        }


def pruning():
    a, b = (ncpoly.Polyhedron(unit_mesh(name)) for name in PAIRS[1])
    poses, rows = driven_in(a, b, 0.002, 10), []
    for label, bodies in ("With Lemma 6.4", (a, b)), ("Without", (without_pruning(a), without_pruning(b))):
        run = partial(ncpoly.clearance, *bodies, None, poses, signed=True, workers=1)
        gap, counts = counted(run)
        took, exact = race({"run": run}, 1)["run"], np.mean(gap.depth == gap.least_depth)
        figures = {"Contact facets": counts.contact_facets / len(poses), "Tests": counts.tested / len(poses)}
        rows.append({"Faces": label, "µs": 1e6 * took / len(poses), **figures, "Exact": f"{exact:.0%}"})
    table(f"What pruning saves, for each pose: {' and '.join(PAIRS[1])} driven in by 0.2%", rows)


def worst_case():
    a, b = (ncpoly.Polyhedron(trimesh.creation.icosphere(6)) for _ in range(2))
    pose = random_poses(1, 0, 0)[0]
    times = race({"run": partial(ncpoly.clearance, a, b, None, pose, signed=True)}, 2)
    gap = times.answers["run"]
    row = {"Seconds": times["run"], "depth": f"{gap.depth:.5f}", "least_depth": f"{gap.least_depth:.5f}"}
    table("Two unit spheres of 81,920 triangles with one centre", [row])


def unburied():
    rows = []
    for name in MESHES:
        part, points = ncpoly.Polyhedron(unit_mesh(name), solid=True), workloads(unit_mesh(name), 100_000)["near"]
        times = race({flag: partial(part.signed_distance, points, buried=flag, workers=1) for flag in (True, False)})
        changed = np.mean(times.answers[True] != times.answers[False])
        rows.append({"Mesh": name, "Over the plain one": times[False] / times[True], "Changed": f"{changed:.2%}"})
    table("signed_distance with buried=False, near the surface", rows)


def main():
    table("Depth, µs a call", [row for names in PAIRS for row in rows_of(names)])
    pruning()
    worst_case()
    unburied()
