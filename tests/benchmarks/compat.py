"""A trimesh script before and after its import is changed to ncpoly.compat."""

from functools import partial

import numpy as np
import trimesh
from scipy.spatial.transform import Rotation

from ncpoly import compat
from tests.benchmarks.timing import peer, race, table, unit_mesh, workloads

COUNT = 100_000


def on_new_mesh(query, mesh, points):
    """Nothing is cached for a mesh that was just made."""
    return query(trimesh.Trimesh(mesh.vertices, mesh.faces, process=False), points)


def row(theirs, ours, **labels):
    return {**labels, "trimesh (ms)": 1e3 * theirs, "compat (ms)": 1e3 * ours, "times faster": theirs / ours}


def point_rows(name):
    mesh = unit_mesh(name)
    points = workloads(mesh, COUNT)["near"]  # trimesh's best case: further out it has more candidates.
    queries = {"trimesh": trimesh.proximity.closest_point, "compat": compat.closest_point}
    for query in queries.values():
        query(mesh, points[:10])
    for trees, call in (("cached", lambda query, *given: query(*given)), ("built in the call", on_new_mesh)):
        runs = {who: partial(call, query, mesh, points) for who, query in queries.items()}
        # trimesh takes seconds, which evens out the noise in one round.
        theirs, ours = race({"trimesh": runs["trimesh"]}, 1)["trimesh"], race({"compat": runs["compat"]})["compat"]
        yield row(theirs, ours, mesh=name, faces=len(mesh.faces), trees=trees)


def manager_rows(name):
    mesh, rng = unit_mesh(name), np.random.default_rng(0)
    poses = np.tile(np.eye(4), (40, 1, 1))
    poses[:, :3, :3], poses[:, :3, 3] = Rotation.random(40, rng).as_matrix(), rng.uniform(-1.5, 1.5, (40, 3))
    managers = {"trimesh": trimesh.collision.CollisionManager(), "compat": compat.CollisionManager()}
    for manager in managers.values():
        for number, pose in enumerate(poses[:20]):
            manager.add_object(number, mesh, pose)

    def single(manager, method):
        for pose in poses[20:]:
            getattr(manager, method)(mesh, pose)

    def internal(manager, method):
        for pose in poses[20:]:
            manager.set_transform(0, pose)
            getattr(manager, method)()

    for run in (single, internal):
        for method in (f"in_collision_{run.__name__}", f"min_distance_{run.__name__}"):
            times = race({who: partial(run, manager, method) for who, manager in managers.items()}, 2)
            yield row(times["trimesh"] / 20, times["compat"] / 20, call=method)


def main():
    if peer("rtree"):
        rows = [found for name in ("featuretype.STL", "spot.obj") for found in point_rows(name)]
        table(f"closest_point on {COUNT:,} points near the surface (target: 100 times faster)", rows)
    if peer("fcl"):
        table("CollisionManager with 20 copies of spot.obj, a call at a new pose", list(manager_rows("spot.obj")))
