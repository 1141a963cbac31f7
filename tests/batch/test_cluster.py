"""Dask arrays, on threads and on a real cluster of processes."""

import os
import signal

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import ncpoly
from tests.collision.peers import at, random_poses
from tests.core.problems import cube
from tests.support import ROOT, blob, points_around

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

        build, boundary.builds = boundary.build_bvh, []
        boundary.build_bvh = lambda *mesh: boundary.builds.append(1) or build(*mesh)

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
