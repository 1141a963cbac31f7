"""All queries agree on what lies behind a mesh with the rule "side", also past its rim."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import ncpoly
from ncpoly import Box, Capsule, Cloud, Polyhedron, Sphere, clearance
from tests.collision import cad
from tests.collision.peers import at, moved, random_poses
from tests.support import terrain

FLAT = terrain(lambda x, y: 0 * x, 3)
FLOORS = {
    "flat": Polyhedron(FLAT, rule="side"),
    "with a hill": Polyhedron(terrain(lambda x, y: 0.1 * (np.hypot(x - 0.5, y - 0.5) < 0.01), 5), rule="side"),
}
LOWEST = {Sphere(0.5): -0.5, Capsule(0.25, 1): -0.75, Box([1, 1, 1]): -0.5, Cloud([[0, 0, 0], [1, 0, -1]], 0.25): -1.25}


def wavy(seed):
    heights = np.random.default_rng(seed).uniform(0, 0.06, (5, 5))
    return Polyhedron(terrain(lambda x, y: heights, 5), rule="side")


@pytest.mark.parametrize("floor", FLOORS)
@pytest.mark.parametrize("body", LOWEST, ids=repr)
def test_the_ground_goes_on_past_its_boundary_loop(floor, body):
    heights, ground = np.array([0.3, -0.1, -2]), FLOORS[floor]
    poses = np.array([at(20, 3, height - LOWEST[body]) for height in heights])
    gap, swapped = (
        clearance(ground, body, cad.SLANT, cad.SLANT @ poses, signed=True),
        clearance(body, ground, poses, signed=True),
    )
    assert (gap.signed_distance, swapped.signed_distance) == (approx(heights), approx(heights))
    assert (gap.normal, swapped.normal[:, 2]) == (approx(np.tile(cad.SLANT[:3, 2], (3, 1)), abs=1e-3), approx([-1] * 3))
    assert floor != "flat" or (gap.least_depth == gap.depth).all()
    assert ncpoly.collides(ground, body, None, poses).tolist() == [False, True, True]
    assert ncpoly.first_contact(ground, body, None, poses[[0, 2]]).time == approx(0.3 / 2.3, abs=1e-6)
    assert not ncpoly.first_contact(ground, body, None, (poses[0], at(-20, 3) @ poses[0] @ at(-20)))


@pytest.mark.parametrize("floor", FLOORS)
def test_a_bar_that_dips_under_the_ground_on_its_way(floor):
    start, end = (at(5, 0, 0.9, (0, angle, 0)) for angle in (-0.8, 2))
    contact = ncpoly.first_contact(FLOORS[floor], Capsule(0.01, 2), None, (start, end))
    assert contact.time == approx((0.8 - np.arccos(0.89)) / 2.8, abs=1e-6)


@pytest.mark.parametrize("floor", FLOORS)
def test_a_ground_that_tilts_up_to_a_distant_ball_and_past_it(floor):
    contact = ncpoly.first_contact(FLOORS[floor], Sphere(0.1), (at(), at(turn=(0, -0.1, 0))), at(50, 0, 1))
    assert contact.time == approx((np.arctan2(1, 50) - np.arcsin(0.1 / np.hypot(1, 50))) / 0.1, abs=1e-6)


@settings(max_examples=10)
@given(st.integers(0, 2**31))
def test_a_ball_collides_if_a_point_of_it_is_inside(seed):
    ground, poses = wavy(seed), cad.scattered(150, [-1, -1, -0.1], [2, 2, 0.4], seed=seed)
    shell, hits = random_poses(400, 1, 1)[:, :3, 3], ncpoly.collides(ground, Sphere(0.1), None, poses)
    well_in, near = (
        ground.contains([moved(radius * shell, pose) for pose in poses]).any(axis=1) for radius in (0.095, 0.11)
    )
    assert well_in.any()
    assert (well_in <= hits).all()
    assert (hits <= near).mean() > 0.98  # The samples can miss a thin spike of the solid.


@settings(max_examples=25)
@given(st.integers(0, 2**31), st.sampled_from([Sphere(0.05), Box([0.1, 0.2, 0.05]), Capsule(0.02, 0.2)]))
def test_a_motion_is_never_free_where_a_state_on_it_collides(seed, body):
    ground, rng = wavy(seed), np.random.default_rng(seed)
    start, end = rng.uniform([-1, -1, 0.1], [2, 2, 0.35], (2, 3))
    states = np.array([at(*start + t * (end - start), (0, t, 0)) for t in np.linspace(0, 1, 300)])
    contact, hits = (
        ncpoly.first_contact(ground, body, None, states[[0, -1]]),
        ncpoly.collides(ground, body, None, states),
    )
    assert (contact.time if contact else np.inf) <= (hits.argmax() / 299 + 1e-3 if hits.any() else np.inf)
