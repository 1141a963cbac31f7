"""The winding numbers of a mesh's weighted triangles."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ncpoly.checks import Floats, Integers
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
from ncpoly.mesh.welding import Welded


class Windings:
    """Of the shells, and of those together with the sheets. With a hole or a sheet, only a positive one counts."""

    def __init__(
        self, boundary: Boundary, mesh: Welded, shells: Integers, sheets: Integers, has_holes: bool = False
    ) -> None:
        self._bvh = boundary.bvh
        self._arrays = boundary.point_arrays
        self._moments: dict[int, tuple[Any, Any]] = {}
        of_shells = self._field(mesh, shells, 0 if has_holes else NO_LOWEST)
        has_sheets = bool(sheets.any())
        of_all = self._field(mesh, shells + sheets, 0) if has_sheets else of_shells
        self._fields = (of_shells, of_all)[: 1 + has_sheets]
        self.has_boundary_loops = any(field.opening != WATERTIGHT for field in self._fields)
        rule = EVENODD if boundary.rule == "evenodd" else NONZERO
        self.solid = Solid(rule=rule, shells=of_shells, has_sheets=has_sheets, with_sheets=of_all)

    @property
    def weightings(self) -> list[Integers]:
        """How often each triangle counts, in each of the winding numbers."""
        return [field.weights.astype(np.int64) for field in self._fields]

    def _field(self, mesh: Welded, weights: Integers, lowest: int) -> Field:
        loops = open_edges(mesh, weights)
        small = np.clip(weights, -127, 127).astype(np.int8)
        if not len(loops):
            return Field(weights=small, lowest=lowest, opening=WATERTIGHT)
        if len(loops) <= 4000 + len(weights) // 4:
            return Field(weights=small, lowest=lowest, opening=SHORT_LOOPS, loops=loop_hierarchy(mesh.vertices, loops))
        moments, slot_weights = winding_field(self._bvh, small)
        return Field(weights=small, lowest=lowest, opening=LONG_LOOPS, moments=moments, slot_weights=slot_weights)

    def at(self, points: Floats) -> NDArray[np.int32]:
        """(1 or 2, n), rounded where the mesh is open."""
        windings = np.empty((2, len(points)), np.int32)
        counted_windings(self._arrays, self.solid.address, points, windings)
        for field, row in zip(self._fields, windings, strict=False):
            if (undecided := np.flatnonzero(row == UNDECIDED)).size:
                row[undecided] = self._summed(field, points[undecided])
        return windings[: len(self._fields)]

    def _summed(self, field: Field, points: Floats) -> NDArray[np.int32]:
        if field.address not in self._moments:
            is_long = field.opening == LONG_LOOPS
            self._moments[field.address] = (
                (field.moments, field.slot_weights) if is_long else winding_field(self._bvh, field.weights)
            )
        windings = np.empty(len(points), np.int32)
        summed_windings(tuple(self._bvh), *self._moments[field.address], field.lowest, points, windings)
        return windings
