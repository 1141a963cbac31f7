"""Wall thickness, by ray casting or by a shrinking ball.

The latter is from Inui, Umezu and Shimane, "Shrinking sphere: a parallel algorithm for computing the thickness of
3D objects", Computer-Aided Design and Applications, 2016.
"""

import numpy as np
from numpy.typing import ArrayLike

from ncpoly.batch.threads import Progress, run_chunks
from ncpoly.checks import FloatEach, Floats, one_of, point_rows, shaped
from ncpoly.errors import InputError
from ncpoly.kernels.bvh.layout import SCALE
from ncpoly.mesh.arrays import dots, lengths
from ncpoly.mesh.ray_casting import RayHits, first_hits
from ncpoly.mesh.surface import Surface
from ncpoly.shapes.mesh_shape import MeshShape
from ncpoly.tolerances import ROUNDING, TANGENT

_MOST_STEPS = 100  # Towards a sharp edge a step halves the ball, so it reaches the resolution in fewer.


def _by_ray(surface: Surface, points: Floats, directions: Floats, gap: float) -> Floats:
    struck = RayHits.empty(len(points))
    first_hits(surface.ray_bvh, points, directions, struck, beyond=gap)
    return struck.distances


def _by_ball(surface: Surface, points: Floats, directions: Floats, gap: float) -> Floats:
    """Shrink each tangent ball to pass through the surface point nearest its centre, until the ball is empty."""
    diameters = _by_ray(surface, points, directions, gap)
    largest = 1 / (TANGENT * surface.bvh.frame[SCALE])  # Beyond this radius a ball is a half-space.
    active = np.flatnonzero(~np.isnan(diameters))
    for _ in range(_MOST_STEPS):
        if not active.size:
            break
        start = points[active]
        direction = directions[active]
        radius = np.minimum(diameters[active] / 2, largest)
        found = surface.nearest(start + radius[:, None] * direction)
        chord = found.points - start
        rise = dots(chord, direction)
        is_within = radius - found.distances > surface.resolution + ROUNDING * radius
        shrinks = is_within & (rise > TANGENT * lengths(chord) + gap)
        active = active[shrinks]
        diameters[active] = dots(chord, chord)[shrinks] / rise[shrinks]
    return diameters


_METHODS = {"sphere": _by_ball, "ray": _by_ray}


def thickness_along(part: MeshShape, points: Floats, directions: Floats, method: str, gap: float) -> Floats:
    """The length of the ray, or the diameter of the ball, from each point along a unit vector.

    The surface does not count within `gap` of the point.
    """
    surface = part._surface_for("thickness")
    room = np.empty(len(points))
    _ = surface.ray_bvh  # Build the BVH once, before the threads start.

    def fill(chunk: slice) -> None:
        room[chunk] = _METHODS[method](surface, points[chunk], directions[chunk], gap)

    run_chunks(fill, len(points), most=8192)
    return room


def thickness_at(part: MeshShape, points: ArrayLike, method: str, workers: int | None, progress: Progress) -> FloatEach:
    surface = part._surface_for("thickness")
    rows, shape = point_rows(points, 3)
    one_of(method, "method", tuple(_METHODS))
    if not part._expect_inside(0):
        raise InputError("thickness is measured through the inside, and with solid=False there is none")
    thickness = np.full(len(rows), np.nan)
    faces = part._boundary_faces
    # Build the BVH and the normals once, before the threads start.
    _ = surface.ray_bvh
    faces.normals(np.empty((0, 3)), np.empty(0, np.int64))

    def fill(chunk: slice) -> None:
        found = surface.nearest(rows[chunk])
        answered = found.indices >= 0
        found = found.rows(answered)
        inward = -faces.normals(found.points, found.indices)
        thickness[chunk][answered] = _METHODS[method](surface, found.points, inward, surface.resolution)

    run_chunks(fill, len(rows), workers, progress, most=8192)
    return shaped(thickness, shape)
