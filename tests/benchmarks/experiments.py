"""Counts, not times: how many affine spaces reach the black box. Draws docs/sweep.png."""

from math import comb

import numpy as np

import ncpoly
from ncpoly.core.objectives import BlackBox
from ncpoly.core.sweep import sweep
from ncpoly.lattice.affine_hulls import FaceSpaces
from tests.benchmarks.minimize import tangent_rows
from tests.benchmarks.timing import data, peer, table
from tests.support import CLOSED, OPEN, ROOT, points_around

ROW_COUNTS, TRIALS = [5, 10, 15, 20, 30, 40, 50], 8


def share_solved(n, m):
    """Of all the affine spaces, and the walk's count of solves. None where the sweep refuses."""
    rng, f = np.random.default_rng(0), ncpoly.SquaredDistance(10 * np.eye(n)[0])
    shapes = [ncpoly.ConvexPolyhedron(*tangent_rows(n, m, rng)) for _ in range(TRIALS)]
    try:
        solved = np.mean([shape.minimize(f, method="levels").stats.solved for shape in shapes])
    except ncpoly.LimitError:
        return None
    walked = np.mean([shape.minimize(f).stats.solved for shape in shapes])
    return np.array([solved, walked]) / sum(comb(m, k) for k in range(n + 1))


def convex():
    if not (pyplot := peer("matplotlib.pyplot")):
        return
    figure, panels = pyplot.subplots(1, 2, figsize=(9, 3.6), sharey=True, layout="constrained")
    rows = []
    for n in range(2, 7):
        shares = {m: share for m in ROW_COUNTS if (share := share_solved(n, m)) is not None}
        rows.append({"Dimension": n, **{f"{m} rows": f"{share[0]:.1%}" for m, share in shares.items()}})
        for panel, column in zip(panels, np.transpose(list(shares.values())), strict=True):
            panel.semilogy(list(shares), 100 * column, "o-", label=f"{n}-D")
    for panel, title in zip(panels, ['method="levels"', 'method="auto"'], strict=True):
        panel.set(title=title, xlabel="Half-spaces")
        panel.grid(alpha=0.3)
    panels[0].set_ylabel("Affine spaces solved, %")
    panels[0].legend()
    figure.savefig(ROOT / "docs" / "sweep.png", dpi=100)
    table("The share of affine spaces that reach the black box", rows)


def mesh_row(name):
    part = ncpoly.load(data(f"meshes/{name}"), solid=True)
    topology, points = part._boundary.topology, points_around(part, 30)
    simplices = len(part.faces) + len(np.unique(topology.edge)) + len(np.unique(topology.corners))
    objectives = [ncpoly.SquaredDistance(point) for point in points[~part.contains(points)][:3]]
    swept = [sweep(BlackBox(f, 3), FaceSpaces(part.lattice, "outside")).stats for f in objectives]
    faces, failed = swept[0].seen - 1, np.mean([stats.fast_failed for stats in swept])
    solved = np.mean([part.minimize(f).stats.solved for f in objectives])
    removed = simplices - faces, swept[0].pruned, failed, faces - swept[0].pruned - failed - solved
    steps = "Definition 6.2", "Lemma 6.4", "Fast fail", "Bound"
    shares = {step: f"{count / simplices:.0%}" for step, count in zip(steps, removed, strict=True)}
    return {"Mesh": name, "Simplices": simplices, **shares, "Left to solve": round(solved)}


def main():
    convex()
    table("What each step removes", [mesh_row(name) for name in CLOSED + OPEN])
