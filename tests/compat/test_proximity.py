"""compat's point queries, beside trimesh's own and brute force."""

import gc
import inspect
import weakref

import numpy as np
import pytest
import trimesh

import ncpoly
from ncpoly import compat
from ncpoly.compat.meshes import part_of
from tests.support import blob, box, brute_distances, letter_l, points_around, run_python, star_pyramid

QUERIES = [compat.closest_point, compat.signed_distance, compat.contains]


def parameters(function):
    return [(p.name, p.default, p.kind) for p in inspect.signature(function).parameters.values()]


@pytest.mark.parametrize("name", sorted(set(compat.__all__) - {"contains"}))
def test_arguments_are_trimeshs(name):
    homes = trimesh.proximity, trimesh.collision, trimesh.ray.ray_triangle
    ours, theirs = getattr(compat, name), next(getattr(home, name) for home in homes if hasattr(home, name))
    if name == "RayMeshIntersector":  # It takes Embree's arguments too.
        assert [p[0] for p in parameters(ours)] == [parameters(theirs)[0][0], "scale_to_box", "geometry"]
    elif not name.endswith("Data"):
        assert parameters(ours) == parameters(theirs)
    for member in (member for member in vars(theirs) if not member.startswith("_")):
        assert type(getattr(ours, member)) is type(getattr(theirs, member))
        if callable(getattr(theirs, member)) and member != "on_surface":  # A decorator hides that one's.
            mine, expected = (parameters(getattr(kind, member)) for kind in (ours, theirs))
            if member == "min_distance_internal" and expected[1][0] != "name":  # Older trimesh lacks it.
                del mine[1]
            if member == "intersects_location":
                assert mine.pop(3)[:2] == ("multiple_hits", True)  # As in Embree's
            assert mine == expected


@pytest.mark.parametrize("arrays", [letter_l(), star_pyramid(), blob(0), blob(1, 2)])
def test_answers_are_trimeshs(arrays):
    pytest.importorskip("rtree")
    mesh = trimesh.Trimesh(arrays[0] * 100, arrays[1])  # Large, for the sake of trimesh's absolute tolerance.
    points, query = points_around(mesh, 300), compat.ProximityQuery(mesh)
    ours = *query.on_surface(points=points), query.signed_distance(points), compat.contains(mesh, points)
    theirs = *mesh.nearest.on_surface(points), mesh.nearest.signed_distance(points), mesh.contains(points)
    ours, theirs = (*ours, *query.vertex(points)), (*theirs, *mesh.nearest.vertex(points))
    for number, (mine, other) in enumerate(zip(ours, theirs, strict=True)):
        assert (type(mine), mine.shape, mine.dtype, mine.flags.writeable) == (
            np.ndarray,
            other.shape,
            other.dtype,
            True,
        )
        if number != 2:
            np.testing.assert_allclose(mine, other, atol=1e-6)
    distances = brute_distances(np.array(mesh.vertices), mesh.faces, points)
    np.testing.assert_allclose(distances[np.arange(300), ours[2]], distances.min(axis=1), atol=1e-9)
    assert query.vertex(points[0]) == mesh.nearest.vertex(points[0])


def test_sign_near_the_surface():
    points = np.array([[0.5, 0.5, 1], [0.5, 0.5, 1 + 1e-9], [0.5, 0.5, 1 + 1e-7], [0.5, 0.5, 0.9]])
    assert np.signbit(compat.signed_distance(trimesh.Trimesh(*box()), points)).tolist() == [False, False, True, False]
    tiny = trimesh.Trimesh(*box(0, 1e-9), process=False)
    assert compat.signed_distance(tiny, [[2e-9, 0, 0]]) == pytest.approx(-1e-9, abs=1e-20)


def test_no_points_and_bad_rows():
    mesh = trimesh.creation.box()
    for nothing in ([], np.empty((0, 3))):
        assert [array.shape for array in compat.closest_point(mesh, nothing)] == [(0, 3), (0,), (0,)]
        assert compat.signed_distance(mesh, nothing).shape == compat.contains(mesh, nothing).shape == (0,)
    points = [[np.nan, 0, 0], [0, 0, 0]]
    assert compat.closest_point(mesh, points)[2][0] == -1
    np.testing.assert_array_equal(compat.signed_distance(mesh, points), [np.nan, 0.5])
    assert compat.contains(mesh, points).tolist() == [False, True]


@pytest.mark.parametrize("query", QUERIES)
def test_bad_input(query):
    cube = trimesh.creation.box()
    for points in ([0, 0, 0], [[0, 0]], np.zeros((2, 2, 3)), None):
        with pytest.raises(ncpoly.InputError, match="points"):
            query(cube, points)
    empty = [] if query is compat.contains else [(trimesh.Trimesh(), "no faces")]
    for mesh, cause in ((cube.scene(), "to_mesh"), ("a.stl", "not str"), *empty):
        with pytest.raises(ncpoly.InputError, match=cause):
            query(mesh, [[0, 0, 0]])


def test_open_mesh_warns_unless_the_caller_chose():
    mesh = trimesh.Trimesh(box()[0], box()[1][1:])
    with pytest.warns(ncpoly.OpenMeshWarning):
        assert compat.contains(mesh, [[0.5] * 3])[0]
    assert not compat.contains(ncpoly.Polyhedron(mesh, solid=False), [[0.5] * 3])[0]


def test_bvh_is_kept_until_the_mesh_changes_or_goes():
    mesh = trimesh.Trimesh(*box())
    query, part, point = compat.ProximityQuery(mesh), weakref.ref(part_of(mesh)), [[0, 0, 5]]
    assert query.on_surface(point)[1] == query.vertex(point)[0] == 4
    assert part_of(mesh) is part()
    mesh.apply_translation([0, 0, 1])
    assert query.on_surface(point)[1] == query.vertex(point)[0] == 3
    np.asarray(mesh.vertices)[:, 2] += 1
    assert query.on_surface(point)[1] == query.vertex(point)[0] == 2
    last = weakref.ref(part_of(mesh))
    del mesh, query
    gc.collect()
    assert part() is last() is None


def test_needs_neither_rtree_nor_fcl():
    script = """
import sys
sys.modules.update(rtree=None, fcl=None, embreex=None)
import trimesh
from ncpoly import compat
cube = trimesh.creation.box()
manager = compat.scene_to_collision(cube.scene())[0]
print(compat.signed_distance(cube, [[0, 0, 0]]), manager.in_collision_single(cube))
"""
    done = run_python("-c", script)
    assert done.stdout == "[0.5] True\n", done.stderr
