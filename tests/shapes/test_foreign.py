"""Other libraries' clouds and meshes give what their arrays give."""

import gc
import weakref
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import trimesh

import ncpoly
from ncpoly.shapes.mesh_cache import part_of
from tests.support import run_python

BOX = trimesh.creation.box([2, 2, 2])
POINTS = np.random.default_rng(0).uniform(-2, 2, (40, 3))
EXCESS = np.abs(POINTS) - 1
SIGNED = np.linalg.norm(np.maximum(EXCESS, 0), axis=1) + np.minimum(EXCESS.max(axis=1), 0)


def o3d():
    return pytest.importorskip("open3d")


def pv():
    return pytest.importorskip("pyvista")


def legacy_box():
    return o3d().geometry.TriangleMesh.create_box(2, 2, 2).translate([-1, -1, -1])


CLOUDS = {
    "frame": lambda: pd.DataFrame({"points": "a", "z": POINTS[:, 2], "x": POINTS[:, 0], "y": POINTS[:, 1]}),
    "trimesh": lambda: trimesh.PointCloud(POINTS),
    "open3d": lambda: o3d().geometry.PointCloud(o3d().utility.Vector3dVector(POINTS)),
    "open3d tensor": lambda: o3d().t.geometry.PointCloud(o3d().core.Tensor(POINTS)),
    "pyvista": lambda: pv().PolyData(POINTS),
    "pyvista set": lambda: pv().PointSet(POINTS),
}
MESHES = {
    "trimesh": BOX.copy,
    "open3d": legacy_box,
    "open3d tensor": lambda: o3d().t.geometry.TriangleMesh.from_legacy(legacy_box()),
    "pyvista triangles": lambda: pv().wrap(BOX.copy()),
    "pyvista quads": lambda: pv().Box(),
    "pyvista strips": lambda: pv().Box().triangulate().strip(),
    "pyvista volume": lambda: pv().ImageData(dimensions=(3, 3, 3), origin=(-1, -1, -1)).cast_to_unstructured_grid(),
    "pyvista blocks": lambda: pv().MultiBlock([pv().Box()]),
}


@pytest.mark.parametrize("kind", CLOUDS)
def test_cloud_is_taken_as_points(kind):
    cloud, part, scene = CLOUDS[kind](), ncpoly.Polyhedron(BOX), ncpoly.Scene()
    scene.add("box", part)
    assert np.allclose(part.signed_distance(cloud), SIGNED)
    assert np.allclose(part.nearest(cloud).distance, np.abs(SIGNED))
    assert np.allclose(scene.signed_distance(cloud), SIGNED)
    assert np.allclose(ncpoly.compat.signed_distance(BOX, cloud), -SIGNED)
    assert np.array_equal(ncpoly.Cloud(cloud).points, POINTS)
    assert np.array_equal(ncpoly.Polyhedron(cloud, [[0, 1, 2]]).vertices, POINTS)
    assert ncpoly.plot.deviation(part, cloud, SIGNED).axes


@pytest.mark.parametrize("kind", CLOUDS)
def test_cloud_is_refused_as_a_mesh(kind):
    for call in ncpoly.Polyhedron, part_of:
        with pytest.raises(ncpoly.InputError, match="points but no faces"):
            call(CLOUDS[kind]())
    with pytest.raises(ncpoly.InputError, match=r"ncpoly\.Cloud\(points"):
        ncpoly.clearance(CLOUDS[kind](), BOX)


@pytest.mark.parametrize("kind", MESHES)
def test_mesh_is_taken_as_a_part_and_as_a_body(kind):
    mesh, scene, far = MESHES[kind](), ncpoly.Scene(), trimesh.transformations.translation_matrix([5, 0, 0])
    scene.add("box", mesh)
    assert np.allclose(ncpoly.Polyhedron(mesh).signed_distance(POINTS), SIGNED)
    assert np.allclose(ncpoly.compat.signed_distance(mesh, POINTS), -SIGNED)
    assert ncpoly.clearance(mesh, mesh, None, far).distance == pytest.approx(3)
    assert np.allclose(scene.signed_distance(POINTS), SIGNED)
    assert part_of(mesh) is part_of(mesh)
    kept = weakref.ref(part_of(other := MESHES[kind]()))
    del other
    gc.collect()
    assert kept() is None


@pytest.mark.parametrize("kind", ["trimesh", "open3d", "open3d tensor", "pyvista quads"])
def test_mesh_as_points_is_its_vertices(kind):
    assert np.array_equal(np.abs(ncpoly.Cloud(MESHES[kind]()).points), np.ones((8, 3)))


@pytest.mark.parametrize(
    ("kind", "vertices"),
    [
        ("open3d", lambda mesh: np.asarray(mesh.vertices)),
        ("open3d tensor", lambda mesh: mesh.vertex.positions.numpy()),
        ("pyvista quads", lambda mesh: mesh.points),
    ],
)
def test_change_in_place_is_seen(kind, vertices):
    before = part_of(mesh := MESHES[kind]())
    vertices(mesh)[:] *= 2
    assert (before.signed_distance([5, 0, 0]), part_of(mesh).signed_distance([5, 0, 0])) == (4, 3)


def test_concave_polygon_keeps_its_notch():
    ring = [[2, 0, 0], [2, 1, 0], [1, 1, 0], [1, 2, 0], [0, 2, 0], [0, 0, 0], [5, 5, 5]]
    part = ncpoly.Polyhedron(pv().PolyData(np.array(ring, float), [6, 0, 1, 2, 3, 4, 5, 3, 4, 5, 6]), solid=False)
    assert len(part.faces) == 5
    assert part.nearest([1.4, 1.3, 0]).distance == pytest.approx(0.3)


def test_empty_ones_are_named():
    for mesh in o3d().geometry.TriangleMesh(), o3d().t.geometry.TriangleMesh(), pv().PolyData(), pv().Line():
        with pytest.raises(ncpoly.InputError, match="no faces"):
            ncpoly.Polyhedron(mesh)
    for cloud in o3d().geometry.PointCloud(), o3d().t.geometry.PointCloud(), pv().PolyData():
        assert ncpoly.Polyhedron(BOX).nearest(cloud).distance.shape == (0,)


def test_bare_tensor_is_points():
    assert np.array_equal(ncpoly.Cloud(o3d().core.Tensor(POINTS)).points, POINTS)


def test_hull_of_a_cloud():
    hull = ncpoly.ConvexPolyhedron.from_vertices(trimesh.PointCloud(BOX.vertices))
    assert np.array_equal(hull.contains(POINTS), SIGNED < 0)


def test_none_of_the_libraries_is_imported():
    code = "import sys, ncpoly, types; ncpoly.Cloud(types.SimpleNamespace(points=[[1, 2, 3]])); print(*sys.modules)"
    loaded = run_python("-c", code).stdout.split()
    assert "ncpoly.shapes.foreign" in loaded
    assert not {"open3d", "pyvista", "vtkmodules", "pandas"} & set(loaded)


@pytest.mark.parametrize("name", ["scan.ply", Path("scan.ply")])
def test_a_file_name_in_place_of_its_content_is_sent_to_the_reader(name):
    part = ncpoly.Polyhedron(trimesh.creation.box())
    with pytest.raises(ncpoly.InputError, match=r"ncpoly\.load reads"):
        ncpoly.Polyhedron(name)
    for call in part.nearest, part.signed_distance, ncpoly.Cloud, lambda points: ncpoly.align(points, part):
        with pytest.raises(ncpoly.InputError, match="load_points reads"):
            call(name)
