"""Union: convex pieces in any dimension, taken together (Definition 6.1)."""

from __future__ import annotations

from collections.abc import Iterable
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ncpoly.core.convex_solvers import choose_solvers, solve_by_dual_active_set
from ncpoly.core.objectives import BlackBox, Objective
from ncpoly.core.quadratics import Linear
from ncpoly.core.rows import Pieces
from ncpoly.core.scaling import minimise_scaled
from ncpoly.core.solution import Solution
from ncpoly.core.sweep import Stats, check_options
from ncpoly.core.verify.values import Judge
from ncpoly.errors import InputError, NotAttained
from ncpoly.lattice.convex_faces import Face, PieceSpaces, buried_faces, lattice_of
from ncpoly.lattice.lattice import Lattice
from ncpoly.lazy import lazy
from ncpoly.shapes.convex import ConvexPolyhedron
from ncpoly.shapes.pieces import ConvexPieces


class Union(ConvexPieces):
    """A union of convex polyhedra in any dimension, as made by ``ncpoly.union``.

    Parameters
    ----------
    pieces : iterable of ConvexPolyhedron or Union
        At least one, all of the same dimension. A Union among them gives its own pieces.

    Examples
    --------
    >>> ncpoly.union([ncpoly.ConvexPolyhedron([[1]], [0]), ncpoly.ConvexPolyhedron([[-1]], [-3])])
    <Union of 2 pieces in 1-D>
    """

    def __init__(self, pieces: Iterable[ConvexPolyhedron | Union]) -> None:
        if not isinstance(pieces, Iterable):
            raise InputError(f"a union takes a list of ConvexPolyhedron, not {type(pieces).__name__}")
        parts = [part for piece in pieces for part in (piece.pieces if isinstance(piece, Union) else [piece])]
        if strangers := [type(piece).__name__ for piece in parts if not isinstance(piece, ConvexPolyhedron)]:
            raise InputError(f"the pieces of a union must each be a ConvexPolyhedron, not {strangers[0]}")
        if len(dimensions := sorted({piece._pieces.n for piece in parts})) != 1:
            raise InputError(
                f"the pieces must share one dimension, but have {dimensions}" if parts else "a union needs a piece"
            )
        self._parts = tuple(parts)
        self._pieces = Pieces.of([piece._pieces for piece in parts])

    @property
    def pieces(self) -> tuple[ConvexPolyhedron, ...]:
        """Tuple of the ``ConvexPolyhedron`` pieces, in the order given."""
        return self._parts

    @lazy
    def _buried(self) -> set[Face]:
        return buried_faces([piece._clean._faces for piece in self._parts])

    @lazy
    def lattice(self) -> Lattice:
        """Face lattice of the pieces, less the faces buried in another piece, as a ``Lattice`` built on first use.

        Its nodes also name their ``piece``, and the ``rows`` that are active on them.
        """
        return lattice_of([piece._clean._faces for piece in self._parts], self._buried)._of(self)

    def minimize(self, f: Objective, *, method: str = "auto", executor: Executor | None = None) -> Solution:
        """Find the global minimum of a convex function over the union.

        Parameters
        ----------
        f : Objective
            A ``Linear``, ``Quadratic``, ``SquaredDistance`` or ``Smooth`` objective, or one of your own.
        method : {"auto", "levels"}, default "auto"
            "auto" is branch and bound over the pieces with an active-set method in each, if ``f`` has a
            gradient. "levels" tries every face of the lattice.
        executor : concurrent.futures.Executor, optional
            Runs a sweep's calls of ``f.argmin`` in parallel. By default they run in the calling thread.

        Returns
        -------
        Solution
            The minimiser and the ``piece`` that holds it, or a certificate that the problem is infeasible or unbounded.

        Raises
        ------
        SolveError
            If the solve fails, or the infimum is not attained.
        LimitError
            If a sweep would meet too many affine spaces.

        Examples
        --------
        >>> halves = [ncpoly.ConvexPolyhedron([[1]], [0]), ncpoly.ConvexPolyhedron([[-1]], [-3])]
        >>> ncpoly.union(halves).minimize(ncpoly.SquaredDistance([2])).piece
        1
        """
        check_options(method, executor)
        solution = None
        if "dual active set" in choose_solvers(f, self._pieces.n, method):  # It takes all the pieces in one call.
            solution = solve_by_dual_active_set(f, self._pieces)  # type: ignore[arg-type]
        solution = solution or self._piece_by_piece(BlackBox(f, self._pieces.n), method, executor)
        solution._shape = self
        solution._objective = f
        return solution

    def _piece_by_piece(self, black_box: BlackBox, method: str, executor: Executor | None) -> Solution:
        best = None
        stats = Stats()
        proofs = []
        unattained = []
        for number, piece in enumerate(self._parts):
            if best is not None and method == "auto" and _cannot_beat(black_box, piece, best):
                stats += Stats(seen=1, pruned=1)
                continue
            shape, meant = piece._as_meant(black_box.objective)
            spaces = None
            own_box = black_box if meant is black_box.objective else BlackBox(meant, self._pieces.n)
            if method == "levels" and shape is piece._clean and len(piece.vertices):
                spaces = partial(PieceSpaces, shape._faces, self._buried, own_box)
            try:
                found = minimise_scaled(own_box, shape._frame, method, executor, spaces)
            except NotAttained as error:
                unattained.append(error)
                continue
            stats += found.stats
            found.piece = number
            found.stats = stats
            if found.status == "unbounded":
                return found
            if isinstance(found.certificate, np.ndarray):
                proofs.append(found.certificate)
            elif found.value is not None and (best is None or found.value < best.value):  # type: ignore[operator]
                best = found
        for failure in unattained:
            if best is None or not failure.infimum >= black_box.value(best.x):
                raise failure
        if best is None and len(proofs) < len(self._parts):
            raise NotAttained(np.nan)
        return best or Solution("infeasible", certificate=proofs, stats=stats)

    def _verify(self, solution: Solution) -> bool:
        parts = self._parts
        proofs = solution.certificate
        if solution.status == "infeasible":
            if not isinstance(proofs, list | tuple) or len(proofs) != len(parts):
                return False
            pairs = zip(parts, proofs, strict=True)
            return all(piece._verify(replace(solution, certificate=proof)) for piece, proof in pairs)
        if solution.piece not in range(len(parts)) or not parts[solution.piece or 0]._verify(solution):
            return False
        others = (piece for number, piece in enumerate(self._parts) if number != solution.piece)
        return solution.status == "unbounded" or all(_is_no_better(piece, solution) for piece in others)

    def _state(self) -> dict[str, Any]:
        return {"pieces": self._parts}

    def __repr__(self) -> str:
        return f"<Union of {len(self._parts)} pieces in {self._pieces.n}-D>"


