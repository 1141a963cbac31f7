"""Gradients in PyTorch, against finite differences. CI installs PyTorch; elsewhere these may skip."""

import doctest

import numpy as np
import pytest
import shapely
import trimesh
from numpy.testing import assert_allclose

import ncpoly
from tests.support import ROOT, blob, box, points_around

torch = pytest.importorskip("torch")
BUMPY = ncpoly.Polyhedron(blob(0))
CUBE = ncpoly.Polyhedron(box())


def leaf(values, dtype=torch.float64):
    return torch.tensor(np.array(values), dtype=dtype, requires_grad=True)


@pytest.mark.parametrize("part", [BUMPY, ncpoly.Polyhedron(shapely.Point(0, 0).buffer(1, 2))], ids=repr)
@pytest.mark.parametrize("batch", [(3, 8), ()])
def test_gradcheck(part, batch):
    points = points_around(part, int(np.prod(batch))).reshape(*batch, -1)
    assert torch.autograd.gradcheck(
        lambda *inputs: ncpoly.torch.signed_distance(part, *inputs), (leaf(points), leaf(part.vertices))
    )
    assert torch.autograd.gradcheck(lambda points: ncpoly.torch.signed_distance(part, points), leaf(points))


@pytest.mark.parametrize("dtype", [torch.float32, torch.float64, torch.bfloat16])
def test_dtype_is_kept(dtype):
    points, vertices = leaf([[0.5, 0.25, 2]], dtype), leaf(CUBE.vertices, dtype)
    distances = ncpoly.torch.signed_distance(CUBE, points, vertices)
    distances.sum().backward()
    assert (distances.tolist(), points.grad.tolist(), vertices.grad.sum(0).tolist()) == ([1], [[0, 0, 1]], [0, 0, -1])
    assert {distances.dtype, points.grad.dtype, vertices.grad.dtype} == {dtype}
    assert ncpoly.torch.signed_distance(CUBE, [0, 0, 2], vertices).dtype == dtype


def test_gradients_on_the_surface_are_outward_normals():
    points, vertices = leaf([[0.5, 0.25, 1], [0.5, 1, 1], [1, 1, 1]]), leaf(CUBE.vertices)
    ncpoly.torch.signed_distance(CUBE, points, vertices).sum().backward()
    assert_allclose(points.grad, np.array([[0, 0, 1], [0, 1, 1], [1, 1, 1]]) / np.sqrt([[1], [2], [3]]))
    assert_allclose(vertices.grad.sum(0), -points.grad.sum(0))


def test_a_point_that_is_not_finite_spoils_no_gradient():
    vertices = leaf(CUBE.vertices)
    distances = ncpoly.torch.signed_distance(CUBE, [[np.nan, 0, 0], [2, 2, 1]], vertices)
    distances.nansum().backward()
    assert distances[0].isnan()
    assert_allclose(vertices.grad.sum(0), [-(0.5**0.5), -(0.5**0.5), 0])


def test_a_mesh_that_is_no_polyhedron_is_refused():
    with pytest.raises(ncpoly.InputError, match="Polyhedron"):
        ncpoly.torch.signed_distance(trimesh.creation.box(), torch.zeros(3))


def test_the_docstring():
    assert doctest.testmod(ncpoly.torch, extraglobs={"ncpoly": ncpoly, "trimesh": trimesh}).failed == 0


def test_a_robots_clearance_passes_gradcheck_in_and_out_of_collision():
    arm, scene = ncpoly.Robot.from_urdf(ROOT / "meshes/arm/arm.urdf"), ncpoly.Scene()
    scene.add("shelf", ncpoly.load(ROOT / "meshes/shelf.stl"))
    q = leaf([[0.35, 0.25, 1.55, -0.23], [0.07, 0.25, 1.55, -0.23]])
    assert ncpoly.torch.clearance(arm, q, scene).sign().tolist() == [1, -1]
    assert torch.autograd.gradcheck(lambda q: ncpoly.torch.clearance(arm, q, scene), q)
