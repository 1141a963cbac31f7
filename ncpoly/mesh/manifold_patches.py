"""Manifold patches: triangles that are joined two to an edge, and so can only be flipped together."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ncpoly.checks import Booleans, Floats, Integers
from ncpoly.mesh.arrays import components, first_equal, lengths
from ncpoly.mesh.junctions import triangle_boundaries
from ncpoly.mesh.welding import Distinct, area_normals

if TYPE_CHECKING:
    from scipy.sparse import csr_array


def orient_by_majority(a: Integers, b: Integers, clash: Booleans, sizes: Floats) -> tuple[Booleans, Integers]:
    """Which items to flip so that joined pairs (a, b) agree, and a number for each group of joined ones.

    Each item appears as given and flipped, and a group that can be oriented falls in two such layers.
    """
    count = len(sizes)
    if not clash.any():
        return np.zeros(count, bool), components(count, a, b)
    layers = components(2 * count, np.r_[a, a + count], np.r_[b + count * clash, b + count * ~clash])
    given = layers[:count]
    flipped = layers[count:]
    size = np.bincount(given, sizes, 2 * count)
    flip = (size[flipped] > size[given]) | ((size[flipped] == size[given]) & (flipped < given))
    return flip, np.unique(np.minimum(given, flipped), return_inverse=True)[1]


@dataclass(frozen=True)
class Patches:
    boundary: "csr_array"  # A row for each edge that bounds a patch, and a column for each patch
    ends: Integers  # (n, 2), of those edges
    copies: Integers  # How often all of each patch is there
    surplus: Floats  # Of the copies that face as the patch does over those that do not, as a mean by area
    areas: Floats
    of_triangle: Integers  # The patch of each distinct triangle
    senses: Integers  # 1 where the triangle runs as its patch does, or else -1
    counted: Booleans  # False for one that only repeats a polygon, cut along other diagonals

    def __len__(self) -> int:
        return len(self.copies)

    @property
    def given(self) -> Integers:
        """The surplus as a count: 0 for a patch with a face to each side."""
        return (self.copies - 2 * np.round((self.copies - self.surplus) / 2)).astype(np.int64)

    def total(self, of_triangles: Floats) -> Floats:
        """The sum over each patch of something that changes sign with the triangle."""
        return np.bincount(self.of_triangle, of_triangles * self.senses * self.counted, len(self)).astype(float)

    def weights(self, counts: Integers) -> Integers:
        """For each triangle, from how often each patch counts."""
        return counts[self.of_triangle] * self.senses * self.counted

    def connected(self, chosen: Booleans) -> Integers:
        """A number for each patch, the same for chosen ones that edges connect."""
        entries = self.boundary.tocoo()
        edges, patches = (index[chosen[entries.col]] for index in (entries.row, entries.col))
        same_edge = edges[1:] == edges[:-1]
        return components(len(self), patches[1:][same_edge], patches[:-1][same_edge])

    def with_free_edges(self) -> Booleans:
        """Those with an edge that bounds no other patch."""
        lone = self.boundary.indptr[:-1][np.diff(self.boundary.indptr) == 1]
        return np.bincount(self.boundary.indices[lone], minlength=len(self)) > 0


def find_patches(triangles: Distinct, resolution: float) -> Patches:
    count = len(triangles.corners)
    areas = lengths(area_normals(triangles.vertices, triangles.corners)) / 2
    patches = _joined(Patches(
        *triangle_boundaries(triangles, resolution), triangles.copies, triangles.surplus.astype(float), areas + 1e-300,
        np.arange(count), np.ones(count, np.int64), np.ones(count, bool),
    ))  # fmt: skip
    if len(patches) > 1 and len(patches.ends):
        patches = _joined(_without_repeats(patches, triangles.corners))
    return patches


def _regrouped(patches: Patches, group: Integers, senses: Integers, counted: Booleans) -> tuple["csr_array", Integers]:
    from scipy.sparse import csr_array

    kept = np.flatnonzero(counted)
    boundary = patches.boundary @ csr_array(
        (senses[kept], (kept, group[kept])), (len(group), group.max(initial=-1) + 1)
    )
    boundary.eliminate_zeros()
    bounding = np.flatnonzero(np.diff(boundary.indptr))
    return boundary[bounding], patches.ends[bounding]


def _joined(patches: Patches) -> Patches:
    """Those that share an edge with no third become one, which faces as most of its area does."""
    matrix = patches.boundary
    first = matrix.indptr[:-1][np.diff(matrix.indptr) == 2]
    first = first[abs(matrix.data[first] * matrix.data[first + 1]) == 1]
    clash = matrix.data[first] == matrix.data[first + 1]
    votes = patches.areas * np.minimum(patches.surplus, 1)
    flip, group = orient_by_majority(matrix.indices[first], matrix.indices[first + 1], clash, votes)
    senses = np.where(flip, -1, 1)
    areas = np.bincount(group, patches.areas).astype(float)
    copies = np.full(len(areas), patches.copies.max(initial=0))
    np.minimum.at(copies, group, patches.copies)
    surplus = np.bincount(group, senses * np.minimum(patches.surplus, copies[group]) * patches.areas) / areas
    return Patches(
        *_regrouped(patches, group, senses, np.ones(len(group), bool)), copies, np.maximum(surplus, 0.0), areas,
        group[patches.of_triangle], senses[patches.of_triangle] * patches.senses, patches.counted,
    )  # fmt: skip


def _without_repeats(patches: Patches, corners: Integers) -> Patches:
    """Patches with the same boundary and the same vertices are copies of one polygon."""
    rng = np.random.default_rng(0)
    span = corners.max() + 1
    outlines = patches.boundary.T @ rng.integers(1 << 62, size=len(patches.ends))  # Sums that wrap round, as hashes.
    owners, vertices = np.divmod(np.unique(patches.of_triangle[:, None] * span + corners), span)
    vertex_sets = np.add.reduceat(
        rng.integers(1 << 62, size=span)[vertices], np.searchsorted(owners, np.arange(len(patches)))
    )
    original = first_equal(np.c_[abs(outlines), vertex_sets])
    is_original = original == np.arange(len(patches))
    group = (np.cumsum(is_original) - 1)[original]
    senses = np.where(outlines == outlines[original], 1, -1)
    surplus = np.bincount(group, senses * patches.surplus).astype(float)
    senses = np.where(surplus[group] < 0, -senses, senses)
    return Patches(
        *_regrouped(patches, group, senses, is_original), np.bincount(group, patches.copies).astype(np.int64),
        abs(surplus), patches.areas[is_original], group[patches.of_triangle],
        senses[patches.of_triangle] * patches.senses, is_original[patches.of_triangle],
    )  # fmt: skip
