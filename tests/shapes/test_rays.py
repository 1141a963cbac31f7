"""Rays and thickness, against formulas and brute force."""

import pickle

import numpy as np
import pytest
import shapely
import trimesh
from scipy.spatial.transform import Rotation

import ncpoly
from tests.support import arrays, blob, box, inside_out, joined, letter_l, shared_mesh, size_of, soup, terrain, turned

MAP = np.array([665187.0, 5648349, 241])
CUBE = ncpoly.Polyhedron(box())


def brute_hits(part, origins, directions):
    """(rays, faces) distances by Cramer's rule, infinite for a miss."""
    a, b, c = part.vertices[part.faces].transpose(1, 0, 2)
    heading, offset = trimesh.unitize(directions)[:, None], origins[:, None] - a
    across, over = np.cross(heading, c - a), np.cross(offset, b - a)
    with np.errstate(all="ignore"):
        u, v, t = np.sum([offset * across, heading * over, (c - a) * over], -1) / np.sum((b - a) * across, -1)
        return np.where((u >= 0) & (v >= 0) & (u + v <= 1) & (t >= 0), t, np.inf)


def vertices_and_middles(vertices, faces):
    return np.r_[vertices, ((vertices[faces] + vertices[np.roll(faces, 1, axis=1)]) / 2).reshape(-1, 3)]


def assert_as_brute_force(part, count, seed=0):
    rng, size = np.random.default_rng(seed), size_of(part)
    targets = part.vertices[rng.integers(len(part.vertices), size=count)] + rng.normal(0, 0.02 * size, (count, 3))
    directions = rng.normal(size=(count, 3)) * size * np.resize([0.05, 0.5, 5], count)[:, None]
    origins = targets - directions
    expected = brute_hits(part, origins, directions)
    first, every = part.cast(origins, directions), part.cast_all(origins, directions)
    np.testing.assert_allclose(first.distance, expected.min(axis=1), rtol=0, atol=1e-10 * size)
    rays, places = np.nonzero(np.isfinite(np.sort(expected)))
    assert len(rays) > count / 4
    assert np.array_equal(every.ray, rays)
    assert np.array_equal(every.index, np.argsort(expected)[rays, places])
    weighted = np.einsum("nk,nkd->nd", every.barycentric, part.vertices[part.faces[every.index]])
    reached = origins[rays] + every.distance[:, None] * trimesh.unitize(directions)[rays]
    for points in weighted, reached:
        np.testing.assert_allclose(every.point, points, rtol=0, atol=1e-10 * size)


@pytest.mark.parametrize("scale", [1e-7, 1, 1e9])
def test_equals_brute_force(scale):
    tangle = soup(np.random.default_rng(1).normal(size=(400, 3, 3)))
    for vertices, faces in blob(0, 3), tangle, turned(letter_l(), 2):
        assert_as_brute_force(ncpoly.Polyhedron(vertices * scale, faces), 300)


@pytest.mark.parametrize("name", ["featuretype.STL", "spot.obj"])
def test_equals_brute_force_on_real_meshes(name):
    assert_as_brute_force(shared_mesh(name), 100)


@pytest.mark.parametrize("shift", [np.zeros(3), MAP])
@pytest.mark.parametrize("welded", [True, False])
def test_one_hit_through_each_vertex_and_edge(shift, welded):
    for vertices, faces in box(-0.5, 0.5), turned(box(-0.5, 0.5), 1), blob(3, 3):
        vertices = vertices + shift
        part = ncpoly.Polyhedron((vertices, faces) if welded else soup(vertices[faces]))
        directions = vertices_and_middles(vertices, faces) - shift
        first, every = part.cast(shift, directions), part.cast_all(shift, directions)
        assert np.array_equal(every.ray, np.arange(len(directions)))
        assert np.array_equal(every.index, first.index)
        np.testing.assert_allclose(first.distance, np.linalg.norm(directions, axis=1), atol=1e-5 if shift[0] else 1e-11)


@pytest.mark.parametrize("above", [[0, 0, 50], [0, 0, 1e9], [0, 0, 1e100], [30, 20, 500], [3e6, 2e6, 5e7]])
def test_none_slips_through_a_terrain_on_the_map(above):
    vertices, faces = terrain(lambda x, y: 0.1 * np.sin(9 * x) * np.cos(7 * y), 30)
    vertices = vertices * 97.3 + MAP
    targets = vertices_and_middles(vertices, faces)
    every = ncpoly.Polyhedron(vertices, faces).cast_all(targets + above, np.negative(above))
    assert np.array_equal(every.ray, np.arange(len(targets)))
    np.testing.assert_allclose(every.point, targets, rtol=0, atol=1e-6)


