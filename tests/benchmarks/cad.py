"""CAD geometry, beside python-fcl, Coal and Pinocchio, and beside the same bodies subdivided. One thread."""

from functools import cache, partial
from typing import NamedTuple

import numpy as np
import trimesh

import ncpoly
from tests.benchmarks.bodies import batch, coal_model, coal_runs, fcl_runs, one_by_one
from tests.benchmarks.depth import each
from tests.benchmarks.large import bumpy_torus
from tests.benchmarks.robots import pinocchio_collisions
from tests.benchmarks.scenes import scene_of
from tests.benchmarks.timing import peer, race, table, unit_mesh, with_ratio
from tests.collision import cad
from tests.collision.peers import at, random_configurations, real_robot
from tests.support import ROOT, run_python

POSES = 400


class Pair(NamedTuple):
    a: trimesh.Trimesh
    b: trimesh.Trimesh
    poses: np.ndarray
    coarse: str  # Which of the two are subdivided, to see what their meshing costs

    def exported(self):
        return Pair(cad.as_exported(self.a), cad.as_exported(self.b), cad.in_frame(self.poses), self.coarse)

    def swapped(self):
        return Pair(self.b, self.a, np.linalg.inv(self.poses), self.coarse.translate(str.maketrans("ab", "ba")))

    def subdivided(self):
        def finer(mesh):
            return cad.subdivided(mesh, max(1, round(np.log(8000 / len(mesh.faces)) / np.log(4))))

        return self._replace(**{name: finer(getattr(self, name)) for name in self.coarse})


def part(name):
    return trimesh.load_mesh(ROOT / "meshes" / name)


def scaled(name, size):
    return unit_mesh(name).copy().apply_scale(size)


@cache
def pairs():
    within, upright = partial(cad.scattered, POSES), partial(cad.scattered, POSES, upright=True)
    tote, cube = cad.tote([0.17, 0.17, 0.08], 0.01), cad.block([-0.03] * 3, [0.03] * 3)
    in_tote = Pair(tote, cad.ball(0.04), within([-0.14, -0.14, -0.045], [0.14, 0.14, 0.1]), "a")
    walls = Pair(tote, cube, upright([-0.145, -0.145, -0.055], [0.145, 0.145, 0.1]), "ab")
    peg = Pair(cad.bored_plate(256), cad.prism(4.9, 30, 256), upright([-0.08, -0.08, -5], [0.08, 0.08, 5]), "ab")
    plate = cad.subdivided(cad.block([-1, -1, -0.1], [1, 1, 0]), 4)
    plates = Pair(plate, plate, upright([-1, -1, 0.08], [1, 1, 0.3]), "")
    cells = [(x, y, z) for x, y, z in np.ndindex(4, 4, 4) if (x * y + z) % 3 == 0]
    stack = trimesh.boolean.union([cad.block(np.subtract(cell, 0.6), np.add(cell, 0.6)) for cell in cells])
    on_grid = upright(-6, 6)
    on_grid[:, :3, 3] = on_grid[:, :3, 3].round() + 0.5
    floor, window = cad.block([-500, -500, -1], [500, 500, 0]), cad.bored_plate(4, 3)
    gears = np.array([at(x, 0, z, (0, 0, 0.17)) for x, _, z in upright([76, 0, -3], [82, 0, 3])[:, :3, 3]])
    return {
        "A fine ball in a bin": in_tote,
        "The bin around the ball": in_tote.swapped(),
        "A cow in a room": Pair(cad.tote([2, 2, 1.2], 0.1), scaled("spot.obj", 1), within(-1.1, 1.9), "a"),
        "A fish over a huge floor": Pair(
            floor, scaled("fish.obj", 0.2), within([-400, -400, 0.02], [400, 400, 0.3]), "a"
        ),
        "A ball in a window": Pair(window, cad.ball(2), within([-0.1, -0.1, -6], [0.1, 0.1, 6]), "a"),
        "A part in a shelf": Pair(
            part("shelf.stl"), scaled("fandisk.obj", 0.2), within([0.4, -0.3, 0.1], [0.7, 0.3, 0.8]), "a"
        ),
        "A cow by a rod of slivers": Pair(
            cad.prism(0.05, 20, 256), scaled("spot.obj", 0.5), within([-0.5, -0.5, -9], [0.5, 0.5, 9]), "a"
        ),
        "A cube over a fan": Pair(cad.prism(0.5, 0.02, 2048), cube, within([-0.1, -0.1, 0.04], [0.1, 0.1, 0.15]), "a"),
        "A cube in a bin, upright": walls,
        "The same, slanted in float32": walls.exported(),
        "A peg in a hole": peg,
        "The peg, slanted in float32": peg.exported(),
        "Fine parallel plates": plates,
        "The plates, slanted in float32": plates.exported(),
        "Boxes on a grid": Pair(stack, stack, on_grid, "ab"),
        "Two gears": Pair(part("gear.stl"), part("gear.stl"), gears, "ab"),
        "A bolt in its nut": Pair(cad.nut(4.1), cad.thread(4), upright(-0.04, 0.04)[:50], "a"),
    }


