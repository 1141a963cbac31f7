"""Build the BVH over a mesh's triangles: split by the SAH, merge into wide nodes, and fit the OBBs."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ncpoly.kernels.bvh import obb_fit, sah, widen
from ncpoly.kernels.bvh.connectivity import connect
from ncpoly.kernels.bvh.layout import BASE, HALF, LEAF_SIZE, MAX_DEPTH, NODE_SIZE, SLACK, SLOT_SIZE, WIDTH, Bvh
from ncpoly.kernels.bvh.validate import validate_bvh
from ncpoly.kernels.checked import CHECKED
from ncpoly.kernels.simd.memory import CACHE_LINE
from ncpoly.tolerances import FLOAT32_PADDING, FLOAT32_SLACK, FLOAT64_SLACK, resolution

Integers = NDArray[np.int32]
_MARGINS: dict[Any, tuple[float, float]] = {
    np.float32: (FLOAT32_SLACK, FLOAT32_PADDING),
    np.float64: (FLOAT64_SLACK, FLOAT64_SLACK),
}
_FEW_LEAVES = 16
_TRIANGLES_IN_A_JOB = 8192
_MOST_JOBS = 64
Job = Callable[[], object]
Run = Callable[[Sequence[Job]], None]  # Runs jobs in any order, on any threads


class Grouping(NamedTuple):
    """Which triangles are under which node. Moving the vertices does not change it."""

    order: Integers
    children: Integers
    spans: Integers  # For each child, its range of the order


def in_turn(jobs: Sequence[Job]) -> None:
    for job in jobs:
        job()


def build_bvh(vertices: NDArray[np.float64], faces: NDArray[np.int64], dtype: type = np.float32) -> Bvh:
    """The BVH over (m, 3) faces of (n, 3) finite vertices. Both are C-contiguous and in range."""
    frame = frame_of(vertices, faces)
    grouping = group_triangles(vertices, faces, frame)
    return fit_bvh(vertices, faces, frame, grouping, connect(vertices, faces).owned, dtype)


def group_triangles(
    vertices: NDArray[np.float64], faces: NDArray[np.int64], frame: NDArray[np.float64], run: Run = in_turn
) -> Grouping:
    bounds = np.zeros(len(faces) * sah.BOUND_SIZE, np.float32)
    sah.bound_triangles(vertices.reshape(-1), faces, frame, bounds)
    return group_bounds(bounds, run)


def fit_bvh(
    vertices: NDArray[np.float64],
    faces: NDArray[np.int64],
    frame: NDArray[np.float64],
    grouping: Grouping,
    owned: NDArray[np.uint8],
    dtype: type = np.float32,
    run: Run = in_turn,
) -> Bvh:
    """Fill the leaves and fit the OBBs. With the grouping of other vertices, this is a refit."""
    order, children, spans = grouping
    slack, padding = _MARGINS[dtype]
    bvh = _blank_bvh(children, vertices.reshape(-1), np.r_[frame[:SLACK], slack], dtype)
    outlines: NDArray[Any] = np.empty(len(faces) * obb_fit.OUTLINE_SIZE, dtype)
    shares = _shares(len(faces), run)
    fill = partial(obb_fit.fill_leaves, tuple(bvh), faces, owned, order, spans, outlines)
    run([partial(fill, share, shares) for share in range(shares)])
    run([partial(obb_fit.fit_obbs, bvh.boxes, spans, outlines, padding, share, shares) for share in range(shares)])
    if CHECKED:
        validate_bvh(bvh, faces)
    return bvh


def _shares(triangles: int, run: Run) -> int:
    """Into how many jobs a step is cut. The BVH does not depend on it."""
    return 1 if run is in_turn else min(max(triangles // _TRIANGLES_IN_A_JOB, 2), _MOST_JOBS)


def build_point_bvh(points: NDArray[np.float64]) -> Bvh:
    """The BVH over (n, 3) finite points, in a fraction of the time that as many triangles take."""
    from ncpoly.kernels.bvh.point_bvh import fill_points, morton_keys, split_by_keys

    frame = frame_around(*corners_of(points))
    keys = np.empty(len(points), np.int64)
    morton_keys(points, frame, keys)
    order = np.argsort(keys).astype(np.int32)
    parts = np.empty(2 * len(points) * sah.PART_SIZE, np.int32)
    children, spans = _widened(parts, _lengths(parts, split_by_keys(keys[order], parts))) or _halved(order)
    bvh = _blank_bvh(children, points.reshape(-1), frame, np.float32)
    fill_points(tuple(bvh), order, spans, FLOAT32_PADDING)
    if CHECKED:
        validate_bvh(bvh, np.arange(len(points)).repeat(3).reshape(-1, 3))
    return bvh


def _blank_bvh(children: Integers, points: NDArray[np.float64], frame: NDArray[np.float64], dtype: type) -> Bvh:
    leaf_count = int(np.count_nonzero(children < 0))
    return Bvh(
        boxes=aligned_zeros(len(children) // WIDTH * NODE_SIZE, dtype),
        children=children,
        leaves=aligned_zeros(leaf_count * LEAF_SIZE, dtype),
        slots=np.zeros(leaf_count * WIDTH * SLOT_SIZE, np.int32),
        vertices=points,
        frame=frame,
    )


def corners_of(points: NDArray[np.float64]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The lowest and the highest. NumPy reduces a column far faster than it does rows of three."""
    return np.array([column.min() for column in points.T]), np.array([column.max() for column in points.T])


