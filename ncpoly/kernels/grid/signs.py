"""The signs of a tile's nodes, from the winding numbers at a few of them, its seeds.

If the distances of two neighbours add up to more than their spacing, no triangle lies between them. On a watertight
mesh they then have the same sign. On an open one the winding number also changes away from the triangles, but no faster
than the field of a current in the boundary loops (the law of Biot and Savart). So a block is steady if the number
cannot get to a half within it, and only steady blocks pass signs on.
"""

import math

import numpy as np

from ncpoly.kernels.array_types import Bytes1D, Floats1D, Floats3D, Int32s1D, Ints1D
from ncpoly.kernels.compile import helper, inline, kernel
from ncpoly.kernels.core.affine_hull import segment_parameter
from ncpoly.kernels.grid.blocks import BLOCK, LEVELS
from ncpoly.kernels.grid.octree import CHILDREN, Triple, child_corner
from ncpoly.kernels.inside.boundary_loops import (
    CHILD,
    END,
    RUN_SIZE,
    RUNS,
    START,
    angle_of_strips,
    run_field,
    run_field3,
)
from ncpoly.kernels.inside.solid_angle import TURN
from ncpoly.kernels.polling import allow_interrupt
from ncpoly.kernels.records import Vector64
from ncpoly.kernels.simd.lanes import maximum, minimum, total, where
from ncpoly.kernels.simd.memory import Pointer, pointer, scratch
from ncpoly.kernels.simd.vectors import Vector, axpy, length, minus, read3, write3

_HEADING = 0.5377, 0.3129, math.sqrt(1 - 0.5377**2 - 0.3129**2)  # Along no edge that a part is likely to have
_ALLOWANCE = 0.005  # Steradians, for each run of edges
_STACK_SIZE = 4 * CHILDREN * LEVELS


@helper
def _is_steady(loops: Pointer, node_count: int, centre: Vector, radius: float) -> bool:
    """Whether the rounded winding number changes within a ball only at the triangles."""
    turns, error = angle_of_strips(loops, centre, _HEADING, _ALLOWANCE)
    room = abs(turns % 1.0 - 0.5) - error - 1e-6
    for number in range(node_count):
        node = pointer(loops, number * RUN_SIZE * RUNS)
        offset = minus(centre, run_field3(node, START))
        edge = minus(run_field3(node, END), run_field3(node, START))
        away = maximum(length(axpy(0.0 - segment_parameter(offset, edge), edge, offset)) - radius, 1e-100)
        gradients = minimum(length(edge) / away, math.pi) / away  # Each at most that of a whole line
        room -= total(where(run_field(node, CHILD) == 0.0, gradients, 0.0)) * radius / TURN
        if not room > 0:
            return False
    return True


@kernel
def mark_unsteady(loops: Floats1D, origin: Vector64, spacing: Vector64, side: int, unsteady: Bytes1D) -> None:
    """Mark the blocks of a tile that are not steady, trying whole cells of its octree first."""
    pending = scratch(_STACK_SIZE, np.int64)
    write3(pending, 0, (0, 0, 0))
    pending[3] = side
    top = 4
    blocks = side // BLOCK
    while top:
        top -= 4
        i, j, k = corner = read3(pointer(pending, top), 0)
        size = pending[top + 3]
        middle = (size - 1) / 2
        centre = (
            origin[0] + (i + middle) * spacing[0],
            origin[1] + (j + middle) * spacing[1],
            origin[2] + (k + middle) * spacing[2],
        )
        radius = middle * length(spacing) + max(spacing)  # It takes in the next nodes too.
        if _is_steady(pointer(loops, 0), len(loops) // (RUN_SIZE * RUNS), centre, radius):
            continue
        if size == BLOCK:
            unsteady[(i // BLOCK * blocks + j // BLOCK) * blocks + k // BLOCK] = 1
            continue
        allow_interrupt()
        for child in range(CHILDREN):
            write3(pointer(pending, top), 0, child_corner(corner, size // 2, child))
            pending[top + 3] = size // 2
            top += 4


@inline
def _linked_seed(distances: Pointer, seeds: Pointer, node: int, back: int, step: float) -> int:
    """That of the earlier neighbour so far back, or -1 if a triangle may lie between the two."""
    return seeds[node - back] if distances[node] + distances[node - back] > step else -1


@kernel
def find_seeds(
    tile: Floats3D, shape: Triple, steps: Vector64, unsteady: Bytes1D, seed_of_node: Int32s1D, nodes: Ints1D
) -> int:
    """Give each node within the shape the number of a seed with its sign. Returns how many there are, in `nodes`.

    `steps` is the spacing, with room for rounding. Along z, nodes are linked into runs. Each run then takes the seed of
    a neighbour in an earlier row if it can.
    """
    side = len(tile)
    blocks = side // BLOCK
    distances = pointer(tile, 0)
    seeds = pointer(seed_of_node, 0)
    count = 0
    for i in range(shape[0]):
        for j in range(shape[1]):
            row = (i * side + j) * side
            is_unsteady = pointer(unsteady, (i // BLOCK * blocks + j // BLOCK) * blocks)
            stop = 0
            while stop < shape[2]:
                start = stop
                stop += 1
                while stop < shape[2] and not is_unsteady[stop >> 2]:
                    if not distances[row + stop - 1] + distances[row + stop] > steps[2]:
                        break
                    stop += 1
                seed = -1
                for k in range(start, stop):
                    if j and not is_unsteady[k >> 2]:
                        seed = _linked_seed(distances, seeds, row + k, side, steps[1])
                    if i and seed < 0 and not is_unsteady[k >> 2]:
                        seed = _linked_seed(distances, seeds, row + k, side * side, steps[0])
                    if seed >= 0:
                        break
                if seed < 0:
                    seed = count
                    nodes[count] = row + start
                    count += 1
                for k in range(start, stop):
                    seeds[row + k] = seed
    return count


@kernel
def apply_signs(tile: Floats3D, shape: Triple, seed_of_node: Int32s1D, signs: Floats1D, reach: float) -> None:
    """Also clips the distances to the reach."""
    side = len(tile)
    of_seeds = pointer(signs, 0)
    for i in range(shape[0]):
        for j in range(shape[1]):
            row = pointer(tile, (i * side + j) * side)
            seeds = pointer(seed_of_node, (i * side + j) * side)
            for k in range(shape[2]):
                row[k] = minimum(row[k], reach) * of_seeds[seeds[k]]
