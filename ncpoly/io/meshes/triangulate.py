"""Triangulate faces with any number of corners."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

import numpy as np

from ncpoly.checks import Floats, Integers
from ncpoly.errors import warn
from ncpoly.io.meshes.size_limits import MOST_CORNERS, MOST_TANGLED_CORNERS, at_most, check_size

Mesh = tuple[Floats, Integers]


def check_finite(vertices: Floats) -> None:
    if not np.isfinite(vertices).all():
        row = np.argmin(np.isfinite(vertices).all(axis=1))
        raise ValueError(f"vertex {row + 1:,} of {len(vertices):,} is not finite (NaN or infinite): {vertices[row]}")


def without_lines(corners: Integers, sizes: Integers, path: Path | str) -> tuple[Integers, Integers]:
    """Faces of fewer than three corners are points and lines, which bound nothing."""
    if (sizes < 0).any() or len(corners) != sizes.sum():
        raise ValueError("the list of faces is cut short or does not match its counts")
    if (is_face := sizes >= 3).all():
        return corners, sizes
    warn(f"{path}: left out {np.sum(~is_face):,} of {len(sizes):,} faces, which have fewer than three corners")
    return corners[np.repeat(is_face, sizes)], sizes[is_face]


def without_unused(mesh: Mesh) -> Mesh:
    vertices, faces = mesh
    is_used = np.zeros(len(vertices), bool)
    is_used[faces] = True
    return vertices[is_used], (np.cumsum(is_used) - 1)[faces]


def triangulate(vertices: Floats, corners: Integers, sizes: Integers | None = None, *, first: int = 0) -> Mesh:
    """`corners` holds the faces one after another and `sizes` their lengths: 3 by default, and never less.

    Their order is kept. `first` is the file's number for its first vertex, for messages.
    """
    vertices = np.asarray(vertices, float)
    corners = np.asarray(corners, np.int64).ravel()
    check_finite(vertices)
    if sizes is None and len(corners) % 3:
        raise ValueError("the list of triangles is cut short")
    if len(corners) and (corners.min() < 0 or corners.max() >= len(vertices)):
        index = corners[np.argmax((corners < 0) | (corners >= len(vertices)))] + first
        raise ValueError(f"a face has the vertex index {index}, out of range for {len(vertices):,} vertices")
    if sizes is None or (sizes == 3).all():
        return vertices, corners.reshape(-1, 3)
    at_most(int(sizes.max()), MOST_CORNERS, "corners in one face")
    check_size(len(vertices), count := int((sizes - 2).sum()))
    triangles = np.empty((count, 3), np.int64)
    starts = np.cumsum(sizes) - sizes
    for size in np.unique(sizes):
        which = np.flatnonzero(sizes == size)[:, None]
        rings = corners[starts[which] + np.arange(size)]
        triangles[starts[which] - 2 * which + np.arange(size - 2)] = _cut(vertices, rings)
    return vertices, triangles


def _fans(vertices: Floats, rings: Integers) -> tuple[Integers, Floats]:
    """Each ring's fan, and the least share of the area in one of its triangles: negative if one folds back."""
    spokes = vertices[rings[:, 1:]] - vertices[rings[:, :1]]
    areas = np.cross(spokes[:, :-1], spokes[:, 1:])
    total = areas.sum(axis=1)
    least = np.einsum("ntd,nd->nt", areas, total).min(axis=1) / np.maximum((total**2).sum(axis=1), 1e-300)
    return np.stack(np.broadcast_arrays(rings[:, :1], rings[:, 1:-1], rings[:, 2:]), axis=-1), least


def _cut(vertices: Floats, rings: Integers) -> Integers:
    if rings.shape[1] == 3:
        return rings[:, None]
    triangles, least = _fans(vertices, rings)
    wrong = np.flatnonzero(least < 1e-12)
    if rings.shape[1] == 4:  # There is only one other diagonal.
        others, other_least = _fans(vertices, np.roll(rings[wrong], 1, axis=1))
        better = other_least > least[wrong]
        triangles[wrong[better]] = others[better]
    else:
        for face in wrong:
            triangles[face] = rings[face][_whole_ring(clip_ears(vertices, [rings[face]]), rings.shape[1])]
    return triangles


def clip_ears(vertices: Floats, rings: Sequence[Integers]) -> Integers:
    """Triangles of an outline and its holes, wound like the outline, as positions in the joined rings."""
    import mapbox_earcut

    points = vertices[np.concatenate(rings)] - vertices[rings[0][0]]
    at_most(len(points), MOST_CORNERS, "corners in one face")
    _, exponent = np.frexp(np.abs(points).max())  # Scaling by a power of two is exact, and prevents overflow below.
    points = np.nan_to_num(np.ldexp(points, -exponent), posinf=0, neginf=0)
    outline = points[: len(rings[0])]
    normal = np.cross(outline, np.roll(outline, -1, axis=0)).sum(axis=0)
    axis = int(np.argmax(np.abs(normal)))
    flat = np.ascontiguousarray(points[:, [(axis + 1) % 3, (axis + 2) % 3]])
    ends = np.cumsum([len(ring) for ring in rings]).astype(np.uint32)
    if len(flat) > MOST_TANGLED_CORNERS:
        import shapely

        outer, *holes = np.split(flat, ends[:-1])
        if not shapely.Polygon(outer, holes).is_valid:
            at_most(len(flat), MOST_TANGLED_CORNERS, "corners in a face that touches or crosses itself")
    triangles = mapbox_earcut.triangulate_float64(flat, ends).astype(np.int64).reshape(-1, 3)
    a, b, c = points[triangles].transpose(1, 0, 2)
    return triangles[:, ::-1] if np.cross(b - a, c - a)[:, axis].sum() * normal[axis] < 0 else triangles


def _whole_ring(triangles: Integers, size: int) -> Integers:
    """Earcut drops collinear corners, which would leave a watertight mesh with cracks. Slivers put them back."""
    if len(triangles) == size - 2:
        return triangles
    # The triangles do not cross, so each gap between them is itself a ring, which gets a fan.
    done = {(a, c): b for a, b, c in np.sort(triangles, axis=1).tolist()}
    starting = defaultdict(list)
    for low, high in done:
        starting[low].append(high)
    result = []
    spans = [(0, size - 1)]
    while spans:
        low, high = spans.pop()
        gap = [low, done[low, high], high] if (low, high) in done else [low]
        while gap[-1] < high:
            gap.append(max((end for end in starting[gap[-1]] if end <= high), default=gap[-1] + 1))
        result += [(low, b, c) for b, c in pairwise(gap[1:])]
        spans += [(a, b) for a, b in pairwise(gap) if b - a > 1]
    return np.array(result, np.int64)


def fan(indices: Integers) -> Integers:
    return _without_degenerate(np.column_stack(np.broadcast_arrays(indices[:1], indices[1:-1], indices[2:])))


def strip(indices: Integers) -> Integers:
    triangles = np.column_stack([indices[:-2], indices[1:-1], indices[2:]])
    triangles[1::2] = triangles[1::2, [1, 0, 2]]
    return _without_degenerate(triangles)


def _without_degenerate(triangles: Integers) -> Integers:
    """Degenerate triangles, which repeat a corner, only stitch strips together."""
    return triangles[(triangles != np.roll(triangles, 1, axis=1)).all(axis=1)]
