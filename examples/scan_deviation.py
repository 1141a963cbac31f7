"""How far a scanned part is from its CAD model, and where."""

from pathlib import Path

import numpy as np
import trimesh

import ncpoly

MESHES = Path(__file__).parent.parent / "meshes"
TOLERANCE = 0.5  # Millimetres.

cad = trimesh.load_mesh(MESHES / "bracket.stl")
scan = np.loadtxt(MESHES / "bracket_scan.csv", delimiter=",", skiprows=1)

hit = ncpoly.Polyhedron(cad).nearest(scan)
deviation = hit.signed_distance  # Positive where the part has material that the model lacks.

worst = np.abs(deviation).argmax()
print(f"RMS deviation {np.sqrt(np.mean(deviation**2)):.3f} mm")
print(f"{np.mean(np.abs(deviation) > TOLERANCE):.1%} of {len(scan)} points are off by more than {TOLERANCE} mm")
print(f"Worst: {deviation[worst]:+.3f} mm at {hit.point[worst].round(1)}")
print(f"The model there faces {cad.face_normals[hit.index[worst]].round(2)}")  # The index is trimesh's own.
