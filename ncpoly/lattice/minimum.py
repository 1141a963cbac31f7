"""Algorithm 2 for any convex objective, over a mesh or a polygon."""

from collections.abc import Callable
from concurrent.futures import Executor

import numpy as np

from ncpoly.checks import Floats
from ncpoly.core.convex_solvers import best_candidate
from ncpoly.core.objectives import BlackBox
from ncpoly.core.solution import Solution
from ncpoly.core.sweep import Outcome, sweep
from ncpoly.core.verify.mesh import verify_mesh
from ncpoly.core.verify.values import Judge
from ncpoly.errors import SolveError
from ncpoly.kernels.bvh.layout import SCALE
from ncpoly.lattice.affine_hulls import FaceSpaces, Side
from ncpoly.lattice.bounds import surviving_triangles
from ncpoly.lattice.faces import BoundaryFaces
from ncpoly.mesh.boundary import Boundary

Membership = Callable[[Floats], bool]


def verify_over(boundary: Boundary, black_box: BlackBox, holds: Membership, solution: Solution) -> bool:
    """From the triangles alone: neither the BVH nor the lattice has a say in which is best."""
    corners = boundary.vertices[boundary.triangles][..., : boundary.dimension]
    return verify_mesh(corners, holds, Judge(black_box.objective), solution)


def _sweep_faces(
    faces: BoundaryFaces, black_box: BlackBox, holds: Membership, side: Side, bounded: bool, executor: Executor | None
) -> Outcome:
    boundary = faces.boundary
    triangles = surviving_triangles(boundary, black_box) if bounded and black_box.has_gradient else None
    slack = 0.0 if black_box.quadratic else black_box.accuracy / boundary.bvh.frame[SCALE]
    spaces = FaceSpaces(faces.lattice, side, holds, triangles, slack)
    # Corollary 6.5: the unconstrained minimiser is the answer, or else the answer is on the boundary.
    outcome = sweep(black_box, spaces, lambda hit, _: hit.key[0] == boundary.dimension, executor)
    if not outcome.hits:
        raise SolveError("the objective's argmin gave a minimiser on no face, not even a vertex")
    if not outcome.ended_early:
        skipped = 1 + sum(len(of_dim.kept_outside) for of_dim in faces.lattice._faces) - outcome.stats.seen
        outcome.stats.seen += skipped
        outcome.stats.pruned += skipped
    return outcome


def minimise_over(
    faces: BoundaryFaces, black_box: BlackBox, holds: Membership, method: str, executor: Executor | None
) -> Solution:
    # Where minimisers form a set, one of them outside a face proves nothing, so every face is kept.
    outcome = _sweep_faces(
        faces, black_box, holds, "outside" if black_box.strictly_convex else None, method == "auto", executor
    )
    boundary = faces.boundary
    x = np.array(best_candidate(black_box, outcome))
    found = boundary.nearest(x[None])
    if outcome.ended_early and found.distances[0] > boundary.resolution:
        return Solution("optimal", x, black_box.value(x), stats=outcome.stats, dim=boundary.dimension)
    x = found.points[0, : boundary.dimension] + 0.0
    dims, numbers = faces.label(found.points, found.indices)
    return Solution(
        "optimal", x, black_box.value(x), stats=outcome.stats, dim=int(dims[0]), lattice_face=int(numbers[0])
    )
