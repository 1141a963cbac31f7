"""Which triangles may hold the minimum of a convex objective, by a lower bound on the BVH."""

import heapq

import numpy as np

from ncpoly.checks import Floats, Integers
from ncpoly.core.objectives import BlackBox
from ncpoly.core.quadratics import Quadratic
from ncpoly.kernels.bvh.layout import HALF, NODE_SIZE, SCALE, SHIFT, SLOT_SIZE, TRIANGLE, WIDTH
from ncpoly.kernels.faces.quadratic_bound import bound_quadratic
from ncpoly.mesh.boundary import Boundary
from ncpoly.tolerances import BLACK_BOX, FLOAT32_SLACK, ROUNDING


def surviving_triangles(boundary: Boundary, black_box: BlackBox) -> Integers:
    return (
        _of_quadratic(boundary, black_box.quadratic) if black_box.quadratic else _Tangents(boundary, black_box).search()
    )


def _of_quadratic(boundary: Boundary, objective: Quadratic) -> Integers:
    n = boundary.dimension
    frame = boundary.bvh.frame
    terms = np.zeros((4, 3))
    terms[:n, :n] = objective._matrix / frame[SCALE] ** 2
    terms[3, :n] = objective.gradient(frame[:n]) / frame[SCALE]
    slack = np.abs(terms).sum() * (ROUNDING + boundary.resolution * frame[SCALE])
    triangles = np.empty(len(boundary.triangles), np.int64)
    bounds = np.empty(len(boundary.triangles))
    count, ceiling = bound_quadratic(boundary.arrays, terms, slack, triangles, bounds)
    return triangles[:count][bounds[:count] <= ceiling]


class _Tangents:
    """Best first, for any objective with a gradient: it lies above its tangent plane at any point."""

    def __init__(self, boundary: Boundary, black_box: BlackBox) -> None:
        self.boundary = boundary
        self.black_box = black_box
        self.bvh = boundary.bvh
        self.n = boundary.dimension
        self.ceiling = np.inf

    def tangent(self, point: Floats) -> tuple[float, Floats]:
        slope = np.zeros(3)
        slope[: self.n] = self.black_box.gradient(point[: self.n])
        return self.black_box.value(point[: self.n]), slope

    def box_bounds(self, node: int) -> list[tuple[float, int]]:
        fields = self.bvh.boxes[node * NODE_SIZE : (node + 1) * NODE_SIZE].reshape(-1, WIDTH).T.astype(float)
        bounds = []
        scale = self.bvh.frame[SCALE]
        for row, child in zip(fields, self.bvh.children[node * WIDTH : (node + 1) * WIDTH].tolist(), strict=True):
            if child:
                axes = row[:SHIFT].reshape(3, 3)
                half = (row[HALF:] + FLOAT32_SLACK) / scale
                centre = self.bvh.frame[:3] - row[SHIFT:HALF] @ axes / scale
                value, slope = self.tangent(centre)
                bounds.append((value - np.abs(axes @ slope) @ half, child))
        return bounds

    def triangle_bound(self, corners: Floats) -> float:
        """From a few steps of Frank and Wolfe's method, which also lower the ceiling."""
        point = corners.mean(axis=0)
        bound = -np.inf
        for step in range(6):
            value, slope = self.tangent(point)
            heights = (corners - point) @ slope
            self.ceiling = min(self.ceiling, value + BLACK_BOX * (abs(value) + np.abs(heights).max()))
            bound = max(bound, value + heights.min())
            if bound > self.ceiling:
                break
            point = point + (corners[heights.argmin()] - point) * 2 / (step + 2)
        return bound

    def search(self) -> Integers:
        pending = [(-np.inf, 0)]
        bounds = {}
        while pending and pending[0][0] <= self.ceiling:
            item = heapq.heappop(pending)[1]
            if item >= 0:
                for entry in self.box_bounds(item):
                    heapq.heappush(pending, entry)
                continue
            for slot in self.bvh.slots.reshape(-1, WIDTH, SLOT_SIZE)[~item]:
                if slot[TRIANGLE] >= 0:
                    bounds[slot[TRIANGLE]] = self.triangle_bound(self.boundary.vertices[slot[:3]])
        return np.array([triangle for triangle, bound in bounds.items() if bound <= self.ceiling], np.int64)
