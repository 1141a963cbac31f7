"""The pairs of a mesh's triangles that cross."""

import numpy as np

from ncpoly.batch.threads import Progress, run_chunks
from ncpoly.checks import Integers
from ncpoly.kernels.bvh.layout import SCALE
from ncpoly.kernels.faces.self_crossing import list_intersections
from ncpoly.mesh.boundary import Boundary

# A triangle's interior begins past the T-junctions that rounding to float32 may have left.
# Whole numbers look like float32 too, so that allowance is capped, in radii of the mesh.
_MOST_INSET = 1e-4
_RESOLUTIONS = 100


def crossing_pairs(mesh: Boundary, workers: int | None = None, progress: Progress = False) -> Integers:
    mesh.prepare(workers)
    radius = 1 / mesh.frame[SCALE]
    inset = max(min(2 * mesh.flush, _MOST_INSET * radius), _RESOLUTIONS * mesh.resolution)
    parts = []

    def collect(boxes: slice) -> None:
        pairs = np.empty((4096, 2), np.int64)
        while (count := list_intersections(mesh.arrays, inset, boxes.start, boxes.stop, pairs)) > len(pairs):
            pairs = np.empty((count, 2), np.int64)
        parts.append(pairs[:count].copy())

    run_chunks(collect, len(mesh.bvh.children), workers, progress, least=64, most=1024, turns=4)
    low, high = np.sort(np.concatenate(parts), axis=1).T
    count = len(mesh.triangles)
    return np.stack(np.divmod(np.unique(low * count + high), count), axis=1)
