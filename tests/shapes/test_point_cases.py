"""Small inputs that trip other tools."""

import itertools
import tracemalloc
import warnings

import numpy as np
import pytest
import trimesh
from numpy.testing import assert_allclose, assert_array_equal
from pytest import approx

from ncpoly import OpenMeshWarning, Polyhedron
from tests.support import box, box_distance, inside_out, joined, letter_l, soup, star_pyramid, turned

GRID = np.array(list(itertools.product(np.arange(-1, 2.1, 0.5), repeat=3)))
both_methods = pytest.mark.parametrize("method", ["auto", "levels"])
FIN = [(1, 0, 0), (1, 1, 0), (3, 0.5, 0)]


def messy_cubes():
    vertices, faces = box()
    flipped = faces.copy()
    flipped[3] = flipped[3, ::-1]
    slivers = soup([
        [(0, 0, 0), (0, 0, 0), (1, 0, 0)], [(0, 0, 0), (0.5, 0, 0), (1, 0, 0)], [(0.5, 0.5, 1)] * 3,
        [(0.25, 0.5, 1), (0.5, 0.5, 1), (0.75, 0.5, 1)],
    ])  # fmt: skip
    cracked = soup(vertices[faces] + np.random.default_rng(0).uniform(0, 1e-17, (12, 3, 3)))
    return {
        "plain": box(),
        "inside out": inside_out(box()),
        "one flipped": (vertices, flipped),
        "unshared": soup(vertices[faces]),
        "cracked by rounding": cracked,
        "degenerate last": joined(box(), slivers),
        "degenerate first": joined(slivers, box()),
        "repeated": (vertices, np.r_[faces, faces[:3]]),
        "two-sided": (vertices, np.r_[faces, faces[:, ::-1]]),
        "unused vertex": (np.r_[vertices, [[1e9, 0, 0]]], faces),
    }


@both_methods
@pytest.mark.parametrize("kind", messy_cubes())
def test_messy_cube_is_the_cube(kind, method):
    cube = Polyhedron(messy_cubes()[kind])
    hit = cube.nearest(GRID, method=method)
    assert cube.contains(GRID).sum() == 27
    assert_allclose(hit.signed_distance, box_distance(GRID), atol=1e-15)
    assert_allclose(hit.barycentric.sum(axis=1), 1)
    assert_allclose(
        np.einsum("nk,nkd->nd", hit.barycentric, cube.vertices[cube.faces[hit.index]]), hit.point, atol=1e-15
    )
    assert_array_equal(hit.dim, np.isclose(hit.point, 0.5).sum(axis=1))
    assert [row["faces"] for row in cube.lattice.summary().values()] == [8, 12, 6]
    outside = hit.point + 0.01 * hit.gradient
    assert (box_distance(outside) > 0.005).all()


@both_methods
def test_level_with_the_top(method):
    hit = Polyhedron(box()).nearest([2, 0.5, 1], method=method)
    assert (hit.distance, hit.dim, hit.point.tolist()) == (1, 1, [1, 0.5, 1])


def test_on_the_surface():
    cube, points = Polyhedron(box()), [(1, 1, 1), (1, 0.5, 1), (0.5, 0.5, 1)]
    hit = cube.nearest(points)
    assert hit.distance.tolist() == [0, 0, 0]
    assert cube.contains(points).all()
    assert_allclose(hit.gradient, [np.ones(3) / np.sqrt(3), np.array([1, 0, 1]) / np.sqrt(2), (0, 0, 1)], atol=1e-15)


def test_gradient_points_out_on_both_sides():
    hit = Polyhedron(box()).nearest([(2, 0.5, 0.5), (0.9, 0.5, 0.5), (1 + 1e-13, 0.3, 0.6), (1 - 1e-13, 0.3, 0.6)])
    assert hit.signed_distance[:2] == approx([1, -0.1])
    assert_allclose(hit.gradient, [(1, 0, 0)] * 4, atol=1e-15)


@pytest.mark.parametrize("far", [1e9, 1e15, 1e30, 1e300])
def test_far_query(far):
    hit = Polyhedron(box()).nearest([far, 0.5, 0.5])
    assert hit.point.tolist() == [1, 0.5, 0.5]
    assert hit.signed_distance == approx(far - 1, rel=1e-15)


def test_far_query_beside_a_diagonal():
    assert_allclose(Polyhedron(box()).nearest([1e9, 0.5001, 0.5]).point, [1, 0.5001, 0.5], atol=1e-15)


@pytest.mark.parametrize("side", [1e-50, 1e-7, 1e50])
def test_scaled_cube(side):
    assert Polyhedron(box(0, side)).signed_distance([side / 2] * 3) == approx(-side / 2, rel=1e-15, abs=0)


