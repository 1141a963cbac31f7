"""Two bodies, at rest and in motion."""

import pickle

import numpy as np
import pytest
import trimesh
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from pytest import approx
from scipy.spatial.transform import Rotation, Slerp

import ncpoly
from ncpoly import Box, Capsule, ConvexPolyhedron, Cylinder, Polyhedron, Sphere, clearance, collides, first_contact
from tests.collision.peers import at, fcl_object, moved, random_poses
from tests.core.problems import cube
from tests.support import blob, box, brute_distances, inside_out, joined, shared_mesh, size_of, soup

CUBE, SMALL, CENTRED = Polyhedron(box()), Polyhedron(box(0.4, 0.6)), Box([1, 1, 1])
seeds = st.integers(0, 2**31)


@pytest.mark.parametrize("body", [CUBE, trimesh.Trimesh(*box()), cube(0, 1, 3)], ids=type)
def test_two_cubes(body):
    gap = clearance(body, body, pose_b=at(2))
    assert (gap.distance, gap.colliding, gap.normal.tolist()) == (1, False, [1, 0, 0])
    assert [collides(body, body, None, at(2), margin=margin) for margin in (0.999, 1, 1.001, np.inf)] == [
        False,
        True,
        True,
        True,
    ]
    assert clearance(body, body, None, at(2), max_distance=0.9).distance == np.inf


def test_enclosure():
    for gap in clearance(CUBE, SMALL), clearance(SMALL, CUBE, max_distance=0.1):
        assert (gap.distance, gap.colliding) == (0, True)
        assert SMALL.contains(gap.point_a)
        assert np.isnan(gap.normal).all()
    assert clearance(Polyhedron(box(), solid=False), SMALL).distance == approx(0.4)
    assert clearance(Polyhedron(joined(box(-1, 2), inside_out(box()))), SMALL).distance == approx(0.4)
    assert collides(CUBE, Polyhedron(joined(box(5, 6), box(0.4, 0.6))))
    assert collides(Sphere(2), SMALL)
    assert collides(CUBE, Sphere(0.1), None, at(0.5, 0.5, 0.5))


def test_open_mesh_encloses_part_of_a_body():
    vertices, faces = box()
    cup = Polyhedron(vertices, faces[vertices[faces, 2].min(axis=1) < 1], solid=True)
    rod = box([0.4, 0.4, 0.5], [0.6, 0.6, 3])
    assert collides(cup, Polyhedron(rod[0][::-1], 7 - rod[1]))
    assert not collides(cup, Polyhedron(rod), None, at(z=0.7))


@pytest.mark.parametrize("world", random_poses(5, 0, 50))
def test_touching_and_crossing(world):
    assert clearance(CUBE, CUBE, world, world @ at(z=1)).colliding
    assert clearance(CUBE, SMALL, world, world @ at(z=0.6)).colliding
    gap = clearance(Box([4, 1, 1]), Box([0.5, 4, 0.5]), world, world)
    assert gap.colliding
    assert (np.abs(moved(gap.point_a, np.linalg.inv(world))) <= np.array([0.25, 0.5, 0.25]) + 1e-12).all()


def test_edge_to_edge():
    gap = clearance(CENTRED, CENTRED, at(turn=[np.pi / 4, 0, 0]), at(z=2, turn=[0, np.pi / 4, 0]))
    assert (gap.distance, gap.point_a) == (approx(2 - np.sqrt(2)), approx([0, 0, 0.5**0.5]))


def test_sphere_in_contact():
    gap = clearance(Sphere(0.1), CUBE, at(0.5, 0.5, 1.05))
    assert_array_equal(gap.point_a, gap.point_b)
    assert CUBE.contains(gap.point_a)
    assert np.linalg.norm(gap.point_a - [0.5, 0.5, 1.05]) <= 0.1


def test_round_bodies():
    poses = random_poses(300, 0, 3)
    x, y, z = poses[:, :3, 3].T
    across, beyond = np.hypot(x, y), np.maximum(np.abs(z) - 1, 0)
    assert clearance(Capsule(0.5, 2), Sphere(0.2), None, poses).distance == approx(
        np.maximum(np.hypot(across, beyond) - 0.7, 0)
    )
    exact = np.maximum(np.hypot(np.maximum(across - 0.5, 0), beyond) - 0.2, 0)
    short = exact - clearance(Cylinder(0.5, 2), Sphere(0.2), None, poses).distance
    assert -1e-15 <= short.min() <= short.max() <= 0.000076 * 0.5


