"""The entry to the clash kernels: for each pair of posed parts, their interference in both directions."""

from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from ncpoly.kernels.array_types import Floats1D, Floats4D, Ints2D
from ncpoly.kernels.bodies.body import HOLLOW, OPEN, Body
from ncpoly.kernels.bodies.rigid_motions import Pose, compose, inverse, read_pose, transform_point
from ncpoly.kernels.bvh.layout import RESOLUTION, STACK_SIZE
from ncpoly.kernels.clash.interference import find_deepest
from ncpoly.kernels.clash.part_pair import Part, PartPair, start_pair
from ncpoly.kernels.clash.triangle_query import Traversal
from ncpoly.kernels.clash.wall_middles import crosses_a_middle, encloses_a_middle
from ncpoly.kernels.compile import helper, inline, kernel
from ncpoly.kernels.points.peeling import POLYGON_SIZE, FarthestSearch
from ncpoly.kernels.records import Record, Vector64, new_records, record_at
from ncpoly.kernels.simd.memory import Pointer, pointer, scratch
from ncpoly.kernels.simd.vectors import Vector, length, plus, read3
from ncpoly.tolerances import ROUNDING

_NEAR_A_HOLE = 1e-7


class Overlap(Record):
    interference: float
    upper_bound: float
    accuracy: float
    rounding: float
    passes_a_middle: int
    point: Vector64  # In the world. It is left as it comes if nothing is found


Overlaps1D = Annotated[NDArray[np.void], Overlap, 1]


@inline
def _resolution(body: Body) -> float:
    """Across a flat hole the winding number is a half, which near the hole's edge rounds either way."""
    return body.bvh.frame[RESOLUTION] + (_NEAR_A_HOLE * length(body.half) if body.inside == OPEN else 0.0)


@inline
def _in_world(pair: PartPair, pose: Pose, point: Vector) -> Vector:
    return transform_point(pose, plus(point, read3(pair.host.body.bvh.frame, 0)))


@helper
def _start_direction(pair: PartPair, parts: tuple[Part, Part], poses: Pointer, host: int) -> Pose:
    """Returns the host's pose."""
    pose = read_pose(poses, host)
    start_pair(pair, parts[1 - host], parts[host], compose(inverse(pose), read_pose(poses, 1 - host)))
    return pose


@helper
def _find_middle(pair: PartPair, parts: tuple[Part, Part], poses: Pointer, overlap: Overlap) -> None:
    for host in range(2):
        pose = _start_direction(pair, parts, poses, host)
        is_found, point = encloses_a_middle(pair)
        if not is_found and overlap.upper_bound > 0:
            is_found, point = crosses_a_middle(pair, overlap.upper_bound + pair.host.inset)
        if is_found:
            overlap.passes_a_middle = 1
            overlap.point = _in_world(pair, pose, point)
            return


@kernel
def measure_overlaps(
    addresses: Ints2D, poses: Floats4D, tolerance: float, room: Floats1D, overlaps: Overlaps1D
) -> None:
    """For (n, 2) addresses of Parts at (n, 2, 4, 4) poses. `room` is for the polygons that wait."""
    pair = new_records(PartPair, 1)
    pair.of_guest = new_records(Traversal, 1)
    pair.of_host = new_records(Traversal, 1)
    pair.of_guest.pending = scratch(STACK_SIZE, np.int32)
    pair.of_host.pending = scratch(STACK_SIZE, np.int32)
    search = new_records(FarthestSearch, 1)
    search.capacity = len(room) // POLYGON_SIZE
    for row in range(len(addresses)):
        overlap = record_at(Overlap, overlaps)[row]
        parts = record_at(Part, addresses[row, 0]), record_at(Part, addresses[row, 1])
        both = pointer(poses, 32 * row)
        pair.rounding = _resolution(parts[0].body) + _resolution(parts[1].body)
        pair.rounding += ROUNDING / 8 * (length(read_pose(both, 0)[1]) + length(read_pose(both, 1)[1]))
        search.distance = 0.0
        search.upper_bound = 0.0
        for host in range(2):
            if parts[host].body.inside != HOLLOW:
                pose = _start_direction(pair, parts, both, host)
                before = search.distance
                find_deepest(pair, search, tolerance, pointer(room, 0))
                if search.distance > before:
                    overlap.point = _in_world(pair, pose, search.point)
        overlap.interference = search.distance
        overlap.upper_bound = max(search.upper_bound, search.distance)
        overlap.accuracy = max(parts[0].accuracy, parts[1].accuracy)
        overlap.rounding = pair.rounding
        overlap.passes_a_middle = 0
        if search.distance <= tolerance:
            _find_middle(pair, parts, both, overlap)
