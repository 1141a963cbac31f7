"""The faces of a mesh with their normal regions, which hold the points that each can be nearest to.

A normal region is the face plus its normal cone. It has one plane for each neighbour in the lattice, which bounds the
higher face's region from one side and the lower's from the other (Mauch's characteristic polyhedra, 2000). A plane
that is left out only makes a region larger, so open, overlapping and non-manifold meshes need no special case.
"""

import numpy as np

from ncpoly.kernels.array_types import Address, Floats2D, Int32s1D
from ncpoly.kernels.bvh.connectivity import next_half_edge
from ncpoly.kernels.compile import helper, inline, kernel
from ncpoly.kernels.core.affine_hull import triangle_basis
from ncpoly.kernels.polling import allow_interrupt
from ncpoly.kernels.records import Float32s, Float64s, Record, Vector64, record_at
from ncpoly.kernels.simd.memory import Pointer, pointer, scratch
from ncpoly.kernels.simd.vectors import (
    Vector,
    absolute3,
    axpy,
    cross,
    dot,
    length,
    minus,
    perpendicular,
    read3,
    times,
    unit,
    write3,
)

VERTEX, EDGE, FACET = 0, 1, 2

# A plane is a normal and an offset. In float64, for the solve: a vertex is its place. An edge is two planes through its
# line, the plane across its middle, and its half length. A facet is its own plane and its three borders.
PLANE_SIZE = 4
HALF_LENGTH = 3 * PLANE_SIZE
EXACT_VERTEX_SIZE = 3
EXACT_SIZE = 4 * PLANE_SIZE

# In float32, for the cells. A wall is the outward normal of a plane of the region, and how far half a step of the grid
# can go along that. A vertex is its place, its number of walls, and the walls through it.
WALL_SIZE = 4
WALL_COUNT, VERTEX_WALLS = 3, 4
MOST_WALLS = 11
ROUGH_VERTEX_SIZE = VERTEX_WALLS + MOST_WALLS * WALL_SIZE
# An edge is its middle and half length, a wall along it, and two walls through it, one for each triangle on it.
ROUGH_HALF_LENGTH, ALONG, WINGS = 3, 4, 8
ROUGH_EDGE_SIZE = WINGS + 2 * WALL_SIZE
# A facet is its four planes, and then the last number of a wall for each border.
BORDER_STEPS = EXACT_SIZE
ROUGH_FACET_SIZE = EXACT_SIZE + 4

_SLIVER = 1e-8  # Height over base. A thinner triangle's tilt is too unsure to bound its edges' regions.
_SHORTEST = 1e-140  # Any shorter edge's square underflows.


class Regions(Record):
    """In the BVH's frame."""

    exact_vertices: Float64s
    exact_edges: Float64s
    exact_facets: Float64s
    rough_vertices: Float32s
    rough_edges: Float32s
    rough_facets: Float32s
    half_step: Vector64  # Half the grid's spacing
    rounding: float  # Of a height above a plane, anywhere in the grid


@inline
def _set_plane(row: Pointer, number: int, normal: Vector, offset: float) -> None:
    plane = pointer(row, number * PLANE_SIZE)
    write3(plane, 0, normal)
    plane[3] = offset


@inline
def _set_wall(regions: Regions, wall: Pointer, outward: Vector) -> None:
    _set_plane(wall, 0, outward, dot(absolute3(outward), regions.half_step))


@inline
def _add_spoke(regions: Regions, vertex: int, direction: Vector) -> None:
    row = pointer(regions.rough_vertices, vertex * ROUGH_VERTEX_SIZE)
    count = np.int64(row[WALL_COUNT])
    if count < MOST_WALLS:
        _set_wall(regions, pointer(row, VERTEX_WALLS + count * WALL_SIZE), direction)
        row[WALL_COUNT] = count + 1


@helper
def _add_edge(regions: Regions, edge: int, start: int, end: int) -> None:
    a = read3(regions.exact_vertices, start)
    run = minus(read3(regions.exact_vertices, end), a)
    direction = unit(run)
    across = perpendicular(direction)
    middle = axpy(0.5, run, a)
    exact = pointer(regions.exact_edges, edge * EXACT_SIZE)
    for number, normal in enumerate((across, cross(direction, across), direction)):
        _set_plane(exact, number, normal, dot(normal, middle))
    exact[HALF_LENGTH] = length(run) / 2
    rough = pointer(regions.rough_edges, edge * ROUGH_EDGE_SIZE)
    _set_plane(rough, 0, middle, length(run) / 2)
    _set_wall(regions, pointer(rough, ALONG), direction)
    _add_spoke(regions, start, direction)
    _add_spoke(regions, end, times(direction, -1.0))


