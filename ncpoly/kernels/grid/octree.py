"""Share the faces of an octree's cell among its eight children, a lane each, in float32.

A child keeps a face unless it lies outside the face's normal region, or the face is further from all of it than one
point of the surface is. That point is the nearest to the child's centre. Both tests leave room for their rounding.
"""

from typing import NamedTuple

import numpy as np

from ncpoly.kernels.array_types import Address, Int32s1D
from ncpoly.kernels.compile import helper, inline, kernel
from ncpoly.kernels.core.reduction import keep_least
from ncpoly.kernels.grid.normal_regions import (
    ALONG,
    BORDER_STEPS,
    EDGE,
    FACET,
    PLANE_SIZE,
    ROUGH_EDGE_SIZE,
    ROUGH_FACET_SIZE,
    ROUGH_HALF_LENGTH,
    ROUGH_VERTEX_SIZE,
    VERTEX,
    VERTEX_WALLS,
    WALL_COUNT,
    WALL_SIZE,
    WINGS,
    Regions,
)
from ncpoly.kernels.records import Bytes, Float64s, Int32s, Record, new_records, record_at
from ncpoly.kernels.simd.lanes import Number, absolute, bits, maximum, minimum, sqrt, where
from ncpoly.kernels.simd.memory import Pointer, loader, pointer, scratch
from ncpoly.kernels.simd.vectors import Vector, absolute3, axpy, clamp, dot, length, minus, read3, times, to_float32
from ncpoly.tolerances import FLOAT32_SLACK

CHILDREN = 8
_load = loader(CHILDREN)
_CENTRES_SIZE = 3 * CHILDREN
_FAR = 1e18  # Beyond any squared distance in a grid
Triple = tuple[int, int, int]


class Grid(Record):
    regions: Regions
    axes: tuple[Float64s, Float64s, Float64s]  # The nodes' coordinates in the BVH's frame, on to the end of the octree
    shape: Triple
    reach: float  # No greater distance need be exact


class Cell(Record):
    """A cube of nodes, and the faces that may be nearest to one of them."""

    corner: Triple
    side: int  # A power of two
    faces: Int32s  # The vertices, then the edges, then the facets
    ends: Triple  # Of those three runs
    keepers: Bytes  # For each face, the children that keep it, a bit each


class _Children(NamedTuple):
    centre: Vector
    steps: float  # How many half steps of the grid there are from a centre to a side
    half: Vector
    slack: Number


class _Nearest(NamedTuple):
    """To each child's centre."""

    offset: Vector  # From a point of the surface
    limit: Number  # Its square, and the rounding in a comparison with that
    reach: Number  # The greatest squared distance from the centre that matters
    curvature: float  # The square of a child's radius


@inline
def child_corner(corner: Triple, half_side: int, child: int) -> Triple:
    return (
        corner[0] + (child >> 2) * half_side,
        corner[1] + (child >> 1 & 1) * half_side,
        corner[2] + (child & 1) * half_side,
    )


@inline
def _children_of(grid: Grid, cell: Cell) -> _Children:
    side = cell.side // 2
    centres = scratch(_CENTRES_SIZE, np.float32)
    for child in range(CHILDREN):
        corner = child_corner(cell.corner, side, child)
        for axis in range(3):
            nodes = pointer(grid.axes[axis], corner[axis])
            centres[axis * CHILDREN + child] = (nodes[0] + nodes[side - 1]) / 2
    centre = _load(centres, 0), _load(centres, CHILDREN), _load(centres, 2 * CHILDREN)
    half = times(grid.regions.half_step, side - 1.0)
    slack = (length(centre) + (1 + length(half))) * FLOAT32_SLACK
    steps: Number = np.float32(side - 1)
    return _Children(centre, steps, to_float32(half), slack)


@inline
def _height(plane: Pointer, point: Vector) -> Number:
    return plane[0] * point[0] - plane[3] + plane[1] * point[1] + plane[2] * point[2]


@inline
def _past_wall(wall: Pointer, offset: Vector, steps: float) -> Number:
    """How far all of each child is outside a wall, given its centre's offset from a point of the wall."""
    return wall[0] * offset[0] - wall[3] * steps + wall[1] * offset[1] + wall[2] * offset[2]


@inline
def _nearest_points(regions: Regions, cell: Cell, children: _Children) -> tuple[Number, Vector]:
    """The squared distance and the offset of each centre from the nearest point of the cell's faces."""
    centre = children.centre
    least = children.slack + _FAR
    best = centre
    for number in range(cell.ends[VERTEX]):
        offset = minus(centre, read3(pointer(regions.rough_vertices, cell.faces[number] * ROUGH_VERTEX_SIZE), 0))
        least, best = keep_least(least, best, dot(offset, offset), offset)
    for number in range(cell.ends[VERTEX], cell.ends[EDGE]):
        row = pointer(regions.rough_edges, cell.faces[number] * ROUGH_EDGE_SIZE)
        offset = minus(centre, read3(row, 0))
        direction = read3(pointer(row, ALONG), 0)
        along = clamp(dot(offset, direction), -row[ROUGH_HALF_LENGTH], row[ROUGH_HALF_LENGTH])
        offset = axpy(0.0 - along, direction, offset)
        least, best = keep_least(least, best, dot(offset, offset), offset)
    for number in range(cell.ends[EDGE], cell.ends[FACET]):
        row = pointer(regions.rough_facets, cell.faces[number] * ROUGH_FACET_SIZE)
        height = _height(row, centre)
        past = maximum(_height(pointer(row, PLANE_SIZE), centre), _height(pointer(row, 2 * PLANE_SIZE), centre))
        is_member = maximum(past, _height(pointer(row, 3 * PLANE_SIZE), centre)) + children.slack < 0.0
        least, best = keep_least(least, best, where(is_member, height * height, _FAR * 2), times(read3(row, 0), height))
    return least, best


