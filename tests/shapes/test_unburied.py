"""The true depth of a point, where shells overlap or touch."""

import pickle
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import shapely
import trimesh
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from ncpoly import Box, Capsule, Cloud, Polyhedron, Scene, Sphere
from ncpoly.shapes import prepared
from tests.collision import solids
from tests.collision.peers import at
from tests.support import blob, box, brute_distances, joined, points_around

OVERLAPPING = Polyhedron(joined(box(0, 2), box([1, 0, 0], [3, 2, 2])))
L = Polyhedron(joined(box(0, [4, 2, 2]), box(0, [2, 4, 2])))
TOUCHING = Polyhedron(joined(box(0, 2), box([2, 0, 0], [4, 2, 2])))


@pytest.mark.parametrize(
    ("part", "query", "plain", "point"),
    [
        (OVERLAPPING, (1.5, 1, 0.8), -0.5, (1.5, 1, 0)),
        (L, (1.9, 1.9, 1), -0.1, (2, 2, 1)),
        (TOUCHING, (1.9, 1, 0.8), -0.1, (1.9, 1, 0)),
        (TOUCHING, (2, 1, 0.8), 0, (2, 1, 0)),
    ],
)
def test_known_depths(part, query, plain, point):
    hit, depth = (
        pickle.loads(pickle.dumps(part.nearest(query, buried=False))),
        np.linalg.norm(np.subtract(query, point)),
    )
    assert part.signed_distance(query) == approx(plain)
    assert (part.signed_distance(query, buried=False), hit.signed_distance, hit.distance) == approx(
        (-depth, -depth, depth)
    )
    assert (hit.point, hit.gradient) == (approx(point), approx(np.subtract(point, query) / depth))
    assert hit.barycentric @ part.vertices[part.faces[hit.index]] == approx(point)


def test_points_on_the_outer_boundary_or_past_the_limit():
    hit = OVERLAPPING.nearest(
        [[1.5, 1, 2], [1.5, 1, 0.8], [np.nan, 0, 0], [1.5, 1, 2.5]], buried=False, max_distance=0.6
    )
    assert hit.signed_distance == approx([0, -np.inf, np.nan, 0.5], nan_ok=True)
    assert (hit.index >= 0).tolist() == [True, False, False, True]


@settings(max_examples=20)
@given(st.integers(0, 2**31), st.booleans())
def test_depth_is_the_distance_to_the_union(seed, on_grid):
    pieces = (solids.grid_boxes if on_grid else solids.hulls)(np.random.default_rng(seed), 4)
    part = Polyhedron(solids.as_shells(pieces))
    points = points_around(part, 200, seed)
    expected = brute_distances(*solids.united(pieces), points).min(axis=1) * np.where(part.contains(points), -1, 1)
    assert part.signed_distance(points, buried=False) == approx(expected, abs=1e-10)


def test_nothing_changes_where_nothing_is_buried():
    vertices, faces = blob(0, 2)
    for part in (
        Polyhedron(vertices, faces),
        Polyhedron(vertices, faces[1:], solid=True),
        Polyhedron(vertices, faces, solid=False),
    ):
        points = points_around(part, 500)
        assert part.signed_distance(points, buried=False) == approx(part.signed_distance(points), abs=1e-12)


def test_overlapping_polygons():
    rings = [shapely.box(0, 0, 4, 2), shapely.box(0, 0, 2, 4), shapely.Point(4, 2).buffer(1)]
    points = np.random.default_rng(0).uniform(0, 5, (300, 2))
    expected = shapely.distance(shapely.union_all(rings).boundary, shapely.points(points))
    assert Polyhedron(shapely.MultiPolygon(rings)).nearest(points, buried=False).distance == approx(expected)


def test_a_way_out_beside_a_large_face_is_not_turned_down():
    part = Polyhedron(joined(box([-24, -12, -8], [24, 12, 0]), box([-20, -16, -12], [-12, 16, -4])))
    points = [[-20.9, 10.7, -3.2], [-21, -10, -3], [-23, -12, -6]]
    assert part.signed_distance(points, buried=False) == approx([-1.3, -2, 0])


def scene_of(bodies, places=None):
    scene = Scene()
    for name, body in enumerate(bodies):
        scene.add(name, body, None if places is None else at(*places[name]))
    return scene


