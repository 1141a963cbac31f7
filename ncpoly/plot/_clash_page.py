"""A clash report as one HTML page: a table whose rows each show their two parts in 3-D."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ncpoly.collision.bodies import Shape, triangles_of
from ncpoly.collision.results import Clash
from ncpoly.collision.scene import Scene, obstacles_of
from ncpoly.plot._clash_rows import COLUMNS, cells_of
from ncpoly.plot._colours import BODY_A, GREY, ORANGE, RED
from ncpoly.plot._page import page, scripted, tag
from ncpoly.plot._report_charts import CONFIG, LIGHT, decimated

_FAINT_TRIANGLES = 200_000  # Of all instances together
_PICKED_TRIANGLES = 600_000  # Of the distinct parts in the table
_FEWEST = 48
_DIGITS = 6
_TABLE_STYLE = """<style>
#rows { max-height: 270px; overflow: auto } #rows table { width: 100% } #rows th { position: sticky; top: 0 }
#rows th, #rows td { text-align: left } tbody tr { cursor: pointer } tr.picked { background: #ddeeff }
</style>"""


def _share(counts: Sequence[int], most: int) -> int:
    """The most triangles that one mesh may keep, so that all together have about `most`."""
    share = max(counts, default=0)
    while share > _FEWEST and np.minimum(counts, share).sum() > most:
        share = share * 3 // 4
    return share


def _mesh(shape: Shape, most: int) -> dict[str, Any]:
    """From the mean of its vertices, since WebGL has only float32."""
    vertices, faces = triangles_of(shape)
    vertices, faces = decimated(vertices - vertices.mean(axis=0), faces, most)
    decimals = _DIGITS - int(np.log10(np.abs(vertices).max(initial=0) or 1))
    return {"vertices": vertices.round(decimals).tolist(), "faces": faces.tolist()}


def _data(scene: Scene, found: list[Clash]) -> dict[str, Any]:
    obstacles = obstacles_of(scene)
    numbers = {name: number for number, name in enumerate(obstacles)}
    shapes = {id(shape): shape for shape, _ in obstacles.values()}
    counts = {key: len(triangles_of(shape)[1]) for key, shape in shapes.items()}
    listed = {id(obstacles[name].shape) for clash in found for name in clash.names}
    faint = _share([counts[id(shape)] for shape, _ in obstacles.values()], _FAINT_TRIANGLES)
    picked = _share([counts[key] for key in listed], _PICKED_TRIANGLES)
    keys = {key: str(number) for number, key in enumerate(shapes)}
    centres = np.array([pose[:3] @ np.r_[triangles_of(shape)[0].mean(axis=0), 1] for shape, pose in obstacles.values()])
    origin = centres.mean(axis=0)
    look = {"type": "mesh3d", "hoverinfo": "skip", "flatshading": True, "lighting": LIGHT}
    return {
        "coarse": {keys[key]: _mesh(shape, faint) for key, shape in shapes.items()},
        "fine": {keys[key]: _mesh(shapes[key], picked) for key in listed if min(counts[key], picked) > faint},
        "parts": [
            {"mesh": keys[id(shape)], "pose": np.c_[pose[:3, :3], centre - origin].tolist()}
            for (shape, pose), centre in zip(obstacles.values(), centres, strict=True)
        ],
        "pairs": [
            {"parts": [numbers[name] for name in each.names], "point": (each.point - origin).tolist()} for each in found
        ],
        "looks": [
            look | {"color": colour, "opacity": opacity}
            for colour, opacity in ((GREY, 0.1), (BODY_A, 0.45), (ORANGE, 0.55))
        ],
        "marker": {"text": "●", "showarrow": False, "font": {"color": RED, "size": 20}},  # No part hides an annotation.
        "config": CONFIG,
    }


def _row(clash: Clash) -> str:
    kind = "" if clash.kind == "contact" else ' class="out"'
    return f'<tr tabindex="0"{kind}>' + "".join(tag("td", cell) for cell in cells_of(clash)) + "</tr>"


def clash_page(
    scene: Scene, found: list[Clash], summary: Mapping[str, Any], title: str, warnings: Sequence[str]
) -> bytes:
    """Return the page as UTF-8. The summary is that of `ncpoly clash`."""
    found = sorted(found, key=lambda clash: clash.kind == "contact")
    counts = "Clashes: {clashes:,}. Gaps under the clearance: {near:,}. Contacts: {contacts:,}.".format_map(summary)
    limits = (
        "{parts:,} parts, a tolerance of {tolerance:.3g} and a clearance of {clearance:g}. Pairs ignored: {ignored:,}."
    )
    head = "".join(tag("th", column) for column in COLUMNS)
    parts = [
        tag("p", f"CLEAR. {counts}", "pass") if summary["clear"] else tag("p", f"FAIL. {counts}", "fail"),
        tag("p", limits.format_map(summary)),
        *(tag("p", f"Warning: {warning}", "warning") for warning in warnings),
        _TABLE_STYLE,
        f'<div id="rows"><table><thead><tr>{head}</tr></thead><tbody>{"".join(map(_row, found))}</tbody></table></div>',
        '<p id="label"></p><div id="view" style="height: 520px"></div>',
        tag("p", "Pick a row to see its parts. The red dot is the place in the table. Drag to turn.", "note"),
        scripted("_clash_page.js", _data(scene, found)),
    ]
    return page(title, parts)
