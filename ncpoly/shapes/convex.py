"""ConvexPolyhedron: the solutions of linear inequalities, in any dimension."""

from __future__ import annotations

from concurrent.futures import Executor
from dataclasses import replace
from math import isnan
from typing import Any, Self, TypeGuard

import numpy as np
from numpy import ndarray
from numpy.typing import ArrayLike

from ncpoly.checks import Booleans, Floats, finite, floats, read_only
from ncpoly.columns.clouds import points_in
from ncpoly.core.convex_solvers import choose_solvers, solve_by_dual_active_set, solve_by_simplex
from ncpoly.core.noise import noise_in, shows_small_unit, without_noise
from ncpoly.core.objectives import QUADRATICS, BlackBox, Objective
from ncpoly.core.quadratics import Quadratic
from ncpoly.core.rows import Rows
from ncpoly.core.scaled_set import Frame, frame_of
from ncpoly.core.scaling import minimise_scaled
from ncpoly.core.solution import Solution
from ncpoly.core.sweep import check_options
from ncpoly.core.verify.kkt import verify_convex
from ncpoly.core.verify.system import System
from ncpoly.errors import InputError, LimitError
from ncpoly.lattice.convex_faces import Piece, lattice_of, list_faces
from ncpoly.lattice.generators import Generators, generators
from ncpoly.lattice.lattice import Lattice
from ncpoly.lazy import lazy
from ncpoly.shapes.hulls import hull_rows, hull_triangles
from ncpoly.shapes.pieces import ConvexPieces

MOST_DIMENSIONS = 2000
MOST_COEFFICIENTS = 100_000_000
_FLOAT64 = np.dtype(np.float64)


