"""Signed distances that PyTorch can differentiate. This module needs the extra ``torch``."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ncpoly.collision.scene import Scene
from ncpoly.errors import InputError
from ncpoly.extras import import_extra
from ncpoly.robots.robot import Robot
from ncpoly.shapes.polyhedron import Polyhedron

if TYPE_CHECKING:
    import torch
else:
    torch = import_extra("torch", "torch")

__all__ = ["clearance", "signed_distance"]


def signed_distance(
    part: Polyhedron,
    points: torch.Tensor | ArrayLike,
    vertices: torch.Tensor | ArrayLike | None = None,
    *,
    workers: int | None = None,
) -> torch.Tensor:
    """Evaluate the signed distance field (SDF) of a mesh, with gradients for the points and the vertices.

    The query runs on the CPU in float64, whatever the tensors' device and dtype. On the surface, the gradient is
    that of the outward normal. There are no second derivatives.

    Parameters
    ----------
    part : Polyhedron
        The mesh, or a polygon.
    points : (..., d) torch.Tensor or array_like
        Query points, in the mesh's units.
    vertices : (n, d) torch.Tensor or array_like, optional
        Positions in place of ``part.vertices``, as for ``Polyhedron.with_vertices``. Each row has its own gradient,
        so merge a mesh's duplicate vertices first, or a fit will tear it there.
    workers : int, optional
        Number of threads. The default is one for each available core.

    Returns
    -------
    (...) torch.Tensor
        Signed distances, negative inside, in the tensors' common dtype and on their device. A point that is not
        finite gives NaN, and adds nothing to any gradient.

    Examples
    --------
    >>> import torch
    >>> points = torch.tensor([[0.0, 0.0, 2.0]], requires_grad=True)
    >>> ncpoly.torch.signed_distance(ncpoly.Polyhedron(trimesh.creation.box()), points).sum().backward()
    >>> points.grad
    tensor([[0., 0., 1.]])
    """
    if not isinstance(part, Polyhedron):
        raise InputError(f"part must be a Polyhedron, not {type(part).__name__}; ncpoly.Polyhedron makes one of a mesh")
    return _SignedDistance.apply(part, workers, points, vertices)


def clearance(
    robot: Robot,
    q: torch.Tensor | ArrayLike,
    scene: Scene | None = None,
    *,
    max_distance: float = np.inf,
    self_collision: bool = False,
    workers: int | None = None,
) -> torch.Tensor:
    """Compute a robot's signed clearance, with a gradient for its joint positions.

    The query runs on the CPU in float64, whatever the tensor's device and dtype. There are no second derivatives.

    Parameters
    ----------
    robot : Robot
        The robot.
    q : (..., dof) torch.Tensor or array_like
        Joint positions in radians and metres, in the order of ``robot.joint_names``.
    scene : Scene, optional
        The obstacles. Required unless ``self_collision=True``.
    max_distance : float, default inf
        Search no farther than this many metres. A greater clearance is clipped to it, and has a gradient of zero.
    self_collision : bool, default False
        Also check the links against each other.
    workers : int, optional
        Number of threads. The default is one for each available core.

    Returns
    -------
    (...) torch.Tensor
        The minimum distance, or in a collision the negative of the penetration depth, in the dtype of ``q`` and on its
        device.

    Examples
    --------
    >>> import torch
    >>> arm, scene = ncpoly.Robot.from_urdf("meshes/arm/arm.urdf"), ncpoly.Scene()
    >>> scene.add("shelf", ncpoly.load("meshes/shelf.stl"))
    >>> q = torch.tensor([0.0, 0.3, 0.8, 0.0], requires_grad=True)
    >>> ncpoly.torch.clearance(arm, q, scene).backward()
    >>> q.grad.shape
    torch.Size([4])
    """
    if not isinstance(robot, Robot):
        raise InputError(f"robot must be an ncpoly.Robot, not {type(robot).__name__}")
    result_type = _result_type(q)
    options: dict[str, Any] = {"max_distance": max_distance, "self_collision": self_collision, "workers": workers}
    gap = robot.clearance(_array(q), scene, signed=True, **options)
    distances = torch.tensor(np.array(np.minimum(gap.signed_distance, max_distance)), **result_type)
    return _WithGradient.apply(q, distances, torch.tensor(np.nan_to_num(np.array(gap.gradient)), **result_type))


class _WithGradient(torch.autograd.Function):
    """Values whose gradient with respect to the last axis of q is known."""

    @staticmethod
    def forward(ctx: Any, q: Any, values: torch.Tensor, gradient: torch.Tensor) -> torch.Tensor:
        ctx.save_for_backward(gradient)
        return values.clone()

    @staticmethod
    @torch.autograd.function.once_differentiable
    def backward(ctx: Any, upstream: torch.Tensor) -> tuple[Any, ...]:
        return upstream[..., None] * ctx.saved_tensors[0], None, None


def _array(value: Any) -> Any:
    return value.detach().cpu().double().numpy() if isinstance(value, torch.Tensor) else value


def _result_type(*inputs: Any) -> dict[str, Any]:
    """Choose the dtype and the device of the result."""
    tensors = [value for value in inputs if isinstance(value, torch.Tensor)]
    if any(tensor.is_complex() for tensor in tensors):
        raise InputError("tensors must hold real numbers, not complex ones")
    dtypes = [tensor.dtype for tensor in tensors if tensor.is_floating_point()] or [torch.float64]
    return {"dtype": torch.promote_types(dtypes[0], dtypes[-1]), "device": tensors[0].device if tensors else None}


class _SignedDistance(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, part: Polyhedron, workers: int | None, points: Any, vertices: Any) -> torch.Tensor:
        result_type = _result_type(points, vertices)
        ctx.part = part if vertices is None else part.with_vertices(_array(vertices))
        ctx.hit = ctx.part.nearest(_array(points), workers=workers)
        ctx.types = _result_type(points), _result_type(vertices)
        return torch.tensor(np.array(ctx.hit.signed_distance), **result_type)

    @staticmethod
    @torch.autograd.function.once_differentiable
    def backward(ctx: Any, upstream: torch.Tensor) -> tuple[Any, ...]:
        hit = ctx.hit
        is_answered = np.asarray(hit.index >= 0)
        of_points = np.where(is_answered[..., None], _array(upstream)[..., None] * hit.gradient, 0.0)
        of_vertices = np.zeros(ctx.part.vertices.shape)
        if ctx.needs_input_grad[3]:
            # By the envelope theorem, the closest point counts as fixed in its face, and moves with the corners.
            of_corners = -hit.barycentric[is_answered][:, :, None] * of_points[is_answered][:, None, :]
            np.add.at(of_vertices, ctx.part.faces[np.asarray(hit.index)[is_answered]], of_corners)
        wanted = zip((of_points, of_vertices), ctx.types, ctx.needs_input_grad[2:], strict=True)
        return (
            None,
            None,
            *(torch.tensor(gradient, **kind) if is_needed else None for gradient, kind, is_needed in wanted),
        )
