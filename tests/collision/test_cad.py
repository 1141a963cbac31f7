"""CAD geometry against manifold3d and brute force, and properties that need no oracle."""

import numpy as np
import pytest
import trimesh
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import ncpoly
from ncpoly import Box, Capsule, Cloud, Polyhedron, Sphere, clearance
from ncpoly.collision import query
from ncpoly.collision.bodies import prepared
from ncpoly.shapes.workspace import workspace
from tests.collision import cad, solids
from tests.collision.peers import at, moved, random_poses
from tests.support import ROOT, blob, brute_distances, letter_l

SEEDS = st.integers(0, 2**31)


def as_manifold(mesh, pose):
    library = solids.manifold()
    return library.Manifold(library.Mesh64(moved(np.array(mesh.vertices), pose), np.array(mesh.faces, np.uint64)))


def edges_apart(a, b):
    """The least distance between the insides of two edges, one of each (n, 2, 3) set."""
    u, w, offset = (a[:, 1] - a[:, 0])[:, None], (b[:, 1] - b[:, 0])[None], b[None, :, 0] - a[:, None, 0]
    normal = np.cross(u, w)
    squared = np.maximum((normal**2).sum(-1), 1e-300)
    s, t = (((np.cross(offset, run) * normal).sum(-1) / squared).clip(0, 1)[..., None] for run in (w, u))
    return np.linalg.norm(offset + t * w - s * u, axis=-1).min()


def brute_gap(a, b, pose):
    """Between surfaces that do not cross."""
    there = moved(b.vertices, pose)
    to_faces = brute_distances(a.vertices, a.faces, there).min(), brute_distances(there, b.faces, a.vertices).min()
    return min(*to_faces, edges_apart(a.vertices[a.edges_unique], there[b.edges_unique]))


def work_of(a, b, pose):
    """Of a depth's last search, in the kernels' own count."""
    clearance(a, b, None, pose, signed=True)
    return workspace().sweep.search._memory["work"].item()


@settings(max_examples=90)
@given(SEEDS)
def test_clearance_agrees_with_manifold_and_brute_force(seed):
    a, b, pose = cad.random_pair(seed)
    gap, shared = clearance(a, b, None, pose), (as_manifold(a, np.eye(4)) ^ as_manifold(b, pose)).volume()
    assert gap.distance == approx(0 if shared > 1e-9 else brute_gap(a, b, pose), abs=1e-7 if shared else 1e-12)
    assert ncpoly.collides(a, b, None, pose) == gap.colliding
    assert ncpoly.collides(a, b, None, pose, margin=0.3) == (gap.distance <= 0.3)


@settings(max_examples=45)
@given(SEEDS, st.booleans())
def test_subdividing_changes_no_answer(seed, is_first):
    a, b, pose = cad.random_pair(seed)
    finer = (cad.subdivided(a, 2), b) if is_first else (a, cad.subdivided(b, 2))
    coarse, fine = (clearance(*pair, None, pose, signed=True) for pair in ((a, b), finer))
    assert fine.distance == approx(coarse.distance, abs=1e-12)
    assert max(fine.least_depth, coarse.least_depth) <= min(fine.depth, coarse.depth) + 1e-7
    assert fine.depth == approx(coarse.depth, rel=0.01, abs=1e-5)
    motion = at(*random_poses(1, 9, 9, seed)[0, :3, 3]) @ pose, pose
    coarse, fine = (ncpoly.first_contact(*pair, None, motion, margin=0.01) for pair in ((a, b), finer))
    assert (fine.hit, fine.time or 0) == (coarse.hit, approx(coarse.time or 0, abs=1e-4))