@pytest.mark.parametrize(
    ("pose", "cause"),
    [
        (np.diag([2.0, 2, 2, 1]), "scale"),
        (np.diag([-1.0, 1, 1, 1]), "mirror"),
        (at(np.nan), "NaN"),
        (at(1).T, "transposed"),
        (np.eye(3), "shape"),
    ],
)
def test_bad_pose(pose, cause):
    with pytest.raises(ncpoly.InputError, match=cause):
        clearance(CUBE, CUBE, pose)


def test_changed_trimesh_is_noticed():
    mesh = trimesh.Trimesh(*box())
    assert clearance(mesh, Sphere(1), None, at(3)).distance == 1
    np.asarray(mesh.vertices)[:] *= 1.5
    assert clearance(mesh, Sphere(1), None, at(3)).distance == 0.5


def test_primitives_pickle():
    for body in Sphere(1), Capsule(1, 2), Cylinder(1, 2), Box([1, 2, 3]):
        collides(body, body)
        assert pickle.loads(pickle.dumps(body)) == body


@given(seeds)
def test_triangles_against_their_difference(seed):
    """The distance of two convex sets is that of the origin from their Minkowski difference."""
    rng = np.random.default_rng(seed)
    a, b = rng.integers(-2, 3, (2, 3, 3, 3)) * 1.0 if seed % 2 else rng.normal(size=(2, 3, 3, 3))
    differences = [(one[:, None] - other).reshape(-1, 3) for one in a for other in b]
    expected = min(ConvexPolyhedron.from_vertices(points).distance([0, 0, 0]) for points in differences)
    gap = clearance(Polyhedron(soup(a), solid=False), Polyhedron(soup(b), solid=False))
    assert gap.distance == approx(expected, abs=1e-12)
    assert brute_distances(*soup(a), [gap.point_a]).min() + brute_distances(*soup(b), [gap.point_b]).min() < 1e-12


@pytest.mark.parametrize(
    "names", [("fish.obj", "featuretype.STL"), ("spot.obj", "fandisk.obj"), ("teapot.obj", "Spider_binary.stl")]
)
def test_shared_meshes_equal_fcl(names):
    fcl = pytest.importorskip("fcl")
    a, b = (
        Polyhedron((part.vertices - part.vertices.mean(axis=0)) / size_of(part), part.faces, solid=False)
        for part in map(shared_mesh, names)
    )
    poses, world, fixed, moving, expected = (
        random_poses(150, 0.2, 1.2),
        random_poses(1, 5, 5, 1)[0],
        fcl_object(a),
        fcl_object(b),
        [],
    )
    for pose in poses:
        moving.setTransform(fcl.Transform(pose[:3, :3], pose[:3, 3]))
        expected.append(max(fcl.distance(fixed, moving), 0))
    gap = clearance(a, b, None, poses)
    assert 0 < gap.colliding.mean() < 1
    assert_allclose(gap.distance, expected, atol=1e-9)
    assert_allclose(clearance(b, a, world @ poses, world).distance, gap.distance, atol=1e-13)
    assert_allclose(np.linalg.norm(gap.point_b - gap.point_a, axis=1), gap.distance, atol=1e-13)
    assert a.nearest(gap.point_a).distance.max() < 1e-13
    assert b.nearest(list(map(moved, gap.point_b, np.linalg.inv(poses)))).distance.max() < 1e-13
    assert_array_equal(collides(a, b, None, poses, margin=0.05), gap.distance <= 0.05)
    assert_array_equal(clearance(a, b, None, poses, workers=1).point_a, gap.point_a)


def solved_by_brute_force(a, b):
    """The least distance of each vertex from the other mesh, and of all the edges' inner points from each other."""
    (p, e), (q, f) = (
        (corners.reshape(-1, 3), (np.roll(corners, 1, axis=1) - corners).reshape(-1, 3))
        for corners in (vertices[faces] for vertices, faces in (a, b))
    )
    offset, normal = q - p[:, None], np.cross(e[:, None], f)
    squared = (normal**2).sum(-1)
    s, t = ((np.cross(offset, edge) * normal).sum(-1) / squared for edge in (f, e[:, None]))
    across = (np.abs((offset * normal).sum(-1)) / np.sqrt(squared))[(s > 0) & (s < 1) & (t > 0) & (t < 1)]
    return min(across.min(initial=np.inf), brute_distances(*a, b[0]).min(), brute_distances(*b, a[0]).min())


