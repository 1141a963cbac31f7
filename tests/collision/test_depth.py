"""The depth of penetration, against known answers, manifold3d's Minkowski sum, and Coal."""

import pickle

import numpy as np
import pytest
import trimesh
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.optimize import brentq

import ncpoly
from ncpoly import Box, Capsule, Polyhedron, Sphere, clearance
from tests.collision import solids
from tests.collision.peers import at, moved, random_configurations, random_poses, real_robot
from tests.support import blob, box, joined, letter_l, shared_mesh, size_of, star_pyramid, terrain

CUBE, L, SMALL = Polyhedron(box()), Polyhedron(letter_l()), Box([0.2] * 3)
CHANNEL = Polyhedron(joined(box([-1, 0, -1], [0, 9, 1]), box([1, 0, -1], [2, 9, 1]), box([-1, 0, -1], [2, 9, 0])))
CORNER = np.array([1, 2, 0]) / np.sqrt(5)


def shifted(pose, translation):
    return np.array([at(*each) @ pose for each in np.reshape(translation, (-1, 3))])


def has_free_space_beside(a, b, pose, gap, size):
    directions = random_poses(3000, 1, 1)[:, :3, 3]
    return not ncpoly.collides(a, b, None, shifted(pose, gap.depth * gap.normal + 1e-7 * size * directions)).all()


@pytest.mark.parametrize(
    ("a", "b", "place", "depth", "normal"),
    [
        (CUBE, CUBE, (0.9, 0.2, 0.3), 0.1, (1, 0, 0)),
        (CUBE, CUBE, (0, 0, 1), 0, (0, 0, 1)),
        (CUBE, SMALL, (0.5, 0.5, 0.7), 0.4, (0, 0, 1)),
        (L, Box([1, 1, 1]), (2.4, 2.3, 1), np.sqrt(0.05), CORNER),
        (L, Sphere(0.5), (2.4, 2.3, 1), np.sqrt(0.05), CORNER),
        (L, Capsule(0.5, 0.4), (2.4, 2.3, 1), np.sqrt(0.05), CORNER),
        (L, Sphere(0.5), (2.5, 2.3, 1), 0.2, (0, 1, 0)),
        (L, Sphere(0.1), (1.8, 1.7, 1), 0.5, (0.6, 0.8, 0)),
        (CHANNEL, Box([1.1, 1, 0.5]), (0.5, 4, 0.95), 0.3, (0, 0, 1)),
        (CHANNEL, Box([1, 1, 0.5]), (0.5, 4, 0.95), 0.3, (0, 0, 1)),  # No play
        (CHANNEL, Sphere(0.625), (0.5, 4, 1.2), 0.175, (0, 0, 1)),  # On two edges
        (CUBE, Sphere(0.25), (0.5, 0.5, 1.25), 0, (0, 0, 1)),
        (Sphere(1), Sphere(0.5), (0, 0.3, 0.4), 1, (0, 0.6, 0.8)),
        (ncpoly.Cylinder(1, 1), ncpoly.Cylinder(1, 1), (0.1, 0.2, 0.9), 0.1, (0, 0, 1)),
        (Polyhedron(box(), solid=False), SMALL, (0.5, 0.5, 0.95), 0.05, (0, 0, -1)),
    ],
)
@pytest.mark.parametrize("frame", [np.eye(4), at(3, -2, 5, (0.3, 1.1, -0.7))], ids=["upright", "turned"])
def test_known_depths(a, b, place, depth, normal, frame):
    gap = clearance(a, b, frame, frame @ at(*place), signed=True)
    assert (gap.colliding, gap.distance, gap.signed_distance, gap.least_depth) == (True, 0, -gap.depth, gap.depth)
    assert (gap.depth, gap.normal) == (approx(depth, abs=1e-12), approx(frame[:3, :3] @ normal, abs=1e-9))
    assert gap.point_a - gap.point_b == approx(depth * gap.normal, abs=1e-9)
    for body, pose, point in (a, frame, gap.point_a), (b, frame @ at(*place), gap.point_b):
        assert clearance(body, Sphere(0), pose, at(*point)).distance < 1e-9
    assert clearance(b, a, frame @ at(*place), frame, signed=True).normal == approx(-gap.normal, abs=1e-9)


