"""AffineSpace and Ray: what an objective's `argmin` takes, and what it gives if there is no minimum."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ncpoly.checks import Floats, finite
from ncpoly.errors import InputError
from ncpoly.pickling import Stored


@dataclass(frozen=True, eq=False)
class AffineSpace(Stored):
    """An affine subspace, which is what an objective's ``argmin`` is given.

    It is the points with ``normals @ x == offsets``, and also the points ``origin + basis @ t``.
    Each parameter is an attribute too.

    Parameters
    ----------
    normals : (k, d) ndarray or list
        Linearly independent normals. In a Hilbert space, a list of vectors.
    offsets : (k,) array_like
        The inner product of each normal with any point of the space.
    origin : (d,) ndarray, optional
        A point of the space.
    basis : (d, d - k) ndarray, optional
        Orthonormal columns that span its directions. If ``origin`` and ``basis`` are both left out, they are
        computed from a NumPy array of normals. In a Hilbert space they are None.

    Raises
    ------
    InputError
        If the basis is to be computed and the normals are dependent.

    Examples
    --------
    >>> line = ncpoly.AffineSpace(np.array([[0, 1]]), [2])
    >>> ncpoly.SquaredDistance([3, 5]).argmin(line)
    array([3., 2.])
    """

    normals: Any
    offsets: Any
    origin: Any = None
    basis: Any = None

    def __post_init__(self) -> None:
        if self.basis is None and self.origin is None and isinstance(self.normals, np.ndarray):
            normals = finite(self.normals, "normals", (None, None))
            count = len(normals)
            offsets = finite(self.offsets, "offsets", (count,))
            mixing, sizes, axes = np.linalg.svd(normals)
            if count and np.linalg.matrix_rank(normals) < count:
                raise InputError("the normals of an affine space must be independent")
            object.__setattr__(self, "origin", offsets @ mixing / sizes @ axes[:count])
            object.__setattr__(self, "basis", axes[count:].T)


def basis_of(space: AffineSpace) -> Floats:
    """Return the basis, or raise an InputError if the space has only normals."""
    if space.basis is None:
        raise InputError(
            "this objective needs a space with an origin and a basis: give AffineSpace its normals as a NumPy array, "
            "and ncpoly.hilbert.minimize an objective of your own"
        )
    return space.basis


@dataclass(frozen=True, eq=False)
class Ray(Stored):
    """A direction of descent along which an objective decreases without end.

    NumPy converts a Ray to its direction. Each parameter is an attribute too.

    Parameters
    ----------
    direction : (n,) array_like
        The direction. In a Hilbert space, a vector of that space.
    origin : (n,) array_like, optional
        Where it starts. In a Solution's certificate this is a feasible point; ``argmin`` may leave it out.

    Examples
    --------
    >>> np.asarray(ncpoly.Ray([-1.0, 0.0]))
    array([-1.,  0.])
    """

    direction: Any
    origin: Any = None

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        return np.array(self.direction, dtype)
