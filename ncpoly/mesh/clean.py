"""The orientation of a mesh that needs no repair, in a fraction of the time that `orientation.py` takes for it."""

import numpy as np

from ncpoly.checks import Integers
from ncpoly.kernels.inside.shells import ONE_OPEN_SHELL, PLAIN_SOLID, classify_shells
from ncpoly.kernels.inside.solids import NO_LOWEST
from ncpoly.mesh.boundary import Boundary
from ncpoly.mesh.holes import nearly_closed
from ncpoly.mesh.junctions import has_t_junctions
from ncpoly.mesh.manifold_patches import Patches
from ncpoly.mesh.welding import Distinct, crack_welds, following
from ncpoly.mesh.windings import Oriented, Weighting

_NO_EDGES = np.empty((0, 2), np.int64)


def oriented_if_clean(mesh: Boundary) -> Oriented | None:
    """For a plain solid, or a single shell with holes. This needs no BVH, so it can run while that is built."""
    count = len(mesh.triangles)
    corners, first_half_edges, _ = mesh.connectivity
    room = np.zeros(4 * count, np.int32)
    kind = classify_shells(mesh.vertices, corners, first_half_edges, mesh.resolution, room, np.zeros(count))
    ones = np.ones(count, np.int8)
    if kind == PLAIN_SOLID:
        return Oriented([Weighting(ones, _NO_EDGES, NO_LOWEST)], ones, ones > 0, False)
    if kind != ONE_OPEN_SHELL:
        return None
    twins = room[: 3 * count]
    lone = np.flatnonzero((twins == 0) & (first_half_edges == np.arange(3 * count, dtype=np.int32)))
    edges = corners[np.c_[lone, following(lone)]].astype(np.int64)
    outward = _outward_sense(mesh, edges)
    if outward is None:
        return None
    if not outward:
        return Oriented([Weighting(0 * ones, _NO_EDGES, NO_LOWEST), Weighting(ones, edges, 0)], ones, ones > 0, True)
    shell = Weighting(outward * ones, edges[:, ::outward], 0)
    return Oriented([shell], ones if mesh.rule == "side" else shell.weights, ones > 0, True)


def _outward_sense(mesh: Boundary, edges: Integers) -> int | None:
    """1 if the shell is nearly watertight and faces out, -1 if in, and 0 for a sheet. None if it has cracks."""
    from scipy.sparse import csr_array

    corners, first_half_edges, _ = mesh.connectivity
    ones = np.ones(len(mesh.triangles), np.int64)
    triangles = Distinct(
        mesh.vertices, corners.reshape(-1, 3).astype(np.int64), first_half_edges.reshape(-1, 3), ones, ones,
        np.arange(len(ones)), ones,
    )  # fmt: skip
    has_cracks = crack_welds(mesh.vertices, np.unique(edges), mesh.resolution) is not None
    if has_cracks or has_t_junctions(triangles, edges, mesh.resolution):
        return None
    one = ones[:1]
    patch = Patches(
        csr_array(np.ones((len(edges), 1), np.int64)), edges, one, np.ones(1), np.ones(1), 0 * ones, ones, ones > 0
    )
    is_closed, volumes = nearly_closed(triangles, patch, one, 0 * one)
    return int(is_closed[0] * np.sign(volumes[0]))
