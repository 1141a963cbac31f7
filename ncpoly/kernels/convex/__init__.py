"""Compiled solvers for convex sets: a dual active-set QP solver, and the simplex method."""
