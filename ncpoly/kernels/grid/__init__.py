"""Signed distance grids, by the lattice.

`regions.py` gives each face its normal region. `cells.py` keeps for each cell of an octree the faces whose regions it
meets, `blocks.py` runs Algorithm 2 on those, and `signs.py` spreads a few winding numbers over the nodes.
"""