@pytest.mark.parametrize(
    ("body", "turn", "depth"),
    [(CUBE, 0, 1), (Sphere(1), 0, 2), (Capsule(0.1, 1), 0, 0.2), (Capsule(0.1, 1), 1, 0.2), (Box([1, 1, 0]), 0, 0)],
)
def test_bodies_with_one_centre(body, turn, depth):
    gap = clearance(body, body, None, at(turn=(turn, 0, 0)), signed=True)
    assert (gap.depth, gap.least_depth, np.linalg.norm(gap.normal)) == approx((depth, depth, 1))


def test_apart_or_unsigned():
    gap = clearance(Polyhedron(box(), solid=False), SMALL, None, at(0.5, 0.5, 0.7), signed=True)
    assert (gap.depth, gap.least_depth, gap.signed_distance) == (0, 0, approx(0.2))
    assert clearance(CUBE, CUBE, None, at(3), max_distance=1, signed=True).signed_distance == np.inf
    assert clearance(CUBE, CUBE, None, np.empty((0, 4, 4)), signed=True).depth.shape == (0,)
    plain = clearance(CUBE, CUBE)
    assert (plain.depth, plain.signed_distance, plain.least_depth, np.isnan(plain.normal).all()) == (
        None,
        None,
        None,
        True,
    )
    assert pickle.loads(pickle.dumps(clearance(CUBE, CUBE, signed=True))).depth == 1


@given(st.integers(0, 2**31), st.booleans(), st.booleans(), st.sampled_from([1e-3, 1, 1e3]))
def test_depth_is_the_distance_to_the_minkowski_sum(seed, on_grid, as_shells, scale):
    rng, make = np.random.default_rng(seed), solids.grid_boxes if on_grid else solids.hulls
    of_a, of_b = ([piece * scale for piece in make(rng, 3)] for _ in "ab")
    pose = at(*rng.integers(-2, 3, 3) * scale / 8) if on_grid and seed % 2 else random_poses(1, 0, 0.4 * scale, seed)[0]
    a, b = (Polyhedron((solids.as_shells if as_shells else solids.united)(pieces)) for pieces in (of_a, of_b))
    gap, truth = clearance(a, b, None, pose, signed=True), solids.minkowski_depth(of_a, [moved(b, pose) for b in of_b])
    assert gap.depth == gap.least_depth == approx(truth or 0, abs=1e-9 * scale)


@settings(max_examples=25)
@given(st.integers(0, 2**31), st.booleans())
def test_round_bodies_lie_between_polyhedra_inside_and_around_them(seed, is_capsule):
    rng, part, ball = np.random.default_rng(seed), Polyhedron(blob(seed)), trimesh.creation.icosphere(3)
    radius, length, pose = rng.uniform(0.05, 0.6), is_capsule * rng.uniform(0.1, 1), random_poses(1, 0.3, 0.8, seed)[0]
    gap = clearance(part, Capsule(radius, length) if is_capsule else Sphere(radius), None, pose, signed=True)

    def depth_of_hull(size):
        points = np.r_[size * ball.vertices + [0, 0, length / 2], size * ball.vertices - [0, 0, length / 2]]
        return clearance(part, trimesh.convex.convex_hull(points), None, pose, signed=True).depth

    inradius = np.abs(np.sum(ball.face_normals * ball.triangles[:, 0], axis=1)).min()
    assert depth_of_hull(radius) - 1e-9 <= gap.least_depth == gap.depth <= depth_of_hull(radius / inradius) + 1e-9


def test_sphere_on_three_spikes():
    tips = np.array([[1, 0, 0], [-0.4, 0.9, 0.1], [-0.5, -0.8, -0.1]])
    spike = np.array([[0, 0, 0], [0.01, 0, -9], [0, 0.01, -9], [-0.01, -0.01, -9]])
    part = Polyhedron(solids.as_shells([tip + spike for tip in tips]))
    normal = np.cross(tips[1] - tips[0], tips[2] - tips[0])
    centre = np.linalg.solve([*(2 * (tips[1:] - tips[0])), normal], [*(np.sum(tips[1:] ** 2, 1) - 1), normal @ tips[0]])
    rest = centre + normal * brentq(lambda t: np.linalg.norm(centre + t * normal - tips[0]) - 1.5, 0, 1)
    gap = clearance(part, Sphere(1.5), None, at(*(rest - [0.01, 0.02, 0.2])), signed=True)
    assert gap.depth * gap.normal == approx([0.01, 0.02, 0.2], abs=1e-11)


