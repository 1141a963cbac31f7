"""trimesh's ray and thickness calls, and the odd input that it takes."""

import pickle
import sys

import numpy as np
import pytest
import trimesh

import ncpoly
from ncpoly import compat
from tests.support import blob, brute_distances, letter_l

L, CUBE = trimesh.Trimesh(*letter_l()), trimesh.creation.box()


def test_ray_queries_equal_trimesh():
    pytest.importorskip("rtree")
    mesh, rays = trimesh.Trimesh(*blob(0, 2)), np.random.default_rng(0).normal(0, 0.5, (2, 300, 3))
    ours, theirs = compat.RayMeshIntersector(mesh), trimesh.ray.ray_triangle.RayMeshIntersector(mesh)
    for query in "intersects_first", "intersects_any":
        assert np.array_equal(getattr(ours, query)(*rays), getattr(theirs, query)(*rays))
    for multiple in True, False:
        tables = [np.column_stack(ray.intersects_location(*rays, multiple_hits=multiple)) for ray in (ours, theirs)]
        np.testing.assert_allclose(*(rows[np.lexsort(rows.T)] for rows in tables), atol=1e-12)
    assert np.array_equal(ours.intersects_id(*rays, max_hits=1), ours.intersects_id(*rays, multiple_hits=False))
    assert pickle.loads(pickle.dumps(ours)).contains_points([[0, 0, 0], [2, 0, 0]]).tolist() == [True, False]


@pytest.mark.parametrize("method", ["max_sphere", "ray"])
@pytest.mark.parametrize("exterior", [False, True])
def test_thickness_equals_trimesh(method, exterior):
    pytest.importorskip("rtree")
    points = trimesh.sample.sample_surface(L, 200, seed=0)[0].astype(np.float32)
    expected = trimesh.proximity.thickness(L, points, exterior, method=method)
    np.testing.assert_allclose(compat.thickness(L, points, exterior, method=method), expected, atol=1e-3)


def test_balls_and_longest_rays():
    centres, radii = compat.max_tangent_sphere(L, [[3, 2, 1], [4, 1, 1]], False, [[0, 5, 0], [1, 0, 0]])
    np.testing.assert_allclose(centres, [[3, 3, 1], [np.nan] * 3])
    np.testing.assert_allclose(radii, [1, np.inf])
    tiny = trimesh.creation.box([1e-6] * 3)
    assert compat.longest_ray(tiny, [[0, 0, 5e-7]], [[0, 0, -3]]) == pytest.approx([1e-6])
    with pytest.raises(ncpoly.InputError, match="1 points but 2 directions"):
        compat.longest_ray(L, [[0, 0, 0]], np.ones((2, 3)))


def test_nearby_faces_hold_every_nearest_one():
    mesh, points = trimesh.Trimesh(*blob(0, 2)), np.random.default_rng(0).normal(0, 0.4, (50, 3))
    distances = brute_distances(np.array(mesh.vertices), mesh.faces, points)
    found = compat.nearby_faces(mesh, points)
    for row, faces in zip(distances, found, strict=True):
        assert set(np.flatnonzero(row <= row.min() + 1e-12)) <= set(faces)
    assert np.median([len(faces) for faces in found]) < 40
    assert compat.nearby_faces(mesh, np.empty((0, 3))) == []


def test_an_empty_mesh_meets_nothing():
    empty, manager = trimesh.Trimesh(), compat.CollisionManager()
    assert compat.RayMeshIntersector(empty).intersects_first([[0, 0, 0]], [[0, 0, 1]]).tolist() == [-1]
    assert compat.contains(empty, [[0, 0, 0]]).tolist() == [False]
    for name, mesh in ("a", CUBE), ("b", CUBE), ("b", empty):
        manager.add_object(name, mesh)
    manager = pickle.loads(pickle.dumps(manager))
    manager.set_transform("b", np.eye(4))
    assert not manager.in_collision_internal()
    assert not manager.in_collision_single(empty)
    assert manager.min_distance_internal("b") == sys.float_info.max
    manager.remove_object("b")
    assert manager.in_collision_single(CUBE, return_names=True) == (True, {"a"})


def test_an_unused_nan_vertex_and_a_short_transform():
    mesh = trimesh.Trimesh(np.r_[[[np.nan] * 3], CUBE.vertices], CUBE.faces + 1, process=False)
    manager = compat.CollisionManager()
    manager.add_object("a", mesh, np.c_[np.eye(3), [3, 0, 0]])
    assert manager.min_distance_single(CUBE) == 2
    assert compat.ProximityQuery(mesh).vertex(CUBE.vertices)[1].tolist() == list(range(1, 9))
    mesh.faces = CUBE.faces
    with pytest.raises(ncpoly.InputError, match="finite"):
        compat.closest_point(mesh, [[0, 0, 0]])


def test_a_script_written_for_embree():
    ray = ncpoly.compat.RayMeshIntersector(geometry=trimesh.creation.box())
    assert ray.intersects_location([[0.1, 0.2, 2]], [[0, 0, -1]], False)[0] == pytest.approx(
        np.array([[0.1, 0.2, 0.5]])
    )
