"""Points coloured by their distance from a part, with a histogram."""

from __future__ import annotations

import textwrap
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ncpoly.checks import Booleans, Floats, floats, point_rows
from ncpoly.errors import InputError
from ncpoly.measure.inspection import Inspection
from ncpoly.measure.limits import Limits
from ncpoly.plot._bodies import used_vertices
from ncpoly.plot._canvas import Canvas, facing
from ncpoly.plot._colours import GREY, INK, PART, PURPLE, rgb
from ncpoly.plot._figures import VIEW, counted, draw_segments, new_figure, plane, show, tidy
from ncpoly.plot._scan_view import ScanView
from ncpoly.shapes.mesh_cache import part_of

_MOST_MARKERS = 50_000  # In the plane. More would cover each other and take long to draw.


def deviation(
    part: Any,
    points: ArrayLike,
    distances: ArrayLike | None = None,
    *,
    view: ArrayLike = VIEW,
    tolerance: ArrayLike | None = None,
    colour_range: ArrayLike | None = None,
) -> Any:
    """Plot points coloured by their distance from a part, above a histogram.

    The worst places are circled and numbered.

    Parameters
    ----------
    part : Polyhedron, trimesh.Trimesh or shapely polygon
        The mesh or polygon to draw.
    points : (..., d) array_like
        The scan, in the part's frame.
    distances : (...) array_like, optional
        A value for each point, in the part's units. The default is the signed distance.
    view : (2,) array_like, default (-125, 28)
        Azimuth and elevation in degrees, with z up. A mesh is drawn from there and from the opposite side.
    tolerance : float or (2,) array_like, optional
        One limit for both signs, or a lower and an upper. Points within it are green, and the title gives
        the verdict.
    colour_range : float or (2,) array_like, optional
        The ends of the colour scale, given in the same way. By default they follow the tolerance and the
        distances, without outliers.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> scan = ncpoly.load_points("meshes/bracket_scan.csv")
    >>> figure = ncpoly.plot.deviation(ncpoly.load("meshes/bracket.stl"), scan, tolerance=0.2)
    >>> figure.get_suptitle().startswith("5,000 points")
    True
    """
    part = part_of(part)
    limits = Limits.of(tolerance, "tolerance")
    given = Limits.of(colour_range, "colour_range", may_be_zero=False)
    rows, shape = point_rows(points, part.vertices.shape[1])
    hit = part.nearest(rows)
    values = floats(hit.signed_distance if distances is None else distances, "distances")
    if values.shape not in (shape, (len(rows),)):
        raise InputError(f"distances must have shape {shape}, one for each point, not {values.shape}")
    inspection = Inspection(part, limits, sample_size=_MOST_MARKERS if rows.shape[1] == 2 else len(rows))
    inspection.add(rows.astype(float), np.where(np.asarray(hit.index) >= 0, values.ravel(), np.nan), hit)
    return figure_of(ScanView(inspection, given), view)


def figure_of(scan: ScanView, view: ArrayLike = VIEW, verdict: str | None = None) -> Any:
    """Draw an inspection. Unless a verdict is given, the part passes if all points are within the limits."""
    figure = new_figure(8, 6)
    axes = facing(view)
    part = scan.part
    notes = scan.notes()
    grid = figure.add_gridspec(3, 2, height_ratios=[3.3, 1.2, 0.12])
    if part.vertices.shape[1] == 2:
        _in_plane(figure.add_subplot(grid[0, :]), scan)
    else:
        around = np.r_[used_vertices(part.vertices, part.faces), scan.points, scan.strays]
        unseen = scan.stands_out
        for column, rotation in enumerate([axes, axes * [[-1], [1], [-1]]]):
            canvas = Canvas([(part.vertices, part.faces, rgb(PART))], rotation, around)
            unseen = unseen & ~_on_mesh(figure.add_subplot(grid[0, column]), canvas, scan)
        if unseen.any():
            notes.append(f"{unseen.sum():,} of the extremes hidden from both sides")
    _histogram(figure.add_subplot(grid[1, :]), figure.add_subplot(grid[2, :]), scan)
    lines = [*_summary(scan.inspection, verdict), *textwrap.wrap(", ".join(notes), 95)]
    figure.suptitle("\n".join(lines), color=INK, size=10.5)
    return figure


def _summary(inspection: Inspection, verdict: str | None) -> list[str]:
    lines = [counted(inspection.count, "point")]
    if inspection.measured:
        figures = inspection.tally.report()
        lines[0] += ":  least {least:.3g},  mean {mean:.3g},  RMS {rms:.3g},  greatest {greatest:.3g}".format(**figures)
    if inspection.limits:
        verdict = verdict or ("pass" if 0 < inspection.within == inspection.judged else "fail")
        lines.append(f"{verdict.upper()}: {inspection.judged - inspection.within:,} not within {inspection.limits}")
        if inspection.coverage:
            lines[-1] += f",  coverage {np.floor(100 * inspection.coverage.covered.mean()):g}%"
    return lines


