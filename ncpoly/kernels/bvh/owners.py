"""Give each vertex and edge to the first triangle that has it, so that the search solves it once.

The lattice has one face where the mesh has a fan of triangles. Vertices are told apart by position,
through hash tables, because sorting them would cost more than the rest of the BVH.
"""

import numpy as np

from ncpoly.kernels.array_types import Bytes1D, Floats1D, Int32s1D, Ints1D, Ints2D
from ncpoly.kernels.compile import inline, kernel
from ncpoly.kernels.simd.lanes import maximum, minimum
from ncpoly.kernels.simd.memory import pointer
from ncpoly.kernels.simd.vectors import read3, same

_MIX = np.uint64(0x9E3779B97F4A7C15)


@inline
def _stir(state: np.uint64, word: int) -> np.uint64:
    state = (state ^ np.uint64(word)) * _MIX
    return state ^ (state >> np.uint64(32))


@kernel
def find_owners(
    vertices: Floats1D, words: Ints1D, faces: Ints2D, first: Int32s1D, table: Ints1D, owned: Bytes1D
) -> None:
    """In owned[t], bit k is edge k of triangle t and bit 3 + k is its corner k.

    `words` is the bits of the vertices, and `first` is -1 for each. The table is zeros, a power of two of
    them and more than the corners.
    """
    points = pointer(vertices, 0)
    ids = pointer(faces, 0)
    mask = np.uint64(len(table) - 1)
    for corner in range(3 * len(faces)):
        vertex = ids[corner]
        if first[vertex] < 0:
            x, y, z = read3(pointer(words, 0), vertex)
            place = np.int64(_stir(_stir(_stir(_MIX, x), y), z) & mask)
            while table[place] and not same(read3(points, table[place] - 1), read3(points, vertex)):
                place = (place + 1) & np.int64(mask)
            if not table[place]:
                table[place] = vertex + 1
                owned[corner // 3] |= 8 << corner % 3
            first[vertex] = table[place] - 1
    for place in range(len(table)):
        table[place] = 0
    for triangle in range(len(faces)):
        for k in range(3):
            a = np.int64(first[ids[3 * triangle + k]])
            b = np.int64(first[ids[3 * triangle + (k + 1) % 3]])
            key = (minimum(a, b) << 31 | maximum(a, b)) + 1
            place = np.int64(_stir(_MIX, key) & mask)
            while (table[place] != 0) & (table[place] != key):
                place = (place + 1) & np.int64(mask)
            owned[triangle] |= np.int64(table[place] == 0) << k
            table[place] = key
            if a == b:  # It has a face twice, and must not leave that to itself.
                owned[triangle] = 63