def _cannot_beat(black_box: BlackBox, piece: ConvexPolyhedron, best: Solution) -> bool:
    """Test whether the tangent plane at the best point rules the piece out. A quadratic is as quick to solve."""
    if not black_box.has_gradient or black_box.quadratic or best.x is None:
        return False
    slope = black_box.gradient(best.x)
    lowest = piece.minimize(Linear(slope))
    return lowest.value is not None and lowest.value >= float(slope @ best.x)


def _is_no_better(piece: ConvexPolyhedron, solution: Solution) -> bool:
    """Check that the piece has no lower point. The solver's answer for it counts only once that is verified."""
    judge = Judge(solution._objective)
    x = np.asarray(solution.x, float)
    try:
        own = piece.minimize(judge.objective)
    except NotAttained as error:
        return error.infimum >= judge.value(x) - judge.noise(x)
    if own.status == "unbounded" or not own.verify():
        return False
    return own.x is None or not judge.beats(own.x, x)


def union(pieces: Iterable[ConvexPolyhedron | Union]) -> Union:
    """Form the union of convex polyhedra, which may overlap or be unbounded.

    Parameters
    ----------
    pieces : iterable of ConvexPolyhedron or Union
        At least one, all of the same dimension. A Union among them gives its own pieces.

    Returns
    -------
    Union
        The points that lie in any piece.

    Examples
    --------
    >>> halves = [ncpoly.ConvexPolyhedron([[1]], [0]), ncpoly.ConvexPolyhedron([[-1]], [-3])]
    >>> ncpoly.union(halves).project([[1], [2]])
    array([[0.],
           [3.]])
    """
    return Union(pieces)
