"""How close an arm comes to a shelf along a path, where, and which way to move."""

from pathlib import Path

import numpy as np

import ncpoly

MESHES = Path(__file__).parent.parent / "meshes"

arm, scene = ncpoly.Robot.from_urdf(MESHES / "arm" / "arm.urdf"), ncpoly.Scene()
scene.add("shelf", ncpoly.load(MESHES / "shelf.stl"))
waypoints = np.loadtxt(MESHES / "arm" / "reach.csv", delimiter=",", skiprows=1)[:, 1:]

path = np.concatenate(np.linspace(waypoints[:-1], waypoints[1:], 100, axis=1))
gap = arm.clearance(path, scene)
worst = gap.distance.argmin()
print(f"The {gap.link[worst]} comes within {1000 * gap.distance[worst]:.1f} mm of {gap.point_b[worst].round(3)}.")
print("To gain room, move along", dict(zip(arm.joint_names, gap.gradient[worst].round(3).tolist(), strict=True)))

contact = arm.first_contact(waypoints, scene)  # Sure between the samples too.
print(f"It hits at time {contact.time:.3f}." if contact.hit else "It touches nothing on the way.")
