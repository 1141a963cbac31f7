"""Hole caps: where the inside of an open mesh may end without a face."""

import numpy as np

from ncpoly.checks import Floats, Integers
from ncpoly.mesh.arrays import components, lengths, sums
from ncpoly.mesh.junctions import triangle_boundaries
from ncpoly.mesh.surface import Surface
from ncpoly.mesh.welding import Distinct


def boundary_edges(surface: Surface, weights: Integers) -> Integers:
    """(k, 2) open edges, as often as they are open. Those of a T-junction cancel, since nothing leaves there."""
    mesh = surface.welded
    rows = np.flatnonzero(weights)
    rows = rows[(mesh.corners[rows] != np.roll(mesh.corners[rows], 1, axis=1)).all(axis=1)]
    corners = mesh.corners[rows].astype(np.int64)
    ones = np.ones(len(rows), np.int64)
    triangles = Distinct(mesh.vertices, corners, mesh.edge.reshape(-1, 3)[rows], ones, weights[rows], rows, ones)
    boundaries, ends = triangle_boundaries(triangles, surface.resolution)
    return np.repeat(ends, np.abs(boundaries @ weights[rows]).astype(np.int64), axis=0)


def hole_caps_of(surface: Surface) -> tuple[Floats, float]:
    """(k, 3, 3) triangles, and a distance from them beyond which it does not.

    A fan over each hole closes the mesh, and from that far off all the fans subtend under half a
    sphere. Under the rule "side" they are the boundary loop's edges, which must be further off than the mesh.
    """
    if surface.closed or not surface.solid:
        return np.empty((0, 3, 3)), 0.0
    if surface.rule == "side":
        return surface.vertices[boundary_edges(surface, surface.topology.weights.astype(np.int64))[:, [0, 1, 1]]], 0.0
    edges = np.concatenate([boundary_edges(surface, weights) for weights in surface.windings.weightings])
    hole = components(len(surface.vertices), edges[:, 0], edges[:, 1])[edges[:, 0]]
    ends = surface.vertices[edges]
    centres = sums(hole, ends.mean(axis=1), len(surface.vertices))[hole] / np.bincount(hole)[hole, None]
    area = lengths(np.cross(ends[:, 0] - centres, ends[:, 1] - centres)).sum() / 2
    return np.concatenate([ends, centres[:, None]], axis=1), float(np.sqrt(area / (2 * np.pi)))
