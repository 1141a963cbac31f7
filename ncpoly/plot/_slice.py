"""The signed distance on a plane through a part."""

from __future__ import annotations

from numbers import Integral
from typing import Any

import numpy as np

from ncpoly.checks import Floats, finite, one_of
from ncpoly.errors import InputError
from ncpoly.plot._bodies import used_vertices
from ncpoly.plot._colours import INK, SIGNED, Scale
from ncpoly.plot._figures import colour_map, draw_segments, library, new_figure, plane
from ncpoly.shapes.mesh_cache import part_of

_FINEST = 4000


def signed_distance_slice(part: Any, *, axis: str = "z", at: float | None = None, resolution: int = 300) -> Any:
    """Plot a planar slice of a part's signed distance field (SDF).

    Parameters
    ----------
    part : Polyhedron, trimesh.Trimesh or shapely polygon
        The mesh to slice. A polygon is drawn in its own plane, and takes neither ``axis`` nor ``at``.
    axis : {"x", "y", "z"}, default "z"
        The axis normal to the plane.
    at : float, optional
        The plane's coordinate on that axis. The default is the middle of the part's AABB.
    resolution : int, default 300
        The number of samples along the longer side, from 2 to 4,000.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> ncpoly.plot.signed_distance_slice(ncpoly.load("meshes/gear.stl"), resolution=50).get_suptitle()
    'Signed distance at z = 5'
    """
    figure = new_figure(7, 5.6, "compressed")
    part = part_of(part)
    one_of(axis, "axis", ("x", "y", "z"))
    if not isinstance(resolution, Integral) or not 2 <= resolution <= _FINEST:
        raise InputError(f"resolution must be a whole number from 2 to {_FINEST}, not {resolution!r}")
    corners = used_vertices(part.vertices, part.faces)
    across = "xyz".index(axis)
    is_flat = corners.shape[1] == 2
    along = [k for k in range(3) if k != across]
    if is_flat and (axis != "z" or at is not None):
        raise InputError("a polygon is drawn in its own plane, so it takes neither axis nor at")
    middle = (corners.min(axis=0) + corners.max(axis=0)) / 2
    extents = np.ptp(corners, axis=0)[along]
    extents = extents + 0.3 * (extents.max() or 1)
    counts = np.maximum(np.rint(resolution * extents / extents.max()).astype(int), 2)
    u, v = (middle[k] + extent * np.linspace(-0.5, 0.5, n) for k, extent, n in zip(along, extents, counts, strict=True))
    points = np.empty((len(v), len(u), len(middle)))
    points[..., along] = np.stack(np.meshgrid(u, v), axis=-1)
    ends = part.vertices[part.faces]
    title = "Signed distance"
    if not is_flat:
        points[..., across] = level = float(middle[across] if at is None else finite(at, "at", ()))
        ends = _cut(ends, ends[..., across] - level)[..., along]
        title = f"{title} at {axis} = {level:g}"
    values = part.signed_distance(points)
    if not np.isfinite(values).all():
        raise InputError(f"the plane at {axis} = {at} is too far from the part to measure")

    # The inside is often thin, so each sign gets its half of the colours.
    low = values.min()
    high = max(values.max(), 1e-9 * extents.max())
    if low < -1e-9 * high:
        stops = SIGNED
        norm = library("colors").TwoSlopeNorm(0, low, high)
    else:
        stops = Scale(0, high).stops
        norm = library("colors").Normalize(0, high)
    axes = figure.add_subplot()
    du = (u[1] - u[0]) / 2
    dv = (v[1] - v[0]) / 2
    extent = u[0] - du, u[-1] + du, v[0] - dv, v[-1] + dv
    image = axes.imshow(values, colour_map(stops), norm, origin="lower", extent=extent, interpolation="bilinear")
    levels = norm.inverse(np.linspace(0, 1, 13))
    levels = levels[(levels > low) & (levels < values.max()) & (np.abs(levels) > 1e-9 * high)]
    if len(levels):
        axes.contour(u, v, values, levels, colors=INK, linewidths=0.4, linestyles="solid", alpha=0.35)
    draw_segments(axes, ends, INK)
    plane(axes, "xyz".replace(axis, ""))
    bar = figure.colorbar(image, pad=0.03, label="negative inside")
    bar.set_ticks(ticks := np.asarray(norm.inverse(np.linspace(0, 1, 5))), labels=[f"{tick:.3g}" for tick in ticks])
    bar.outline.set_visible(False)
    figure.set_figheight(np.clip(1.1 + 5.2 * extents[1] / extents[0], 2.6, 6.3))
    figure.suptitle(title, color=INK, fontsize=11)
    return figure


def _cut(corners: Floats, heights: Floats) -> Floats:
    """Intersect triangles with the plane of height zero. The outline is exact, even for walls thinner than a sample."""
    segments = []
    for above in heights > 0, heights >= 0:  # A face that lies in the plane is outlined from either side.
        face, start = np.nonzero(above != np.roll(above, -1, axis=1))
        a = face, start
        b = face, (start + 1) % 3
        segments.append(corners[a] + (corners[b] - corners[a]) * (heights[a] / (heights[a] - heights[b]))[:, None])
    return np.concatenate(segments if (heights == 0).any() else segments[:1]).reshape(-1, 2, 3)
