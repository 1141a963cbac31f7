"""Bodies with many features equally near: cylinders face to face, and a bush on a pin. One thread."""

from functools import partial

import numpy as np
import trimesh

import ncpoly
from tests.benchmarks.bodies import batch, coal_runs, one_by_one
from tests.benchmarks.timing import difference, peer, race, table, with_ratio
from tests.collision.peers import at

RADIUS, SECTIONS, SAMPLES = 0.01, 64, 200


def face_to_face(count):
    rng = np.random.default_rng(0)
    gaps = rng.uniform(0.01, 0.1, count)
    poses = np.array([at(*rng.uniform(-0.1, 0.1, 2), 1 + gap, (0, 0, rng.uniform(0, 6))) for gap in gaps])
    rows = []
    for kind, sizes in ("Cylinder", (0.5, 1.0)), ("Box", ([1.0, 1.0, 1.0],)):
        body = getattr(ncpoly, kind)(*sizes)
        runs = {
            "ncpoly": partial(batch, body, body, poses),
            "ncpoly, single call": partial(one_by_one, body, body, poses),
        }
        if coal := peer("coal"):
            shape = getattr(coal, kind)(*np.ravel(sizes))
            runs["Coal"] = coal_runs(shape, shape, poses)[0]
        times = race(runs, 3)
        rows.append(
            with_ratio(times, len(poses), Shapes=kind, Poses=count)
            | {"Error": difference(gaps, times.answers["ncpoly"])}
        )
    return rows


def sliding_row(play):
    """The bush never touches the pin: `first_contact` proves it, and the samples only suggest it."""
    pin = ncpoly.Polyhedron(trimesh.creation.cylinder(RADIUS, 20 * RADIUS, SECTIONS))
    bush = ncpoly.Polyhedron(trimesh.creation.annulus(RADIUS + play, 2 * RADIUS, 2 * RADIUS, SECTIONS))
    poses = np.array([at(z=z) for z in np.linspace(-8 * RADIUS, 8 * RADIUS, SAMPLES)])
    runs = {
        "ncpoly": lambda: ncpoly.first_contact(pin, bush, None, (poses[0], poses[-1])).hit,
        f"{SAMPLES} clearances": lambda: batch(pin, bush, poses).min() == 0,
    }
    return with_ratio(race(runs, 2), 1, **{"Play, mm": 1e3 * play})


def main():
    table("Face to face, µs a clearance", face_to_face(50) + face_to_face(5000))  # The few start from cold caches.
    table("first_contact of a bush that slides 160 mm along a 20 mm pin, µs", [sliding_row(1e-4), sliding_row(1e-5)])
