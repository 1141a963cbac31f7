"""Distance queries and collision detection between two bodies."""

from __future__ import annotations

import numpy as np

from ncpoly.batch.cluster import lazily, takes_dask
from ncpoly.batch.threads import Progress
from ncpoly.checks import BooleanEach, Floats, not_negative
from ncpoly.collision.allowed_overlap import any_hit
from ncpoly.collision.bodies import BodyLike, prepared
from ncpoly.collision.contact_rows import contacts_of
from ncpoly.collision.margins import checked_margin
from ncpoly.collision.poses import PoseLike, rigid
from ncpoly.collision.query import ask_of_pair, pair_query
from ncpoly.collision.results import Clearance, clearance_from, listed_clearance, plain_clearance
from ncpoly.errors import InputError
from ncpoly.kernels.bodies.body_query import ANY, CLOSEST, GAP_WORDS, NOT_RIGID


def _pose_rows(pose_a: PoseLike, pose_b: PoseLike) -> tuple[Floats, tuple[int, ...]]:
    of_a = rigid(pose_a, "pose_a")
    of_b = rigid(pose_b, "pose_b")
    try:
        shape = () if of_a.ndim == of_b.ndim == 2 else np.broadcast_shapes(of_a.shape[:-2], of_b.shape[:-2])
    except ValueError:
        raise InputError(
            f"pose_a and pose_b must be equally many, but have shapes {of_a.shape} and {of_b.shape}"
        ) from None
    poses = np.empty((*shape, 2, 4, 4))
    poses[..., 0, :, :] = of_a
    poses[..., 1, :, :] = of_b
    return poses.reshape(-1, 32), shape


def clearance(
    a: BodyLike,
    b: BodyLike,
    pose_a: PoseLike = None,
    pose_b: PoseLike = None,
    *,
    max_distance: float = np.inf,
    signed: bool = False,
    lazy: bool = False,
    workers: int | None = None,
    progress: Progress = False,
) -> Clearance:
    """Compute the minimum distance between two bodies, and optionally their penetration depth.

    Parameters
    ----------
    a, b : body
        A Polyhedron, Trimesh, bounded ConvexPolyhedron, Sphere, Capsule, Cylinder, Box, HalfSpace or Cloud.
    pose_a, pose_b : (..., 4, 4) array_like, optional
        Rigid transforms from each body's frame to the world, broadcast against each other.
        The default is the identity.
    max_distance : float, default inf
        Search no farther than this. Beyond it, the distance is reported as infinite.
    signed : bool, default False
        Also compute the penetration depth of each collision: the length of the shortest translation of
        ``b`` that separates the bodies.
    lazy : bool, default False
        Take either pose as a Dask array, and return a result whose fields are lazy Dask arrays.
    workers : int, optional
        Number of threads. By default, one for each available core.
    progress : bool or callable, default False
        True shows a progress bar. A function is called as ``progress(done, total)``.

    Returns
    -------
    Clearance
        The distance, closest points and normal for each pose, in the bodies' units.

    Raises
    ------
    InputError
        If a pose is not rigid, or the two batches of poses do not broadcast.

    Examples
    --------
    >>> above = trimesh.transformations.translation_matrix([0, 0, 2])
    >>> print(ncpoly.clearance(ncpoly.Box([1, 1, 1]), ncpoly.Sphere(0.5), pose_b=above).distance)
    1.0
    >>> print(ncpoly.clearance(ncpoly.Box([1, 1, 4]), ncpoly.Sphere(0.25), pose_b=above, signed=True).depth)
    0.25
    """
    if lazy:
        return lazily(clearance, locals(), ("a", "b"), pose_a=2, pose_b=2)
    body_a = prepared(a)
    body_b = prepared(b)
    if type(max_distance) is float and max_distance >= 0 and workers is None and not (signed or progress):
        gap = np.empty(GAP_WORDS)
        if ask_of_pair(body_a, body_b, pose_a, pose_b, CLOSEST, max_distance, gap) != NOT_RIGID:
            return plain_clearance(gap)
    query = pair_query(body_a, body_b)
    rows, shape = _pose_rows(pose_a, pose_b)
    gaps = query.least(rows, not_negative(max_distance, "max_distance"), signed, workers, progress)
    return clearance_from(gaps, shape, signed)


