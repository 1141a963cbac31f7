"""Inside and outside, on solids whose truth is known by construction and that are then damaged."""

import warnings

import numpy as np
import pytest
import trimesh
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from pytest import approx
from scipy.spatial.transform import Rotation

import ncpoly
from ncpoly import OpenMeshWarning, Polyhedron
from tests.support import arrays, box, box_distance, brute_distances, inside_out, joined, soup, terrain, turned

igl = pytest.importorskip("igl")
seeds = st.integers(0, 2**31)
SIZE = 4
_CORNERS = np.array(list(np.ndindex(2, 2, 2)), float)
_QUADS = _CORNERS[[[0, 1, 3, 2], [4, 6, 7, 5], [0, 4, 5, 1], [2, 3, 7, 6], [0, 2, 6, 4], [1, 5, 7, 3]]]
_NEIGHBOURS = np.array([[-1, 0, 0], [1, 0, 0], [0, -1, 0], [0, 1, 0], [0, 0, -1], [0, 0, 1]])


# A solid is a list of bodies, each of (n, 4, 3) quads, and a function that says which points are in it.


def within(points, low, high):
    return ((points > low) & (points < high)).all(axis=1)


def random_cells(rng):
    filled = np.pad(rng.random((SIZE,) * 3) < rng.uniform(0.3, 0.9), (0, 1))
    filled[0, 0, 0] = True
    return filled, lambda points: filled[*np.clip(np.floor(points), -1, SIZE).astype(int).T]


def stacked_cubes(rng):
    filled, truth = random_cells(rng)
    return [_QUADS + cell for cell in np.argwhere(filled)], truth


def skin_of_cubes(rng):
    filled, truth = random_cells(rng)
    return [np.concatenate([_QUADS[~filled[*(cell + _NEIGHBOURS).T]] + cell for cell in np.argwhere(filled)])], truth


def crossing_boxes(rng, on_grid=False):
    """None lies in the others: each is the longest along an axis of its own."""
    lows, highs = np.sort(rng.uniform(1, 3, (2, 3, 3)), axis=0)
    lows, highs = (np.floor(lows), np.ceil(highs)) if on_grid else (lows, highs)
    np.fill_diagonal(highs, SIZE)
    bodies = [low + _QUADS * (high - low) for low, high in zip(lows, highs, strict=True)]
    return bodies, lambda points: np.any([within(points, *bounds) for bounds in zip(lows, highs, strict=True)], axis=0)


def boxes_on_a_grid(rng):
    return crossing_boxes(rng, on_grid=True)


def hollow_box(rng, with_core=False):
    low, high = rng.uniform(0.5, 1.5, 3), rng.uniform(2.5, 3.5, 3)
    core = low + _QUADS * (high - low)
    bodies = [np.r_[_QUADS * SIZE, core[:, ::-1]], *[core] * with_core]
    return bodies, lambda points: within(points, 0, SIZE) & (with_core | ~within(points, low, high))


def filled_box(rng):
    return hollow_box(rng, with_core=True)


def cut(quads, rng):
    """Into triangles, along either diagonal."""
    quads = np.where(rng.random((len(quads), 1, 1)) < 0.5, quads, np.roll(quads, 1, axis=1))
    return np.r_[quads[:, [0, 1, 2]], quads[:, [0, 2, 3]]]


def damaged(bodies, damage, rng):
    if "a body inside out" in damage:
        turned = rng.integers(len(bodies))
        bodies = [body[:, ::-1] if number == turned else body for number, body in enumerate(bodies)]
    quads = np.concatenate(bodies)
    triangles = cut(quads, rng)
    if "T-junctions" in damage:
        split = rng.random(len(triangles)) < 0.2
        a, b, c = triangles[split].transpose(1, 0, 2)
        ab, bc, ca = (a + b) / 2, (b + c) / 2, (c + a) / 2
        parts = [np.stack(corners, axis=1) for corners in ((a, ab, ca), (b, bc, ab), (c, ca, bc), (ab, bc, ca))]
        triangles = np.concatenate([triangles[~split], *parts])
    if "a reversed triangle" in damage:
        row = rng.integers(len(triangles))
        triangles[row] = triangles[row, ::-1].copy()
    if "repeats" in damage:
        triangles = np.r_[triangles, triangles[rng.integers(len(triangles), size=3)]]
    if "fins" in damage:
        a, b, _ = triangles[rng.integers(len(triangles))]
        triangles = np.r_[triangles, [[a, b, rng.uniform(0, SIZE, 3)]], rng.uniform(0, SIZE, (1, 3, 3)) + 99]
    if "two sides" in damage:
        triangles = np.r_[triangles, triangles[:, ::-1]]
    if "other diagonals" in damage:
        triangles = np.r_[triangles, cut(quads, rng)[:, ::-1]]
    return triangles[:, ::-1] if "all inside out" in damage else triangles


