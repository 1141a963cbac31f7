"""Move a colliding path out of the shelf and to a margin, along the gradient of the signed distance."""

from pathlib import Path

import numpy as np
from scipy.optimize import minimize

import ncpoly

MESHES = Path(__file__).parent.parent / "meshes"
MARGIN = 0.05

arm, scene = ncpoly.Robot.from_urdf(MESHES / "arm" / "arm.urdf"), ncpoly.Scene()
scene.add("shelf", ncpoly.load(MESHES / "shelf.stl"))
planned = np.linspace([-0.9, 0.3, 1.3, -0.1], [0.9, 0.3, 1.3, -0.1], 60)  # Through the front of the shelf.


def cost(inner: np.ndarray) -> tuple[float, np.ndarray]:
    """Penalise bending the planned path, and any clearance under 1.1 times the margin. The ends are fixed."""
    path = np.r_[planned[:1], inner.reshape(-1, 4), planned[-1:]]
    steps, gap = np.diff(path - planned, axis=0), arm.clearance(path[1:-1], scene, signed=True)
    short = np.maximum(1.1 * MARGIN - gap.signed_distance, 0)
    gradient = -2 * np.diff(steps, axis=0) - 2e3 * short[:, None] * gap.gradient
    return (steps**2).sum() + 1e3 * short @ short, gradient.ravel()


found = minimize(cost, planned[1:-1].ravel(), jac=True, method="L-BFGS-B")
pushed = np.r_[planned[:1], found.x.reshape(-1, 4), planned[-1:]]
for name, path in ("planned", planned), ("pushed", pushed):
    least = arm.clearance(path, scene, signed=True).signed_distance.min()
    is_clear = not arm.first_contact(path, scene, margin=MARGIN).hit
    print(f"The {name} path has {1000 * least:.1f} mm of clearance; it keeps the margin: {is_clear}")