def test_cube_in_survey_coordinates():
    origin = np.array([665187, 5648349, 241])
    assert Polyhedron(box(origin, origin + 1)).signed_distance(origin + np.array([0.5, 0.5, 1.01])) == approx(
        0.01, abs=1e-9
    )


@pytest.mark.parametrize("fins", [[FIN], [FIN[::-1]], [FIN, FIN[::-1]]])
def test_fin_has_no_inside(fins):
    part = Polyhedron(joined(box(), soup(fins)), solid=True)
    assert part.signed_distance([(2, 0.5, 0.25), (2, 0.5, -0.25), (0.5, 0.5, 0.5)]) == approx([0.25, 0.25, -0.5])


def test_open_cube_warns_once():
    vertices, faces = box()
    open_box = vertices, faces[vertices[faces, 2].min(axis=1) < 1]
    part = Polyhedron(open_box)
    part.nearest([0, 0, 0])
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert part.signed_distance([0.5, 0.5, 0.25]) == approx(-0.25)
        assert part.signed_distance([0.5, 0.5, 3]) == approx(np.sqrt(4.25))
    assert [(warning.category, warning.filename) for warning in caught] == [(OpenMeshWarning, __file__)]
    assert Polyhedron(open_box, solid=False).signed_distance([0.5, 0.5, 0.25]) == approx(0.25)


def test_overlapping_shells_unite_or_cancel():
    shells = joined(box(), box([0.5, 0.25, 0.25], [1.5, 1.25, 1.25]))
    assert Polyhedron(shells).contains([0.75, 0.5, 0.5])
    assert not Polyhedron(shells, rule="evenodd").contains([0.75, 0.5, 0.5])


def test_shells_that_share_a_wall_are_closed():
    vertices, faces = box()
    part = Polyhedron(joined(box(), (vertices * [-1, 1, 1], faces[:, ::-1])))
    assert part.contains([(0.3, 0.4, 0.5), (-0.3, 0.4, 0.5), (-1.3, 0.4, 0.5)]).tolist() == [True, True, False]


def test_cavity():
    part = Polyhedron(joined(box(0, 3), inside_out(box(1, 2))))
    assert part.signed_distance([(1.5, 1.5, 1.5), (0.25, 1.5, 1.5)]) == approx([0.5, -0.25])


@pytest.mark.parametrize("count", [1000, 40_000], ids=["by rays", "by the lattice"])
def test_needle_tetrahedron(count):
    corners = np.array([(0, 0, 0), (10, 0, 0), (10, 1, 0), (10, 0, 0.01)])
    rng = np.random.default_rng(0)
    points = corners[rng.integers(4, size=count)] + rng.normal(size=(count, 3)) * [0.3, 0.05, 0.001]
    x, y, z = points.T
    expected = (y >= 0) & (z >= 0) & (x <= 10) & (y + 100 * z <= x / 10)
    assert_array_equal(Polyhedron(corners, [(0, 2, 1), (0, 1, 3), (0, 3, 2), (1, 2, 3)]).contains(points), expected)


@both_methods
def test_reflex_edge(method):
    hit = Polyhedron(letter_l()).nearest([1.9, 1.9, 1], method=method)
    assert (hit.signed_distance, hit.dim) == (approx(-np.sqrt(0.02)), 1)


def test_tie_goes_to_the_lower_index_in_any_company():
    part = Polyhedron(letter_l())
    touching = np.flatnonzero(
        [Polyhedron(part.vertices, [face]).nearest([3, 3, 1]).distance == 1 for face in part.faces]
    )
    assert len(touching) >= 2
    crowd = np.random.default_rng(0).uniform(-1, 5, (50_000, 3))
    crowd[::100] = 3, 3, 1
    assert part.nearest([3, 3, 1]).index == part.nearest([3, 3, 1], method="levels").index == touching[0]
    for workers in 1, 2, 5:
        assert set(part.nearest(crowd, workers=workers).index[::100]) == {touching[0]}


@both_methods
def test_apex_on_reflex_edges(method):
    hit = Polyhedron(star_pyramid()).nearest([0, 0, 2], method=method)
    assert (hit.distance, hit.dim, hit.point.tolist()) == (1, 0, [0, 0, 1])


def test_centre_of_a_sphere():
    sphere = Polyhedron(trimesh.creation.icosphere(5))
    sphere.nearest([0, 0, 0])
    tracemalloc.start()
    distances = sphere.nearest(np.zeros((10_000, 3))).distance
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert distances == approx(1, abs=1e-3)
    assert peak < 5e6


def test_projection_is_contained():
    part = Polyhedron(turned(letter_l(), 1))
    points = np.random.default_rng(0).normal(size=(3000, 3)) * np.logspace(0, 12, 3000)[:, None]
    assert part.contains(part.project(points)).all()
