"""A normalised scan, with estimates of its normals and noise."""

from collections.abc import Callable

import numpy as np
from scipy.spatial import KDTree

from ncpoly.checks import Booleans, Floats
from ncpoly.errors import InputError

_SURVEYED = 4000
_NEIGHBOURS = 12
_HASH = np.array([1, np.e, np.pi])
# Candidate planes, and a plane's least thickness in radii
_PLANES = 100
_FLAT = 0.002
_MOST_NOISE = 0.03  # In a sparse scan, shape looks like noise.


class Scan:
    """Points centred on their centroid and scaled to a root-mean-square radius of 1, both taken without outliers.

    `sample` holds points that seem to lie on a surface. It is shuffled, so any prefix is a random sample too.
    """

    def __init__(self, points: Floats) -> None:
        # Some scanners write every miss as the same point, so duplicates are dropped.
        points = points[np.sort(np.unique(np.einsum("nd,d->n", points, _HASH), return_index=True)[1])]
        if len(points) < 3:
            raise InputError(f"align needs at least 3 different finite points, but there are {len(points)}")
        pool = points[np.random.default_rng(0).choice(len(points), min(len(points), 8 * _SURVEYED), replace=False)]
        sample = pool[:_SURVEYED]
        count = len(pool)
        reach, spreads, normals, nearby = _local_pca(sample, pool)
        # Neighbours closer than the noise, or all on one scan line, span no plane. A sparser pool widens them.
        while count > 2000 and np.mean(spreads[:, 0] < 0.3 * spreads[:, 1]) < 0.25:
            count //= 3
            reach, spreads, normals, nearby = _local_pca(sample, pool[:count])

        is_dense = reach <= 2 * np.median(reach)
        is_flat = spreads[:, 0] <= 0.1 * spreads[:, 1]
        from_middle = np.linalg.norm(sample - np.median(sample, axis=0), axis=1)
        kept = (is_dense | is_flat) & (from_middle <= 5 * np.median(from_middle))
        if kept.sum() < _NEIGHBOURS:
            kept[:] = True

        self.centre = sample[kept].mean(axis=0)
        self.radius = float(np.sqrt(np.mean(np.sum((sample[kept] - self.centre) ** 2, axis=1))))
        self.points = (points - self.centre) / self.radius
        self.sample = (sample[kept] - self.centre) / self.radius
        self.normals = normals[kept]
        self.roughness = spreads[kept, 0] / self.radius
        self.triples = (nearby[kept][:2000] - self.centre) / self.radius  # (n, 3, 3), of close neighbours
        # The lower quartile ignores points at edges, and underestimates the noise by about this factor.
        self.noise = min(1.5 * float(np.quantile(self.roughness, 0.25)), _MOST_NOISE)

    def largest_plane(self) -> Callable[[Floats], Booleans]:
        """Fit the plane that holds the most points, and return a test for lying on it, in the input's frame."""
        slack = max(4 * self.noise, _FLAT)
        origins = self.sample[:_PLANES]
        normals = self.normals[:_PLANES]
        heights = np.abs(self.sample @ normals.T - np.sum(origins * normals, axis=1))
        is_on = heights[:, (heights < 3 * slack).sum(axis=0).argmax()] < 3 * slack
        for _ in range(3):
            middle = self.sample[is_on].mean(axis=0)
            normal = np.linalg.eigh((self.sample[is_on] - middle).T @ (self.sample[is_on] - middle))[1][:, 0]
            heights = np.abs((self.sample - middle) @ normal)
            is_on = heights <= (limit := max(slack, 7 * float(np.median(heights[is_on]))))
        return lambda points: np.abs(((points - self.centre) / self.radius - middle) @ normal) <= limit

    @property
    def normalisation(self) -> Floats:
        matrix = np.diag([1 / self.radius] * 3 + [1.0])
        matrix[:3, 3] = -self.centre / self.radius
        return matrix


def _local_pca(points: Floats, pool: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """Run PCA on each point's neighbours, as in Hoppe et al., "Surface reconstruction from unorganized points" (1992).

    Return the neighbourhood's radius, its standard deviations in rising order, its normal, and its 3 nearest points.
    """
    distances, neighbours = KDTree(pool, balanced_tree=False).query(points, min(_NEIGHBOURS, len(pool)))
    offsets = pool[neighbours] - points[:, None]
    offsets -= offsets.mean(axis=1, keepdims=True)
    variances, axes = np.linalg.eigh(offsets.transpose(0, 2, 1) @ offsets / offsets.shape[1])
    return distances[:, -1], np.sqrt(np.maximum(variances, 0)), axes[:, :, 0], pool[neighbours[:, :3]]