def test_convex_pairs_agree_with_coal():
    coal, rng = pytest.importorskip("coal"), np.random.default_rng(0)
    for pose in random_poses(40, 0, 0.5):
        sizes = rng.uniform(0.6, 1, (2, 3))
        ours, theirs = (
            (Box(sizes[1]), coal.Box(*sizes[1])) if sizes[0, 0] < 0.8 else (Capsule(0.3, 1), coal.Capsule(0.3, 1))
        )
        request, place = coal.DistanceRequest(), coal.Transform3s(pose[:3, :3], pose[:3, 3])
        request.epa_tolerance = request.gjk_tolerance = 1e-10
        expected = coal.distance(coal.Box(*sizes[0]), coal.Transform3s(), theirs, place, request, coal.DistanceResult())
        assert clearance(Box(sizes[0]), ours, None, pose, signed=True).signed_distance == approx(expected, abs=1e-7)


@pytest.mark.parametrize(
    "names", [("spot.obj", "fandisk.obj"), ("featuretype.STL", "cow.obj"), ("teapot.obj", "beetle.obj")]
)
def test_no_shorter_translation_frees_real_meshes(names):
    a, b = (
        Polyhedron((part.vertices - part.vertices.mean(axis=0)) / size_of(part), part.faces, solid=True)
        for part in map(shared_mesh, names)
    )
    poses = np.r_[solids.driven_in(a, b, 0.01, 2), solids.driven_in(a, b, 0.05, 3, 1)]
    gaps, swapped = clearance(a, b, None, poses, signed=True), clearance(b, a, poses, signed=True, workers=1)
    is_exact = gaps.least_depth == gaps.depth  # The teapot has wide holes, which a body may leave by.
    assert is_exact.sum() >= 5 - (names[0] == "teapot.obj")
    assert swapped.normal[is_exact] == approx(-gaps.normal[is_exact], abs=1e-6)
    for pose in poses:
        gap = clearance(a, b, None, pose, signed=True)
        assert 0 < gap.least_depth <= gap.depth
        assert has_free_space_beside(a, b, pose, gap, 1)
        assert ncpoly.collides(
            a, b, None, shifted(pose, 0.999 * gap.least_depth * random_poses(300, 0.8, 1)[:, :3, 3])
        ).all()


def test_pruning_saves_contact_facets_and_changes_no_depth():
    a, b = Polyhedron(blob(1, 2)), Polyhedron(star_pyramid())
    poses = solids.driven_in(a, b, 0.03, 5)
    pruned, fewer = solids.counted(lambda: clearance(a, b, None, poses, signed=True, workers=1))
    a, b = solids.without_pruning(a), solids.without_pruning(b)
    unpruned, more = solids.counted(lambda: clearance(a, b, None, poses, signed=True, workers=1))
    assert pruned.depth == approx(unpruned.depth, abs=1e-12)
    assert more.contact_facets > 3 * fewer.contact_facets


def test_past_the_budget_the_bounds_hold():
    ball = Polyhedron(trimesh.creation.icosphere(5), solid=False)  # Hollow, so that every face counts from both sides.
    pose = at(turn=(0.1, 0.2, 0.3))
    gap = clearance(ball, ball, None, pose, signed=True)
    assert 0 <= gap.least_depth < 1.99 < gap.depth < 2
    assert not ncpoly.collides(ball, ball, None, shifted(pose, (1 + 1e-9) * gap.depth * gap.normal))


def test_a_way_out_through_a_hole_is_not_called_exact():
    vertices, faces = box()
    tub = Polyhedron(vertices, faces[vertices[faces, 2].min(axis=1) < 1], solid=True)
    near_the_top, low = clearance(tub, Sphere(0.01), None, [at(0.5, 0.5, 0.95), at(0.5, 0.5, 0.05)], signed=True), 1
    assert near_the_top.least_depth[0] < near_the_top.depth[0] == approx(0.05, abs=1e-3)
    assert near_the_top.least_depth[low] == near_the_top.depth[low] == approx(0.06)


