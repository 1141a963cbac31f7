"""Polyhedra in any inner-product space: the x with inner(normals[i], x) <= offsets[i].

Vectors may be of any type that has + and * by a float.
"""

from ncpoly.core.hilbert import minimize, project

__all__ = ["minimize", "project"]
