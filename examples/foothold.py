"""Choose where a climbing robot's foot touches a gear, when reaching along y costs more than along x."""

from pathlib import Path

import numpy as np

import ncpoly

gear = ncpoly.load(Path(__file__).parent.parent / "meshes" / "gear.stl", solid=False)
wanted = np.array([21.0, 2.0, 6.0])  # In one of the windows, where there is nothing to stand on.

nearest = gear.nearest(wanted)
cost = ncpoly.SquaredDistance(wanted, metric=np.diag([1.0, 9.0, 1.0]))
best = gear.minimize(cost)

print(f"The nearest point, {nearest.point.round(2)}, costs {cost.value(nearest.point):.1f}.")
print(f"The best foothold, {best.x.round(2)}, costs {best.value:.1f}; verified: {best.verify()}.")
face = ["a vertex", "an edge", "a facet"][best.dim]
print(f"It is on {face}; {best.stats.solved} of {best.stats.seen} faces were solved.")
