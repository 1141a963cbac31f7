"""Two meshes, beside python-fcl and Coal. One thread unless it says otherwise."""

from functools import partial

import numpy as np

import ncpoly
from tests.benchmarks.timing import geometric_mean, peer, race, table, unit_mesh, with_ratio
from tests.collision.peers import fcl_object, random_poses

PAIRS = ("fish.obj", "featuretype.STL"), ("spot.obj", "fandisk.obj"), ("nefertiti.obj", "fish.obj")


def coal_model(mesh):
    model = peer("coal").BVHModelOBBRSS()
    model.beginModel(len(mesh.faces), len(mesh.vertices))
    model.addVertices(np.array(mesh.vertices))
    model.addTriangles(np.array(mesh.faces))
    model.endModel()
    model.computeLocalAABB()
    return model


def coal_poses(poses):
    return [peer("coal").Transform3s(pose[:3, :3], pose[:3, 3]) for pose in poses]


def coal_runs(a, b, poses):
    """Distances and collisions between two of Coal's shapes, with neither depths nor contact points."""
    coal = peer("coal")
    measure, collide = coal.ComputeDistance(a, b), coal.ComputeCollision(a, b)
    far, near, origin, places = coal.DistanceRequest(), coal.CollisionRequest(), coal.Transform3s(), coal_poses(poses)
    far.enable_signed_distance = near.enable_contact = False
    gap, hit = coal.DistanceResult(), coal.CollisionResult()

    def distances(keep_alive=(a, b)):
        return [gap.clear() or max(measure(origin, place, far, gap), 0) for place in places]

    def collisions(keep_alive=(a, b)):
        return [hit.clear() or collide(origin, place, near, hit) > 0 for place in places]

    return distances, collisions


def fcl_runs(a, b, poses):
    fcl, fixed, moving = peer("fcl"), fcl_object(a), fcl_object(b)
    places = [fcl.Transform(pose[:3, :3], pose[:3, 3]) for pose in poses]
    return (
        lambda: [moving.setTransform(place) or max(fcl.distance(fixed, moving), 0) for place in places],
        lambda: [moving.setTransform(place) or fcl.collide(fixed, moving) > 0 for place in places],
    )


def batch(a, b, poses, workers=1):
    return ncpoly.clearance(a, b, None, poses, workers=workers).distance


def one_by_one(a, b, poses):
    return [ncpoly.clearance(a, b, None, pose).distance for pose in poses]


def main():
    distances, collisions, poses = [], [], random_poses(300, 0.3, 1.2)
    for names in PAIRS:
        meshes, label = list(map(unit_mesh, names)), " and ".join(names)
        a, b = map(ncpoly.Polyhedron, meshes)
        distance = {
            "ncpoly": partial(batch, a, b, poses),
            "ncpoly, single call": partial(one_by_one, a, b, poses),
            "ncpoly, two threads": partial(batch, a, b, poses, 2),
        }
        collision = {
            "ncpoly": partial(ncpoly.collides, a, b, None, poses, workers=1),
            "ncpoly, single call": lambda a=a, b=b: [ncpoly.collides(a, b, None, pose) for pose in poses],
        }
        if peer("fcl"):
            distance["FCL"], collision["FCL"] = fcl_runs(*meshes, poses)
        if peer("coal"):
            distance["Coal"], collision["Coal"] = coal_runs(*map(coal_model, meshes), poses)
        hits = collision["ncpoly"]().mean()
        distances.append(with_ratio(race(distance, 4), len(poses), Meshes=label, Colliding=f"{hits:.0%}"))
        collisions.append(with_ratio(race(collision), len(poses), Meshes=label))
    mean = geometric_mean([row["Speed-up, single call"] for row in distances])
    table(f"clearance, µs a pose. Geometric mean in single calls: {mean:.1f}", distances)
    table("collides, µs a pose", collisions)