def test_a_single_triangle_and_a_tall_stack():
    sheets = [[[0, 0, z], [1, 0, z], [0, 1, z]] for z in range(700)]
    assert ncpoly.Polyhedron(soup(sheets[:1])).cast([0, 0, 3], [0, 0, -1]).distance == 3
    every = ncpoly.Polyhedron(soup(sheets)).cast_all(np.tile([0.2, 0.3, -1], (150, 1)), [0, 0, 1])
    np.testing.assert_allclose(every.distance, np.tile(np.arange(1, 701), 150))


def test_a_screw_in_a_hall():
    vertices, faces = blob(0, 3)
    part = ncpoly.Polyhedron(joined((vertices * 1e-3, faces), box(-1000, 2000)))
    np.testing.assert_allclose(part.cast([0, 0, 0], vertices).point, vertices * 1e-3, atol=1e-8)


@pytest.mark.parametrize("seed", [None, 0, 1, 2])
def test_rays_on_the_surface(seed):
    turn = Rotation.identity() if seed is None else Rotation.random(random_state=seed)
    part = ncpoly.Polyhedron(turn.apply(box()[0]), box()[1])
    for origin, direction, expected in (
        ([0.3, 0.4, 1], [0, 0, 1], [0]),
        ([0.3, 0.4, 1], [0, 0, -1], [0, 1]),
        ([0.3, 0.4, 1], [1, 0, 0], [0]),
        ([-1, 0.4, 1], [1, 0, 0], [1]),
        ([-1, 1, 1], [1, 0, 0], [1]),
        ([-1, 0.5, 0], [1, 0, 1], [2**0.5]),
        ([-1, 0.4, 1 + 1e-12], [1, 0, 0], []),
        ([0.3, 0.4, 1 + 1e-12], [0, 0, 1], []),
    ):
        ray = turn.apply([origin, direction])
        assert part.cast_all(*ray).distance == pytest.approx(expected, abs=1e-12)
        assert part.cast(*ray).distance == pytest.approx([*expected, np.inf][0], abs=1e-12)


def test_degenerate_triangles_are_not_hit_nor_do_sharp_ones_reach_out():
    wires = soup([[[2, 0, 0], [3, 0, 0], [4, 0, 0]], [[3, 1, 0]] * 3, [[2, 2, 0], [3, 2, 0], [3, 2 + 1e-12, 0]]])
    hits = ncpoly.Polyhedron(joined(box(), wires)).cast(
        [[3, 0, 1], [3, 1, 1], [2 - 1e-9, 2, 1], [2.5, 2, 1]], [0, 0, -1]
    )
    assert hits.index.tolist() == [-1, -1, -1, 14]


def test_shapes_misses_and_limits():
    hits = CUBE.cast(np.full((2, 1, 3), [0.5, 0.25, 3]), [[0, 0, -1e-300], [0, 0, -1e300], [0, 0, 1]])
    assert hits.distance.tolist() == [[2, 2, np.inf]] * 2
    assert hits.index[0, 2] == -1
    assert np.isnan([hits.point[0, 2], hits.normal[0, 2], hits.barycentric[0, 2]]).all()
    assert np.array_equal(pickle.loads(pickle.dumps(hits)).normal, hits.normal, equal_nan=True)
    assert [CUBE.cast([0.5, 0.5, 9], [0, 0, -1], max_distance=d).distance for d in (8, 7.999, 0)] == [8, np.inf, np.inf]
    assert CUBE.cast_all([0.5, 0.5, 9], [0, 0, -1], max_distance=8.5).distance.tolist() == [8]
    for cast in CUBE.cast, CUBE.cast_all:
        assert cast(np.empty((0, 3)), [0, 0, 1]).normal.shape == (0, 3)


def test_normals_point_out_of_a_solid_and_follow_a_surface():
    for solid, expected in (None, 1), (False, -1):
        part = ncpoly.Polyhedron(inside_out(box()), solid=solid)
        assert part.cast([0.5, 0.2, 0.5], [0, 0, 1]).normal.tolist() == [0, 0, expected]


def test_what_is_no_ray():
    origins = [[np.nan, 0, 0], [0, 0, -np.inf], *[[0.5] * 3] * 4]
    directions = [[0, 0, 1], [0, 0, 1], [0, 0, 0], [np.nan, 1, 0], [np.inf, 0, 0], [1, 0, 0]]
    hits = CUBE.cast(origins, directions)
    assert np.isnan(hits.distance).tolist() == (hits.index < 0).tolist() == [True] * 5 + [False]
    with pytest.warns(ncpoly.InputWarning, match="5, the first being 0"):
        assert CUBE.cast_all(origins, directions).ray.tolist() == [5]


