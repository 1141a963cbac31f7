"""MeshShape: a mesh and the structures that queries build on it.

`Nearest`, `Hits` and the thickness query depend on this class, so that `Polyhedron` can depend on them.
"""

from __future__ import annotations

from ncpoly.errors import InputError, OpenMeshWarning, warn
from ncpoly.lattice.faces import BoundaryFaces
from ncpoly.lattice.mesh_faces import MeshFaces
from ncpoly.lattice.polygon_faces import PolygonFaces
from ncpoly.lazy import lazy
from ncpoly.mesh.outline import Outline
from ncpoly.mesh.surface import Surface
from ncpoly.pickling import Stored


class MeshShape(Stored):
    """The private base of Polyhedron, whose constructor sets these attributes."""

    _boundary: Surface | Outline
    _solid: bool | None
    _may_warn: bool  # Whether an OpenMeshWarning is still due

    @lazy
    def _boundary_faces(self) -> BoundaryFaces:
        if isinstance(self._boundary, Outline):
            return PolygonFaces(self._boundary)
        return MeshFaces(self._boundary)

    def _surface_for(self, call: str) -> Surface:
        """Return the 3-D surface, or raise an error that names the call if the shape is a polygon."""
        if not isinstance(self._boundary, Surface):
            raise InputError(f"{call} needs a mesh in 3 dimensions, but this is a polygon; extrude it first")
        return self._boundary

    def _expect_inside(self, count: int) -> bool:
        """Prepare the inside test for that many points, and return whether there is an inside."""
        if self._solid is False:
            return False
        self._boundary.expect_inside(count)
        if self._may_warn and not self._boundary.closed:
            self._may_warn = False
            message = (
                "the mesh is not watertight, so inside is where its generalised winding number is above a half; pass "
                'solid=True to accept that, rule="side" for ground, a wall or a one-sided scan, or solid=False for a '
                "surface with no inside"
            )
            warn(message, OpenMeshWarning)
        return True
