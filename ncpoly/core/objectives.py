"""Convex functions, each with its minimiser on an affine space."""

from typing import Any, Protocol, runtime_checkable

from numpy.typing import ArrayLike

from ncpoly.checks import Floats, finite
from ncpoly.core.spaces import AffineSpace


@runtime_checkable
class Objective(Protocol):
    """The paper's black box."""

    def value(self, x: Any) -> float: ...

    def argmin(self, space: AffineSpace) -> Any: ...


class SquaredDistance:
    """|x - y|²"""

    strictly_convex = True

    def __init__(self, y: ArrayLike) -> None:
        self.y = finite(y, "y", (None,))

    def value(self, x: Floats) -> float:
        return float((x - self.y) @ (x - self.y))

    def argmin(self, space: AffineSpace) -> Any:
        return space.origin + space.basis @ ((self.y - space.origin) @ space.basis)
