"""Clearance between two bodies."""

import numpy as np

from ncpoly.batch.cluster import takes_dask
from ncpoly.batch.threads import Progress
from ncpoly.checks import BooleanEach, Floats, not_negative
from ncpoly.collision.bodies import BodyLike, prepared
from ncpoly.collision.poses import PoseLike, rigid, two_rigid
from ncpoly.collision.query import PairQuery
from ncpoly.collision.results import Clearance, clearance_from
from ncpoly.errors import InputError


def _pose_rows(pose_a: PoseLike, pose_b: PoseLike) -> tuple[Floats, tuple[int, ...]]:
    if (row := two_rigid(pose_a, pose_b)) is not None:
        return row, ()
    of_a, of_b = rigid(pose_a, "pose_a"), rigid(pose_b, "pose_b")
    try:
        shape = () if of_a.ndim == of_b.ndim == 2 else np.broadcast_shapes(of_a.shape[:-2], of_b.shape[:-2])
    except ValueError:
        raise InputError(
            f"pose_a and pose_b must be equally many, but have shapes {of_a.shape} and {of_b.shape}"
        ) from None
    poses = np.empty((*shape, 2, 4, 4))
    poses[..., 0, :, :], poses[..., 1, :, :] = of_a, of_b
    return poses.reshape(-1, 32), shape


def clearance(
    a: BodyLike,
    b: BodyLike,
    pose_a: PoseLike = None,
    pose_b: PoseLike = None,
    *,
    max_distance: float = np.inf,
    signed: bool = False,
    workers: int | None = None,
    progress: Progress = False,
) -> Clearance:
    """The gap between two bodies, at rigid poses of shape (4, 4) or (n, 4, 4). None is the identity.

    A body is a Polyhedron, Trimesh, bounded ConvexPolyhedron, Sphere, Capsule, Cylinder, Box or Cloud. With
    `signed=True` a collision gets its `depth`: the length of the shortest translation of b that parts the two.

    >>> above = trimesh.transformations.translation_matrix([0, 0, 2])
    >>> print(ncpoly.clearance(ncpoly.Box([1, 1, 1]), ncpoly.Sphere(0.5), pose_b=above).distance)
    1.0
    >>> print(ncpoly.clearance(ncpoly.Box([1, 1, 4]), ncpoly.Sphere(0.25), pose_b=above, signed=True).depth)
    0.25
    """
    query, (rows, shape) = PairQuery(prepared(a), prepared(b)), _pose_rows(pose_a, pose_b)
    gaps = query.least(rows, not_negative(max_distance, "max_distance"), signed, workers, progress)
    return clearance_from(gaps, shape, signed)


@takes_dask(("a", "b"), pose_a=2, pose_b=2)
def collides(
    a: BodyLike,
    b: BodyLike,
    pose_a: PoseLike = None,
    pose_b: PoseLike = None,
    *,
    margin: float = 0.0,
    workers: int | None = None,
    progress: Progress = False,
) -> BooleanEach:
    """Whether the clearance is at most the margin, for each pose. It stops at the first proof.

    >>> print(ncpoly.collides(ncpoly.Box([1, 1, 1]), ncpoly.Sphere(0.1)))
    True
    """
    query, (rows, shape) = PairQuery(prepared(a), prepared(b)), _pose_rows(pose_a, pose_b)
    return query.any_within(rows, shape, not_negative(margin, "margin"), workers, progress)
