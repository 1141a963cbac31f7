"""Dask arrays, on threads and on a real cluster of processes."""

import os
import signal
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import ncpoly
from ncpoly.mesh.boundary import Boundary
from tests.collision.peers import at, random_poses
from tests.core.problems import cube
from tests.support import ROOT, blob, box, points_around

da = pytest.importorskip("dask.array")
distributed = pytest.importorskip("distributed")
PART = ncpoly.Polyhedron(blob(0, 2))
POINTS = points_around(PART, 6000)


def assert_lazy_and_equal(query, values, chunks):
    lazy = query(da.from_array(values, chunks))
    assert isinstance(lazy, da.Array)
    assert (lazy.shape, lazy.dtype) == (query(values).shape, query(values).dtype)
    assert_array_equal(lazy.compute(), query(values))


@pytest.mark.parametrize("shape", [PART, cube(0, 1, 3)], ids=type)
@pytest.mark.parametrize("name", ["contains", "distance", "project"])
def test_points(shape, name):
    assert_lazy_and_equal(getattr(shape, name), POINTS.reshape(20, 300, 3), (7, 200, 2))
    assert_lazy_and_equal(getattr(shape, name), POINTS[0], 3)


def test_poses_and_configurations():
    poses, scene, arm = random_poses(50, 0, 3), ncpoly.Scene(), ncpoly.Robot.from_urdf(ROOT / "meshes/arm/arm.urdf")
    scene.add("rock", PART, at(1))
    q = np.random.default_rng(0).normal(size=(50, 4))
    assert_lazy_and_equal(lambda poses: ncpoly.collides(PART, PART, at(0.5), poses, margin=0.1), poses, 16)
    assert_lazy_and_equal(lambda poses: scene.collides(PART, poses), poses, 16)
    assert_lazy_and_equal(scene.signed_distance, POINTS, 2000)
    assert_lazy_and_equal(lambda q: arm.collides(q, scene), q, 16)
    assert_lazy_and_equal(lambda q: arm.link_poses(q)["hand"], q, 16)


def assert_lazy_fields(query, values, chunks, names):
    lazy, eager = query(da.from_array(values, chunks), lazy=True), query(values)
    for name in names.split():
        field = getattr(lazy, name)
        assert (type(field), field.shape, field.dtype) == (
            da.Array,
            getattr(eager, name).shape,
            getattr(eager, name).dtype,
        )
        assert_array_equal(field.compute(), getattr(eager, name))
    assert isinstance(query(da.from_array(values, chunks)).distance, np.ndarray)


def test_lazy_nearest():
    names = "point distance index signed_distance gradient barycentric dim lattice_face"
    assert_lazy_fields(PART.nearest, POINTS.reshape(20, 300, 3), (7, 200, 2), names)
    metrics = np.eye(3) * np.random.default_rng(0).uniform(1, 9, (6000, 1, 3))
    for metric in metrics, metrics[0]:
        assert_lazy_fields(partial(PART.nearest, metric=metric), POINTS, 2500, "distance gradient")
    assert PART.nearest(POINTS[0], lazy=True).distance.compute() == PART.nearest(POINTS[0]).distance


def test_lazy_clearances():
    poses, scene, arm = random_poses(50, 0, 3), ncpoly.Scene(), ncpoly.Robot.from_urdf(ROOT / "meshes/arm/arm.urdf")
    scene.add("rock", PART, at(1))
    q = np.random.default_rng(0).normal(size=(50, 4))
    names = "distance colliding point_a normal"
    assert_lazy_fields(
        partial(ncpoly.clearance, PART, ncpoly.Sphere(1), None, signed=True), poses, 16, f"{names} depth"
    )
    assert_lazy_fields(partial(scene.clearance, PART, max_distance=1), poses, 16, f"{names} obstacle")
    assert_lazy_fields(partial(arm.clearance, scene=scene), q, 16, f"{names} link obstacle gradient")
    assert_lazy_fields(arm.self_clearance, q, 16, f"{names} link obstacle")
    assert_lazy_fields(scene.nearest, POINTS, 2500, "signed_distance obstacle")
    assert scene.clearance(PART, poses, lazy=True).depth is None
    with pytest.raises(ncpoly.InputError, match="needs an array"):
        scene.clearance(PART, lazy=True)


def test_fields_that_are_computed_together_share_their_queries(monkeypatch):
    searched, search = [], Boundary.search
    monkeypatch.setattr(
        Boundary, "search", lambda self, found, reach: searched.append(len(found.queries)) or search(self, found, reach)
    )
    hit = PART.nearest(da.from_array(POINTS, 2000), lazy=True)
    assert not searched
    da.compute(hit.point, hit.distance, scheduler="synchronous")
    assert searched == [2000] * 3


def test_a_lazy_grid_goes_to_zarr(tmp_path):
    whole = PART.sdf_grid(50, dtype=np.float32, max_distance=0.3).values
    lazy = PART.sdf_grid(50, dtype=np.float32, max_distance=0.3, chunks=(24, 30, -1)).values
    assert (lazy.chunksize, lazy.dtype) == ((24, 30, whole.shape[2]), np.float32)
    lazy.to_zarr(tmp_path / "grid.zarr")
    assert_array_equal(da.from_zarr(tmp_path / "grid.zarr").compute(), whole)


def test_a_lazy_grid_may_exceed_memory():
    grid = ncpoly.Polyhedron(box()).sdf_grid(3001, chunks=200)
    assert grid.values.nbytes > 2e11
    assert grid.values[1500, 1500, 1500].compute() == pytest.approx(-0.5)


def test_bad_shape_is_refused_before_any_work():
    with pytest.raises(ncpoly.InputError, match="shape"):
        PART.contains(da.zeros((10, 2)))


@pytest.fixture(scope="module")
def client():
    options = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0", "dashboard": False},
    }
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=2, processes=True, **options) as cluster,
        cluster.get_client() as client,
    ):
        yield client


def test_each_worker_builds_the_shape_once(client):
    def count_builds():
        from ncpoly.mesh import boundary

        build, boundary.builds = boundary.fit_bvh, []
        boundary.fit_bvh = lambda *mesh: boundary.builds.append(1) or build(*mesh)

    def builds():
        from ncpoly.mesh import boundary

        return len(boundary.builds)

    client.run(count_builds)
    for query in PART.signed_distance, PART.project:
        assert_lazy_and_equal(query, POINTS, 200)
    assert max(client.run(builds).values()) == 1


def test_levels_on_the_cluster(client):
    shape, f = cube(0, 1, 3), ncpoly.SquaredDistance([2, 3, 0.5])
    assert shape.minimize(f, method="levels", executor=client.get_executor()).x.tolist() == [1, 1, 0.5]


def test_a_worker_dies_mid_job(client, tmp_path):
    def die_once(block, block_id=None, marker=tmp_path / "died"):
        if block_id == (20, 0) and not marker.exists():
            marker.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return block

    points = da.from_array(POINTS, (200, 3)).map_blocks(die_once, dtype=float)
    assert_array_equal(PART.signed_distance(points).compute(), PART.signed_distance(POINTS))
    assert (tmp_path / "died").exists()