@pytest.mark.parametrize(("size_a", "size_b"), [(1, 1), (1, 1e-3), (1e-9, 1e-6), (1e9, 3e8)])
def test_bumpy_meshes_against_brute_force(size_a, size_b):
    a, b = ((vertices * size, faces) for (vertices, faces), size in ((blob(1, 2), size_a), (blob(2, 1), size_b)))
    poses = random_poses(6, size_a + size_b, 1.5 * (size_a + size_b))
    expected = [solved_by_brute_force(a, (moved(b[0], pose), b[1])) for pose in poses]
    assert_allclose(clearance(Polyhedron(a), Polyhedron(b), None, poses).distance, expected, rtol=1e-12)


@pytest.mark.parametrize(("size", "share"), [(1e-55, 1), (1e55, 1), (1, 1e-25), (1, 1e-50)])
def test_sizes_that_float32_cannot_hold(size, share):
    def distances(size, share):
        (a, faces), poses = blob(1, 2), random_poses(60, 0.5 * size, 3 * size)
        large, small = (Polyhedron(a * factor, faces, solid=False) for factor in (size, size * share))
        return clearance(large, small, None, poses).distance / size, clearance(small, large, poses).distance / size

    assert_allclose(distances(size, share), distances(1, max(share, 1e-14)), atol=1e-12)


def test_the_order_of_poses_changes_no_bit():
    a, b, poses = Polyhedron(blob(1, 3)), Polyhedron(blob(2, 3)), random_poses(100, 1, 3)
    forward, backward = clearance(a, b, None, poses, workers=1), clearance(a, b, None, poses[::-1], workers=2)
    assert_array_equal(forward.distance, backward.distance[::-1])
    assert_array_equal(forward.point_a, backward.point_a[::-1])


@pytest.mark.parametrize("seed", range(4))
def test_one_dent_among_more_ties_than_the_frontier_holds(seed):
    inner, outer = (trimesh.creation.icosphere(4, radius) for radius in (1, 2))
    vertices = np.array(inner.vertices)
    vertices[np.random.default_rng(seed).integers(len(vertices))] *= 1.002
    pose = random_poses(1, 0, 0, seed)[0]
    shell = Polyhedron(moved(outer.vertices, pose), outer.faces, solid=False)
    # Inside a convex shell, the nearest point of a mesh is a vertex.
    assert clearance(Polyhedron(vertices, inner.faces), shell).distance == approx(
        shell.nearest(vertices).distance.min(), abs=1e-14
    )


@pytest.mark.parametrize("start", random_poses(8, 3, 3))
def test_a_turned_mesh_glides_into_another(start):
    a, b, end = Polyhedron(blob(1, 3)), Polyhedron(blob(2, 3)), start.copy()
    end[:3, 3] = 0
    contact = first_contact(a, b, None, (start, end))
    gaps = clearance(a, b, None, start + np.linspace(0, contact.time, 50)[:, None, None] * (end - start)).distance
    assert gaps[:-1].min() > 0
    assert gaps[-1] <= contact.tolerance


def test_cubes_that_swap_places():
    contact = first_contact(CUBE, CUBE, (at(0), at(3)), (at(3), at(0)))
    assert 1 / 3 - 1e-7 <= contact.time <= 1 / 3
    assert first_contact(CUBE, CUBE, (at(0), at(3)), at(3), margin=0.5).time == approx(0.5)
    assert first_contact(CUBE, SMALL, (at(0), at(3))).time == 0


def test_bodies_at_rest_and_apart():
    assert not first_contact(CUBE, CUBE, at(3))


class Tool(Polyhedron):
    pass


def test_a_subclass_pickles_without_addresses():
    tool = Tool(box())
    assert collides(tool, CUBE)
    copy = pickle.loads(pickle.dumps(tool))
    assert "_body" not in vars(copy)
    assert clearance(copy, CUBE, at(3)).distance == 2


def test_thin_wall():
    contact = first_contact(Box([0.01] * 3), Box([0.001, 1, 1]), (at(-1), at(1)))
    assert 0.49725 - 1e-8 <= contact.time <= 0.49725


def test_fast_turn_of_a_thin_rod():
    contact = first_contact(Box([20, 1e-4, 1e-4]), Capsule(1e-5, 1), (at(), at(turn=[0, 0, 3])), at(0, 9))
    assert 0 <= (np.pi / 2 - np.arcsin(6e-5 / 9)) / 3 - contact.time < 1e-7