def test_bad_input():
    square = ncpoly.Polyhedron(shapely.box(0, 0, 1, 1))
    for call, cause in (
        (lambda: square.cast([0, 0], [1, 0]), "polygon"),
        (lambda: square.cast_all([0, 0], [1, 0]), "polygon"),
        (lambda: square.thickness([0, 0]), "polygon"),
        (lambda: CUBE.cast([0, 0, 0], [1, 0]), "directions must have shape"),
        (lambda: CUBE.cast(np.ones((2, 3)), np.ones((3, 3))), "broadcast"),
        (lambda: CUBE.cast([0, 0, 0], [1, 0, 0], max_distance=-1), "max_distance"),
        (lambda: CUBE.thickness([0, 0, 0], method="cone"), "method"),
        (lambda: ncpoly.Polyhedron(box(), solid=False).thickness([0, 0, 0]), "solid=False"),
    ):
        with pytest.raises(ncpoly.InputError, match=cause):
            call()


def test_answers_do_not_depend_on_company():
    part, rng, reports = ncpoly.Polyhedron(blob(1, 3)), np.random.default_rng(0), []
    origins = rng.normal(size=(9000, 3))
    directions, order = np.resize(part.vertices, origins.shape) - origins, rng.permutation(9000)
    together = part.cast(origins, directions, workers=1)
    shuffled = part.cast(origins[order], directions[order], workers=3, progress=lambda *report: reports.append(report))
    assert (together.index >= 0).all()
    assert np.array_equal(together.index[order], shuffled.index)
    assert np.array_equal(together.distance[order], shuffled.distance)
    assert reports[-1] == (9000, 9000)


@pytest.mark.parametrize("method", ["sphere", "ray"])
def test_thickness_of_walls(method):
    hollow, middles = (
        joined(box(0, 3), inside_out(box(1, 2))),
        np.array([[1.5, 1.5, 3], [9, 1.5, 1.5], [1.5, 1.5, 1.9]]),
    )
    for vertices, faces in hollow, inside_out(hollow):
        for scale, shift in (1, 0), (1e-7, 0), (1, MAP):
            part = ncpoly.Polyhedron(vertices * scale + shift, faces)
            assert part.thickness(middles * scale + shift, method=method) / scale == pytest.approx(1, abs=1e-8)
    rounded = ncpoly.Polyhedron(turned(hollow, 0)[0].astype(np.float32), hollow[1])
    assert rounded.thickness(turned((middles, None), 0)[0], method=method) == pytest.approx(1, abs=1e-5)
    assert np.isnan(CUBE.thickness([np.nan, 0, 0], method=method))
    assert (
        ncpoly.Polyhedron(terrain(lambda x, y: 0 * x, 3), rule="side").thickness([0.3, 0.4, 1], method=method) == np.inf
    )


def test_the_ball_in_a_box_is_as_the_formula_says():
    spots = np.r_[np.random.default_rng(0).uniform(0, 4, (200, 2)), [[0, 1], [4, 4]]]
    expected = np.minimum(1, 2 * np.minimum(spots, 4 - spots).min(axis=1))
    plate = ncpoly.Polyhedron(box(0, [4, 4, 1]))
    np.testing.assert_allclose(plate.thickness(np.c_[spots, np.ones(len(spots))]), expected, atol=1e-11)


def test_the_ball_is_empty_and_a_larger_one_is_not():
    mesh = trimesh.creation.torus(2, 0.5)
    part, points = ncpoly.Polyhedron(arrays(mesh)), mesh.triangles_center
    radii = part.thickness(points) / 2
    for growth, is_empty in (1, True), (1.001, False):
        room = part.nearest(points - mesh.face_normals * growth * radii[:, None]).distance
        assert ((room > growth * radii - 1e-10) == is_empty).all()


def test_min_distance_skips_nearer_hits_and_keeps_one_at_exactly_that():
    cube = ncpoly.Polyhedron(box())
    ray = [0.25, 0.5, 1], [0, 0, -1]
    assert [cube.cast(*ray, min_distance=least).distance for least in (0, 1e-9, 1, 1.5)] == [0, 1, 1, np.inf]
    assert cube.cast_all(*ray, min_distance=1e-9).distance.tolist() == [1]
    with pytest.raises(ncpoly.InputError, match="must not exceed"):
        cube.cast(*ray, min_distance=2, max_distance=1)


def test_min_distance_gives_the_first_of_all_hits_past_it():
    part = ncpoly.Polyhedron(blob(0, 3))
    origins, targets = np.random.default_rng(0).uniform(-1, 1, (2, 2000, 3)) * [[[9]], [[0.5]]]
    every = part.cast_all(origins, targets - origins)
    expected = np.full(2000, np.inf)
    np.minimum.at(expected, every.ray, np.where(every.distance >= 9, every.distance, np.inf))
    assert part.cast(origins, targets - origins, min_distance=9).distance.tolist() == expected.tolist()
