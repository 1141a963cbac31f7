"""What a black box is given and what it gives back."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ncpoly.pickling import Stored


@dataclass(frozen=True, eq=False)
class AffineSpace(Stored):
    """The points x with <normals[i], x> = offsets[i] for every i. The normals are independent.

    In d dimensions, normals is (k, d) and the same points are `origin + basis @ t`, where basis is
    (d, d - k) with orthonormal columns. In a Hilbert space origin and basis are None.

    >>> line = ncpoly.AffineSpace(np.array([[0.0, 1]]), np.array([2.0]), np.array([0.0, 2]), np.array([[1.0], [0]]))
    >>> ncpoly.SquaredDistance([3, 5]).argmin(line)
    array([3., 2.])
    """

    normals: Any
    offsets: Any
    origin: Any = None
    basis: Any = None


@dataclass(frozen=True, eq=False)
class Ray(Stored):
    """A direction in which an objective falls for ever. NumPy takes a Ray for its direction.

    >>> np.asarray(ncpoly.Ray([-1.0, 0.0]))
    array([-1.,  0.])
    """

    direction: Any
    origin: Any = None

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        return np.array(self.direction, dtype)
