"""The solid angle of an open mesh, from its boundary loops alone.

Imagine the mesh closed by a strip from each boundary edge to infinity, against a ray. The ray cannot cross those
strips, so its crossings less their solid angle are the generalised winding number (Jacobson, Kavan and Sorkine-Hornung,
2013).

The loops lie in a hierarchy of runs of edges. From afar a run is its chord, and a dipole for the ribbon between the
two, with a bound on what that gets wrong.
"""

import numpy as np

from ncpoly.kernels.compile import helper, inline
from ncpoly.kernels.inside.solid_angle import TURN, UNDECIDED, exact_arctan2, rounded
from ncpoly.kernels.simd.lanes import Number, bits, lowest_bit, maximum, total, where
from ncpoly.kernels.simd.memory import Pointer, loader, pointer, scratch
from ncpoly.kernels.simd.vectors import Vector, axpy, cross, dot, length, minus, times

RUNS = 8  # In a node.
# A run, in the mesh's own coordinates. Its ribbon has the vector area DIPOLE, and at most AREA on both
# sides, within RADIUS of CENTRE. CHILD is the node of its parts, or 0 for a single edge.
START, END, CENTRE, DIPOLE, AREA, RADIUS, CHILD, RUN_SIZE = 0, 3, 6, 9, 12, 13, 14, 15
_STACK_SIZE = 24 * RUNS
_FIRST_ALLOWANCE = 0.02  # In steradians, for each run.
_load = loader(RUNS)


@inline
def run_field(node: Pointer, number: int) -> Number:
    return _load(node, number * RUNS)


@inline
def run_field3(node: Pointer, first: int) -> Vector:
    return run_field(node, first), run_field(node, first + 1), run_field(node, first + 2)


@inline
def _strip_angles(a: Vector, b: Vector, heading: Vector) -> Number:
    """Of the strips from the segments ab against the heading, as seen from the origin."""
    to_a = length(a)
    to_b = length(b)
    cosine = to_a * to_b + dot(a, b) - dot(b, heading) * to_a - dot(a, heading) * to_b
    return exact_arctan2(dot(cross(b, a), heading), cosine) * 2.0


@helper
def angle_of_strips(loops: Pointer, point: Vector, heading: Vector, allowance: float) -> tuple[float, float]:
    pending = scratch(_STACK_SIZE, np.int64)
    top = 1
    angle = 0.0
    error = 0.0
    pending[0] = 0
    while top:
        top -= 1
        node = pointer(loops, pending[top] * RUN_SIZE * RUNS)
        offset = minus(run_field3(node, CENTRE), point)
        radius = run_field(node, RADIUS)
        distance = length(offset) + 1e-100
        room = maximum(distance - radius, 1e-100)
        # The gradient of a dipole's field is at most 2 / r³.
        errors = run_field(node, AREA) * radius * 2.0 / (room * room * room)
        beside_ray = axpy(0.0 - maximum(dot(offset, heading), 0.0), heading, offset)
        is_far = (errors < allowance) & (dot(beside_ray, beside_ray) > radius * radius)
        is_whole = is_far | (run_field(node, CHILD) == 0.0)
        strips = _strip_angles(minus(run_field3(node, START), point), minus(run_field3(node, END), point), heading)
        ribbons = dot(times(offset, 1.0 / distance), run_field3(node, DIPOLE)) / (distance * distance)
        angle += total(where(is_whole, strips + ribbons, 0.0))
        error += total(where(is_far, errors, 0.0))
        opened = ~bits(is_whole) & ((1 << RUNS) - 1)
        while opened:
            pending[top] = np.int64(node[CHILD * RUNS + lowest_bit(opened)])
            top += 1
            opened &= opened - 1
    return angle / TURN, error / TURN


@helper
def with_boundary_loops(crossings: int, loops: Pointer, point: Vector, heading: Vector, lowest: int) -> int:
    """The winding number, rounded, or `lowest` if that is more."""
    allowance = _FIRST_ALLOWANCE
    while True:
        turns, error = angle_of_strips(loops, point, heading, allowance)
        whole = rounded(crossings + turns, error, lowest)
        if whole != UNDECIDED or not allowance:
            return whole
        to_a_half = abs(turns % 1.0 - 0.5)
        allowance = min(allowance / 8, to_a_half * TURN / 4) if allowance > 1e-12 else 0.0