def contacts(
    a: BodyLike,
    b: BodyLike,
    pose_a: PoseLike = None,
    pose_b: PoseLike = None,
    *,
    max_distance: float = 0.1,
    workers: int | None = None,
    progress: Progress = False,
) -> Clearance:
    """Compute the contacts of two bodies, which together predict their clearance after a small step.

    The contacts are the local minima of the distance, and the corners of faces that are nearly parallel. Those that
    add nothing to the prediction are left out, so a pose has at most 16. Bodies that collide have the contacts that
    bind their penetration depth.

    Parameters
    ----------
    a, b : body
        Any bodies that `clearance` takes.
    pose_a, pose_b : (..., 4, 4) array_like, optional
        Rigid transforms from each body's frame to the world, broadcast against each other.
        The default is the identity.
    max_distance : float, default 0.1
        The greatest distance to report, in the bodies' units.
    workers : int, optional
        Number of threads. By default, one for each available core.
    progress : bool or callable, default False
        True shows a progress bar. A function is called as ``progress(done, total)``.

    Returns
    -------
    Clearance
        One row for each contact, with its ``signed_distance``, points and ``normal``. ``configuration`` gives its
        pose's row. The nearest contact of a pose comes first.

    Examples
    --------
    >>> above = trimesh.transformations.translation_matrix([0, 0, 0.55])
    >>> near = ncpoly.contacts(ncpoly.HalfSpace(), ncpoly.Box([1, 1, 1]), pose_b=above)
    >>> near.distance.round(3)
    array([0.05, 0.05, 0.05, 0.05])
    """
    query = pair_query(prepared(a), prepared(b))
    rows, _ = _pose_rows(pose_a, pose_b)
    reach = not_negative(max_distance, "max_distance")
    gaps = query.all_within(rows, reach, workers, progress)
    query.add_depths(rows, gaps, workers)
    return listed_clearance(contacts_of(query, rows, gaps, np.arange(len(gaps.records) + 1), reach, workers), True)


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
    """Check whether two bodies collide.

    Solids collide when they touch or intersect, or one encloses any part of the other. This is faster than
    `clearance`, because it stops at the first contact that it finds.

    Parameters
    ----------
    a, b : body
        Any bodies that `clearance` takes.
    pose_a, pose_b : (..., 4, 4) array_like, optional
        Rigid transforms from each body's frame to the world, broadcast against each other.
        The default is the identity. A Dask array gives a lazy result.
    margin : float, default 0
        A distance of at most this counts as a collision.
        A negative margin allows a penetration depth up to its size.
    workers : int, optional
        Number of threads. By default, one for each available core.
    progress : bool or callable, default False
        True shows a progress bar. A function is called as ``progress(done, total)``.

    Returns
    -------
    (...) bool
        Whether the signed distance is at most ``margin``, for each pose.

    Examples
    --------
    >>> print(ncpoly.collides(ncpoly.Box([1, 1, 1]), ncpoly.Sphere(0.1)))
    True
    """
    body_a = prepared(a)
    body_b = prepared(b)
    if type(margin) is float and margin >= 0 and workers is None and not progress:
        count = ask_of_pair(body_a, body_b, pose_a, pose_b, ANY, margin)
        if count != NOT_RIGID:
            return np.True_ if count else np.False_
    query = pair_query(body_a, body_b)
    rows, shape = _pose_rows(pose_a, pose_b)
    return any_hit(query, rows, shape, checked_margin(margin, may_be_infinite=True), workers, progress)