class ConvexPolyhedron(ConvexPieces):
    """A convex polyhedron in any dimension, given by ``A @ x <= b`` and ``A_eq @ x == b_eq``.

    The set may be empty, unbounded or without interior. The arrays are copied.

    Parameters
    ----------
    A : (m, n) array_like, sparse matrix or None
        Coefficients of the inequalities. With equalities alone, ``A`` and ``b`` may be None.
    b : (m,) array_like or None
        Their upper bounds, with inf for no bound.
    A_eq : (k, n) array_like or sparse matrix, optional
        Coefficients of the equalities. By default there are none.
    b_eq : (k,) array_like, optional
        Their right-hand sides.

    Raises
    ------
    InputError
        If the shapes disagree, or an entry is not finite, other than inf in ``b``.
    LimitError
        If a matrix has over 2,000 columns or 100,000,000 entries.

    Examples
    --------
    >>> strip = ncpoly.ConvexPolyhedron([[0, 1], [0, -1]], [1, 0])
    >>> strip.minimize(ncpoly.Linear([1, 0])).status
    'unbounded'
    """

    _pieces: Rows

    def __init__(
        self, A: ArrayLike | None, b: ArrayLike | None, A_eq: ArrayLike | None = None, b_eq: ArrayLike | None = None
    ) -> None:
        # A fast path for float64 arrays, since a small problem spends most of its time in Python.
        if (
            type(A) is ndarray and type(b) is ndarray and A.dtype is b.dtype is _FLOAT64 and A_eq is b_eq is None
            and A.ndim == 2 and b.ndim == 1 and len(A) == len(b) and 0 < A.size <= MOST_DIMENSIONS
        ):  # fmt: skip
            self._pieces = Rows(A.copy(), b.copy(), len(b))
        else:
            self._pieces = _read_system(A, b, A_eq, b_eq)
        if isnan(self._pieces.floor):
            raise InputError(
                f"{_first_non_finite_row(self._pieces)} has a NaN or an infinity; only an entry of b may be inf"
            )

    @classmethod
    def from_vertices(cls, vertices: ArrayLike) -> Self:
        """Build the convex hull of points.

        Parameters
        ----------
        vertices : (k, n) array_like
            At least one point. The hull may be flat, and then has equalities.

        Returns
        -------
        ConvexPolyhedron
            The hull as an intersection of half-spaces.

        Examples
        --------
        >>> ncpoly.ConvexPolyhedron.from_vertices([[0, 0], [1, 0], [0, 1]]).contains([0.5, 0.5])
        np.True_
        """
        return cls(*hull_rows(finite(points_in(vertices), "vertices", (None, None))))

    @property
    def A(self) -> Floats:
        """Coefficients of the inequalities, as a dense, read-only (m, n) float array."""
        return read_only(self._pieces.normals[: self._pieces.inequalities])

    @property
    def b(self) -> Floats:
        """Upper bounds of the inequalities, as a read-only (m,) float array."""
        return read_only(self._pieces.offsets[: self._pieces.inequalities])

    @property
    def A_eq(self) -> Floats:
        """Coefficients of the equalities, as a dense, read-only (k, n) float array. There may be no rows."""
        return read_only(self._pieces.normals[self._pieces.inequalities :])

    @property
    def b_eq(self) -> Floats:
        """Right-hand sides of the equalities, as a read-only (k,) float array."""
        return read_only(self._pieces.offsets[self._pieces.inequalities :])

    @lazy
    def _frame(self) -> Frame:
        return frame_of(self._pieces)

    @lazy
    def _generators(self) -> Generators:
        return generators(self._frame)

    @lazy
    def _faces(self) -> Piece:
        return Piece(self._pieces, self._frame, self._generators, list_faces(self._frame, self._generators))

    @property
    def vertices(self) -> Floats:
        """Vertices of the set, as a read-only (v, n) float array that is found on first use.

        A set that holds a whole line has no vertices, and gives one point of each lowest face instead.
        """
        return read_only(self._clean._generators.points)

    @lazy
    def lattice(self) -> Lattice:
        """Face lattice, a ``Lattice`` built on first use. Its nodes also list the ``rows`` that are active on them."""
        return lattice_of([self._clean._faces], set())._of(self)

    def _bounded_vertices(self) -> Floats:
        points, rays, lines, _ = self._clean._generators
        if self._pieces.n != 3:
            raise InputError(f"the polyhedron must be in 3 dimensions, not {self._pieces.n}")
        if len(rays) or len(lines) or not len(points):
            raise InputError(f"the polyhedron is {'unbounded' if len(points) else 'empty'}, so it has no mesh")
        return points

    def to_trimesh(self) -> Any:
        """Triangulate the surface of a bounded set in three dimensions.

        Returns
        -------
        trimesh.Trimesh
            With its faces wound outward.

        Raises
        ------
        InputError
            If the set is empty, unbounded or not in three dimensions.

        Examples
        --------
        >>> cube = ncpoly.ConvexPolyhedron(np.r_[np.eye(3), -np.eye(3)], np.ones(6))
        >>> print(cube.to_trimesh().volume)
        8.0
        """
        import trimesh

        points = self._bounded_vertices()
        return trimesh.Trimesh(points.copy(), hull_triangles(points), process=False)

    def minimize(self, f: Objective, *, method: str = "auto", executor: Executor | None = None) -> Solution:
        """Minimise a convex function over the set, as in a linear, quadratic or smooth convex program.

        Parameters
        ----------
        f : Objective
            A ``Linear``, ``Quadratic``, ``SquaredDistance`` or ``Smooth`` objective, or one of your own.
        method : {"auto", "levels"}, default "auto"
            "auto" is an active-set or simplex method, if ``f`` has a gradient. "levels" sweeps the affine
            hulls of the faces from the largest down, which is exponential in the dimension.
        executor : concurrent.futures.Executor, optional
            Runs a sweep's calls of ``f.argmin`` in parallel. By default they run in the calling thread.

        Returns
        -------
        Solution
            The minimiser and its KKT multipliers, or a certificate that the problem is infeasible or unbounded.

        Raises
        ------
        SolveError
            If the solve fails, or the infimum is not attained.
        LimitError
            If a sweep would meet too many affine spaces.

        Examples
        --------
        >>> ncpoly.ConvexPolyhedron([[1], [-1]], [1, 0]).minimize(ncpoly.Linear([1])).x
        array([0.])
        """
        if method != "auto" or executor is not None:
            check_options(method, executor)
        rows = self._pieces
        solution = None
        solvers = choose_solvers(f, rows.n, method)
        if "dual active set" in solvers:
            solution = solve_by_dual_active_set(f, rows)  # type: ignore[arg-type]
        if solution is None:
            shape, meant = self._as_meant(f)
            if "simplex" in solvers:
                solution = solve_by_simplex(meant, shape._pieces)
            solution = solution or minimise_scaled(BlackBox(meant, rows.n), shape._frame, method, executor, None)
        solution._shape = self
        solution._objective = f
        return solution

    def _verify(self, solution: Solution) -> bool:
        f = solution._objective
        shape, meant = self._as_meant(f)
        if verify_convex(shape._system, replace(solution, _objective=meant)):
            return True
        # The dual method is run before the noise is removed, so its answer is for the rows as given.
        was_tried_as_given = shape is not self and "dual active set" in choose_solvers(f, self._pieces.n, "auto")
        return was_tried_as_given and verify_convex(self._system, solution)

    @property
    def _system(self) -> System:
        return System(self._pieces.normals, self._pieces.offsets, self._pieces.inequalities)

    @lazy
    def _noise(self) -> tuple[Booleans, ConvexPolyhedron] | None:
        rows = self._pieces
        if (is_noise := noise_in(rows.normals, rows.offsets)) is None:
            return None
        normals = np.where(is_noise, 0.0, rows.normals)
        split = rows.inequalities
        return is_noise, ConvexPolyhedron(normals[:split], self.b, normals[split:], self.b_eq)

    @property
    def _clean(self) -> ConvexPolyhedron:
        """The same set, with zeros for the coefficients that are only rounding noise."""
        return self._noise[1] if self._noise else self

    def _as_meant(self, f: Any) -> tuple[ConvexPolyhedron, Any]:
        """Return the problem without rounding noise, unless the objective shows that those entries are real."""
        if self._noise is None or not _is_quadratic(f, self._pieces.n):
            return self._clean, f
        if shows_small_unit(f, self._pieces.normals, self._noise[0]):
            return self, f
        return self._clean, without_noise(f, self._noise[0])

    def _state(self) -> dict[str, Any]:
        return {name: np.array(getattr(self, name)) for name in ("A", "b", "A_eq", "b_eq")}

    def __repr__(self) -> str:
        return f"<ConvexPolyhedron of {len(self.b)} inequalities and {len(self.b_eq)} equalities in {self._pieces.n}-D>"


