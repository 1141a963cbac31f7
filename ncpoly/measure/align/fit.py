"""Registration of a point cloud to a mesh: `align` and its result."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ncpoly.batch.threads import worker_count
from ncpoly.checks import Booleans, Floats, finite, one_of, point_rows
from ncpoly.collision.poses import one_rigid
from ncpoly.errors import InputError, LimitError, warn
from ncpoly.measure.align.hypotheses import best_hypothesis, can_slide, choose_wall_side
from ncpoly.measure.align.icp import coarse_icp, debias, inlier_threshold, refine
from ncpoly.measure.align.scan import Scan
from ncpoly.measure.align.search import search, unexplained_fraction
from ncpoly.measure.align.target import Target, scales_of, transform_points
from ncpoly.pickling import Stored
from ncpoly.shapes.mesh_cache import part_of

_MOST_FITTED = 200_000
_LEAST_REST = 100
UNIT_ADVICE = "convert the points, or pass scale=True, which also hides an error of size"
_FURTHEST = 1e50
# Of the scan's surface, and of its radius
_POOR_SHARE = 0.1
_POOR_DISTANCE = 0.02


@dataclass(frozen=True, eq=False)
class Alignment(Stored):
    """The result of registering a scan to a part. Lengths are in the part's units.

    Attributes
    ----------
    transform : (4, 4) float
        Maps the points onto the part, as ``points @ transform[:3, :3].T + transform[:3, 3]``.
        It is never a reflection.
    rms : float
        The root mean square of the inliers' distances to the surface.
    inliers : (...) bool
        Which points lie within the noise of the surface, taken as 4.685 standard deviations. The others,
        outliers and defects alike, did not affect the pose.
    ambiguous : bool
        Whether the scan can slide or rotate on the part, or another pose fits as well.
    scale : float
        The scale factor in ``transform``, which is 1 unless ``scale=True``.
    poor : bool
        Whether over a tenth of the scanned surface is far from the part, so that the pose is unreliable.

    Examples
    --------
    >>> fit = ncpoly.align(ncpoly.load_points("meshes/bracket_scan.csv"), ncpoly.load("meshes/bracket.stl"))
    >>> fit.transform.shape, fit.scale, fit.poor
    ((4, 4), 1.0, False)
    """

    transform: Floats
    rms: float
    inliers: Booleans
    ambiguous: bool
    scale: float
    poor: bool


def align(
    points: ArrayLike, part: Any, *, initial: ArrayLike | None = None, scale: bool = False, workers: int | None = None
) -> Alignment:
    """Register a scanned point cloud to a mesh, by a global search and robust point-to-plane ICP.

    No initial guess is needed. The scan may be partial and contain outliers. The result is the same on every run.

    Parameters
    ----------
    points : (..., 3) array_like
        The scan, in the part's units unless ``scale=True``.
    part : Polyhedron or trimesh.Trimesh
        The reference mesh, which need not be watertight.
    initial : (4, 4) array_like, optional
        A transform of the points onto the part. It is refined, and no other pose is chosen.
        It must be rigid, but may hold a uniform scale if ``scale=True``.
    scale : bool, default False
        Also estimate a uniform scale. This hides a real error of size, so convert known units instead.
    workers : int, optional
        Number of threads. By default, one for each available core.

    Returns
    -------
    Alignment
        The transform, its inliers, and whether it is ambiguous or poor.

    Raises
    ------
    InputError
        If there are fewer than 3 distinct finite points, or the part is a polygon or has no area.

    Warns
    -----
    InputWarning
        If the registration is poor, or points with a NaN or an infinity were left out.

    Examples
    --------
    >>> part = ncpoly.load("meshes/bracket.stl")
    >>> scan = trimesh.load_mesh("meshes/bracket.stl").sample(2000) / 1000 + [5, 0, 0]
    >>> round(ncpoly.align(scan, part, scale=True).scale)
    1000
    """
    one_of(scale, "scale", (False, True))
    worker_count(workers)
    start = None if initial is None else _checked_initial(initial, scale)
    part = part_of(part)
    if part.vertices.shape[1] != 3:
        raise InputError("align needs a part in three dimensions, not a polygon")
    rows, shape = point_rows(points, 3)
    is_finite = np.isfinite(rows).all(axis=1)
    fitted = _fitted_points(rows, is_finite)
    scan = Scan(fitted)
    target = Target(part, bool(scale), workers)
    if not is_finite.all():
        warn(f"{np.sum(~is_finite):,} of {len(rows):,} points have a NaN or an infinity, and were not aligned")

    if start is not None:
        start[:3, 3] -= target.centre
    pose, is_tied = _register(target, scan, start)
    share_off = unexplained_fraction(target, scan, pose, _POOR_DISTANCE)
    if share_off > _POOR_SHARE and (cleared := _without_table(target, scan, fitted, start)):
        scan, pose, is_tied, share = cleared
        warn(
            f"the alignment is poor: {share:.0%} of the scan is a plane that lies off the part, such as a table. The "
            "rest was aligned without it; crop it from the scan"
        )
    elif share_off > _POOR_SHARE:
        warn(_poor_message(share_off, scan.radius / target.radius, scale))

    transform = pose @ scan.normalisation
    transform[:3, 3] += target.centre
    distances = part.nearest(rows @ transform[:3, :3].T + transform[:3, 3], workers=workers).distance
    unit = float(scales_of(pose))
    some = scan.points[:: 1 + len(scan.points) // 50_000]
    their_distances = target.distances(pose, some)
    threshold = inlier_threshold(target, pose, their_distances)
    inliers = distances <= unit * threshold
    return Alignment(
        transform=transform,
        rms=float(np.sqrt(np.mean(distances[inliers] ** 2))),
        inliers=inliers.reshape(shape),
        ambiguous=is_tied or can_slide(target, pose, some[their_distances <= threshold]),
        scale=unit / scan.radius if scale else 1.0,
        poor=share_off > _POOR_SHARE,
    )


def _register(target: Target, scan: Scan, start: Floats | None) -> tuple[Floats, bool]:
    """Return the scan's pose, and whether another hypothesis fits as well."""
    if start is None:
        found = search(target, scan)
    else:
        found = coarse_icp(target, (start @ np.linalg.inv(scan.normalisation))[None], scan.sample[:1000], 15)
    pose = refine(target, found[0], scan.sample)
    pose, is_tied = best_hypothesis(target, scan, pose, found[1:], may_move=start is None)
    pose = choose_wall_side(target, scan, pose)
    pose = refine(target, pose, scan.points, threshold=0, steps=8)
    return debias(target, pose, scan.points), is_tied


