import pytest
import trimesh

import ncpoly
from tests.collision.depth_reference import reference_depth
from tests.collision.peers import random_poses
from tests.support import ROOT


def depth_of_both(a, b):
    found = ncpoly.clearance(a, b, signed=True)
    assert found.least_depth == found.depth > 0
    return found.depth, reference_depth(a, b, 1.2 * found.depth)


def test_the_reference_has_the_depth_of_a_box_in_a_corner():
    box = ncpoly.Polyhedron(trimesh.creation.box().apply_translation([2.2, 2.1, 1]))
    assert reference_depth(ncpoly.load(ROOT / "meshes/l.stl"), box, 9) == pytest.approx(0.5, abs=1e-8)


@pytest.mark.parametrize("seed", range(12))
def test_the_kernels_agree_with_the_reference(seed):
    """An L, and a smaller L or a star that is pressed into its reflex edge."""
    other = trimesh.load_mesh(ROOT / "meshes" / ("l.stl" if seed % 2 else "star_pyramid.stl"))
    other.apply_translation(-other.centroid).apply_scale(1.5 / other.scale)
    other.apply_transform(random_poses(12, 0, 0.1)[seed]).apply_translation([2.15, 2.15, 1])
    depth, expected = depth_of_both(ncpoly.load(ROOT / "meshes/l.stl"), ncpoly.Polyhedron(other))
    assert depth == pytest.approx(expected, abs=1e-7)
