"""Plots of results, as matplotlib figures that need no display.

Save one with ``figure.savefig(path)``. The figures need the ``plot`` extra. `to_scene` returns a
``trimesh.Scene`` and needs no extra. `playback` writes an HTML page.
"""

from ncpoly.plot._deviation import deviation
from ncpoly.plot._gap import gap
from ncpoly.plot._lattice import lattice
from ncpoly.plot._playback import playback
from ncpoly.plot._scenes import to_scene
from ncpoly.plot._slice import signed_distance_slice
from ncpoly.plot._trajectory import trajectory

__all__ = ["deviation", "gap", "lattice", "playback", "signed_distance_slice", "to_scene", "trajectory"]
