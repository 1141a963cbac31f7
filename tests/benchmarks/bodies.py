"""Meshes, scenes and an arm, beside python-fcl, Coal and Pinocchio. One thread unless it says otherwise."""

from functools import partial

import numpy as np
import trimesh

import ncpoly
from ncpoly.collision.bodies import mesh_of
from tests.benchmarks.minimize import with_ratio
from tests.benchmarks.timing import geometric_mean, peer, race, table, unit_mesh
from tests.collision.peers import fcl_object, random_configurations, random_poses, real_robot, robot_file

PAIRS = ("fish.obj", "featuretype.STL"), ("spot.obj", "fandisk.obj"), ("nefertiti.obj", "fish.obj")


def coal_model(mesh):
    model = peer("coal").BVHModelOBBRSS()
    model.beginModel(len(mesh.faces), len(mesh.vertices))
    model.addVertices(np.array(mesh.vertices))
    model.addTriangles(np.array(mesh.faces))
    model.endModel()
    return model


def pair_peers(a, b, poses):
    """For distance and for collision, with their transforms made beforehand."""
    distance, collision = {}, {}
    if fcl := peer("fcl"):
        fixed, moving, places = (
            fcl_object(a),
            fcl_object(b),
            [fcl.Transform(pose[:3, :3], pose[:3, 3]) for pose in poses],
        )
        distance["FCL"] = lambda: [(moving.setTransform(place), fcl.distance(fixed, moving)) for place in places]
        collision["FCL"] = lambda: [(moving.setTransform(place), fcl.collide(fixed, moving)) for place in places]
    if coal := peer("coal"):
        models = coal_model(a), coal_model(b)
        query, request, origin = (
            coal.ComputeDistance(*models),
            coal.DistanceRequest(),
            coal.Transform3s(),
        )
        request.enable_signed_distance = False
        transforms = [coal.Transform3s(pose[:3, :3], pose[:3, 3]) for pose in poses]
        distance["Coal"] = lambda keep_alive=models: [
            query(origin, place, request, coal.DistanceResult()) for place in transforms
        ]
    return distance, collision


def one_by_one(a, b, poses):
    return [ncpoly.clearance(a, b, None, pose) for pose in poses]


def pairs():
    distances, collisions, poses = [], [], random_poses(300, 0.3, 1.2)
    for names in PAIRS:
        meshes, label = list(map(unit_mesh, names)), " and ".join(names)
        (a, b), (distance, collision) = map(ncpoly.Polyhedron, meshes), pair_peers(*meshes, poses)
        batch, hits = partial(ncpoly.clearance, a, b, None, poses), ncpoly.collides(a, b, None, poses).mean()
        runs = {"ncpoly": partial(batch, workers=1), "ncpoly, one a call": partial(one_by_one, a, b, poses)}
        times = race(runs | {"ncpoly, two threads": partial(batch, workers=2)} | distance, 4)
        distances.append(with_ratio(times, len(poses), Meshes=label, Colliding=f"{hits:.0%}"))
        runs = {"ncpoly": partial(ncpoly.collides, a, b, None, poses, workers=1)}
        collisions.append(with_ratio(race(runs | collision), len(poses), Meshes=label))
    table(f"clearance, µs a pose. Geometric mean {geometric_mean([row['Ratio'] for row in distances]):.1f}", distances)
    table("collides, µs a pose", collisions)


def obstacle():
    mesh = unit_mesh("plate_holes.STL")
    return trimesh.Trimesh(mesh.vertices * 0.25, mesh.faces)


def scene_of(poses):
    scene, part = ncpoly.Scene(), ncpoly.Polyhedron(obstacle())
    for number, pose in enumerate(poses):
        scene.add(number, part, pose)
    return scene


def fcl_managers(robot, q, places):
    """It is given the links' poses for nothing."""
    fcl = peer("fcl")
    links, world = (
        [fcl_object(mesh_of(shape)) for _, shape, _ in robot._shapes],
        [fcl_object(obstacle(), place) for place in places],
    )
    managers = fcl.DynamicAABBTreeCollisionManager(), fcl.DynamicAABBTreeCollisionManager()
    for manager, objects in zip(managers, (links, world), strict=True):
        manager.registerObjects(objects)
        manager.setup()
    rows = [[fcl.Transform(pose[:3, :3], pose[:3, 3]) for pose in poses] for poses in robot._shape_poses(q)]

    def run(keep_alive=world):
        for row in rows:
            for link, transform in zip(links, row, strict=True):
                link.setTransform(transform)
            managers[0].update()
            managers[0].distance(managers[1], fcl.DistanceData(), fcl.defaultDistanceCallback)

    return run


def pinocchio(q, places):
    pin, path = peer("pinocchio"), robot_file("ur5").resolve()
    model = pin.buildModelFromUrdf(str(path))
    shapes = pin.buildGeomFromUrdf(model, str(path), pin.GeometryType.COLLISION, package_dirs=[str(path.parents[4])])
    links, part = range(shapes.ngeoms), coal_model(obstacle())
    for number, place in enumerate(places):
        added = shapes.addGeometryObject(pin.GeometryObject(f"obstacle {number}", 0, pin.SE3(place), part))
        for link in links:
            shapes.addCollisionPair(pin.CollisionPair(link, added))
    state = model, model.createData(), shapes, shapes.createData()
    return lambda: [pin.computeDistances(*state, row) for row in q], lambda: [
        pin.computeCollisions(*state, row, True) for row in q
    ]


def arm():
    robot, places = real_robot("ur5"), random_poses(20, 0.6, 1.2)
    scene, q = scene_of(places), random_configurations(robot, 200)
    clearance, collides = (partial(query, q, scene, workers=1) for query in (robot.clearance, robot.collides))
    races = {"clearance, against FCL's managers": (clearance, fcl_managers(robot, q, places))} if peer("fcl") else {}
    if peer("pinocchio"):
        distances, collisions = pinocchio(q, places)
        races |= {
            "clearance, against Pinocchio": (clearance, distances),
            "collides, against Pinocchio": (collides, collisions),
        }
    rows = [
        with_ratio(race({"ncpoly": ours, "peer": theirs}, 3), len(q), Query=name)
        for name, (ours, theirs) in races.items()
    ]
    table("A UR5 among 20 meshes, µs a configuration", rows)


def scenes():
    body, runs = ncpoly.Polyhedron(obstacle()), {}
    for count in 100, 1000:
        side, rng = 0.6 * np.cbrt(count), np.random.default_rng(0)  # Equally crowded.
        places, poses = random_poses(count, 0, 0), random_poses(1000, 0, 0, 1)
        places[:, :3, 3], poses[:, :3, 3] = rng.uniform(0, side, (count, 3)), rng.uniform(0, side, (1000, 3))
        runs[count] = partial(scene_of(places).clearance, body, poses, workers=1)
    table("Scene.clearance", [{"Obstacles": count, "µs a query": 1e3 * time} for count, time in race(runs).items()])


def main():
    pairs()
    arm()
    scenes()
