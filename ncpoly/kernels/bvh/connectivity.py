"""Which vertices and edges of a mesh are the same, by hash tables. Sorting them would cost more than the whole BVH.

Half-edge 3 t + k runs from corner k of triangle t to the next. The lattice has one face where the mesh has a fan of
triangles, so each vertex and edge is owned by the first triangle that has it, and a search solves it once.
"""

from typing import NamedTuple

import numpy as np

from ncpoly.kernels.array_types import Bytes1D, Floats1D, Floats2D, Int32s1D, Ints1D, Ints2D
from ncpoly.kernels.compile import inline, kernel
from ncpoly.kernels.simd.lanes import maximum, minimum
from ncpoly.kernels.simd.memory import Pointer, pointer
from ncpoly.kernels.simd.vectors import read3, same

_MIX = np.uint64(0x9E3779B97F4A7C15)


class Connectivity(NamedTuple):
    corners: Int32s1D  # For each half-edge, the first vertex at the place where it starts
    first_half_edges: Int32s1D  # For each half-edge, the first one between the same two places, either way round
    owned: Bytes1D  # For each triangle: bit k if it owns its edge k, and bit 3 + k if its corner k


@inline
def next_half_edge(half_edge: int) -> int:
    return half_edge + (-2 if half_edge % 3 == 2 else 1)


@inline
def _stir(state: np.uint64, word: int) -> np.uint64:
    state = (state ^ np.uint64(word)) * _MIX
    return state ^ (state >> np.uint64(32))


@inline
def _edge_key(corners: Pointer, half_edge: int) -> int:
    a = np.int64(corners[half_edge])
    b = np.int64(corners[next_half_edge(half_edge)])
    return minimum(a, b) << 31 | maximum(a, b)


@kernel
def weld_vertices(
    vertices: Floats1D,
    words: Ints1D,
    faces: Ints2D,
    first: Int32s1D,
    table: Int32s1D,
    corners: Int32s1D,
    owned: Bytes1D,
) -> None:
    """`words` is the bits of the vertices, and `first` is -1 for each. The table is a power of two of zeros."""
    points = pointer(vertices, 0)
    ids = pointer(faces, 0)
    mask = len(table) - 1
    for corner in range(len(corners)):
        vertex = ids[corner]
        if first[vertex] < 0:
            x, y, z = read3(pointer(words, 0), vertex)
            place = np.int64(_stir(_stir(_stir(_MIX, x), y), z)) & mask
            while table[place] and not same(read3(points, table[place] - 1), read3(points, vertex)):
                place = (place + 1) & mask
            if not table[place]:
                table[place] = vertex + 1
                owned[corner // 3] |= 8 << corner % 3
            first[vertex] = table[place] - 1
        corners[corner] = first[vertex]


@kernel
def weld_edges(corners: Int32s1D, table: Int32s1D, first_half_edges: Int32s1D, owned: Bytes1D) -> None:
    starts = pointer(corners, 0)
    slots = pointer(table, 0)
    mask = len(table) - 1
    for half_edge in range(len(corners)):
        key = _edge_key(starts, half_edge)
        place = np.int64(_stir(_MIX, key)) & mask
        while slots[place] and _edge_key(starts, slots[place] - 1) != key:
            place = (place + 1) & mask
        first = slots[place] - 1 if slots[place] else half_edge
        slots[place] = first + 1
        first_half_edges[half_edge] = first
        owned[half_edge // 3] |= np.int64(first == half_edge) << half_edge % 3
        if starts[half_edge] == starts[next_half_edge(half_edge)]:
            owned[half_edge // 3] = 63  # It has a face twice, and must not leave that to itself.


def _table_for(count: int) -> Int32s1D:
    return np.zeros(1 << (count + count // 4).bit_length(), np.int32)


def connect(vertices: Floats2D, faces: Ints2D) -> Connectivity:
    points = vertices.reshape(-1)
    corners, first_half_edges = np.empty((2, faces.size), np.int32)
    owned = np.zeros(len(faces), np.uint8)
    first = np.full(len(vertices), -1, np.int32)
    weld_vertices(points, points.view(np.int64), faces, first, _table_for(2 * len(vertices)), corners, owned)
    weld_edges(corners, _table_for(faces.size), first_half_edges, owned)
    return Connectivity(corners, first_half_edges, owned)
