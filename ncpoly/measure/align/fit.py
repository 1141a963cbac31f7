"""`align` and its result."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ncpoly.batch.threads import worker_count
from ncpoly.checks import Booleans, Floats, finite, one_of, point_rows
from ncpoly.collision.poses import one_rigid
from ncpoly.errors import InputError, LimitError, warn
from ncpoly.measure.align.hypotheses import can_slide, contest, on_seen_side
from ncpoly.measure.align.icp import cut_for, debias, refine, settle
from ncpoly.measure.align.scan import Scan
from ncpoly.measure.align.search import misfit, search
from ncpoly.measure.align.target import Target, moved, scales_of
from ncpoly.pickling import Stored
from ncpoly.shapes.mesh_cache import part_of

_MOST_FITTED, _LEAST_REST = 200_000, 100
UNIT_ADVICE = "convert the points, or pass scale=True, which also hides an error of size"
_FURTHEST = 1e50
_POOR_SHARE, _POOR_DISTANCE = 0.1, 0.02  # Of the scan's surface, and of its radius


@dataclass(frozen=True, eq=False)
class Alignment(Stored):
    """The pose of a scan on its part. Lengths are in the part's units.

    >>> fit = ncpoly.align(ncpoly.load_points("meshes/bracket_scan.csv"), ncpoly.load("meshes/bracket.stl"))
    >>> fit.transform.shape, fit.scale, fit.poor
    ((4, 4), 1.0, False)
    """

    transform: Floats
    """(4, 4), takes the points onto the part: `points @ transform[:3, :3].T + transform[:3, 3]`. Never a mirror."""
    rms: float
    """The root mean square of the inliers' distances to the surface."""
    inliers: Booleans
    """(...), the points within the noise of the surface. The others, strays and defects alike, had no pull."""
    ambiguous: bool
    """The part can slide or turn under the scan, or another pose fits as well."""
    scale: float
    """The factor in `transform`: 1 unless `scale=True`."""
    poor: bool
    """Over a tenth of the scan's surface is well off the part, so the pose is not to be trusted."""


def align(
    points: ArrayLike, part: Any, *, initial: ArrayLike | None = None, scale: bool = False, workers: int | None = None
) -> Alignment:
    """Find the pose that takes scanned points (..., 3) onto a Polyhedron or a Trimesh, from any start.

    The scan may be partial and hold strays. With `initial`, a (4, 4) transform, that pose is refined and no other
    is taken. `scale=True` finds one scale too. A poor fit gives an InputWarning. Every run gives the same answer.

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
    scan, target = Scan(fitted), Target(part, bool(scale), workers)
    if not is_finite.all():
        warn(f"{np.sum(~is_finite):,} of {len(rows):,} points have a NaN or an infinity, and were not aligned")

    if start is not None:
        start[:3, 3] -= target.centre
    pose, is_tied = _fit(target, scan, start)
    share_off = misfit(target, scan, pose, _POOR_DISTANCE)
    if share_off > _POOR_SHARE and (cleared := _without_table(target, scan, fitted, start)):
        scan, pose, is_tied, share = cleared
        warn(
            f"the alignment is poor: {share:.0%} of the scan is a plane that lies off the part, such as a table. The "
            "rest was aligned without it; crop it from the scan"
        )
    elif share_off > _POOR_SHARE:
        warn(_poor_message(share_off, scan.radius / target.radius, scale))

    transform = pose @ scan.to_own_frame
    transform[:3, 3] += target.centre
    distances = part.nearest(rows @ transform[:3, :3].T + transform[:3, 3], workers=workers).distance
    unit = float(scales_of(pose))
    some = scan.points[:: 1 + len(scan.points) // 50_000]
    their_distances = target.distances(pose, some)
    cut = cut_for(target, pose, their_distances)
    inliers = distances <= unit * cut
    return Alignment(
        transform=transform,
        rms=float(np.sqrt(np.mean(distances[inliers] ** 2))),
        inliers=inliers.reshape(shape),
        ambiguous=is_tied or can_slide(target, pose, some[their_distances <= cut]),
        scale=unit / scan.radius if scale else 1.0,
        poor=share_off > _POOR_SHARE,
    )


def _fit(target: Target, scan: Scan, start: Floats | None) -> tuple[Floats, bool]:
    """The pose, and whether another fits as well."""
    if start is None:
        found = search(target, scan)
    else:
        found = settle(target, (start @ np.linalg.inv(scan.to_own_frame))[None], scan.sample[:1000], 15)
    pose = refine(target, found[0], scan.sample)
    pose, is_tied = contest(target, scan, pose, found[1:], may_move=start is None)
    pose = on_seen_side(target, scan, pose)
    return debias(target, refine(target, pose, scan.points, cut=0, steps=8), scan.points), is_tied


def _without_table(
    target: Target, whole: Scan, points: Floats, start: Floats | None
) -> tuple[Scan, Floats, bool, float] | None:
    """The rest of the scan, its fit, and the share of the largest plane; if the rest fits well and that lies off."""
    is_on_plane = whole.largest_plane()(points)
    if is_on_plane.mean() < _POOR_SHARE or len(np.unique(points[~is_on_plane], axis=0)) < _LEAST_REST:
        return None
    rest = Scan(points[~is_on_plane])
    pose, is_tied = _fit(target, rest, start)
    plane = points[is_on_plane][:: 1 + is_on_plane.sum() // 2000]
    lies_off = np.mean(target.distances(pose, moved(rest.to_own_frame, plane)) > _POOR_DISTANCE) > 0.5
    if not lies_off or misfit(target, rest, pose, _POOR_DISTANCE) > _POOR_SHARE:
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
