"""Algorithm 2 for any convex objective, over a mesh or a polygon."""

from collections.abc import Callable
from concurrent.futures import Executor

import numpy as np

from ncpoly.checks import Floats
from ncpoly.core.convex_solvers import best_candidate
from ncpoly.core.objectives import BlackBox
from ncpoly.core.quadratics import SquaredDistance
from ncpoly.core.solution import Solution
from ncpoly.core.sweep import Outcome, Stats, sweep
from ncpoly.core.verify.mesh import verify_mesh
from ncpoly.core.verify.values import Judge
from ncpoly.errors import SolveError
from ncpoly.kernels.bvh.layout import SCALE
from ncpoly.lattice.affine_hulls import FaceSpaces, Side
from ncpoly.lattice.bounds import surviving_triangles
from ncpoly.lattice.faces import BoundaryFaces
from ncpoly.mesh.boundary import Boundary, Found
from ncpoly.mesh.metrics import metrics_of

Membership = Callable[[Floats], bool]
_WELL_CONDITIONED = 1e6
_NEARBY = 1e3  # In sizes of the mesh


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
    boundary = faces.boundary
    if method == "auto" and (centre := _centre_of_metric(boundary, black_box)) is not None:
        return _minimise_in_metric(faces, black_box, holds, centre)
    # Where minimisers form a set, one of them outside a face proves nothing, so every face is kept.
    outcome = _sweep_faces(
        faces, black_box, holds, "outside" if black_box.strictly_convex else None, method == "auto", executor
    )
    x = np.array(best_candidate(black_box, outcome))
    found = boundary.nearest(x[None])
    if outcome.ended_early and found.distances[0] > boundary.resolution:
        return Solution("optimal", x, black_box.value(x), stats=outcome.stats, dim=boundary.dimension)
    return _on_boundary(faces, black_box, found, outcome.stats)


def _centre_of_metric(boundary: Boundary, black_box: BlackBox) -> Floats | None:
    """A strictly convex quadratic is a squared distance from its minimiser. None if that would lose digits."""
    quadratic = black_box.quadratic
    if quadratic is None or not quadratic.strictly_convex or np.linalg.cond(quadratic._matrix) > _WELL_CONDITIONED:
        return None
    if isinstance(quadratic, SquaredDistance):
        centre = quadratic._target.copy()
    else:
        centre = np.linalg.solve(quadratic._matrix, -quadratic._linear).astype(float, copy=False)
    offset = np.abs(centre - boundary.frame[: boundary.dimension]).max()
    return centre if offset * boundary.frame[SCALE] < _NEARBY else None


def _minimise_in_metric(faces: BoundaryFaces, black_box: BlackBox, holds: Membership, centre: Floats) -> Solution:
    boundary = faces.boundary
    assert black_box.quadratic
    found = boundary.nearest(centre[None])
    if found.distances[0] > boundary.resolution and holds(centre):
        return Solution("optimal", centre, black_box.value(centre), stats=Stats(1, 0, 0, 1), dim=boundary.dimension)
    solved = metrics_of(black_box.quadratic._matrix, (), boundary.dimension).search(boundary, found)
    count = len(boundary.triangles)
    return _on_boundary(faces, black_box, found, Stats(seen=1 + count, pruned=count - solved, solved=1 + solved))


def _on_boundary(faces: BoundaryFaces, black_box: BlackBox, found: Found, stats: Stats) -> Solution:
    x = found.points[0, : faces.boundary.dimension] + 0.0
    dims, numbers = faces.label(found.points, found.indices)
    return Solution("optimal", x, black_box.value(x), stats=stats, dim=int(dims[0]), lattice_face=int(numbers[0]))
