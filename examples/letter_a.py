"""Algorithm 1 on the paper's 'A' polyhedron, traced through a black box that reports each call."""

import numpy as np

import ncpoly

NAMES = ["y ≤ 1/2", "x + y ≤ 1", "-x + y ≤ 1"]
letter = ncpoly.ConvexPolyhedron([[0, 1], [1, 1], [-1, 1]], [0.5, 1, 1])


class Traced:
    strictly_convex = True  # Enables the fast fail, and lets the first feasible candidate end the sweep.
    distance = ncpoly.SquaredDistance([1, 1])

    def value(self, x: np.ndarray) -> float:
        return self.distance.value(x)

    def argmin(self, space: ncpoly.AffineSpace) -> np.ndarray:
        x = self.distance.argmin(space)
        holds_space = np.isclose(letter.A @ space.origin, letter.b) & np.isclose(letter.A @ space.basis, 0).all(axis=1)
        where = " and ".join(f"the line of {NAMES[row]}" for row in np.flatnonzero(holds_space)) or "the whole plane"
        verdict = "in the polyhedron, so it is the answer" if letter.contains(x) else "outside"
        print(f"On {where}, the nearest point to (1, 1) is {x.round(9)}: {verdict}.")
        return x


solution = letter.minimize(Traced(), method="levels")
print(f"{solution.stats.fast_failed} space failed fast: (1, 1) already meets {NAMES[2]}, so that line needs no solve.")
print(solution)
