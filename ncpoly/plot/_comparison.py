"""Two surfaces, each coloured by its distance from the other."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ncpoly.checks import Floats
from ncpoly.measure.hausdorff import Hausdorff
from ncpoly.mesh.arrays import lengths
from ncpoly.plot._bodies import used_vertices
from ncpoly.plot._canvas import Canvas, facing
from ncpoly.plot._colours import INK, PART, Scale, rgb
from ncpoly.plot._figures import VIEW, colour_map, library, new_figure, plane, show
from ncpoly.shapes.polyhedron import Polyhedron

_SAMPLES = 300_000
_VIEWS = [(VIEW[0] + turn, height) for height in (VIEW[1], -VIEW[1], 75, -75) for turn in range(0, 360, 60)]
Way = tuple[str, Polyhedron, str, Polyhedron]  # From a named surface to another


def comparison(ways: Sequence[Way], found: Sequence[Hausdorff], tolerance: float | None) -> Any:
    """Draw a panel for each direction, from a view in which its farthest point is visible."""
    figure = new_figure(4.5 * len(ways) + 1, 4.8)
    greatest = max(far.distance for far in found)
    scale = Scale(0.0, tolerance or greatest or 1.0)
    panels = figure.subplots(1, len(ways), squeeze=False)[0]
    for axes, (name, source, other_name, target), far in zip(panels, ways, found, strict=True):
        points = np.r_[_spread_over(source), [far.point_a]]
        distances = target.nearest(points).distance
        place = _draw(axes, source, points, scale.colours(distances), distances)
        axes.plot(*place[:2], "o", markersize=13, markerfacecolor="none", markeredgecolor=INK, markeredgewidth=1.5)
        title = f"{name} to {other_name}: {far.distance:.4g}, at the ring"
        axes.set_title(title, color=INK, fontsize=10, parse_math=False)
    key = library("cm").ScalarMappable(library("colors").Normalize(*scale), colour_map(scale.stops))
    label = "distance, up to the tolerance" if tolerance else "distance"
    figure.colorbar(key, ax=panels, label=label, extend="max" if greatest > scale.high else "neither", shrink=0.8)
    return figure


def _spread_over(part: Polyhedron) -> Floats:
    """Return random points of the surface, followed by its vertices."""
    rng = np.random.default_rng(0)
    corners = part.vertices[part.faces]
    edges = corners[:, 1:] - corners[:, :1]
    sizes = lengths(np.cross(edges[:, 0], edges[:, 1]) if edges.shape[1] == 2 else edges[:, 0]) + 1e-300
    faces = rng.choice(len(sizes), _SAMPLES if edges.shape[1] == 2 else _SAMPLES // 30, p=sizes / sizes.sum())
    samples = np.einsum("nk,nkd->nd", rng.dirichlet(np.ones(corners.shape[1]), len(faces)), corners[faces])
    return np.r_[samples, used_vertices(part.vertices, part.faces)]


def _draw(axes: Any, part: Polyhedron, points: Floats, colours: Floats, distances: Floats) -> Floats:
    """Draw the points with the farthest on top. Return the last point in the axes' coordinates."""
    if points.shape[1] == 2:
        order = distances.argsort()
        axes.scatter(*points[order].T, s=6, c=colours[order], rasterized=True)
        plane(axes)
        return points[-1]
    mesh = [(part.vertices, part.faces, rgb(PART))]
    sketches = ((view, Canvas(mesh, facing(view), points[::50], 200)) for view in _VIEWS)
    view = next((view for view, sketch in sketches if sketch.sees(sketch.place(points[-1:]))[0]), VIEW)
    canvas = Canvas(mesh, facing(view), points)
    canvas.dots(canvas.place(points), colours, 4, distances)
    canvas.outline()
    show(axes, canvas)
    return canvas.place(points[-1])