def _is_quadratic(objective: Any, n: int) -> TypeGuard[Quadratic]:
    """Return whether the objective is one of our quadratics, in n variables."""
    return type(objective) in QUADRATICS and len(objective._linear) == n


def _read_system(A: Any, b: Any, A_eq: Any, b_eq: Any) -> Rows:
    normals, offsets = _read_rows(A, b, ("A", "b"))
    inequalities = len(offsets)
    if A_eq is not None or b_eq is not None:
        equal_normals, equal_offsets = _read_rows(A_eq, b_eq, ("A_eq", "b_eq"))
        finite(equal_offsets, "b_eq", (None,))
        widths = {normals.shape[1], equal_normals.shape[1]} - {0}
        if len(widths) > 1:
            raise InputError(f"A has {normals.shape[1]} columns, but A_eq has {equal_normals.shape[1]}")
        n = max(widths, default=0)
        normals = np.concatenate([normals.reshape(inequalities, n), equal_normals.reshape(len(equal_offsets), n)])
        offsets = np.concatenate([offsets, equal_offsets])
    if not normals.shape[1]:
        raise InputError("the rows are empty and show no dimension; for the whole space, give A the shape (0, n)")
    return Rows(normals, offsets, inequalities)


def _first_non_finite_row(rows: Rows) -> str:
    row = np.flatnonzero(~np.isfinite(rows.normals).all(axis=1) | ~(rows.offsets > -np.inf))[0]
    return f"row {row} of A or b" if row < rows.inequalities else f"row {row - rows.inequalities} of A_eq"


def _read_rows(matrix: Any, bounds: Any, names: tuple[str, str]) -> tuple[Floats, Floats]:
    if matrix is None and bounds is None:
        return np.empty((0, 0)), np.empty(0)
    _check_size(getattr(matrix, "shape", ()), names[0])  # Before a sparse one is made dense.
    normals = floats(matrix, names[0])
    offsets = floats(bounds, names[1])
    if normals.ndim != 2 and normals.shape != (0,):
        raise InputError(f"{names[0]} must have shape (m, n), not {normals.shape}")
    if offsets.shape != normals.shape[:1]:
        raise InputError(f"{names[1]} must have shape ({len(normals)},) to match {names[0]}, not {offsets.shape}")
    if normals.ndim == 1:
        return np.empty((0, 0)), offsets
    _check_size(normals.shape, names[0])
    return normals, offsets


def _check_size(shape: tuple[int, ...], name: str) -> None:
    if len(shape) == 2 and (shape[1] > MOST_DIMENSIONS or shape[0] * shape[1] > MOST_COEFFICIENTS):
        raise LimitError(
            f"{name} has shape {shape}, past the limit of {MOST_DIMENSIONS:,} dimensions "
            f"or {MOST_COEFFICIENTS:,} entries"
        )
