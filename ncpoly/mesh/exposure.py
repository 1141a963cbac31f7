"""Which faces are sure to lie on a solid's outer boundary."""

import numpy as np

from ncpoly.checks import Booleans
from ncpoly.kernels.points.point_triangle import BACK, FRONT
from ncpoly.mesh.boundary import Boundary
from ncpoly.mesh.surface import Surface


def known_to_be_exposed(boundary: Boundary) -> Booleans:
    """For each face, whether free space lies all along one side of it. A last entry stands for no face."""
    exposed = np.zeros(len(boundary.triangles), bool)
    if isinstance(boundary, Surface) and (table := boundary.quick_sides.table).size:
        exposed = (table[:, FRONT] == 0) | (table[:, BACK] == 0)
    return np.r_[exposed, True]
