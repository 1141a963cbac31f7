"""The shortcut for clean meshes decides as the full repair does."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import ncpoly
from ncpoly.mesh.clean import oriented_if_clean
from tests.support import blob, box, inside_out, joined, shared_mesh, soup, terrain


def surface_of(mesh, rule="nonzero"):
    return ncpoly.Polyhedron(mesh, rule=rule)._boundary


def assert_decided_alike(surface):
    quick, full = oriented_if_clean(surface), surface._repaired()
    assert quick.is_open == full.is_open
    assert_array_equal([quick.facing, quick.is_one_sided], [full.facing, full.is_one_sided])
    for ours, theirs in zip(quick.weightings, full.weightings, strict=True):
        assert_array_equal(ours.weights, theirs.weights)
        assert ours.lowest == theirs.lowest
        assert sorted(surface.vertices[ours.open_edges].tolist()) == sorted(full.mended[theirs.open_edges].tolist())


@given(st.integers(0, 1000), st.floats(-0.9, 1.1), st.booleans(), st.sampled_from(["nonzero", "side"]))
def test_a_ball_with_a_cap_cut_off(seed, height, is_inside_out, rule):
    vertices, faces = blob(seed, 2)
    directions = vertices / np.linalg.norm(vertices, axis=1, keepdims=True)
    kept = faces[directions[faces, 2].min(axis=1) < min(height, 0.9)]
    mesh = soup(vertices[kept])
    assert_decided_alike(surface_of(inside_out(mesh) if is_inside_out else mesh, rule))


@pytest.mark.parametrize("mesh", [box(), joined(box(0, 2), box(1, 3)), terrain(np.multiply, 6)])
def test_solids_and_a_sheet(mesh):
    assert_decided_alike(surface_of(mesh))


def test_the_bunny():
    part = shared_mesh("stanford-bunny.obj")
    assert_decided_alike(surface_of((part.vertices, part.faces)))


def test_cracks_and_t_junctions_are_left_to_the_repair():
    vertices, faces = box()
    a, b, c = vertices[faces[0]]
    for patch in [[a, b, (b + c) / 2], [a, (b + c) / 2, c]], [[a, b, c + 1e-15]]:
        surface = surface_of(soup(np.r_[vertices[faces[1:]], patch]))
        assert oriented_if_clean(surface) is None
        assert not surface.oriented.is_open
