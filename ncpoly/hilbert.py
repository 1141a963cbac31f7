"""Projection and convex minimisation on polyhedra in any inner-product space.

A polyhedron is the set of ``x`` with ``inner(normals[i], x) <= offsets[i]`` for every ``i``. Vectors may be
of any type that has ``+``, and ``*`` by a float.
"""

from ncpoly.core.hilbert import minimize, project

__all__ = ["minimize", "project"]
