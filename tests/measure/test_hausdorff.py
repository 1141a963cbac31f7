"""The Hausdorff distance, against formulas, dense samples, and Sacht and Jacobson's bounds."""

import pickle

import numpy as np
import pytest
import shapely
import trimesh
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import ncpoly
from ncpoly import Polyhedron, hausdorff
from ncpoly.measure import hausdorff as measure
from tests.support import arrays, blob, box, brute_distances, soup, terrain, turned

THIRDS = np.c_[np.cos(np.arange(3) * 2 * np.pi / 3), np.sin(np.arange(3) * 2 * np.pi / 3), np.zeros(3)]


def test_the_farthest_point_is_no_vertex():
    specks = soup(THIRDS[:, None] * (1 + 1e-3 * np.arange(3))[:, None] + [[0, 0, 0], [0, 0, 1e-3], [0, 0, -1e-3]])
    far = pickle.loads(pickle.dumps(hausdorff(soup(THIRDS), specks, directed=True)))
    assert far.distance <= 1 <= far.upper_bound <= far.distance + 3e-6
    assert far.point_a == approx([0, 0, 0], abs=1e-5)


@pytest.mark.parametrize("shift", [0, [665187, 5648349, 241]])
def test_the_same_surface_in_other_triangles(shift):
    cube, finer = turned(box(), 0), turned(arrays(trimesh.Trimesh(*box()).subdivide_to_size(0.13)), 0)
    flipped = turned((box()[0] * [-1, 1, 1] + [1, 0, 0], box()[1]), 0)
    for other in finer, flipped:
        far = hausdorff((cube[0] + shift, cube[1]), (other[0] + shift, other[1]))
        assert 0 <= far.distance <= 1e-8
        assert far.distance <= far.upper_bound <= 3e-6


@pytest.mark.parametrize("tolerance", [None, 1e-10, 0])
def test_a_plateau_and_a_ridge(tolerance):
    flat = terrain(lambda x, y: 0 * x, 3)
    walls = soup([[[x, -9, -9], [x, 9, -9], [x, 0, 9]] for x in (0, 1.1)])
    for target, distance in (terrain(lambda x, y: 0 * x + 0.25, 12), 0.25), (walls, 0.55):
        far = hausdorff(flat, target, directed=True, tolerance=tolerance)
        assert (
            far.distance - 1e-15
            <= distance
            <= far.upper_bound
            <= far.distance + (1.5e-6 if tolerance is None else 1e-10)
        )


@settings(max_examples=20)
@given(st.integers(0, 2**31), st.sampled_from([1e-6, 1, 1e6]))
def test_no_sample_is_further_and_the_points_attain_it(seed, scale):
    a, b = ((vertices * scale, faces) for vertices, faces in (blob(seed), turned(blob(seed + 1, 2), seed)))
    far, there, back = hausdorff(a, b), hausdorff(a, b, directed=True), hausdorff(b, a, directed=True, workers=1)
    assert far.upper_bound - far.distance <= 4e-6 * scale
    assert far.distance == approx(max(there.distance, back.distance), abs=4e-6 * scale)
    samples = trimesh.sample.sample_surface(trimesh.Trimesh(*a, process=False), 20_000, seed=0)[0]
    assert Polyhedron(b).nearest(samples).distance.max() <= there.upper_bound
    assert brute_distances(*b, [there.point_a]).min() == approx(there.distance)
    assert np.linalg.norm(far.point_a - far.point_b) == approx(far.distance)
    assert max(brute_distances(*a, [far.point_a]).min(), brute_distances(*b, [far.point_b]).min()) < 1e-13 * scale


@pytest.mark.parametrize("seed", range(4))
def test_bounds_overlap_the_peers(seed):
    peer = pytest.importorskip("cascading_upper_bounds")
    a, b = blob(seed, 2), blob(seed + 9, 3)
    low, high, *_ = peer.pompeiu_hausdorff(a[0], a[1].astype(np.int32), b[0], b[1].astype(np.int32), 1e-7)
    far = hausdorff(a, b, directed=True, tolerance=1e-7)
    assert max(low, far.distance) <= min(high, far.upper_bound) + 1e-15


def test_polygons():
    square, notched = shapely.box(0, 0, 4, 4), shapely.box(0, 0, 4, 4) - shapely.box(1, 1, 3, 5)
    assert hausdorff(square, notched, directed=True).point_a == approx([2, 4], abs=1e-5)
    assert hausdorff(square, notched).distance == approx(1, abs=1e-5)
    with pytest.raises(ncpoly.InputError, match="dimensions"):
        hausdorff(square, box())


@pytest.mark.parametrize("is_exported", [False, True])
def test_strips_that_cross_strips_are_merged_first(is_exported, monkeypatch):
    def strips(axis, height, count=400):
        x, i = np.linspace(0, 1, count + 1), np.arange(count)
        vertices = np.r_[np.c_[x, 0 * x, 0 * x + height], np.c_[x, 0 * x + 1, 0 * x + height]][:, [axis, 1 - axis, 2]]
        mesh = vertices, np.r_[np.c_[i, i + 1, i + count + 2], np.c_[i, i + count + 2, i + count + 1]]
        return ncpoly.Polyhedron(turned(mesh, 1)[0].astype("f4") if is_exported else vertices, mesh[1])

    sizes, flattened = [], measure.flattened

    def counted(*arguments):
        sizes.append(len((surface := flattened(*arguments)).triangles))
        return surface

    monkeypatch.setattr(measure, "flattened", counted)
    far = ncpoly.hausdorff(strips(0, 0), strips(1, 1e-4), directed=True)
    assert far.distance == approx(1e-4, abs=2e-7)
    assert far.distance <= far.upper_bound <= far.distance + 1.8e-6
    assert sizes == [2]
