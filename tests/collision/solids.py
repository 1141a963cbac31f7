"""Random non-convex solids, and their depth by manifold3d's Minkowski sum."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy.spatial import ConvexHull

import ncpoly
from ncpoly.collision.bodies import prepared
from ncpoly.lattice.contact_faces import HoleCaps, kept_faces
from ncpoly.lattice.mesh_faces import MeshFaces
from ncpoly.shapes.workspace import workspace
from tests.collision.peers import random_poses
from tests.support import brute_distances


def manifold():
    return pytest.importorskip("manifold3d")


def hulls(rng, count):
    """The corners of convex pieces that overlap."""
    return [rng.normal(size=3) * 0.3 + rng.normal(size=(7, 3)) * 0.3 for _ in range(count)]


def grid_boxes(rng, count):
    cube = np.array(np.meshgrid([0, 1], [0, 1], [0, 1])).reshape(3, -1).T
    return [(rng.integers(-2, 2, 3) + cube * rng.integers(1, 3, 3)) / 4 for _ in range(count)]


def united(pieces):
    library = manifold()
    solid = library.Manifold.batch_boolean(
        [library.Manifold.hull_points(piece) for piece in pieces], library.OpType.Add
    )
    mesh = solid.to_mesh64()
    return np.array(mesh.vert_properties[:, :3]), np.array(mesh.tri_verts, np.int64)


def as_shells(pieces):
    """One mesh whose shells cross each other."""
    vertices = np.concatenate(pieces)
    starts = np.cumsum([0, *map(len, pieces)])
    return vertices, np.concatenate(
        [ConvexHull(piece).simplices + start for piece, start in zip(pieces, starts, strict=False)]
    )


def minkowski_depth(pieces_a, pieces_b):
    """The distance from the origin to the boundary of a - b, or None if it is outside."""
    vertices, faces = united([(a[:, None] - b).reshape(-1, 3) for a in pieces_a for b in pieces_b])
    if not ncpoly.Polyhedron(vertices, faces, solid=True).contains([0, 0, 0]):
        return None
    return brute_distances(vertices, faces, np.zeros((1, 3))).min()


def driven_in(a, b, push, count, seed=0):
    """Poses of b, turned at random and driven at a's origin until it is `push` past their first contact."""
    poses = []
    for start in random_poses(10 * count, 1.5, 1.5, seed):
        end, heading = start.copy(), -start[:3, 3] / 1.5
        end[:3, 3] = 0
        if len(poses) < count and (contact := ncpoly.first_contact(a, b, None, (start, end))):
            end[:3, 3] = start[:3, 3] + (1.5 * contact.time + push) * heading
            poses.append(end)
    return np.array(poses)


def counted(run):
    """What a call on this thread returns, and the depth kernels' counts for it."""
    memory = workspace().sweep.counts._memory
    memory[:] = 0
    return run(), SimpleNamespace(**dict(zip(memory.dtype.names, memory.item(), strict=True)))


def without_pruning(part):
    twin = ncpoly.Polyhedron(part.vertices, part.faces, solid=True)
    vars(prepared(twin))["kept_faces"] = kept_faces(
        MeshFaces(twin._boundary), HoleCaps.of(twin._boundary), is_pruned=False
    )
    return twin