@inline
def _excess(offset: Vector, nearest: _Nearest, half: Vector) -> Number:
    """Positive where an affine hull is further from all of a child than the nearest point, up to the curvature.

    The squared distance to the hull lies above its tangent at the centre. That to the point is its own tangent plus
    the square of the step from the centre. `offset` is the centre's from the hull.
    """
    squared = dot(offset, offset)
    excess = squared - nearest.limit - dot(absolute3(minus(offset, nearest.offset)), half) * 2.0
    return maximum(excess, squared - nearest.reach)


@helper
def mark_keepers(grid: Grid, cell: Cell) -> None:
    regions = grid.regions
    children = _children_of(grid, cell)
    centre, steps, half, slack = children
    least, offset = _nearest_points(regions, cell, children)
    radius = length(half)
    limit = least + slack * (sqrt(least) * 4.0 + slack + 10 * radius)
    reach = minimum(slack + (grid.reach + radius), 1e9)
    nearest = _Nearest(offset, limit, reach * reach, radius * radius)

    for number in range(cell.ends[VERTEX]):
        row = pointer(regions.rough_vertices, cell.faces[number] * ROUGH_VERTEX_SIZE)
        offset = minus(centre, read3(row, 0))
        keepers = bits(_excess(offset, nearest, half) <= 0.0)  # A vertex's squared distance has the same curvature.
        if keepers:
            past = slack
            for wall in range(np.int64(row[WALL_COUNT])):
                past = maximum(past, _past_wall(pointer(row, VERTEX_WALLS + wall * WALL_SIZE), offset, steps))
            keepers &= bits(past <= slack)
        cell.keepers[number] = keepers

    for number in range(cell.ends[VERTEX], cell.ends[EDGE]):
        row = pointer(regions.rough_edges, cell.faces[number] * ROUGH_EDGE_SIZE)
        offset = minus(centre, read3(row, 0))
        direction = read3(pointer(row, ALONG), 0)
        along = dot(offset, direction)
        past = absolute(along) - (row[ROUGH_HALF_LENGTH] + row[ALONG + 3] * steps)
        past = maximum(past, _past_wall(pointer(row, WINGS), offset, steps))
        past = maximum(past, _past_wall(pointer(row, WINGS + WALL_SIZE), offset, steps))
        excess = _excess(axpy(0.0 - along, direction, offset), nearest, half)
        cell.keepers[number] = bits(maximum(past - slack, excess - nearest.curvature) <= 0.0)

    for number in range(cell.ends[EDGE], cell.ends[FACET]):
        row = pointer(regions.rough_facets, cell.faces[number] * ROUGH_FACET_SIZE)
        past = slack
        for k in range(3):
            past = maximum(past, _height(pointer(row, (k + 1) * PLANE_SIZE), centre) - row[BORDER_STEPS + k] * steps)
        excess = _excess(times(read3(row, 0), _height(row, centre)), nearest, half)
        cell.keepers[number] = bits(maximum(past - slack, excess - nearest.curvature) <= 0.0)


@inline
def _keep(parent: Cell, child: int, start: int, stop: int, faces: Pointer, count: int) -> int:
    for number in range(start, stop):
        faces[count] = parent.faces[number]
        count += parent.keepers[number] >> child & 1
    return count


@helper
def take_child(parent: Cell, child: int, cell: Cell) -> None:
    """Make a cell that child. Its list needs room for one face more than the parent's has."""
    cell.side = parent.side // 2
    cell.corner = child_corner(parent.corner, cell.side, child)
    vertices = _keep(parent, child, 0, parent.ends[VERTEX], cell.faces, 0)
    edges = _keep(parent, child, parent.ends[VERTEX], parent.ends[EDGE], cell.faces, vertices)
    cell.ends = vertices, edges, _keep(parent, child, parent.ends[EDGE], parent.ends[FACET], cell.faces, edges)


@kernel
def split_cell(grid: Address, cell: Address) -> None:
    mark_keepers(record_at(Grid, grid), record_at(Cell, cell))


@kernel
def child_of(parent: Address, child: int, faces: Int32s1D) -> tuple[Triple, Triple]:
    """The corner and the ends of a child of a cell that has been split."""
    cell = new_records(Cell, 1)
    cell.faces = pointer(faces, 0)
    take_child(record_at(Cell, parent), child, cell)
    return cell.corner, cell.ends