@settings(max_examples=24)
@given(st.integers(0, 2**31), st.booleans(), st.booleans())
def test_shells_and_obstacles_have_the_depth_of_their_union(seed, on_grid, on_nodes):
    rng = np.random.default_rng(seed)
    pieces = [corners * [48, 32, 16] for corners in (solids.grid_boxes if on_grid else solids.hulls)(rng, 4)]
    part, scene = Polyhedron(solids.as_shells(pieces)), scene_of([Polyhedron(solids.as_shells([p])) for p in pieces])
    points = rng.uniform(part.vertices.min(axis=0), part.vertices.max(axis=0), (300, 3)).round(0 if on_nodes else 9)
    expected = brute_distances(*solids.united(pieces), points).min(axis=1) * np.where(part.contains(points), -1, 1)
    assert part.signed_distance(points, buried=False) == approx(expected, abs=1e-10)
    assert scene.signed_distance(points, buried=False) == approx(expected, abs=1e-10)


def test_touching_cubes_share_planes_and_so_take_few_tests():
    part = Polyhedron(joined(*(box(low, np.add(low, 1)) for low in np.ndindex(6, 6, 6))))
    depth, counts = solids.counted(lambda: part.signed_distance([3.3, 2.7, 3.1], buried=False))
    assert (depth, counts.tested < 500) == (approx(-2.7), True)


def test_a_point_among_27_balls():
    centres = np.array(list(np.ndindex(3, 3, 3))) - 1
    hit = scene_of([Sphere(1)] * 27, centres).nearest([0, 0, 0], buried=False)
    assert hit.signed_distance == approx(-np.sqrt(2 + np.sqrt(2)))
    assert np.linalg.norm(hit.point - centres[hit.obstacle]) == approx(1)
    assert scene_of([Cloud(centres, 1)]).signed_distance([0, 0, 0], buried=False) == approx(hit.signed_distance)


def test_a_scene_leads_out_where_a_wall_meets_a_ball_or_a_rod():
    floor = Polyhedron(box([-9, -9, -9], [9, 9, 0]))
    for body in Sphere(1), Capsule(1, 9):
        hit = scene_of([floor, body]).nearest([[0.6, 0, -0.3], [5, 0, -1], [0, 3, 2], [np.nan, 0, 0]], buried=False)
        assert hit.signed_distance == approx([-0.5, -1, 2, np.nan], nan_ok=True)
        assert (hit.point[0], hit.gradient[0]) == (approx([1, 0, 0], abs=1e-5), approx([0.8, 0, 0.6], abs=1e-5))
    assert Scene().signed_distance([0, 0, 0], buried=False) == np.inf


@settings(max_examples=15)
@given(st.integers(0, 2**31))
def test_round_obstacles_lie_between_polyhedra_inside_and_around_them(seed):
    rng, ball = np.random.default_rng(seed), trimesh.creation.icosphere(2)
    places, lengths = rng.uniform(-0.8, 0.8, (5, 3)), rng.choice([0, 1.0], 3)
    inradius, points = np.sum(ball.face_normals * ball.triangles[:, 0], axis=1).min(), rng.uniform(-0.7, 0.7, (6, 3))

    def depths(bodies):
        return scene_of([Box([1.5, 2, 1]), Box([2, 1, 1]), *bodies], places).signed_distance(points, buried=False)

    def hulls(radius):
        ends = ([[[0, 0, length / 2]], [[0, 0, -length / 2]]] for length in lengths)
        return [trimesh.convex.convex_hull((radius * ball.vertices + pair).reshape(-1, 3)) for pair in ends]

    found = depths([Capsule(0.7, length) if length else Sphere(0.7) for length in lengths])
    assert (depths(hulls(0.7 / inradius)) - 1e-9 <= found).all()
    assert (found <= depths(hulls(0.7)) + 1e-9).all()


def test_threads_that_race_get_one_point_body(monkeypatch):
    """Kernels hold its addresses, so one that was replaced would be read after it is freed."""
    both_building, real = threading.Barrier(2), prepared.PreparedBody

    def build(surface):
        both_building.wait(30)
        return real(surface)

    monkeypatch.setattr(prepared, "_shared", {})
    monkeypatch.setattr(prepared, "PreparedBody", build)
    with ThreadPoolExecutor(2) as pool:
        one, other = pool.map(lambda _: prepared.point_body(), range(2))
    assert one is other is prepared.point_body()