def _without_table(
    target: Target, whole: Scan, points: Floats, start: Floats | None
) -> tuple[Scan, Floats, bool, float] | None:
    """Register the scan again without its largest plane, which may be a table.

    Return the remaining scan, its pose, whether that is tied, and the plane's fraction of the points.
    Return None unless the remainder fits well and the plane lies off the part.
    """
    is_on_plane = whole.largest_plane()(points)
    if is_on_plane.mean() < _POOR_SHARE or len(np.unique(points[~is_on_plane], axis=0)) < _LEAST_REST:
        return None
    rest = Scan(points[~is_on_plane])
    pose, is_tied = _register(target, rest, start)
    plane = points[is_on_plane][:: 1 + is_on_plane.sum() // 2000]
    lies_off = np.mean(target.distances(pose, transform_points(rest.normalisation, plane)) > _POOR_DISTANCE) > 0.5
    if not lies_off or unexplained_fraction(target, rest, pose, _POOR_DISTANCE) > _POOR_SHARE:
        return None
    return rest, pose, is_tied, float(is_on_plane.mean())


def _fitted_points(rows: Floats, is_finite: Booleans) -> Floats:
    chosen = np.flatnonzero(is_finite)
    if len(chosen) > _MOST_FITTED:
        chosen = np.sort(np.random.default_rng(0).choice(chosen, _MOST_FITTED, replace=False))
    points = rows[chosen].astype(np.float64)
    if np.abs(points).max(initial=0) > _FURTHEST:
        raise LimitError(f"points must be within {_FURTHEST:g} of the origin")
    return points


def _checked_initial(initial: ArrayLike, free_scale: bool) -> Floats:
    matrix = finite(initial, "initial", (4, 4))
    factor = (abs(float(np.cbrt(np.linalg.det(matrix[:3, :3])))) or 1.0) if free_scale else 1.0
    matrix[:3, :3] /= factor
    matrix = one_rigid(matrix, "initial")
    matrix[:3, :3] *= factor
    return matrix


def _poor_message(share_off: float, size_ratio: float, free_scale: bool) -> str:
    message = f"the alignment is poor: {share_off:.0%} of the scan is well off the part"
    if not free_scale and not 0.2 < size_ratio < 1.5:
        return f"{message}, and the scan is {size_ratio:.3g} times its size; if the units differ, {UNIT_ADVICE}"
    return f"{message}; it may show another part, a mirror image, or much besides the part"
