"""An arm among meshes, beside Coal, python-fcl and Pinocchio. One thread."""

from functools import partial

import numpy as np

import ncpoly
from ncpoly.collision.bodies import mesh_of
from ncpoly.robots.robot import posed_shapes
from tests.benchmarks.bodies import coal_model, coal_poses
from tests.benchmarks.scenes import obstacle, scene_of
from tests.benchmarks.timing import least, peer, race, table, with_ratio
from tests.collision.peers import fcl_object, moved, random_configurations, random_poses, real_robot, robot_file


def obb_distances(meshes, poses, boxes):
    """(links, obstacles): the gaps between their tightest boxes along the world's axes."""

    def box(mesh, pose):
        points = moved(mesh.vertices, pose)
        return points.min(axis=0), points.max(axis=0)

    links, world = np.array(list(map(box, meshes, poses)))[:, None], boxes[None]
    gaps = np.maximum(links[..., 0, :] - world[..., 1, :], world[..., 0, :] - links[..., 1, :])
    return np.linalg.norm(gaps.clip(0), axis=2)


def coal_sorted(meshes, poses, places):
    """Pairs in the order of their boxes' gaps, which it is given for nothing, as it is the links' poses."""
    coal, part = peer("coal"), obstacle()
    corners = np.array([moved(part.vertices, place) for place in places])
    boxes = np.stack([corners.min(axis=1), corners.max(axis=1)], axis=1)
    rows = [(coal_poses(row), obb_distances(meshes, row, boxes).ravel()) for row in poses]
    models, fixed, world = list(map(coal_model, meshes)), coal_model(part), coal_poses(places)
    queries, request = [coal.ComputeDistance(model, fixed) for model in models], coal.DistanceRequest()
    request.enable_signed_distance = False

    def measure(links, pair, best):
        (link, place), result = divmod(pair, len(world)), coal.DistanceResult()
        result.min_distance = min(best, result.min_distance)  # Coal opens no node that is further away.
        return max(queries[link](links[link], world[place], request, result), 0)

    return lambda keep_alive=(models, fixed): [least(gaps, partial(measure, links)) for links, gaps in rows]


def fcl_managers(meshes, poses, places):
    """Distances and collisions through its broad phase. It is given the links' poses for nothing."""
    fcl = peer("fcl")
    links, world = list(map(fcl_object, meshes)), [fcl_object(obstacle(), place) for place in places]
    arm, cell = fcl.DynamicAABBTreeCollisionManager(), fcl.DynamicAABBTreeCollisionManager()
    for manager, objects in (arm, links), (cell, world):
        manager.registerObjects(objects)
        manager.setup()
    rows = [[fcl.Transform(pose[:3, :3], pose[:3, 3]) for pose in row] for row in poses]

    def results(query, new_data, callback, keep_alive=world):
        for row in rows:
            for link, transform in zip(links, row, strict=True):
                link.setTransform(transform)
            arm.update()
            query(cell, data := new_data(), callback)
            yield data.result

    return (
        lambda: [max(r.min_distance, 0) for r in results(arm.distance, fcl.DistanceData, fcl.defaultDistanceCallback)],
        lambda: [r.is_collision for r in results(arm.collide, fcl.CollisionData, fcl.defaultCollisionCallback)],
    )


def pinocchio_collisions(name, positions, part, places, link_pairs=()):
    """Pair by pair and through its broad phase, each stopping at the first collision. Positions are dicts."""
    pin, path = peer("pinocchio"), robot_file(name).resolve()
    model = pin.buildModelFromUrdf(str(path))
    shapes = pin.buildGeomFromUrdf(model, str(path), pin.GeometryType.COLLISION, package_dirs=[str(path.parents[4])])
    links = [model.frames[shape.parentFrame].name for shape in shapes.geometryObjects]
    for number, place in enumerate(places):
        added = shapes.addGeometryObject(pin.GeometryObject(f"obstacle {number}", 0, pin.SE3(place), part))
        for link in range(len(links)):
            shapes.addCollisionPair(pin.CollisionPair(link, added))
    for first, second in np.ndindex(len(links), len(links)):
        if first < second and frozenset((links[first], links[second])) in link_pairs:
            shapes.addCollisionPair(pin.CollisionPair(first, second))
    for shape in shapes.geometryObjects:
        shape.geometry.computeLocalAABB()
    data, plain, managed = model.createData(), shapes.createData(), shapes.createData()
    for request in (*plain.collisionRequests, *managed.collisionRequests):
        request.enable_contact = False
    manager = pin.BroadPhaseManager_DynamicAABBTreeCollisionManager(model, shapes, managed)
    q = [np.array([row[joint] for joint in list(model.names)[1:]]) for row in positions]
    return {
        "Pinocchio": lambda: [pin.computeCollisions(model, data, shapes, plain, row, True) for row in q],
        "Pinocchio, broad phase": lambda keep_alive=(shapes, managed): [
            pin.computeCollisions(model, data, manager, row, True) for row in q
        ],
    }


def main():
    robot, places = real_robot("ur5"), random_poses(20, 0.6, 1.2)
    scene, q = scene_of(ncpoly.Polyhedron(obstacle()), places), random_configurations(robot, 200)
    meshes = [mesh_of(shape) for _, shape, _ in posed_shapes(robot, q[0])]
    poses = [[pose for *_, pose in posed_shapes(robot, row)] for row in q]
    distance = {
        "ncpoly": lambda: robot.clearance(q, scene, workers=1).distance,
        "ncpoly, single call": lambda: [robot.clearance(row, scene).distance for row in q],
    }
    collision = {
        "ncpoly": lambda: robot.collides(q, scene, workers=1),
        "ncpoly, single call": lambda: [robot.collides(row, scene) for row in q],
    }
    if peer("fcl"):
        distance["FCL's managers"], collision["FCL's managers"] = fcl_managers(meshes, poses, places)
    if peer("coal"):
        distance["Coal, sorted and bounded"] = coal_sorted(meshes, poses, places)
    if peer("pinocchio"):
        positions = [dict(zip(robot.joint_names, row, strict=True)) for row in q]
        collision |= pinocchio_collisions("ur5", positions, coal_model(obstacle()), places)
    for query, runs in ("clearance", distance), ("collides", collision):
        row = with_ratio(race(runs, 3), len(q))
        table(f"Robot.{query} for a UR5 among 20 meshes, µs a configuration", [row])
