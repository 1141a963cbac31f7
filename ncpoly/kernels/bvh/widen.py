"""Turn a binary tree into wide nodes, so that a query opens the fewest (Ylitie, Karras and Laine, 2017)."""

import numpy as np

from ncpoly.kernels.array_types import Float32s1D, Int32s1D
from ncpoly.kernels.bvh.layout import WIDTH
from ncpoly.kernels.bvh.sah import HALVES, PART_SIZE, START, STOP
from ncpoly.kernels.compile import helper, kernel
from ncpoly.kernels.simd.memory import Pointer, pointer, scratch


@helper
def _best_share(costs: Pointer, first: int, lanes: int) -> tuple[int, float]:
    """How many of the lanes the first of two halves should fill, and what the two then cost."""
    best = 1
    least = np.inf
    for share in range(1, lanes):
        cost = costs[first * WIDTH + share - 1] + costs[(first + 1) * WIDTH + lanes - share - 1]
        if cost < least:
            best = share
            least = cost
    return best, least


@kernel
def mark_nodes(parts: Int32s1D, sizes: Float32s1D, room: Float32s1D, widths: Int32s1D) -> None:
    """Give each part the number of lanes that it may fill in the node above: 1 for a leaf or a node.

    A node costs its size, which stands for the chance that it is opened. `room` is WIDTH zeros a part.
    """
    costs = pointer(room, 0)  # Of all the nodes in a part, if it fills 1, 2, ... lanes.
    for number in range(len(widths) - 1, -1, -1):
        first = np.int64(parts[number * PART_SIZE + HALVES])
        own = pointer(costs, number * WIDTH)
        if first:
            own[0] = sizes[number] + _best_share(costs, first, WIDTH)[1]
            for lanes in range(2, WIDTH + 1):
                own[lanes - 1] = min(_best_share(costs, first, lanes)[1], own[0])
    widths[0] = WIDTH
    for number in range(len(widths)):
        first = np.int64(parts[number * PART_SIZE + HALVES])
        own = pointer(costs, number * WIDTH)
        if not first or (number and own[0] <= own[widths[number] - 1]):
            widths[number] = 1
        if first:
            lanes = WIDTH if widths[number] == 1 else np.int64(widths[number])
            widths[first] = _best_share(costs, first, lanes)[0]
            widths[first + 1] = lanes - widths[first]


@kernel
def connect_nodes(parts: Int32s1D, widths: Int32s1D, nodes: Int32s1D, children: Int32s1D, spans: Int32s1D) -> int:
    """Fill in each node's children and their ranges of the order, and return the BVH's depth."""
    pending = scratch(WIDTH, np.int32)
    nodes[0] = 0
    node_count = 1
    leaf_count = 0
    depth = 1
    level_end = 1
    for node in range(len(nodes)):
        if node == level_end:
            depth += 1
            level_end = node_count
        pending[0] = nodes[node]
        top = 1
        box = node * WIDTH
        while top:
            top -= 1
            number = pending[top]
            part = pointer(parts, number * PART_SIZE)
            if part[HALVES] and (widths[number] > 1 or number == nodes[node]):
                pending[top] = part[HALVES] + 1
                pending[top + 1] = part[HALVES]
                top += 2
                continue
            if part[HALVES]:
                children[box] = node_count
                nodes[node_count] = number
                node_count += 1
            else:
                children[box] = ~leaf_count
                leaf_count += 1
            spans[2 * box] = part[START]
            spans[2 * box + 1] = part[STOP]
            box += 1
    return depth