@settings(max_examples=45)
@given(SEEDS, st.booleans())
def test_a_motion_is_never_free_where_a_state_on_it_collides(seed, turns):
    a, b, pose = cad.random_pair(seed)
    rng = np.random.default_rng(seed)
    start, travel, spin = rng.normal(0, 3, 3), rng.normal(0, 3, 3), turns * rng.normal(0, 0.5, 3)
    states = np.array(
        [at(*pose[:3, 3] + (1 - t) * start + t * (travel - start), t * spin) for t in np.linspace(0, 1, 300)]
    )
    states[:, :3, :3] = states[:, :3, :3] @ pose[:3, :3]
    contact, hits = ncpoly.first_contact(a, b, None, states[[0, -1]]), ncpoly.collides(a, b, None, states)
    assert (contact.time if contact else np.inf) <= (hits.argmax() / 299 if hits.any() else np.inf)
    assert contact.hit <= (clearance(a, b, None, states).distance.min() < 0.1)


@settings(max_examples=20)
@given(SEEDS)
def test_depth_of_exported_boxes_is_the_distance_to_the_minkowski_sum(seed):
    rng = np.random.default_rng(seed)
    of_a, of_b, pose = solids.grid_boxes(rng, 3), solids.grid_boxes(rng, 3), at(*rng.uniform(-0.3, 0.3, 3))
    a, b = (cad.as_exported(trimesh.Trimesh(*solids.united(pieces), process=False)) for pieces in (of_a, of_b))
    gap, truth = (
        clearance(a, b, None, cad.in_frame(pose), signed=True),
        solids.minkowski_depth(of_a, [moved(piece, pose) for piece in of_b]),
    )
    # Rounding can open a way into a slot with no play, but it closes none that had some.
    assert gap.least_depth == gap.depth <= (truth or 0) + 1e-6
    looser = [piece + 1e-5 * np.sign(piece.mean(axis=0) - piece) for piece in of_b]
    assert gap.depth >= (solids.minkowski_depth(of_a, [moved(piece, pose) for piece in looser]) or 0) - 1e-6


def test_a_coarse_bin_costs_no_more_work_than_a_fine_one():
    tote, tool, pose = cad.tote([0.17, 0.17, 0.08], 0.01), Polyhedron(cad.ball(0.04)), at(z=-0.0401)
    coarse, fine = Polyhedron(tote), Polyhedron(cad.subdivided(tote, 4))
    assert work_of(coarse, tool, pose) < 1.5 * work_of(fine, tool, pose)
    assert work_of(tool, coarse, np.linalg.inv(pose)) < 1.5 * work_of(tool, fine, np.linalg.inv(pose))


def test_a_small_body_over_a_huge_floor():
    floor, (vertices, faces) = cad.as_exported(cad.block([-1e4, -1e4, -1], [1e4, 1e4, 0])), blob(0, 3)
    poses = cad.SLANT @ cad.scattered(20, [-9e3, -9e3, 0.02], [9e3, 9e3, 0.03])
    expected = [brute_distances(floor.vertices, floor.faces, moved(vertices / 100, pose)).min() for pose in poses]
    assert clearance(floor, Polyhedron(vertices / 100, faces), None, poses).distance == approx(expected, abs=1e-11)


@pytest.mark.parametrize(
    ("a", "b", "push", "depth"),
    [
        (lambda: cad.bored_plate(256), lambda: cad.prism(4.99, 30, 256), (1, 0, 0), 0.99),
        (lambda: cad.bored_plate(2500), lambda: cad.prism(4.99, 30, 2500), (0.04, 0.03, 0), 0.04),
        (lambda: cad.bored_plate(256), lambda: cad.prism(5.01, 30, 256), (0, 0, 1), 19),
        (
            lambda: cad.subdivided(cad.bored_plate(64), 2),
            lambda: cad.subdivided(cad.prism(4.99, 30, 64), 3),
            (1, 0, 0),
            0.99,
        ),
        (lambda: cad.nut(4.1), lambda: cad.thread(4), (0.5, 0, 0), 0.4),
    ],
    ids=["peg", "slivers", "press fit", "subdivided", "bolt"],
)
def test_tight_fits_get_their_depth_within_a_hundredth(a, b, push, depth):
    a, b, pose = Polyhedron(cad.as_exported(a())), Polyhedron(cad.as_exported(b())), cad.in_frame(at(*push))
    gap = clearance(a, b, None, pose, signed=True)
    assert gap.least_depth <= gap.depth == approx(depth, rel=0.01)
    assert clearance(a, b, None, at(*gap.depth * gap.normal) @ pose, signed=True).depth < 1e-7