def _placed(canvas: Canvas, scan: ScanView, points: Floats) -> Floats:
    """Project points to the screen. Half of a good scan is just under the surface, so hidden points move onto it."""
    places = canvas.place(points)
    hidden = ~canvas.sees(places)
    places[hidden] = canvas.place(scan.part.nearest(points[hidden]).point)
    return places


def _on_mesh(axes: Any, canvas: Canvas, scan: ScanView) -> Booleans:
    """Draw the scan on the mesh, and return which points are visible."""
    places = _placed(canvas, scan, scan.points)
    colours = scan.scale.colours(scan.distances)
    out = scan.stands_out
    # By depth alone, the points above the surface would cover the rest and tint the whole part.
    rank = places[:, 2] + np.random.default_rng(0).normal(0, 20, len(places))
    radius = np.clip(500 / np.sqrt(max(len(places), 1)), 1.5, 10)
    if radius > 4:
        canvas.dots(places, rgb(GREY) * 0.8, radius + 1.2)
    canvas.dots(places, colours, radius, rank)
    canvas.outline()  # After them, so that the part can still be made out under a dense cloud.
    canvas.dots(canvas.place(scan.strays), rgb(PURPLE), np.clip(100 / np.sqrt(len(scan.strays) + 1), 2, 6))
    canvas.dots(places[out], colours[out], max(radius, np.clip(200 / np.sqrt(out.sum() + 1), 0, 6)))
    show(axes, canvas)
    worst = _placed(canvas, scan, _worst_points(scan))
    _ring(axes, worst[:, :2], canvas.sees(worst))
    return canvas.sees(places)


def _worst_points(scan: ScanView) -> Floats:
    """Return the worst places' points. One that is too far away to draw is projected onto the part."""
    points = scan.worst_points
    return np.where(scan.has_room_for(points)[:, None], points, scan.part.nearest(points).point)


def _ring(axes: Any, places: Floats, is_seen: Booleans) -> None:
    """Circle and number the places, worst first. A hidden place's circle is dotted."""
    box = {"boxstyle": "round,pad=0.12", "facecolor": "white", "edgecolor": "none", "alpha": 0.85}
    for number, (place, seen) in enumerate(zip(places, is_seen, strict=True), 1):
        colour, style = (INK, "-") if seen else ("#69717b", ":")
        axes.scatter(*place, s=190, facecolors="none", edgecolors=colour, linestyles=style, clip_on=False, zorder=4)
        axes.annotate(str(number), place, (7, 7), textcoords="offset points", color=colour, size=8, bbox=box)


def _in_plane(axes: Any, scan: ScanView) -> None:
    area = np.clip(30_000 / max(len(scan.points), 1), 3, 30)
    axes.scatter(
        *scan.points.T, s=np.where(scan.stands_out, max(area, 10), area), c=scan.scale.colours(scan.distances),
        edgecolors=GREY, linewidths=0.3 * (area > 10), rasterized=True,
    )  # fmt: skip
    axes.plot(*scan.strays.T, ".", color=PURPLE, markersize=4)
    draw_segments(axes, scan.part.vertices[scan.part.faces], INK)
    _ring(axes, _worst_points(scan), np.ones(len(scan.places), bool))
    plane(axes)


def _histogram(axes: Any, key: Any, scan: ScanView) -> None:
    """Draw the histogram, whose axis is also the colour bar."""
    counts, edges = scan.bars()
    scale = scan.scale
    middles = (edges[1:] + edges[:-1]) / 2
    ends = scale.low, scale.high
    most = max(counts.max(), 1)
    axes.bar(middles, counts, np.diff(edges), color=scale.colours(middles), edgecolor=GREY, linewidth=0.4)
    if most > 50:  # Else a few bad points would have no bar to see.
        axes.set(yscale="log", ylim=(0.5, 1.5 * most))
        axes.minorticks_off()
    else:
        axes.set(ylim=(0, 1.05 * most))
        axes.locator_params(axis="y", integer=True, nbins=4)
    for limit in (scan.limits.low, scan.limits.high) if scan.limits else ():
        axes.axvline(limit, color=INK, linestyle="--", linewidth=1)
    axes.set(xlim=ends, xticks=[], ylabel="points")
    key.imshow(scale.colours(np.linspace(*ends, 1024))[None], aspect="auto", extent=(*ends, 0, 1))
    key.set(yticks=[], xlabel=scan.axis_label, frame_on=False)
    tidy(axes)
    tidy(key)
