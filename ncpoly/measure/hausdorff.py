"""The Hausdorff distance between two surfaces, by branch and bound over one surface's triangles.

Related methods: Guthe, Borodin and Klein, "Fast and accurate Hausdorff distance calculation between meshes" (2005);
Tang, Lee and Kim, "Interactive Hausdorff distance computation for general polygonal models" (SIGGRAPH 2009).
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ncpoly.batch.threads import Progress, run_chunks
from ncpoly.checks import Floats, Integers, not_negative
from ncpoly.errors import InputError
from ncpoly.kernels.bvh.build import corners_of
from ncpoly.kernels.bvh.layout import SLOT_SIZE, TRIANGLE
from ncpoly.kernels.points.farthest import bound_by_nearest, find_farthest
from ncpoly.kernels.points.peeling import STACK_WORDS
from ncpoly.measure.flattening import flattened
from ncpoly.mesh.boundary import Boundary
from ncpoly.mesh.surface import Surface
from ncpoly.pickling import Stored
from ncpoly.shapes.mesh_cache import part_of
from ncpoly.tolerances import resolution

_DEFAULT_TOLERANCE = 1e-6
_FINEST = 4  # Times what rounding may add
# Polygons that a group may be cut into, for each triangle of the other surface
_PATIENCE = 16
_ENDLESS = 1 << 62
# Groups of faces are fixed, so that threads change no answer.
_GROUP = 1024
_LIKELY = 32


@dataclass(eq=False)
class Hausdorff(Stored):
    """Lower and upper bounds on a Hausdorff distance, in the surfaces' units.

    Attributes
    ----------
    distance : float
        The greatest distance that was found, which is a lower bound on the true one.
    upper_bound : float
        A guaranteed upper bound on the true distance.
    point_a : (d,) float
        A point of a, at ``distance`` from ``point_b``.
    point_b : (d,) float
        A point of b. One of the two is the other's closest point.

    Examples
    --------
    >>> far = ncpoly.hausdorff(trimesh.creation.box([1, 1, 3]), trimesh.creation.box())
    >>> print(far.distance, round(far.upper_bound, 5))
    1.0 1.0
    """

    distance: float
    upper_bound: float
    point_a: Floats
    point_b: Floats


class _Farthest(NamedTuple):
    distance: float
    upper_bound: float
    point: Floats  # Meaningless unless the distance exceeds the known lower bound


def hausdorff(
    a: Any,
    b: Any,
    *,
    directed: bool = False,
    tolerance: float | None = None,
    workers: int | None = None,
    progress: Progress = False,
) -> Hausdorff:
    """Compute the Hausdorff distance between two surfaces, with guaranteed bounds.

    This is the greatest distance from a point of either surface to the other surface. Whole triangles count,
    or a polygon's whole segments, and not only vertices or samples.

    Parameters
    ----------
    a, b : Polyhedron, trimesh.Trimesh or shapely polygon
        Two meshes, or two polygons.
    directed : bool, default False
        Measure only from the points of ``a`` to ``b``, which gives the one-sided distance.
    tolerance : float, optional
        The greatest difference between the two bounds, as a length. The default is 1e-6 of the shorter of the
        two AABBs' diagonals. Rounding limits it to about 5e-14 of the largest coordinate.
    workers : int, optional
        Number of threads. By default, one for each available core.
    progress : bool or callable, default False
        True shows a progress bar. A function is called as ``progress(done, total)``.

    Returns
    -------
    Hausdorff
        The two bounds, and a pair of points that attains the lower one.

    Raises
    ------
    InputError
        If one is a mesh and the other a polygon.

    Examples
    --------
    >>> print(ncpoly.hausdorff(trimesh.creation.box(), trimesh.creation.box([3, 3, 3]), directed=True).distance)
    1.0
    """
    one = part_of(a)._boundary
    other = part_of(b)._boundary
    if one.dimension != other.dimension:
        raise InputError(f"a has {one.dimension} dimensions and b has {other.dimension}")
    accuracy = _accuracy(one, other, tolerance)
    forward = _farthest(one, other, -1.0, accuracy, workers, progress)
    backward = forward if directed else _farthest(other, one, forward.distance, accuracy, workers, progress)
    is_backward = backward.distance > forward.distance
    point = backward.point if is_backward else forward.point
    found = (one if is_backward else other).nearest(point[None])
    points = point[: one.dimension].copy(), found.points[0, : one.dimension].copy()
    distance = float(found.distances[0])
    rounding = _rounding(one, other)
    upper_bound = max(forward.upper_bound, backward.upper_bound, distance) + rounding
    return Hausdorff(distance, upper_bound, *(points[::-1] if is_backward else points))


def _rounding(one: Boundary, other: Boundary) -> float:
    return 4 * max(resolution(one.vertices), resolution(other.vertices))


def _accuracy(one: Boundary, other: Boundary, tolerance: float | None) -> float:
    if tolerance is None:
        diagonals = [np.linalg.norm(np.subtract(*corners_of(_used(boundary)))) for boundary in (one, other)]
        tolerance = _DEFAULT_TOLERANCE * float(min(diagonals) or max(diagonals))
    rounding = _rounding(one, other)
    return min(max(not_negative(tolerance, "tolerance") - 2 * rounding, _FINEST * rounding), 1e100)


def _used(boundary: Boundary, faces: Integers | None = None) -> Floats:
    is_used = np.zeros(len(boundary.vertices), bool)
    is_used[boundary.triangles if faces is None else faces] = True
    return boundary.vertices[is_used]


def _nearest(target: Boundary, points: Floats, workers: int | None) -> tuple[Floats, Integers]:
    distances = np.empty(len(points))
    indices = np.empty(len(points), np.int64)
    _ = target.point_arrays  # Build the BVH once, before the threads need it.

    def fill(chunk: slice) -> None:
        found = target.nearest(points[chunk])
        distances[chunk] = found.distances
        indices[chunk] = found.indices

    run_chunks(fill, len(points), workers, **target.chunking)
    return distances, indices


def _raised(best: _Farthest, points: Floats, distances: Floats) -> _Farthest:
    if distances.max(initial=-1) <= best.distance:
        return best
    return best._replace(distance=float(distances.max()), point=points[distances.argmax()])


def _slots(target: Boundary) -> Integers:
    """Map each triangle to its slot in the BVH's leaves."""
    in_slots = target.bvh.slots[TRIANGLE::SLOT_SIZE]
    slots = np.empty(len(target.triangles) + 1, np.int64)
    slots[in_slots] = np.arange(len(in_slots))
    return slots


