"""The penetration depth by Algorithm 2 as printed: `core/sweep.py` on the contact facets' planes, lines and corners.

It shares nothing with the depth kernels but the lattice. It is cubic in the planes, so it suits a dozen faces.
"""

from itertools import combinations, product

import numpy as np
from scipy.linalg import null_space

import ncpoly
from ncpoly.core.spaces import AffineSpace
from ncpoly.core.sweep import sweep
from ncpoly.lattice.mesh_faces import MeshFaces

STEP = 1e-9  # Planes move out by it, so that a translation on them is free.


def _kept(part):
    """Vertices with their edges' directions, edges with those into their facets, and facets with their normals."""
    faces = MeshFaces(part._boundary)
    lattice = faces.lattice
    vertices, edges, _ = (np.flatnonzero(of_dim.kept_outside) for of_dim in lattice._faces)
    under_edges, under_facets = lattice._incidences
    points = part._boundary.vertices
    return (
        [(points[faces.vertices[v]], under_edges.inward[under_edges.lower == v]) for v in vertices],
        [(points[faces.edges[e]], under_facets.inward[under_facets.lower == e]) for e in edges],
        list(zip(points[lattice._geometry.anchors[2][:, 0]], lattice._geometry.normals, strict=True)),
    )


def contact_planes(a, b):
    """Rows (normal, offset): the planes of the pairs of faces whose normal cones oppose each other."""
    vertices_a, edges_a, facets_a = _kept(a)
    vertices_b, edges_b, facets_b = _kept(b)
    pairs = [(-normal, p - q, spokes) for (p, spokes), (q, normal) in product(vertices_a, facets_b)]
    pairs += [(normal, p - q, -spokes) for (p, normal), (q, spokes) in product(facets_a, vertices_b)]
    for (p, wings_a), (q, wings_b) in product(edges_a, edges_b):
        across = np.cross(p[1] - p[0], q[1] - q[0])
        if np.linalg.norm(across) > 1e-9:
            pairs += [
                (sign * across / np.linalg.norm(across), p[0] - q[0], np.r_[wings_a, -wings_b]) for sign in (1, -1)
            ]
    planes = np.array([[*normal, normal @ t + STEP] for normal, t, behind in pairs if (behind @ normal < 1e-9).all()])
    return planes[np.unique(planes.round(11) + 0, axis=0, return_index=True)[1]]


class ContactSpaces:
    """A key is the numbers of up to three planes."""

    inherits = False

    def __init__(self, planes, is_free):
        self.planes = planes
        self.is_free = is_free

    def levels(self):
        return (list(combinations(range(len(self.planes)), count)) for count in range(4))

    def is_kept(self, key):
        return not key or np.linalg.matrix_rank(self.planes[list(key), :3], tol=1e-9) == len(key)

    def superspaces(self, key):
        return combinations(key, len(key) - 1) if key else ()

    def fails(self, key, superspace, minimiser):
        """The plane holds nothing back if the minimiser without it is already in front of it."""
        (added,) = set(key) - set(superspace)
        return self.planes[added, :3] @ minimiser > self.planes[added, 3] + STEP

    def space(self, key):
        normals = self.planes[list(key), :3]
        offsets = self.planes[list(key), 3]
        if not key:
            return AffineSpace(normals, offsets, np.zeros(3), np.eye(3))
        return AffineSpace(normals, offsets, np.linalg.lstsq(normals, offsets)[0], null_space(normals))

    def holds(self, key, x):
        return self.is_free(x)


def reference_depth(a, b, reach):
    """Of two watertight meshes where they stand, if it is under the reach."""

    def is_free(translation):
        pose = np.eye(4)
        pose[:3, 3] = translation
        return not ncpoly.collides(a, b, None, pose)

    planes = contact_planes(a, b)
    outcome = sweep(ncpoly.SquaredDistance(np.zeros(3)), ContactSpaces(planes[np.abs(planes[:, 3]) < reach], is_free))
    return min(np.linalg.norm(hit.x) for hit in outcome.hits)
