"""A trimesh script before and after its import is changed to ncpoly.compat."""

from functools import partial

import numpy as np
import trimesh
from scipy.spatial.transform import Rotation

from ncpoly import compat
from tests.benchmarks.scenes import crowd, obstacle
from tests.benchmarks.timing import THREADS, difference, peer, race, table, unit_mesh, workloads

COUNT = 100_000


def on_new_mesh(query, mesh, points):
    """Nothing is cached for a mesh that was just made."""
    return query(trimesh.Trimesh(mesh.vertices, mesh.faces, process=False), points)


def row(times, count=1, **labels):
    theirs, ours = (1e3 * times[who] / count for who in ("trimesh", "compat"))
    columns = {"trimesh (ms)": theirs, "compat (ms)": ours, "times faster": theirs / ours}
    return {**labels, **columns, "Difference": difference(times.answers["compat"], times.answers["trimesh"])}


def point_rows(name):
    mesh = unit_mesh(name)
    points = workloads(mesh, COUNT)["near"]  # trimesh's best case: further out it has more candidates.
    queries = {"trimesh": trimesh.proximity.closest_point, "compat": compat.closest_point}
    for query in queries.values():
        query(mesh, points[:10])
    for trees, call in (("cached", lambda query, *given: query(*given)), ("built in the call", on_new_mesh)):
        runs = {who: partial(call, query, mesh, points) for who, query in queries.items()}
        # trimesh takes seconds, which evens out the noise in one round.
        times, ours = race({"trimesh": runs["trimesh"]}, 1), race({"compat": runs["compat"]})
        times.update(ours)
        times.answers = {who: found[1] for who, found in (times.answers | ours.answers).items()}
        yield row(times, mesh=name, faces=len(mesh.faces), trees=trees)


def managers_of(mesh, poses):
    managers = {"trimesh": trimesh.collision.CollisionManager(), "compat": compat.CollisionManager()}
    for manager in managers.values():
        for number, pose in enumerate(poses):
            manager.add_object(number, mesh, pose)
    return managers


def manager_row(call, ask, poses, managers, *more):
    def run(who):
        return [ask(pose, managers[who], *(other[who] for other in more)) for pose in poses]

    times = race({who: partial(run, who) for who in managers}, 3)
    if "distance" in call:  # FCL's is negative in a collision.
        times.answers["trimesh"] = np.maximum(times.answers["trimesh"], 0)
    return row(times, len(poses), call=call)


def internal(method, pose, manager):
    manager.set_transform(0, pose)
    return getattr(manager, method)()


def manager_rows(name):
    mesh, rng = unit_mesh(name), np.random.default_rng(0)
    poses = np.tile(np.eye(4), (40, 1, 1))
    poses[:, :3, :3], poses[:, :3, 3] = Rotation.random(40, rng).as_matrix(), rng.uniform(-1.5, 1.5, (40, 3))
    managers, objects = managers_of(mesh, poses[:20]), managers_of(mesh, poses[:1])

    def single(method, pose, manager):
        return getattr(manager, method)(mesh, pose)

    def other(method, pose, manager, object_a):
        """The fast way in trimesh, whose `single` calls may build the mesh's tree each time."""
        object_a.set_transform(0, pose)
        return getattr(manager, method)(object_a)

    for ask, more in (single, []), (other, [objects]), (internal, []):
        for method in (f"in_collision_{ask.__name__}", f"min_distance_{ask.__name__}"):
            yield manager_row(method, partial(ask, method), poses[20:], managers, *more)


def crowd_rows():
    """On a grid nothing else touches, so the answer depends on the object that moves."""
    places, poses = crowd(500), crowd(500, seed=1)[:50]
    places[:, :3, 3] = 0.6 * np.array(list(np.ndindex(8, 8, 8)))[:500]
    call = "in_collision_internal"
    yield manager_row(call, partial(internal, call), poses, managers_of(obstacle(), places))


def main():
    if peer("rtree"):
        rows = [found for name in ("featuretype.STL", "spot.obj") for found in point_rows(name)]
        table(f"closest_point on {COUNT:,} points near the surface; trimesh has one thread, compat {THREADS}", rows)
    if peer("fcl"):
        table("CollisionManager with 20 copies of spot.obj, a call at a new pose", list(manager_rows("spot.obj")))
        table("CollisionManager with 500 meshes, set_transform and then a call", list(crowd_rows()))
