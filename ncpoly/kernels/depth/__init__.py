"""Penetration depth: Algorithm 2 on the Minkowski difference of two bodies. docs/depth-internals.md explains it.

A query enters at `depth_query.py`. `exact.py` runs the sweep in `depth_sweep.py`, and past its budget `upper_bound.py`
takes over.
"""