def beside_peers():
    distances, collisions = [], []
    for label, pair in pairs().items():
        a, b, poses = ncpoly.Polyhedron(pair.a), ncpoly.Polyhedron(pair.b), pair.poses
        distance = {"ncpoly, single call": partial(one_by_one, a, b, poses), "ncpoly": partial(batch, a, b, poses)}
        collision = {
            "ncpoly": partial(ncpoly.collides, a, b, None, poses, workers=1),
            "ncpoly, single call": lambda a=a, b=b, poses=poses: [ncpoly.collides(a, b, None, pose) for pose in poses],
        }
        if peer("fcl"):
            distance["FCL"], collision["FCL"] = fcl_runs(pair.a, pair.b, poses)
        if peer("coal"):
            distance["Coal"], collision["Coal"] = coal_runs(coal_model(pair.a), coal_model(pair.b), poses)
        facts = {
            "Triangles": f"{len(a.faces):,} and {len(b.faces):,}",
            "Colliding": f"{collision['ncpoly']().mean():.0%}",
        }
        slowest = float(each(partial(ncpoly.clearance, a, b, None), poses).max())
        distances.append(with_ratio(race(distance, 3), len(poses), Bodies=label, **facts) | {"Slowest pose": slowest})
        collisions.append(with_ratio(race(collision), len(poses), Bodies=label))
    table("clearance, µs a pose", distances)
    table("collides, µs a pose", collisions)


def queries(pair, is_hit):
    """Each kind of query on a pair. The points and rays start on the finer body, and ask the coarser one."""
    a, b, poses = ncpoly.Polyhedron(pair.a), ncpoly.Polyhedron(pair.b), pair.poses
    free, hit = poses[~is_hit], poses[is_hit][:6]
    asked, other, places = (a, pair.b, poses) if "a" in pair.coarse else (b, pair.a, np.linalg.inv(poses))
    corners = trimesh.bounds.corners(other.bounds)
    points = np.concatenate([trimesh.transform_points(corners, place) for place in places])
    directions = np.random.default_rng(0).normal(size=points.shape)
    return {
        "collides": partial(ncpoly.collides, a, b, None, poses, workers=1),
        "clearance": partial(batch, a, b, poses),
        "first_contact": lambda: [ncpoly.first_contact(a, b, None, free[i : i + 2]).hit for i in range(6)],
        "Depth": lambda: ncpoly.clearance(a, b, None, hit, signed=True, workers=1).depth,
        "signed_distance": partial(asked.signed_distance, points, workers=1),
        "cast": lambda: asked.cast(points, directions, workers=1).distance,
    }


