"""Points spread evenly over triangles or segments."""

import numpy as np

from ncpoly.checks import Floats, Integers
from ncpoly.mesh.arrays import lengths
from ncpoly.mesh.welding import area_normals


def face_sizes(vertices: Floats, faces: Integers) -> Floats:
    """The area of each triangle, or the length of each segment."""
    if faces.shape[1] == 3:
        return lengths(area_normals(vertices, faces)) / 2
    return lengths(vertices[faces[:, 1]] - vertices[faces[:, 0]])


def spread_over(
    vertices: Floats, faces: Integers, sizes: Floats, count: int, rng: np.random.Generator
) -> tuple[Floats, Integers]:
    """Random points, of which each face gets its share to within one, and the face of each."""
    running = np.cumsum(sizes)
    chosen = np.searchsorted(running, (np.arange(count) + rng.random(count)) / count * running[-1])
    weights = rng.dirichlet(np.ones(faces.shape[1]), count)
    return np.einsum("nk,nkd->nd", weights, vertices[faces[chosen]]), chosen
