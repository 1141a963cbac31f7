"""The winding numbers of a mesh's weighted triangles."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ncpoly.checks import Booleans, Floats, Integers
from ncpoly.kernels.inside.solid_angle import UNDECIDED
from ncpoly.kernels.inside.solids import (
    EVENODD,
    LONG_LOOPS,
    NO_LOWEST,
    NONZERO,
    SHORT_LOOPS,
    WATERTIGHT,
    Field,
    Solid,
    counted_windings,
)
from ncpoly.kernels.inside.winding import summed_windings
from ncpoly.mesh.boundary import Boundary
from ncpoly.mesh.moments import winding_field
from ncpoly.mesh.open_edges import loop_hierarchy, open_edges
from ncpoly.mesh.welding import Indices


class Weighting(NamedTuple):
    """How often each triangle counts in a winding number. Moving the vertices does not change it."""

    weights: NDArray[np.int8]
    open_edges: Integers  # (k, 2) vertices
    lowest: int  # A lower winding number counts as this

    @staticmethod
    def of(
        corners: Integers | Indices, edge: Indices, weights: Integers, *, only_positive: bool = False
    ) -> "Weighting":
        small = np.clip(weights, -127, 127).astype(np.int8)
        return Weighting(small, open_edges(corners, edge, weights), 0 if only_positive else NO_LOWEST)


@dataclass(frozen=True)
class Oriented:
    """What orientation has decided. Moving the vertices does not change it."""

    weightings: list[Weighting]
    facing: NDArray[np.int8]  # For each face: 1, -1 where it is flipped, 0 for a repeat or a stray
    is_one_sided: Booleans
    is_open: bool
    mended: Floats | None = None  # The vertices that the open edges number, if cracks may have been welded


class Windings:
    """Of the shells, and if there are sheets, of all together. `vertices` are those that the open edges number."""

    def __init__(self, boundary: Boundary, vertices: Floats, weightings: Sequence[Weighting]) -> None:
        self._bvh = boundary.bvh
        self._arrays = boundary.point_arrays
        self._moments: dict[int, tuple[Any, Any]] = {}
        self.fields = [self._field(vertices, *weighting) for weighting in weightings]
        self.has_boundary_loops = any(field.opening != WATERTIGHT for field in self.fields)
        rule = EVENODD if boundary.rule == "evenodd" else NONZERO
        self.solid = Solid(
            rule=rule, shells=self.fields[0], has_sheets=len(self.fields) > 1, with_sheets=self.fields[-1]
        )

    @property
    def weightings(self) -> list[Integers]:
        """How often each triangle counts, in each of the winding numbers."""
        return [field.weights.astype(np.int64) for field in self.fields]

    def _field(self, vertices: Floats, weights: NDArray[np.int8], edges: Integers, lowest: int) -> Field:
        if not len(edges):
            return Field(weights=weights, lowest=lowest, opening=WATERTIGHT)
        if len(edges) <= 4000 + len(weights) // 4:
            return Field(weights=weights, lowest=lowest, opening=SHORT_LOOPS, loops=loop_hierarchy(vertices, edges))
        moments, slot_weights = winding_field(self._bvh, weights)
        return Field(weights=weights, lowest=lowest, opening=LONG_LOOPS, moments=moments, slot_weights=slot_weights)

    def at(self, points: Floats) -> NDArray[np.int32]:
        """(1 or 2, n), rounded where the mesh is open."""
        windings = np.empty((2, len(points)), np.int32)
        counted_windings(self._arrays, self.solid.address, points, windings)
        for field, row in zip(self.fields, windings, strict=False):
            if (undecided := np.flatnonzero(row == UNDECIDED)).size:
                row[undecided] = self._summed(field, points[undecided])
        return windings[: len(self.fields)]

    def _summed(self, field: Field, points: Floats) -> NDArray[np.int32]:
        if field.address not in self._moments:
            is_long = field.opening == LONG_LOOPS
            self._moments[field.address] = (
                (field.moments, field.slot_weights) if is_long else winding_field(self._bvh, field.weights)
            )
        windings = np.empty(len(points), np.int32)
        summed_windings(tuple(self._bvh), *self._moments[field.address], field.lowest, points, windings)
        return windings