@pytest.mark.parametrize("rule", ["nonzero", "side"])
@pytest.mark.parametrize("body", [SMALL, Sphere(0.1)])
def test_t_junctions_are_no_way_out(body, rule):
    split, frame = trimesh.Trimesh(*box()).subdivide([0, 5]), at(turn=(0.3, 1.1, -0.7))
    part = Polyhedron(moved(split.vertices, frame).astype(np.float32), split.faces, solid=True, rule=rule)
    gap = clearance(part, body, None, [frame @ at(0.5, 0.45, z) for z in (0.7, 0.95)], signed=True)
    assert gap.least_depth.tolist() == gap.depth.tolist() == approx([0.4, 0.15], abs=1e-6)


@pytest.mark.parametrize("body", [Sphere(0), Capsule(0, 1)])
@pytest.mark.parametrize("other", [Sphere(0), Capsule(0, 1)])
def test_points_and_wires_have_no_depth(body, other):
    gap = clearance(body, other, signed=True)
    assert (gap.colliding, gap.depth, gap.least_depth, np.linalg.norm(gap.normal)) == (True, 0, 0, approx(1))
    assert not ncpoly.collides(body, other, None, at(*1e-6 * gap.normal))


def test_a_foot_buried_in_the_ground():
    ground = Polyhedron(terrain(lambda x, y: 0 * x, 9), rule="side")
    gap = clearance(ground, Box([0.02] * 3), None, at(0.5, 0.5, -0.05), signed=True)
    assert (gap.least_depth, gap.depth, gap.normal) == (gap.depth, approx(0.06), approx([0, 0, 1]))


def test_scene_names_the_deepest_obstacle():
    scene = ncpoly.Scene()
    for name, x in ("slightly", -0.9), ("deeply", 0.7), ("not", 5):
        scene.add(name, CUBE, at(x))
    gap = scene.clearance(CUBE, [at(), at(-0.5), at(3.5)], signed=True)
    assert (gap.obstacle.tolist(), gap.signed_distance) == (["deeply", "slightly", "not"], approx([-0.3, -0.6, 0.5]))
    scene.add("object_a", CUBE)
    depths = {names: pair.depth for names, pair in scene.pairs(signed=True).items()}
    assert depths == approx({("slightly", "object_a"): 0.1, ("deeply", "object_a"): 0.3})


@pytest.mark.parametrize(
    "obstacle", [Box([0.25, 0.3, 0.2]), Sphere(0.15), Polyhedron(letter_l()[0] / 10, letter_l()[1]), None]
)
def test_a_robots_gradient_is_that_of_the_signed_distance_and_leads_out(obstacle):
    robot, scene = real_robot("panda"), ncpoly.Scene()
    for number, pose in enumerate(random_poses(8, 0.6, 0.8) if obstacle else []):
        scene.add(number, obstacle, pose)

    def measure(q):
        return (
            robot.clearance(q, scene, signed=True) if obstacle else robot.self_clearance(q, signed=True, ignore=fingers)
        )

    fingers = [("panda_leftfinger", "panda_rightfinger")]
    q = random_configurations(robot, 300)
    q = q[measure(q).depth > 1e-3][:15]
    gap, steps = measure(q), 1e-7 * np.eye(q.shape[1])
    ahead, behind = (
        sense * (measure(q[:, None] + sense * steps).signed_distance - gap.signed_distance[:, None]) / 1e-7
        for sense in (1, -1)
    )
    is_smooth = np.abs(ahead - behind).max(axis=1) < 1e-4
    assert is_smooth.sum() >= 8
    assert gap.gradient[is_smooth] == approx(ahead[is_smooth], abs=1e-4)
    for _ in range(60):
        q += (
            0.03
            * gap.colliding[:, None]
            * gap.gradient
            / np.linalg.norm(gap.gradient, axis=1, keepdims=True).clip(1e-9)
        )
        gap = measure(q)
    assert gap.colliding.mean() < 0.2
