"""What the boundary of a mesh and of a polygon have in common: a BVH, and the search on it."""

from abc import ABC, abstractmethod
from functools import partial
from typing import Any, NamedTuple, TypedDict

import numpy as np
from numpy.typing import NDArray

from ncpoly.batch.threads import run_jobs, worker_count
from ncpoly.checks import Booleans, Floats, Integers
from ncpoly.kernels.bvh.build import Grouping, Run, fit_bvh, frame_of, group_triangles, in_turn, is_too_coarse
from ncpoly.kernels.bvh.connectivity import Connectivity, connect
from ncpoly.kernels.bvh.layout import RESOLUTION, Bvh
from ncpoly.kernels.inside.pseudonormals import Normals, mark_behind
from ncpoly.kernels.points.barycentric import barycentric_weights
from ncpoly.kernels.points.closest_point import COUNTERS, find_nearest
from ncpoly.kernels.points.order import WORTH_SORTING
from ncpoly.lazy import lazy
from ncpoly.tolerances import EPSILON, FLOAT32_EPSILON

_WORTH_THREADS = 5000  # Triangles
_NO_ROOM = np.empty(0, np.int32)


class Found(NamedTuple):
    """Queries and their answers, a row each, in three dimensions."""

    queries: Floats
    points: Floats
    distances: Floats
    indices: Integers
    features: NDArray[np.uint8]

    @staticmethod
    def empty(count: int) -> "Found":
        # glibc keeps twice its largest freed block for reuse, and fresh pages would take a fifth of the time.
        both = np.empty((2, count, 3))
        return Found(both[0], both[1], np.empty(count), np.empty(count, np.int64), np.empty(count, np.uint8))

    def rows(self, which: Any) -> "Found":
        return Found(*(column[which] for column in self))


class Chunking(TypedDict):
    most: int
    turns: int


class Boundary(ABC):
    """Triangles in space. A polygon's segments are triangles without area in the plane z = 0."""

    dimension: int
    grouping: Grouping  # Of the BVH, once that is built

    def __init__(self, vertices: Floats, triangles: Integers, solid: bool, rule: str) -> None:
        self.vertices = vertices
        self.triangles = triangles
        self.solid = solid
        self.rule = rule

    @lazy
    def frame(self) -> Floats:
        return frame_of(self.vertices, self.triangles)

    @lazy
    def connectivity(self) -> Connectivity:
        return connect(self.vertices, self.triangles)

    @lazy
    def bvh(self) -> Bvh:
        return self._built(in_turn)

    def prepare(self, workers: int | None, *, signs: bool = False) -> None:
        """Build the BVH on so many threads, before each of them asks for it. With `signs`, a head start on those."""
        if "point_arrays" in vars(self):
            return
        if "bvh" not in vars(self) and len(self.triangles) > _WORTH_THREADS and worker_count(workers) > 1:
            vars(self).setdefault("bvh", self._built(partial(run_jobs, workers=workers), signs))
        _ = self.point_arrays

    def _built(self, run: Run, signs: bool = False) -> Bvh:
        def group() -> None:
            self.grouping = group_triangles(self.vertices, self.triangles, self.frame, run)

        run([group, partial(self._meanwhile, signs)])
        return self._fitted(np.float32, run)

    def _meanwhile(self, signs: bool) -> object:
        """The work that another thread can do while the triangles are grouped."""
        return self.connectivity

    def _fitted(self, dtype: type, run: Run = in_turn) -> Bvh:
        return fit_bvh(self.vertices, self.triangles, self.frame, self.grouping, self.connectivity.owned, dtype, run)

    @lazy
    def arrays(self) -> tuple[Any, ...]:
        """The BVH as a plain tuple, which Numba takes in fastest."""
        return tuple(self.bvh)

    @lazy
    def point_arrays(self) -> tuple[Any, ...]:
        """The same for point queries, in float64 where float32 would blur the detail."""
        is_blurred = self.dimension == 3 and is_too_coarse(self.bvh)
        return tuple(self._fitted(np.float64)) if is_blurred else self.arrays

    @lazy
    def resolution(self) -> float:
        return float(self.frame[RESOLUTION])

    @property
    def chunking(self) -> Chunking:
        """Short chunks load the threads evenly, but a BVH that outgrows the caches needs long sorted runs."""
        return {"most": min(max(len(self.triangles) // 2, 8192), 1 << 18), "turns": 1}

    def search(self, found: Found, reach: float = np.inf) -> Integers:
        """Answer the queries in place, and return the kernel's counters."""
        queries, points, distances, indices, features = found
        counters = np.empty(COUNTERS, np.int64)
        sorting = np.empty(2 * len(queries), np.int32) if len(queries) >= WORTH_SORTING else _NO_ROOM
        find_nearest(self.point_arrays, queries, reach, points, distances, indices, features, sorting, counters)
        return counters

    def nearest(self, rows: NDArray[Any], reach: float = np.inf) -> Found:
        found = Found.empty(len(rows))
        self.put(rows, found.queries)
        self.search(found, reach)
        return found

    def put(self, rows: NDArray[Any], queries: Floats) -> None:
        queries[...] = rows

    def barycentric(self, points: Floats, indices: Integers) -> Floats:
        weights = np.empty((len(points), 3))
        barycentric_weights(self.vertices, self.triangles, points, indices, self.resolution, weights)
        return weights

    @property
    def flush(self) -> float:
        """How far apart rounding may have left faces that were meant to coincide."""
        with np.errstate(over="ignore"):
            is_single = (self.vertices.astype(np.float32) == self.vertices).all()
        return self.resolution * (FLOAT32_EPSILON / EPSILON / 4 if is_single else 1)

    def behind(self, found: Found, normals: Normals) -> Booleans:
        """Which queries lie behind their nearest face."""
        is_lost = (found.indices < 0) & (found.distances > 0)  # Past max_distance.
        if is_lost.any():
            found = self.nearest(found.queries)
        behind = np.zeros(len(is_lost), bool)
        off = np.flatnonzero(found.distances > self.resolution)
        found = found.rows(off)
        answers = np.empty(len(off), bool)
        mark_behind(self.arrays, normals.address, found.indices, found.points, found.queries, answers)
        behind[off] = answers
        return behind

    def is_inside(self, windings: NDArray[Any]) -> Booleans:
        return windings % 2 == 1 if self.rule == "evenodd" else windings != 0

    @property
    @abstractmethod
    def closed(self) -> bool: ...

    @abstractmethod
    def expect_inside(self, count: int) -> None:
        """Build what `inside` needs for that many more queries, before threads ask for it."""

    @abstractmethod
    def inside(self, found: Found) -> Booleans:
        """Which queries are inside. One within the resolution of the boundary is not."""