def is_too_coarse(bvh: Bvh) -> bool:
    """Whether many leaves are so small that the slack of float32 would cover them all, as of a screw in a hall."""
    halves = bvh.boxes.reshape(-1, NODE_SIZE // WIDTH, WIDTH)[:, HALF:].max(axis=1).ravel()
    return np.count_nonzero(halves[bvh.children < 0] < 4 * FLOAT32_SLACK) >= _FEW_LEAVES


def used_bounds(
    vertices: NDArray[np.float64], faces: NDArray[np.int64]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The corners of the AABB around those vertices that a face has."""
    used = np.zeros(len(vertices), bool)
    used[faces] = True
    return corners_of(vertices if used.all() else vertices[used])


def frame_of(vertices: NDArray[np.float64], faces: NDArray[np.int64]) -> NDArray[np.float64]:
    return frame_around(*used_bounds(vertices, faces))


def frame_around(low: NDArray[np.float64], high: NDArray[np.float64]) -> NDArray[np.float64]:
    radius = math.hypot(*(high / 2 - low / 2))
    scale = math.ldexp(1.0, -math.frexp(radius)[1])
    return np.array([*(low / 2 + high / 2), scale, resolution(np.array([low, high])), FLOAT32_SLACK])


def group_bounds(bounds: NDArray[np.float32], run: Run = in_turn) -> Grouping:
    order = np.arange(len(bounds) // sah.BOUND_SIZE, dtype=np.int32)
    largest = max(len(order) * 4 // (3 * _shares(len(order), run)), WIDTH)
    top = _split(bounds, order, (0, len(order), 0), largest)
    unsplit = np.flatnonzero(top[:, sah.HALVES] == 0).tolist()
    subtrees = {}

    def finish(part: int) -> None:
        subtrees[part] = _split(bounds, order, top[part, : sah.HALVES], WIDTH)

    run([partial(finish, part) for part in unsplit])
    count = len(top)
    for part in unsplit:
        halves = subtrees[part][:, sah.HALVES]
        halves[halves > 0] += count - 1
        top[part, sah.HALVES] = halves[0]
        count += len(halves) - 1
    parts = np.concatenate([top, *(subtrees[part][1:] for part in unsplit)]).ravel()
    sizes = np.empty(count, np.float32)
    sah.measure_parts(bounds, parts, np.empty(count * sah.BOUND_SIZE, np.float32), sizes)
    return Grouping(order, *(_widened(parts, sizes) or _halved(order)))


def _split(bounds: NDArray[np.float32], order: Integers, root: Any, largest: int) -> Integers:
    """The parts of a binary tree, a row each, under a root's start, stop and depth. Without bounds, by halving."""
    parts = np.empty((2 * (root[1] - root[0]), sah.PART_SIZE), np.int32)
    parts[0, : sah.HALVES] = root
    return parts[: sah.split_all(bounds, order, parts.ravel(), len(bounds) > 0, largest)]


def _lengths(parts: Integers, count: int) -> NDArray[np.float32]:
    """They stand for the sizes of parts that have no bounds."""
    rows = parts.reshape(-1, sah.PART_SIZE)[:count]
    return (rows[:, sah.STOP] - rows[:, sah.START]).astype(np.float32)


def _widened(parts: Integers, sizes: NDArray[np.float32]) -> tuple[Integers, Integers] | None:
    """The children and spans of wide nodes over the parts of a binary tree. None if they are too deep."""
    count = len(sizes)
    widths = np.empty(count, np.int32)
    widen.mark_nodes(parts, sizes, np.zeros(count * WIDTH, np.float32), widths)
    nodes = np.empty(1 + np.count_nonzero(widths == 1) - (count + 1) // 2, np.int32)
    children = np.zeros((len(nodes) + 1) * WIDTH, np.int32)
    spans = np.zeros(2 * len(children), np.int32)
    spans[1 - 2 * WIDTH] = parts[sah.STOP]
    return (children, spans) if widen.connect_nodes(parts, widths, nodes, children, spans) <= MAX_DEPTH else None


def _halved(order: Integers) -> tuple[Integers, Integers]:
    """Median splits, for a BVH that the SAH made too deep."""
    parts = _split(np.empty(0, np.float32), order, (0, len(order), 0), WIDTH)
    grouping = _widened(parts.ravel(), _lengths(parts, len(parts)))
    assert grouping is not None
    return grouping


def aligned_zeros(size: int, dtype: type) -> NDArray[Any]:
    """Lanes that straddle two cache lines take twice as long to load."""
    room: NDArray[Any] = np.zeros(size + CACHE_LINE, dtype)
    return room[-room.ctypes.data % CACHE_LINE // room.itemsize :][:size]


def looseness(bvh: Bvh) -> float:
    """The area of the OBBs over that of squares on the triangles' longest edges. Queries slow down as it grows."""
    x, y, z = np.maximum(bvh.boxes.reshape(-1, NODE_SIZE // WIDTH, WIDTH)[:, HALF:], 0).transpose(1, 0, 2)
    edges = bvh.leaves.reshape(-1, LEAF_SIZE // WIDTH, WIDTH)[:, BASE]
    return float((x * y + y * z + z * x).sum()) / (float(np.einsum("ij,ij", edges, edges)) + 1e-30)
