"""The report's two Plotly charts. No text from a user's file goes into them, since Plotly reads text as markup."""

from functools import partial
from typing import Any

import numpy as np

from ncpoly.checks import Floats, Integers
from ncpoly.extras import import_extra
from ncpoly.lattice.lattice import skeleton_of
from ncpoly.measure.regions import DEGREES, Regions
from ncpoly.mesh.arrays import ranked
from ncpoly.plot._canvas import facing
from ncpoly.plot._colours import GREY, INK, PART, PURPLE, Scale
from ncpoly.plot._figures import VIEW
from ncpoly.plot._scan_view import ScanView
from ncpoly.shapes.traits import is_watertight

_MOST_TRIANGLES = 200_000
_LIFT = 0.002  # Of the diagonal
LIGHT = {"ambient": 0.6, "diffuse": 0.5, "specular": 0, "facenormalsepsilon": 0, "vertexnormalsepsilon": 0}
_ARROW = {"bgcolor": "white", "bordercolor": INK, "arrowhead": 2, "standoff": 5}
_LAYOUT = {"template": "plotly_white", "font": {"color": INK}, "showlegend": False}
CONFIG = {"displaylogo": False, "responsive": True, "modeBarButtonsToRemove": ["sendChartToCloud", "sendDataToCloud"]}


def _objects() -> Any:
    return import_extra("plotly.graph_objects", "plot")


def _html(traces: list[Any], name: str, height: int, **layout: Any) -> str:
    figure = _objects().Figure(traces, _LAYOUT | layout)
    return figure.to_html(
        config=CONFIG, include_plotlyjs=False, full_html=False, div_id=name, default_height=f"{height}px"
    )


def _css(colours: Floats) -> list[str]:
    return ["#" + bytes(row).hex() for row in np.rint(255 * colours).astype(np.uint8)]


def _colour_scale(scale: Scale) -> list[tuple[float, str]]:
    shares = np.linspace(0, 1, 200)
    return list(zip(shares.tolist(), _css(scale.colours(scale.low + shares * (scale.high - scale.low))), strict=True))


def histogram(scan: ScanView) -> str:
    counts, edges = scan.bars()
    scale = scan.scale
    middles = (edges[1:] + edges[:-1]) / 2
    bars = _objects().Bar(
        x=middles, y=counts.tolist(), width=np.diff(edges), hovertemplate="%{y:,} near %{x:.3g}<extra></extra>",
        marker={"color": _css(scale.colours(middles)), "line": {"color": GREY, "width": 0.5}},
    )  # fmt: skip
    limits = [
        {"type": "line", "x0": at, "x1": at, "y0": 0, "y1": 1, "yref": "paper", "line": {"dash": "dash", "width": 1.5}}
        for at in ((scan.limits.low, scan.limits.high) if scan.limits else ())
    ]
    return _html(
        [bars], "histogram", 300, shapes=limits, margin={"l": 60, "r": 20, "t": 10, "b": 50},
        xaxis={"title": scan.axis_label, "range": [scale.low, scale.high]},
        yaxis={"title": "points", "type": "log", "dtick": 1, "range": [-0.3, np.log10(counts.max() + 1) + 0.2]},
    )  # fmt: skip


def decimated(vertices: Floats, faces: Integers, most: int = _MOST_TRIANGLES) -> tuple[Floats, Integers]:
    """Decimate for the browser by vertex clustering (Rossignac and Borrel, 1993), on ever coarser grids."""
    used, faces = np.unique(faces, return_inverse=True)
    vertices = vertices[used]
    faces = faces.reshape(-1, 3)
    side = np.ptp(vertices, axis=0).max() / 400
    while len(faces) > most:
        cells, firsts = ranked(np.floor(vertices / (side or 1)))
        vertices = vertices[firsts]
        faces = cells[faces]
        side = 1.5 * side
        faces = faces[(faces != np.roll(faces, 1, axis=1)).all(axis=1)]
    return vertices, faces


def _in_sight(scan: ScanView, points: Floats) -> Floats:
    """Project onto the surface the points that are inside a watertight part, or too far away to draw."""
    hit = scan.part.nearest(points)
    points = np.where(scan.has_room_for(points)[:, None], points, hit.point)
    if points.shape[1] == 2 or not is_watertight(scan.part):
        return points
    points = np.where(np.asarray(hit.signed_distance)[:, None] < 0, hit.point, points)
    return points + _LIFT * scan.inspection.diagonal * hit.gradient