def wrong_signs(make, damage, seed):
    rng = np.random.default_rng(seed)
    bodies, truth = make(rng)
    triangles, points = rng.permutation(damaged(bodies, damage, rng)), rng.uniform(-0.5, SIZE + 0.5, (500, 3))
    turn = Rotation.random(random_state=seed).as_matrix() * 10 ** rng.uniform(-3, 3) if seed % 2 else np.eye(3)
    moved = sum(triangles[..., axis, None] * turn[axis] for axis in range(3))
    return np.count_nonzero(Polyhedron(soup(moved), solid=True).contains(points @ turn) != truth(points))


SOLIDS = [stacked_cubes, skin_of_cubes, crossing_boxes, boxes_on_a_grid, hollow_box, filled_box]
DAMAGES = [
    "none", "T-junctions", "a reversed triangle", "repeats", "fins", "all inside out", "two sides", "other diagonals",
    "two sides, fins", "two sides, T-junctions", "T-junctions, a reversed triangle, repeats",
]  # fmt: skip


@pytest.mark.parametrize("damage", DAMAGES)
@pytest.mark.parametrize("make", SOLIDS)
def test_damaged_solid_is_the_solid(make, damage):
    assert [wrong_signs(make, damage, seed) for seed in range(6)] == [0] * 6


@pytest.mark.parametrize("more", ["", "T-junctions", "a reversed triangle"])
@pytest.mark.parametrize("make", [stacked_cubes, crossing_boxes, boxes_on_a_grid])
def test_a_body_that_is_inside_out_is_no_cavity(make, more):
    assert [wrong_signs(make, f"a body inside out, {more}", seed) for seed in range(6)] == [0] * 6


@given(seeds)
def test_order_never_matters(seed):
    """Even for triangles that bound nothing."""
    rng = np.random.default_rng(seed)
    vertices, faces = rng.integers(0, 3, (9, 3)).astype(float), rng.integers(0, 9, (rng.integers(1, 60), 3))
    points, shuffled = rng.uniform(0, 2, (200, 3)), soup(np.roll(vertices[rng.permutation(faces)], 1, axis=1))
    assert_array_equal(*(Polyhedron(mesh, solid=True).contains(points) for mesh in ((vertices, faces), shuffled)))


def open_bin(height):
    vertices, faces = inside_out(box(0, [1, 1, height]))
    return vertices, faces[vertices[faces, 2].min(axis=1) < height]


@pytest.mark.parametrize("height", [0.2, 1, 10])
def test_the_space_in_a_bin_is_free(height):
    points = np.random.default_rng(0).uniform(0.01, 0.99, (500, 3)) * [1, 1, height]
    assert not Polyhedron(open_bin(height), solid=True).contains(points).any()
    with_part = Polyhedron(joined(open_bin(height), box([0.2, 0.2, 0.02], [0.8, 0.8, 0.18])), solid=True)
    assert_array_equal(with_part.contains(points), within(points, [0.2, 0.2, 0.02], [0.8, 0.8, 0.18]))


@pytest.mark.parametrize("cracks", [0, 1e-4])
@pytest.mark.parametrize("sides", [[1], [-1], [1, -1]], ids=["outward", "inside out", "two-sided"])
def test_a_scan_with_holes_has_its_inside(sides, cracks):
    vertices, faces = arrays(trimesh.creation.icosphere(3))
    rng = np.random.default_rng(0)
    corners = vertices[faces[rng.random(len(faces)) > 0.03]]
    corners += rng.normal(0, cracks, corners.shape)
    part = Polyhedron(soup(np.concatenate([corners[:, ::side] for side in sides])))
    with pytest.warns(OpenMeshWarning, match='rule="side"'):
        inside = part.contains(np.r_[vertices * 0.8, vertices * 1.2])
    assert_array_equal(inside, np.repeat([len(sides) == 1 or not cracks, False], len(vertices)))


def test_a_two_sided_sheet_has_no_inside_and_says_so():
    vertices, faces = open_bin(1)
    with pytest.warns(OpenMeshWarning):
        assert not Polyhedron(vertices, np.r_[faces, faces[:, ::-1]]).contains([0.5, 0.5, 0.2])


@pytest.mark.parametrize("relief", [0, 0.001, 0.08])
@pytest.mark.parametrize("missing", [0, 0.02])
def test_terrain_follows_its_winding_number(relief, missing):
    vertices, faces = terrain(lambda x, y: relief * np.sin(10 * x) * np.cos(8 * y), 60)
    rng = np.random.default_rng(0)
    faces = faces[rng.random(len(faces)) >= missing]
    points = vertices + rng.normal(size=vertices.shape) * np.logspace(-6, 0, len(vertices))[:, None]
    part, windings = Polyhedron(vertices, faces, solid=True), igl.winding_number(vertices, faces, points)
    clear = abs(windings - 0.5) > 1e-8
    assert_array_equal(part.contains(points)[clear], windings[clear] > 0.5)
    assert missing or not part.contains(vertices + np.array([0, 0, 0.01])).any()


