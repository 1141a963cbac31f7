"""Pictures of results. Each is a matplotlib Figure that needs no display: save it with `figure.savefig(path)`.

They need the `plot` extra. `to_scene` gives a trimesh.Scene and needs no extra.
"""

from ncpoly.plot._deviation import deviation
from ncpoly.plot._gap import gap
from ncpoly.plot._lattice import lattice
from ncpoly.plot._scenes import to_scene
from ncpoly.plot._slice import signed_distance_slice
from ncpoly.plot._trajectory import trajectory

__all__ = ["deviation", "gap", "lattice", "signed_distance_slice", "to_scene", "trajectory"]