def beside_subdivided():
    rows = []
    for label, pair in pairs().items():
        if pair.coarse:
            is_hit = ncpoly.collides(pair.a, pair.b, None, pair.poses)
            coarse, fine = queries(pair, is_hit), queries(pair.subdivided(), is_hit)
            times = {name: race({"coarse": coarse[name], "fine": fine[name]}, 3) for name in coarse}
            rows.append({"Bodies": label} | {name: each["coarse"] / each["fine"] for name, each in times.items()})
    table("Time with the bodies as they are, relative to the time with them subdivided", rows)


def cells():
    robot, rows = real_robot("panda"), []
    q = list(random_configurations(robot, 500))
    positions = [dict(zip(robot.joint_names, row, strict=True)) for row in q]
    for row in positions:
        row["panda_finger_joint2"] = row["panda_finger_joint1"]
    for label, mesh, place in (
        ("A room", cad.tote([0.8, 0.8, 1], 0.1), at(z=0.99)),
        ("A bin", cad.tote([0.2, 0.3, 0.12], 0.01), at(0.5, 0, 0.13)),
        ("meshes/shelf.stl", part("shelf.stl"), at()),
    ):
        scene = scene_of(ncpoly.Polyhedron(mesh), [place])
        runs = {
            "ncpoly, single call": lambda scene=scene: [robot.collides(row, scene) for row in q],
            "ncpoly": partial(robot.collides, np.array(q), scene, workers=1),
        }
        if peer("pinocchio"):
            runs |= pinocchio_collisions("panda", positions, coal_model(mesh), [place])
        times = race(runs)
        rows.append(with_ratio(times, len(q), Cell=label, Colliding=f"{np.mean(times.answers['ncpoly']):.0%}"))
    table("A Panda's collides, µs a configuration", rows)


def tight_fits():
    """The truth is the push less the play, or for the press fit the length that draws the peg out."""
    fine = cad.subdivided(cad.bored_plate(64), 2), cad.subdivided(cad.prism(4.99, 30, 64), 2)
    rows = []
    for label, a, b, push, truth in (
        ("A peg with play", cad.bored_plate(256), cad.prism(4.99, 30, 256), 1, 0.99),
        ("The same in slivers", cad.bored_plate(2500), cad.prism(4.99, 30, 2500), 0.05, 0.04),
        ("The same subdivided", *fine, 0.3, 0.29),
        ("A press fit", cad.bored_plate(2500), cad.prism(5.01, 30, 2500), 0.05, 20),
        ("A bolt in its nut", cad.nut(4.1), cad.thread(4), 0.5, 0.4),
    ):
        pair = Pair(a, b, at(push), "").exported()

        kept = list(map(ncpoly.Polyhedron, pair[:2]))
        depth = partial(ncpoly.clearance, pose_b=pair.poses, signed=True, workers=1)
        times = race(
            {"Seconds": partial(depth, *kept), "With set-up": lambda p=pair, f=depth: f(p.a.copy(), p.b.copy())}, 3
        )
        gap, facts = times.answers["Seconds"], {"Bodies": label, "Triangles": len(a.faces) + len(b.faces)}
        bounds = {"True depth": truth, "depth": f"{gap.depth:.4f}", "least_depth": f"{gap.least_depth:.4f}"}
        rows.append(facts | bounds | times)
    table("Depth on tight fits, slanted and in float32", rows)


def first_depth():
    """In a process of its own, for its peak memory."""
    import resource

    pose, box, mesh = at(0.25, 0, 0.09), ncpoly.Box([0.04] * 3), bumpy_torus(1_000_000)
    ncpoly.clearance(cad.ball(1, 2), box, None, at(1), signed=True)
    times = race({"first": lambda: ncpoly.clearance(ncpoly.Polyhedron(mesh), box, None, pose, signed=True)}, 1)
    row = {"Seconds": times["first"], "Peak MB": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3}
    table(
        "The first depth of a box in a million triangles, from arrays", [row | {"depth": times.answers["first"].depth}]
    )


def main():
    beside_peers()
    beside_subdivided()
    cells()
    tight_fits()
    print(run_python("-c", "from tests.benchmarks.cad import first_depth; first_depth()").stdout)