def _farthest(
    source: Boundary, target: Boundary, known: float, tolerance: float, workers: int | None, progress: Progress
) -> _Farthest:
    """Bound the one-sided distance, retrying on a simplified target if the subdivision is too costly.

    Slivers that cross slivers cut each other into quadratically many polygons, unless flat regions are merged first.
    """
    deviation = tolerance / 4
    may_flatten = isinstance(target, Surface) and deviation > _FINEST * _rounding(source, target)
    budget = _PATIENCE * (len(target.triangles) + _GROUP) if may_flatten else _ENDLESS
    found = _search(source, target, known, tolerance, budget, workers, progress)
    if found.upper_bound < np.inf:
        return found
    assert isinstance(target, Surface)
    found = _search(source, flattened(target, deviation), -1.0, tolerance - 2 * deviation, _ENDLESS, workers, progress)
    return _Farthest(float(target.nearest(found.point[None]).distances[0]), found.upper_bound + deviation, found.point)


def _search(
    source: Boundary,
    target: Boundary,
    known: float,
    tolerance: float,
    budget: int,
    workers: int | None,
    progress: Progress,
) -> _Farthest:
    """Bound the one-sided distance, or return an infinite upper bound if the budget runs out.

    Distances at the faces' centroids prune most faces, and those at the remaining vertices nearly all others.
    The rest are subdivided.
    """
    vertices = source.vertices
    faces = source.triangles
    centres = (vertices.take(faces[:, 0], 0) + vertices.take(faces[:, 1], 0) + vertices.take(faces[:, 2], 0)) / 3
    distances, nearest = _nearest(target, centres, workers)
    best = _raised(_Farthest(known, 0.0, centres[0]), centres, distances)
    slots = _slots(target)[nearest]
    bounds = np.empty(len(faces))
    bound_by_nearest(target.arrays, vertices, faces, slots, bounds)
    corners = _used(source, faces[bounds > best.distance])
    best = _raised(best, corners, _nearest(target, corners, workers)[0])

    def farthest_of(rows: Integers, known: float, room: Floats) -> _Farthest:
        point = np.empty(3)
        distance, upper_bound = find_farthest(
            target.arrays, vertices, faces[rows], slots[rows], known, tolerance, budget, room, point
        )
        return _Farthest(distance, upper_bound, point)

    # The maximum is likely on a face with a far centre, and knowing it early prunes the others.
    order = np.flatnonzero(bounds > best.distance + tolerance)
    if len(order) > 4 * _LIKELY:
        likely = order[np.argpartition(-distances[order], _LIKELY)[:_LIKELY]]
        first = farthest_of(likely[np.argsort(-distances[likely])], best.distance, np.empty(STACK_WORDS))
        best = first._replace(upper_bound=0.0) if first.distance > best.distance else best
    is_open = bounds > best.distance + tolerance
    order = np.flatnonzero(is_open)
    found = [best] * -(-len(order) // _GROUP)

    given_up: list[int] = []

    def search(groups: slice) -> None:
        scratch = np.empty(STACK_WORDS)
        for group in range(groups.start, groups.stop):
            if given_up:
                return
            found[group] = farthest_of(order[group * _GROUP : (group + 1) * _GROUP], best.distance, scratch)
            if found[group].upper_bound == np.inf:
                given_up.append(group)

    run_chunks(search, len(found), workers, progress, least=1, most=4)
    upper_bound = max([bounds[~is_open].max(initial=0), *(each.upper_bound for each in found)])
    return max([best, *found], key=lambda each: each.distance)._replace(upper_bound=float(upper_bound))
