"""Whether a point is inside a mesh, by each rule."""

from ncpoly.kernels.array_types import Address, AnyBvhArrays, Floats2D, Int32s2D
from ncpoly.kernels.bvh.layout import BvhView, to_frame, view
from ncpoly.kernels.compile import helper, inline, kernel
from ncpoly.kernels.inside.boundary_loops import with_boundary_loops
from ncpoly.kernels.inside.pseudonormals import Normals, is_behind
from ncpoly.kernels.inside.solid_angle import UNDECIDED
from ncpoly.kernels.inside.winding import round_winding
from ncpoly.kernels.polling import allow_interrupt
from ncpoly.kernels.rays.crossings import count_crossings
from ncpoly.kernels.records import Float32s, Float64s, Int8s, Record, record_at
from ncpoly.kernels.simd.memory import pointer
from ncpoly.kernels.simd.vectors import Vector, dot, read3

NONZERO, EVENODD, SIDE = 0, 1, 2
WATERTIGHT, SHORT_LOOPS, LONG_LOOPS = 0, 1, 2
NO_LOWEST = UNDECIDED + 1


class Field(Record):
    """The winding number of some of a mesh's triangles."""

    weights: Int8s  # How often each triangle counts; negative if it is flipped
    opening: int  # WATERTIGHT, SHORT_LOOPS or LONG_LOOPS
    loops: Float64s  # For a short one
    moments: Float32s  # For a long one: of the BVH's boxes, with the weights of its slots
    slot_weights: Float32s
    lowest: int  # A lower winding number counts as this


class Solid(Record):
    rule: int
    shells: Field  # Of those that are watertight, or nearly so
    has_sheets: int
    with_sheets: Field  # Of all, counting only where it is positive; the same as `shells` if there is no sheet
    normals: Normals  # For the rule SIDE alone


@inline
def _completed(crossings: int, field: Field, point: Vector, heading: Vector) -> int:
    if crossings == UNDECIDED or field.opening == LONG_LOOPS:
        return UNDECIDED
    if field.opening == WATERTIGHT:
        return max(crossings, field.lowest)
    return with_boundary_loops(crossings, field.loops, point, heading, field.lowest)


@helper
def windings_by_ray(bvh: BvhView, solid: Solid, point: Vector) -> tuple[int, int]:
    """Of the shells, and with the sheets. UNDECIDED for long boundary loops, or within rounding of the surface."""
    local = to_frame(bvh.frame, point)
    if not dot(local, local) <= 1e12:
        return 0, 0
    if solid.shells.opening == LONG_LOOPS and solid.with_sheets.opening == LONG_LOOPS:
        return UNDECIDED, UNDECIDED
    of_shells, of_all, heading = count_crossings(bvh, solid.shells.weights, solid.with_sheets.weights, point)
    of_shells = _completed(of_shells, solid.shells, point, heading)
    return of_shells, _completed(of_all, solid.with_sheets, point, heading) if solid.has_sheets else of_shells


@helper
def encloses(bvh: BvhView, solid: Solid, point: Vector) -> bool:
    """A point within rounding of the surface may count as either."""
    if solid.rule == SIDE:
        return is_behind(bvh, solid.normals, point)
    windings = windings_by_ray(bvh, solid, point)
    for number in range(1 + solid.has_sheets):
        winding = windings[number]
        field = solid.with_sheets if number else solid.shells
        if field.opening == LONG_LOOPS:
            winding = round_winding(bvh, field.moments, field.slot_weights, point, field.lowest)
        if winding == UNDECIDED or (winding & 1 if solid.rule == EVENODD else winding):
            return True
    return False


@kernel
def counted_windings(arrays: AnyBvhArrays, solid: Address, points: Floats2D, windings: Int32s2D) -> None:
    """Fill (2, n) windings as windings_by_ray gives them."""
    for row in range(len(points)):
        if row % 64 == 63:
            allow_interrupt()
        point = read3(pointer(points, 0), row)
        windings[0, row], windings[1, row] = windings_by_ray(view(arrays), record_at(Solid, solid), point)
