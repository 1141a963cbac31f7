"""Whether an open shell is nearly watertight, as a scan with a few holes is and a bin or a valley is not."""

import numpy as np

from ncpoly.checks import Booleans, Floats, Integers
from ncpoly.kernels.inside.solid_angle import add_up_windings
from ncpoly.mesh.arrays import components, dots, lengths, sums, units
from ncpoly.mesh.manifold_patches import Patches
from ncpoly.mesh.welding import Distinct, area_normals

MOST_MISSING = 0.12  # The area of the holes, as a share of the shell's.
WIDEST_MOUTH = 0.55  # The area of one hole, as a share of the shell's silhouette along its axis.
_SAMPLES = 32


def nearly_closed(triangles: Distinct, patches: Patches, counts: Integers, shell: Integers) -> tuple[Booleans, Floats]:
    """For each shell of patches that count so often: whether it is, and its volume with a cap on each hole."""
    count = shell.max() + 1
    weights = patches.weights(counts)
    used = np.flatnonzero(weights)
    corners = triangles.corners.take(used, axis=0)
    owner = shell[patches.of_triangle[used]]
    normals = area_normals(triangles.vertices, corners) * (weights[used, None] / 2)
    firsts = triangles.vertices.take(corners[:, 0], axis=0)
    one_of_each = np.zeros(count, np.int64)
    one_of_each[owner] = np.arange(len(owner))
    origins = firsts[one_of_each] if len(owner) else np.zeros((count, 3))
    volumes = np.bincount(owner, dots(firsts - origins.take(owner, axis=0), normals), count) / 3

    hole_owner, hole_normals, hole_centres = _holes(triangles.vertices, patches, counts, shell)
    volumes = volumes - np.bincount(hole_owner, dots(hole_centres - origins[hole_owner], hole_normals), count) / 3
    by_size = np.argsort(lengths(hole_normals), kind="stable")
    mouths = np.zeros((count, 3))
    mouths[hole_owner[by_size]] = hole_normals[by_size]
    silhouettes = (
        np.bincount(owner, abs(dots(normals, units(mouths).take(owner, axis=0))), count) + lengths(mouths)
    ) / 2
    missing = np.bincount(hole_owner, lengths(hole_normals), count) <= MOST_MISSING * np.bincount(
        owner, lengths(normals), count
    )
    return missing & (lengths(mouths) <= WIDEST_MOUTH * silhouettes), volumes


def _holes(vertices: Floats, patches: Patches, counts: Integers, shell: Integers) -> tuple[Integers, Floats, Floats]:
    """The shell, the vector area and the centre of each loop of the boundary loop."""
    excess = patches.boundary @ counts
    entries = patches.boundary.tocoo()
    shell_of_edge = np.zeros(len(excess), np.int64)
    is_used = counts[entries.col] != 0
    shell_of_edge[entries.row[is_used]] = shell[entries.col[is_used]]
    open_edges = np.flatnonzero(excess)
    ends = patches.ends[open_edges]
    joints = np.unique(shell_of_edge[open_edges, None] * len(vertices) + ends, return_inverse=True)[1].reshape(-1, 2)
    loop = components(joints.max(initial=-1) + 1, joints[:, 0], joints[:, 1])[joints[:, 0]]
    count = loop.max(initial=-1) + 1
    starts, stops = vertices[ends.T]
    centres = sums(loop, starts + stops, count) / (2 * np.bincount(loop, minlength=count)[:, None])
    owner = np.empty(count, np.int64)
    owner[loop] = shell_of_edge[open_edges]
    return (
        owner,
        sums(loop, np.cross(starts - centres[loop], stops - centres[loop]) * (excess[open_edges, None] / 2), count),
        centres,
    )


def facing_of_shards(triangles: Distinct, weights: Integers) -> int:
    """1 or -1 if open shells with cracks between them are nearly watertight together, facing out or in; or else 0.

    The winding numbers on the two sides of a watertight surface add up to 1, and each hole takes from that.
    """
    used = np.flatnonzero(weights)
    normals = area_normals(triangles.vertices, triangles.corners[used]) * weights[used, None]
    areas = lengths(normals)
    mouth = normals.sum(axis=0)
    silhouette = (abs(normals @ units(mouth)).sum() + lengths(mouth)) / 2
    if lengths(mouth) > min(WIDEST_MOUTH * silhouette, MOST_MISSING * areas.sum()):
        return 0
    corners = triangles.vertices[triangles.corners[used]]
    corners = (corners - corners[0, 0]) / np.ptp(corners.reshape(-1, 3), axis=0).max()
    picked = np.searchsorted(np.cumsum(areas), (np.arange(_SAMPLES) + 0.5) / _SAMPLES * areas.sum())
    centres = corners[picked].mean(axis=1)
    lifts = 1e-7 * units(normals[picked])
    windings = np.empty(2 * _SAMPLES)
    add_up_windings(corners, weights[used], np.r_[centres + lifts, centres - lifts], windings)
    closure = 2 * windings.mean()
    return int(np.sign(closure)) if abs(closure) >= 1 - MOST_MISSING else 0
