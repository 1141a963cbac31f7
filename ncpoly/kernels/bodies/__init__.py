"""Collision detection, distance and continuous collision detection between bodies at poses.

A query enters at `body_query.py`, goes through `broad_phase.py` and `narrow_phase.py`, and ends in `gjk.py` or
`mesh_distance.py`.
"""
