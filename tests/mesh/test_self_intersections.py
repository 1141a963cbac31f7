"""Self-intersections, against a linear program for each pair of triangles."""

from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

import ncpoly
from tests.collision.assemblies import FRAMES, placed
from tests.collision.cad import block, bored_plate, prism, subdivided
from tests.collision.peers import at
from tests.support import blob, box, joined, shared_mesh, soup


def crossings(*mesh):
    return ncpoly.Polyhedron(*mesh, solid=False).self_intersections().tolist()


def interiors_meet(a, b):
    """Whether a point has positive barycentric weights in both."""
    if (a.min(axis=0) > b.max(axis=0)).any() or (b.min(axis=0) > a.max(axis=0)).any():
        return False
    rows = np.r_[np.c_[a.T, -b.T], np.kron(np.eye(2), np.ones(3))]
    return linprog(np.zeros(6), A_eq=rows, b_eq=[0, 0, 0, 1, 1], bounds=(1e-4, 1)).status == 0


@settings(max_examples=3)
@given(st.integers(0, 10**6))
def test_a_crumpled_open_mesh(seed):
    vertices, faces = blob(seed)
    vertices, faces = vertices + np.random.default_rng(seed).normal(0, 0.25, vertices.shape), faces[:40]
    expected = [[i, j] for i, j in combinations(range(40), 2) if interiors_meet(*vertices[faces[[i, j]]])]
    assert crossings(vertices, faces) == expected


@pytest.mark.parametrize("frame", FRAMES)
def test_neighbours_and_t_junctions_are_not_listed(frame):
    coarse = block([0] * 3, [3, 5, 7])
    mixed = coarse.subdivide([0, 3, 8]).subdivide([0, 1, 12])
    for mesh in mixed, bored_plate(200), prism(1, 100, 500), subdivided(coarse, 3):
        assert crossings(FRAMES[frame](mesh)[0]) == []


def test_overlaps_in_a_plane_and_folds_are_listed():
    base = [[0, 0, 0], [4, 0, 0], [0, 4, 0]]
    for other in base, [[1, 1, 0], [2, 1, 0], [1, 2, 0]], [[0, 0, 0], [4, 0, 0], [3, 3, 0]]:
        assert crossings(*soup([base, other])) == [[0, 1]]
    assert crossings(*soup([base, [[4, 0, 0], [4, 4, 0], [0, 4, 0]]])) == []


def test_only_shells_that_overlap_cross():
    assert crossings(*joined(box(0, 3), box(1, 2))) == []
    pairs = np.array(crossings(*joined(box(0, 2), box([1, 0.7, 1.2], 3))))
    assert len(pairs) and (pairs // 12 == [0, 1]).all()


@pytest.mark.parametrize("name", ["fandisk.obj", "featuretype.STL", "plate_holes.STL"])
def test_clean_parts_have_none(name):
    assert shared_mesh(name).self_intersections(workers=2).shape == (0, 2)


def test_a_distant_slab_hides_no_crossing_of_narrow_triangles():
    pipes = prism(0.01, 2, 32) + placed(prism(0.01, 2, 32), at(0.001, turn=(1, 0, 0)))
    assert len(crossings(pipes + block([-50, -50, -5], [50, 50, -4]))) > 0.8 * len(crossings(pipes)) > 0
