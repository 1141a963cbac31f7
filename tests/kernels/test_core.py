"""The shared core, step by step, against NumPy's linear algebra and heapq."""

import heapq

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ncpoly.kernels.bodies.pair_queue import HEAP_SIZE, NOTHING, QUEUE_SIZE, Pair, PairQueue, pop_pair, push_pair
from ncpoly.kernels.core import affine_hull as hull
from ncpoly.kernels.core.membership import clip_to_polygon, is_in_polygon, is_outside_triangle
from ncpoly.kernels.core.reduction import argmax, argmin, keep_least, squared_distance_excess
from ncpoly.kernels.records import dtype_of, record_at
from ncpoly.kernels.simd.memory import loader
from tests.kernels.entry import entry

seeds = st.integers(0, 2**32 - 1)
load = loader(8)
UNIT_SQUARE = ((1.0, 0.0, 0.0), 0.0), ((-1.0, 0.0, 0.0), -1.0), ((0.0, 1.0, 0.0), 0.0), ((0.0, -1.0, 0.0), -1.0)


@entry
def project_origin(count, one, two, three):
    return hull.project_origin(count, hull.Plane(*one), hull.Plane(*two), hull.Plane(*three))


@entry
def on_triangle(ab, ac, offset):
    basis = hull.triangle_basis(ab, ac)
    x, y = hull.plane_coordinates(basis, offset)
    return x - y * basis.apex, y, is_outside_triangle(basis, x, y), basis.normal


@entry
def on_line(v, direction):
    parameters = hull.line_parameter(v, direction), hull.segment_parameter(v, direction)
    return parameters, hull.rejection(v, direction, hull.per_square(direction)), hull.rejection_direction(v, direction)


@entry
def in_square(point, direction):
    line = hull.Line(point, direction, point, 1.0, 0.0)
    return is_in_polygon(UNIT_SQUARE, point), clip_to_polygon(UNIT_SQUARE, line, -9.0, 9.0)


@entry
def reduced(values, point, other, query):
    least = np.inf
    best = point
    for number in range(len(values)):
        least, best = keep_least(least, best, values[number], (float(number), 0.0, 0.0))
    return best[0], argmin(load(values, 0)), argmax(load(values, 0)), squared_distance_excess(point, other, query)


@entry
def use_queue(address, key, number, limit):
    """Push if there is a number, or else pop."""
    queue = record_at(PairQueue, address)
    if number == NOTHING:
        return pop_pair(queue, limit)
    push_pair(queue, key, number, -number)
    return NOTHING, NOTHING


@given(seeds, st.integers(1, 3))
def test_the_projection_on_planes_is_the_least_norm_solution(seed, count):
    rng = np.random.default_rng(seed)
    normals = rng.normal(size=(3, 3))
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    offsets = rng.normal(size=3)
    point, multipliers = project_origin(count, *zip(map(tuple, normals), offsets, strict=True))
    assert point == pytest.approx(np.linalg.lstsq(normals[:count], offsets[:count])[0], rel=1e-9, abs=1e-9)
    assert multipliers @ normals == pytest.approx(point, rel=1e-8, abs=1e-8)


def test_the_projection_stays_on_planes_that_are_nearly_parallel():
    one = np.array([0.36, 0.48, 0.8])
    two = one + 1e-9 * np.array([0.8, -0.6, 0])
    planes = (tuple(one), 1.0), (tuple(two), 1 + 1e-9)
    point = project_origin(2, *planes, planes[0])[0]
    assert [one @ point, two @ point] == pytest.approx([1, 1 + 1e-9], abs=1e-15)
    assert np.linalg.norm(point) == pytest.approx(np.sqrt(2), rel=1e-6)


@given(seeds)
def test_the_projection_on_a_triangles_plane_and_its_membership(seed):
    ab, ac, offset = np.random.default_rng(seed).normal(size=(3, 3)) * [[1], [1], [0.5]]
    *weights, is_outside, _ = on_triangle(tuple(ab), tuple(ac), tuple(offset))
    expected = np.linalg.lstsq(np.c_[ab, ac], offset)[0]
    assert weights == pytest.approx(expected, abs=1e-10)
    assert is_outside == (expected.min() < 0 or expected.sum() > 1)
    assert not on_triangle(tuple(ab), tuple(ac), tuple((ab + ac) / 3))[2]


def test_a_sliver_keeps_its_normal_and_a_segment_has_no_inside():
    ab = np.array([0.36, 0.48, 0.8])
    normal = on_triangle(tuple(ab), tuple(0.3 * ab + [8e-13, -6e-13, 0]), (0.0, 0.0, 0.0))[3]
    assert abs(ab @ normal) < 1e-15 * np.linalg.norm(normal)
    assert on_triangle(tuple(ab), tuple(ab / 2), tuple(ab / 4))[2]


@given(seeds)
def test_the_projection_on_a_line(seed):
    v, direction = np.random.default_rng(seed).normal(size=(2, 3))
    parameters, rejection, scaled = on_line(tuple(v), tuple(direction))
    t = np.linalg.lstsq(direction[:, None], v)[0][0]
    assert parameters == pytest.approx((t, np.clip(t, 0, 1)))
    assert rejection == pytest.approx(v - t * direction)
    assert scaled == pytest.approx((v - t * direction) * (direction @ direction))
    assert on_line(tuple(v), (0.0, 0.0, 0.0))[0] == (0, 0)


def test_membership_of_a_polygon():
    assert in_square((0.25, 0.5, 7.0), (1.0, 0.0, 0.0)) == (True, (-0.25, 0.75))
    assert in_square((2.0, 0.5, 0.0), (-1.0, 0.0, 0.0)) == (False, (1, 2))
    assert not in_square((np.nan, 0.5, 0.0), (1.0, 0.0, 0.0))[0]
    low, high = in_square((0.5, 2.0, 0.0), (1.0, 0.0, 0.0))[1]
    assert low > high


def test_the_reduction_takes_the_first_least_and_tells_near_ties_apart():
    values = np.array([3, np.inf, 1, 5, 1, 9, np.inf, 2])
    *places, excess = reduced(values, (0.0, 2e-9, 0.0), (0.0, 1e-9, 0.0), (1e3, 0.0, 0.0))
    assert places == [2, 2, 1]
    assert excess == pytest.approx(3e-18, rel=1e-12, abs=0)


def new_queue():
    return PairQueue(entries=np.zeros(QUEUE_SIZE, dtype_of(Pair)))


@given(st.lists(st.none() | st.floats(-9, 9), max_size=200))
def test_the_queue_pops_in_the_order_of_heapq(steps):
    queue = new_queue()
    heap = []
    for number, key in enumerate(steps + [None] * len(steps)):
        if key is not None:
            use_queue(queue.address, key, number, 0.0)
            heapq.heappush(heap, key)
            continue
        a, b = use_queue(queue.address, 0.0, NOTHING, np.inf)
        assert (steps[a], b) == (heapq.heappop(heap), -a) if heap else a == b == NOTHING


def test_a_full_queue_loses_nothing_within_the_limit():
    queue = new_queue()
    keys = np.random.default_rng(0).random(HEAP_SIZE + 300)
    for number, key in enumerate(keys):
        use_queue(queue.address, key, number, 0.0)
    popped = iter(lambda: use_queue(queue.address, 0.0, NOTHING, 0.5)[0], NOTHING)
    assert sorted(popped) == np.flatnonzero(keys <= 0.5).tolist()