@inline
def _add_wing(regions: Regions, edge: int, inward: Vector) -> None:
    """An edge of more than two triangles keeps the first and the last."""
    first = pointer(regions.rough_edges, edge * ROUGH_EDGE_SIZE + WINGS)
    is_taken = dot(read3(first, 0), read3(first, 0)) > 0
    _set_wall(regions, pointer(first, is_taken * WALL_SIZE), inward)


@helper
def _add_facet(regions: Regions, facet: int, corners: Pointer, edges: Pointer) -> bool:
    """Returns False for a triangle without area, which its edges stand for."""
    points = (
        read3(regions.exact_vertices, corners[0]),
        read3(regions.exact_vertices, corners[1]),
        read3(regions.exact_vertices, corners[2]),
    )
    runs = minus(points[1], points[0]), minus(points[2], points[1]), minus(points[0], points[2])
    squares = dot(runs[0], runs[0]), dot(runs[1], runs[1]), dot(runs[2], runs[2])
    base = 1 if squares[1] > max(squares[0], squares[2]) else 2 if squares[2] > squares[0] else 0
    basis = triangle_basis(runs[base], times(runs[(base + 2) % 3], -1.0))
    if basis.has_no_area or min(edges[0], edges[1], edges[2]) < 0:
        return False
    normal = unit(basis.normal)
    exact = pointer(regions.exact_facets, facet * EXACT_SIZE)
    rough = pointer(regions.rough_facets, facet * ROUGH_FACET_SIZE)
    _set_plane(exact, 0, normal, dot(normal, points[base]))
    for k in range(3):
        outward = unit(cross(runs[k], normal))
        # Rounding would let a needle's tip reach out far. So the borders move in by that, and the edges take over.
        _set_plane(exact, k + 1, outward, dot(outward, points[k]) - regions.rounding)
        rough[BORDER_STEPS + k] = dot(absolute3(outward), regions.half_step)
        if dot(basis.rise, basis.rise) > _SLIVER**2 * squares[base]:
            _add_wing(regions, edges[k], times(outward, -1.0))
    for entry in range(EXACT_SIZE):
        rough[entry] = exact[entry]
    return True


@kernel
def fill_regions(
    address: Address,
    points: Floats2D,
    corners: Int32s1D,
    first_half_edges: Int32s1D,
    numbers: Int32s1D,
    edges: Int32s1D,
) -> tuple[int, int, int]:
    """Returns how many vertices, edges and facets there are. The float32 rows are zeros so far.

    `numbers` is -1 for each of the mesh's vertices, and `edges` has room for a number for each half-edge.
    """
    regions = record_at(Regions, address)
    vertex_count = edge_count = facet_count = 0
    for corner in corners:
        if numbers[corner] < 0:
            numbers[corner] = vertex_count
            point = read3(pointer(points, 0), corner)
            write3(regions.exact_vertices, vertex_count, point)
            write3(pointer(regions.rough_vertices, vertex_count * ROUGH_VERTEX_SIZE), 0, point)
            vertex_count += 1
    own = scratch(3, np.int64)
    for triangle in range(len(corners) // 3):
        if triangle % 4096 == 4095:
            allow_interrupt()
        for k in range(3):
            half_edge = 3 * triangle + k
            own[k] = numbers[corners[half_edge]]
            if first_half_edges[half_edge] != half_edge:
                edges[half_edge] = edges[first_half_edges[half_edge]]
                continue
            end = np.int64(numbers[corners[next_half_edge(half_edge)]])
            edges[half_edge] = -1
            if length(minus(read3(regions.exact_vertices, end), read3(regions.exact_vertices, own[k]))) > _SHORTEST:
                edges[half_edge] = edge_count
                _add_edge(regions, edge_count, own[k], end)
                edge_count += 1
        facet_count += _add_facet(regions, facet_count, own, pointer(edges, 3 * triangle))
    return vertex_count, edge_count, facet_count
