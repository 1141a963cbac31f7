"""Algorithm 2 on a block of 4 x 4 x 4 nodes, in float64: a solve and a membership test for each face, and the least.

The sixteen lanes are the nodes of one x. Heights above planes are linear, so their part in y and z serves all four.
"""

import numpy as np

from ncpoly.kernels.array_types import Address, Bytes1D, Floats3D, Int32s1D
from ncpoly.kernels.compile import helper, inline, kernel
from ncpoly.kernels.grid.normal_regions import EDGE, EXACT_SIZE, FACET, HALF_LENGTH, PLANE_SIZE, VERTEX
from ncpoly.kernels.grid.octree import CHILDREN, Cell, Grid, child_corner, mark_keepers, take_child
from ncpoly.kernels.polling import allow_interrupt
from ncpoly.kernels.records import copy_record, new_records, record_at
from ncpoly.kernels.simd.lanes import Number, absolute, maximum, minimum, sqrt, where
from ncpoly.kernels.simd.memory import Pointer, loader, pointer, scratch, store
from ncpoly.kernels.simd.vectors import read3

BLOCK = 4
TILE = 64  # The side of the largest cell that one call fills
LEVELS = 5  # Of cells from a tile down to a block
_LANES = BLOCK * BLOCK
_NODES = BLOCK * _LANES
_load = loader(_LANES)
_load_row = loader(BLOCK)


@inline
def _height_at_no_x(row: Pointer, plane: int, y: Number, z: Number) -> Number:
    return y * row[plane * PLANE_SIZE + 1] - row[plane * PLANE_SIZE + 3] + z * row[plane * PLANE_SIZE + 2]


@inline
def _offer(least: Pointer, layer: int, squared: Number) -> None:
    store(least, layer * _LANES, minimum(squared, _load(least, layer * _LANES)))


@helper
def _solve_block(grid: Grid, cell: Cell, tile: Cell, per_scale: float, distances: Pointer) -> None:
    regions = grid.regions
    i, j, k = cell.corner
    x = pointer(grid.axes[0], i)
    least = scratch(_NODES, np.float64)
    for lane in range(_LANES):
        least[lane] = grid.axes[1][j + lane // BLOCK]
        least[_LANES + lane] = grid.axes[2][k + lane % BLOCK]
    y = _load(least, 0)
    z = _load(least, _LANES)
    for node in range(_NODES):
        least[node] = np.inf

    for number in range(cell.ends[VERTEX]):
        vertex = read3(regions.exact_vertices, cell.faces[number])
        across = (y - vertex[1]) * (y - vertex[1]) + (z - vertex[2]) * (z - vertex[2])
        for layer in range(BLOCK):
            _offer(least, layer, across + (x[layer] - vertex[0]) ** 2)

    for number in range(cell.ends[VERTEX], cell.ends[EDGE]):
        row = pointer(regions.exact_edges, cell.faces[number] * EXACT_SIZE)
        heights = _height_at_no_x(row, 0, y, z), _height_at_no_x(row, 1, y, z), _height_at_no_x(row, 2, y, z)
        for layer in range(BLOCK):
            u = heights[0] + row[0] * x[layer]
            v = heights[1] + row[PLANE_SIZE] * x[layer]
            is_member = absolute(heights[2] + row[2 * PLANE_SIZE] * x[layer]) <= row[HALF_LENGTH]
            _offer(least, layer, where(is_member, u * u + v * v, np.inf))

    for number in range(cell.ends[EDGE], cell.ends[FACET]):
        row = pointer(regions.exact_facets, cell.faces[number] * EXACT_SIZE)
        own = _height_at_no_x(row, 0, y, z)
        borders = _height_at_no_x(row, 1, y, z), _height_at_no_x(row, 2, y, z), _height_at_no_x(row, 3, y, z)
        for layer in range(BLOCK):
            height = own + row[0] * x[layer]
            past = maximum(borders[0] + row[PLANE_SIZE] * x[layer], borders[1] + row[2 * PLANE_SIZE] * x[layer])
            is_member = maximum(past, borders[2] + row[3 * PLANE_SIZE] * x[layer]) <= 0.0
            _offer(least, layer, where(is_member, height * height, np.inf))

    side = tile.side
    first = ((i - tile.corner[0]) * side + j - tile.corner[1]) * side + k - tile.corner[2]
    for row in range(_LANES):
        place = first + (row // BLOCK * side + row % BLOCK) * side
        store(distances, place, sqrt(_load_row(least, row * BLOCK)) * per_scale)


@helper
def _fill_beyond_reach(cell: Cell, tile: Cell, distances: Pointer) -> None:
    i, j, k = cell.corner
    for x in range(i - tile.corner[0], i - tile.corner[0] + cell.side):
        for y in range(j - tile.corner[1], j - tile.corner[1] + cell.side):
            row = pointer(distances, (x * tile.side + y) * tile.side + k - tile.corner[2])
            for z in range(cell.side):
                row[z] = np.inf


@kernel
def fill_tile(
    grid_address: Address, tile_address: Address, per_scale: float, faces: Int32s1D, keepers: Bytes1D, out: Floats3D
) -> int:
    """The distances of a cell's nodes, by a depth-first traversal of its octree. Returns the solves on blocks.

    `faces` and `keepers` have room for LEVELS lists, each one longer than the cell's own.
    """
    grid = record_at(Grid, grid_address)
    tile = record_at(Cell, tile_address)
    distances = pointer(out, 0)
    room = len(faces) // LEVELS
    cells = new_records(Cell, LEVELS)
    next_child = scratch(LEVELS, np.int64)
    copy_record(tile, cells[0])
    for level in range(LEVELS):
        cells[level].faces = pointer(faces, level * room) if level else tile.faces
        cells[level].keepers = pointer(keepers, level * room)
    solves = level = 0
    next_child[0] = 0
    while level >= 0:
        cell = cells[level]
        child = next_child[level]
        if not cell.ends[FACET]:
            _fill_beyond_reach(cell, tile, distances)
        elif cell.side == BLOCK:
            _solve_block(grid, cell, tile, per_scale, distances)
            solves += cell.ends[FACET]
        elif child < CHILDREN:
            if child == 0:
                if cell.side > 2 * BLOCK:
                    allow_interrupt()
                mark_keepers(grid, cell)
            next_child[level] += 1
            i, j, k = child_corner(cell.corner, cell.side // 2, child)
            if i < grid.shape[0] and j < grid.shape[1] and k < grid.shape[2]:
                take_child(cell, child, cells[level + 1])
                level += 1
                next_child[level] = 0
            continue
        level -= 1
    return solves
