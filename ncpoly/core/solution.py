"""The result of `minimize`."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Literal, Protocol

import numpy as np

from ncpoly.checks import Floats, Integers
from ncpoly.core.objectives import Objective
from ncpoly.core.spaces import Ray
from ncpoly.core.sweep import Stats
from ncpoly.errors import SolveError
from ncpoly.pickling import Stored


class _Problem(Protocol):
    def _verify(self, solution: Solution) -> bool: ...


@dataclass(eq=False, repr=False)
class Solution(Stored):
    """A global minimum, or a certificate that there is none, as returned by ``minimize``.

    A field that does not apply is None.

    Attributes
    ----------
    status : {"optimal", "infeasible", "unbounded"}
        "unbounded" means that the objective decreases to -inf.
    x : (n,) float
        The minimiser. From ``ncpoly.hilbert``, a vector of the type that was given.
    value : float
        The minimum.
    active : (k,) int
        Indices of the inequalities that are active, or tight, at ``x``.
    multipliers : (m,) float
        The KKT multiplier of each inequality, if the objective has a gradient:
        ``gradient + A.T @ multipliers + A_eq.T @ multipliers_eq == 0``.
    multipliers_eq : (m_eq,) float
        The multiplier of each equality.
    stats : Stats
        How many affine spaces were pruned and solved.
    piece : int
        For a union, the piece that holds ``x``. The active set, the multipliers and a Ray refer to that piece.
    dim : int
        For a ``Polyhedron``, the dimension of the lowest face that holds ``x``, or of the space if ``x`` is inside.
    lattice_face : int
        The number of that face: ``(dim, lattice_face)`` is a node of ``Lattice.graph``.
    certificate : Ray, (m + m_eq,) float or list
        If unbounded, a Ray of descent. If infeasible, a Farkas certificate: weights ``w`` on the rows of ``A``
        and then ``A_eq``, with ``w @ A == 0`` and ``w @ b < 0``. A union has a list, with one for each piece.

    Examples
    --------
    >>> solution = ncpoly.ConvexPolyhedron([[1, 1]], [1]).minimize(ncpoly.SquaredDistance([1, 1]))
    >>> solution
    Solution(optimal, value=0.5, x=[0.5 0.5], active=[0], solved 2 of 2 spaces)
    >>> solution.verify()
    True
    """

    status: Literal["optimal", "infeasible", "unbounded"]
    x: Floats | None = None
    value: float | None = None
    active: Integers | None = None
    multipliers: Floats | None = None
    multipliers_eq: Floats | None = None
    stats: Stats = field(default_factory=Stats)
    _shape: _Problem | None = None
    _objective: Objective | None = None
    piece: int | None = None
    dim: int | None = None
    lattice_face: int | None = None
    certificate: Ray | Floats | list[Floats] | None = None

    def verify(self) -> bool:
        """Check the solution against its problem, independently of the solver and trusting no field.

        On a convex set this checks the KKT conditions or the certificate. On a non-convex shape, every
        face or piece is tried.

        Returns
        -------
        bool
            Whether the solution is right, to within rounding.

        Raises
        ------
        LimitError
            If there are no multipliers, and over a million affine spaces would have to be tried instead.

        Examples
        --------
        >>> solution = ncpoly.ConvexPolyhedron([[1]], [1]).minimize(ncpoly.SquaredDistance([3]))
        >>> solution.x = np.array([0.5])
        >>> solution.verify()
        False
        """
        try:
            return self._shape is not None and bool(self._shape._verify(self))
        except SolveError:
            return False

    def __repr__(self) -> str:
        parts: list[str] = [self.status]
        if self.value is not None:
            parts.append(f"value={self.value:.9g}")
        with np.printoptions(threshold=8, precision=6, suppress=True):
            for name in "x", "active", "piece", "dim", "lattice_face":
                if getattr(self, name) is not None:
                    parts.append(f"{name}={getattr(self, name)}")
        return f"Solution({', '.join(parts)}, solved {self.stats.solved} of {self.stats.seen} spaces)"