@pytest.mark.parametrize("name", ["gear.stl", "bracket.stl"])
def test_a_part_against_an_unturned_copy_of_itself_is_exact(name):
    part = ncpoly.load(ROOT / "meshes" / name)
    gap = clearance(part, part, None, [at(), at(0.3, 0.2, 1)], signed=True)
    assert gap.least_depth.tolist() == gap.depth.tolist()
    assert not ncpoly.collides(part, part, None, at(*(1 + 1e-6) * gap.depth[0] * gap.normal[0]))
    assert name != "gear.stl" or gap.depth == approx([10, 9])


@pytest.mark.parametrize("radius", [1e-2, 1e-5])
@pytest.mark.parametrize("length", [0, 0.1])
def test_a_small_ball_deep_inside_takes_few_tests(radius, length):
    part, ball = Polyhedron(letter_l()), Capsule(radius, length) if length else Sphere(radius)
    gap, counts = solids.counted(lambda: clearance(part, ball, None, at(1.6, 1.5, 1), signed=True))
    assert gap.least_depth == gap.depth == approx(np.hypot(0.4 + radius, 0.5 + radius), abs=1e-12)
    assert counts.tested < 100


def test_a_ball_in_a_long_slot_with_no_play():
    slot = cad.block([-2, -50, -9], [2, 50, 0]).difference(cad.block([-0.1, -51, -5], [0.1, 51, 1]))
    gap = clearance(slot, Sphere(0.101), None, at(z=-3), signed=True)
    assert gap.least_depth == gap.depth == approx(2.101)


def test_a_cloud_with_a_radius_takes_about_the_tests_of_its_centres():
    part, points = Polyhedron(blob(0, 2)), np.random.default_rng(0).uniform(-1, 1, (500, 3))
    (_, bare), (gap, swept) = (
        solids.counted(lambda r=r: clearance(part, Cloud(points, r), signed=True)) for r in (0, 0.005)
    )
    each = clearance(part, Sphere(0.005), None, [at(*point) for point in points], signed=True)
    assert gap.least_depth == gap.depth == approx(each.depth.max(), abs=1e-9)
    assert swept.tested < 3 * bare.tested


@pytest.mark.parametrize("body", [Box([0.3] * 3), Sphere(0.2), Polyhedron(blob(1, 1)[0] / 4, blob(1, 1)[1])])
@pytest.mark.parametrize("is_closed", [True, False])
def test_excerpts_give_the_depths_of_the_whole_lattice(body, is_closed, monkeypatch):
    monkeypatch.setattr(query, "_EXCERPTS", (300, 1200, 1 << 60))
    mesh = trimesh.creation.torus(1, 0.4, 96, 48)
    arrays = mesh.vertices * (1 + 0.03 * np.sin(9 * mesh.vertices[:, :1])), mesh.faces[0 if is_closed else 1 :]
    poses, excerpted = solids.driven_in(Polyhedron(*arrays, solid=True), body, 0.05, 6), 0
    expected = clearance(Polyhedron(*arrays, solid=True), body, None, np.tile(poses, (3, 1, 1)), signed=True)
    for number, pose in enumerate(poses):
        part = Polyhedron(*arrays, solid=True)
        gap = clearance(body, part, pose, signed=True) if number % 2 else clearance(part, body, None, pose, signed=True)
        assert (gap.least_depth, gap.depth) == approx((expected.least_depth[number], expected.depth[number]), abs=1e-9)
        excerpted += "kept_faces" not in vars(prepared(part))
    assert excerpted >= 3
