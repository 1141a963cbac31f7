"""The steps of Algorithm 2 for a squared distance, each written once, for scalars and for SIMD lanes alike.

A query hands the affine hulls of its faces to `affine_hull.py`, keeps the projections that pass `membership.py`, and
takes the least by `reduction.py`. One that visits its faces best first orders them with `priority_queue.py`.
`ncpoly/core/sweep.py` is the same algorithm in Python, for any objective, and is the reference in the tests.
"""