def test_side_rule_on_ground():
    """Sharp ridges, where the normal of just one of the nearest triangles would mislead."""
    rng = np.random.default_rng(0)
    vertices, faces = terrain(lambda x, y: rng.uniform(0, 0.2, x.shape), 21)
    faces[7] = faces[7, ::-1]
    on = np.einsum("nk,nkd->nd", rng.dirichlet(np.ones(3), len(faces)), vertices[faces])
    on = on[within(on[:, :2], 0.15, 0.85)]
    heights = rng.uniform(-0.1, 0.1, len(on))
    points = on + heights[:, None] * [0, 0, 1]
    with warnings.catch_warnings(action="error"):
        ground = Polyhedron(vertices, faces, rule="side")
        assert_array_equal(ground.contains(points), heights < 0)
    assert_array_equal(ground.nearest(points, max_distance=0.001).signed_distance < 0, heights < 0)
    assert (ground.nearest(on).gradient[:, 2] > 0).all()
    assert ground.signed_distance([0.5, 0.5, -1000]) == approx(-1000, abs=0.2)
    assert ground.minimize(ncpoly.SquaredDistance([0.5, 0.5, -1])).value == 0
    with pytest.raises(ncpoly.InputError, match="strictly convex"):
        ground.minimize(ncpoly.Linear([0, 0, 1]))


def test_side_rule_believes_a_closed_room():
    points = np.random.default_rng(0).uniform(-1, 2, (500, 3))
    assert_allclose(Polyhedron(inside_out(box()), rule="side").signed_distance(points), -box_distance(points))


def test_open_lines_in_the_plane():
    valley = [[-1, 2], [0, 0], [1, 2]], [[2, 1], [1, 0]]
    assert Polyhedron(*valley, rule="side").contains([[0, 0.5], [0, -0.5], [5, 0]]).tolist() == [False, True, True]
    assert not Polyhedron(*valley, solid=True).contains([0, 0.5])


def test_long_fans():
    part = Polyhedron(trimesh.creation.cylinder(1, 1, sections=2000))
    points = np.random.default_rng(0).uniform(-1, 1, (30_000, 3))
    radii = np.hypot(*points[:, :2].T)
    clear = abs(radii - 1) > 1e-5
    assert_array_equal(part.contains(points)[clear], ((radii < 1) & (abs(points[:, 2]) < 0.5))[clear])
    assert part._boundary.quick_sides.skipped_some
    assert part.lattice.summary()[1]["kept_inside"] == 0


def test_small_parts_on_a_huge_floor():
    vertices, faces = arrays(trimesh.creation.icosphere(3, 0.01))
    places = np.array([[0, 0, 0], [400, -300, 0]])
    mesh = joined(*[(vertices + place, faces) for place in places], box([-500, -500, -0.1], [500, 500, -0.02]))
    scales = np.resize([0.95, 1.05], (100, 1))
    part, points = Polyhedron(mesh), np.concatenate([vertices[:100] * scales + place for place in places])
    expected = brute_distances(*mesh, points).min(axis=1) * np.resize([-1, 1], 200)
    assert_allclose(part.signed_distance(points), expected, atol=1e-12, rtol=0)
    solved = part._boundary.search(part._boundary.nearest(points))[-1]
    assert solved < 10 * len(points)


@pytest.mark.parametrize("wall", [1e-3, 5e-5, 1e-9])
@pytest.mark.parametrize("is_inverted", [False, True])
def test_a_void_is_one_however_thin_its_wall(wall, is_inverted):
    mesh = joined(box(-5, 5), inside_out(box([1 - wall, -2, -2], [5 - wall, 2, 2])))
    part = Polyhedron(inside_out(mesh) if is_inverted else mesh)
    assert part.signed_distance([[3 - wall, 0, 0], [-3, 0, 0]]) == approx([2, -2])


@pytest.mark.parametrize("seed", range(8))
def test_a_cabinet_on_a_floor_is_solid_in_any_order_of_the_faces(seed):
    floor = terrain(lambda x, y: 0 * x, 6 if seed < 4 else 2)
    vertices, faces = joined(floor, box([0.4, 0.4, 0], [0.6, 0.6, 0.4]))
    points = np.array([[0.5, 0.48, 0.03], [0.5, 0.48, -0.03], [0.4, 0.5, -0.03], [0.3, 0.5, 0.03], [0.5, 0.5, 0.5]])
    if seed % 2:
        vertices, points = turned((vertices, faces), seed)[0].astype(np.float32), turned((points, None), seed)[0]
    part = Polyhedron(vertices, np.random.default_rng(seed).permutation(faces), rule="side")
    assert part.contains(points).tolist() == [True, True, True, False, False]
    poses = np.tile(np.eye(4), (len(points), 1, 1))
    poses[:, :3, 3] = points
    assert ncpoly.collides(part, ncpoly.Sphere(0.001), None, poses).tolist() == [True, True, True, False, False]


@pytest.mark.parametrize("order", [1, -1])
def test_a_block_on_a_line_is_solid_in_any_order_of_the_segments(order):
    corners, segments = [[5, 0], [-5, 0], [-1, 0], [1, 0], [1, 2], [-1, 2]], [[0, 1], [2, 3], [3, 4], [4, 5], [5, 2]]
    part = Polyhedron(corners, segments[::order], rule="side")
    assert part.contains([[0, 0.3], [0, -0.3], [3, 0.3]]).tolist() == [True, True, False]
