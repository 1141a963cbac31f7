"""The triangles as given: welding, orientation, the BVH, inside and outside, and faults. Private."""

RULES = "nonzero", "evenodd", "side"  # For what is inside. They are here so that `--help` needs no NumPy.