@pytest.mark.parametrize("turn", [0, 2])
@pytest.mark.parametrize("gap", [1e-3, 1e-6])
def test_sliding_near_miss(gap, turn):
    world = random_poses(1, 1, 1)[0]
    motion = world @ at(-8, 0, 1 + gap), world @ at(8, 0.3, 1 + gap, turn=[0, 0, turn])
    contact = first_contact(CENTRED, Box([10, 10, 1]), motion, world)
    assert (contact.hit, contact.time) == (False, None)
    assert contact.tolerance < 2e-7


@given(seeds, st.sampled_from([0, 0.05]))
def test_sampling_finds_no_earlier_contact(seed, margin):
    bodies = Polyhedron(blob(seed)), Capsule(0.02, 2) if seed % 2 else Polyhedron(blob(seed + 1, 0))
    motions = random_poses(4, 0.5, 2.5, seed).reshape(2, 2, 4, 4)
    contact = first_contact(*bodies, *motions, margin=margin)
    times = np.linspace(0, contact.time if contact.hit else 1, 400)
    poses = motions[:, :1] + times[:, None, None] * (motions[:, 1:] - motions[:, :1])
    for path, motion in zip(poses, motions, strict=True):
        path[:, :3, :3] = Slerp([0, 1], Rotation.from_matrix(motion[:, :3, :3]))(times).as_matrix()
    distances = clearance(*bodies, *poses).distance
    assert contact.time == 0 or distances.min() > margin
    assert not contact.hit or distances[-1] <= margin + 1.001 * contact.tolerance


@pytest.mark.parametrize("scale", [1e-4, 1, 1e5])
def test_convex_bodies_are_as_far_apart_as_their_meshes(scale):
    """Their hulls settle the first, and their triangles the second."""
    from ncpoly.collision.bodies import mesh_of

    hull = ncpoly.ConvexPolyhedron.from_vertices(np.random.default_rng(0).normal(size=(30, 3)) * 0.3 * scale)
    bodies = [ncpoly.Box(np.array([1, 0.5, 0.01]) * scale), ncpoly.Cylinder(0.4 * scale, scale), hull]
    poses = np.r_[random_poses(200, 0, 1.5 * scale), [at(0, 0, z * scale) for z in (0, 0.01, 0.505, 1, 1 + 1e-9, 2)]]
    for a in bodies:
        for b in bodies:
            gap, expected = ncpoly.clearance(a, b, None, poses), ncpoly.clearance(mesh_of(a), mesh_of(b), None, poses)
            assert gap.distance == pytest.approx(expected.distance, abs=1e-13 * scale)
            assert gap.colliding.tolist() == expected.colliding.tolist()
            assert mesh_of(a).distance(gap.point_a).max() < 1e-12 * scale


@pytest.mark.parametrize("drift", [0, 1e-3, 0.02])
def test_a_bush_slides_along_a_pin_until_it_drifts_into_it(drift):
    pin, bush = ncpoly.Box([1, 1, 20]), ncpoly.Polyhedron(trimesh.creation.annulus(0.72, 2, 1, 64))
    motion = at(0, 0, -8), at(drift, drift, 8)
    contact = ncpoly.first_contact(pin, bush, None, motion)
    play = ncpoly.clearance(pin, bush).distance
    assert contact.hit == (drift * np.sqrt(2) > play)
    assert not contact.hit or contact.time == pytest.approx((0.72 - np.sqrt(0.5)) / (drift * np.sqrt(2)), abs=1e-4)


def test_a_single_call_takes_poses_in_any_layout_and_leaves_them_alone():
    body, pose = ncpoly.Box([1, 2, 3]), at(4, 1, 0, (0.3, 0.2, 0.1)).round(5)
    frozen = pose.copy()
    frozen.flags.writeable = False
    expected = ncpoly.clearance(body, body, None, [pose]).distance[0]
    for typed in pose, np.asfortranarray(pose), np.repeat(pose, 2, axis=1)[:, ::2], pose.tolist(), frozen:
        assert ncpoly.clearance(body, body, None, typed).distance == expected
        assert ncpoly.collides(body, body, typed, margin=expected + 1e-9)
        assert not ncpoly.collides(body, body, typed, margin=expected - 1e-9)
    assert (pose == frozen).all()
    for call in ncpoly.clearance, ncpoly.collides:
        with pytest.raises(ncpoly.InputError, match="pose_b must be rigid"):
            call(body, body, pose, pose * np.nan)