def _xyz(scan: ScanView, points: Floats) -> dict[str, Any]:
    """Centre points on the part, since WebGL has only float32."""
    local = points - (scan.inspection.low + scan.inspection.high) / 2
    return dict(zip("xyz", np.pad(local, ((0, 0), (0, 3 - local.shape[1]))).T.astype(np.float32), strict=True))


def _part(scan: ScanView) -> list[Any]:
    """Draw the surface and its regions' borders, which keep the shape visible under a dense scan."""
    objects = _objects()
    part = scan.part
    faces, _, ends = skeleton_of(part.lattice)
    traces = []
    if part.vertices.shape[1] == 3:
        ends = ends[~(np.abs(np.pi - faces[1].more["dihedral"]) < np.radians(DEGREES))]
        vertices, triangles = decimated(part.vertices, part.faces)
        corners = dict(zip("ijk", triangles.T, strict=True))
        opacity = 1 if is_watertight(part) else 0.6
        look = {"color": PART, "flatshading": True, "opacity": opacity, "lighting": LIGHT, "hoverinfo": "skip"}
        traces.append(objects.Mesh3d(**_xyz(scan, vertices), **corners, **look))
    if len(ends) <= _MOST_TRIANGLES:
        broken = np.pad(ends, ((0, 0), (0, 1), (0, 0)), constant_values=np.nan).reshape(-1, ends.shape[2])
        line = {"color": INK, "width": 3}
        traces.append(objects.Scatter3d(**_xyz(scan, broken), mode="lines", line=line, hoverinfo="skip"))
    return traces


def _dots(scan: ScanView, regions: Regions) -> list[Any]:
    scatter = partial(_objects().Scatter3d, mode="markers")
    scale = scan.scale
    traces = []
    facts = np.c_[scan.distances, regions.of_face[scan.part.nearest(scan.points).index]].astype(np.float32)
    hover = "%{customdata[0]:.4g} in region %{customdata[1]}<extra></extra>"
    for chosen, least in (~scan.stands_out, 1.4), (scan.stands_out, 3.5):
        size = float(np.clip(150 / np.sqrt(chosen.sum() + 1), least, 6))
        marker = {"size": size, "color": _css(scale.colours(scan.distances[chosen]))}
        places = _xyz(scan, _in_sight(scan, scan.points[chosen]))
        traces.append(scatter(**places, marker=marker, customdata=facts[chosen], hovertemplate=hover))
    strays = {"size": 3, "color": PURPLE}
    traces.append(scatter(**_xyz(scan, scan.strays), marker=strays, hovertemplate="stray<extra></extra>"))
    crosses = {"size": 4, "symbol": "cross", "color": INK}
    unseen = _xyz(scan, _in_sight(scan, scan.uncovered))
    traces.append(scatter(**unseen, marker=crosses, hovertemplate="not scanned<extra></extra>"))
    # The colours above are exact at the limits, which a colour scale's are not. So the key has a trace of its own.
    key = {"colorscale": _colour_scale(scale), "cmin": scale.low, "cmax": scale.high, "color": [scale.low]}
    key |= {"size": 0.01, "opacity": 0, "colorbar": {"thickness": 14, "len": 0.8}}
    return [*traces, scatter(x=[0], y=[0], z=[0], marker=key, hoverinfo="skip")]


def view(scan: ScanView, regions: Regions) -> str:
    dimension = scan.part.vertices.shape[1]
    worst = _xyz(scan, _in_sight(scan, scan.worst_points))
    numbers = [
        {"x": x, "y": y, "z": z, "text": str(number), **_ARROW}
        for number, (x, y, z) in enumerate(zip(*worst.values(), strict=True), 1)
    ]
    eye = dict(zip("xyz", 2 * facing((-90, 89) if dimension == 2 else VIEW)[2], strict=True))
    scene: dict[str, Any] = {"aspectmode": "data", "annotations": numbers, "camera": {"eye": eye}}
    scene |= {f"{axis}axis": {"visible": False} for axis in "xyz"}
    return _html([*_part(scan), *_dots(scan, regions)], "view", 560, scene=scene, margin=dict.fromkeys("lrtb", 0))
