"""An assembly with its clashes marked, beside a section through the worst one."""

from typing import Any

import numpy as np

from ncpoly.checks import Floats
from ncpoly.collision.results import Clash
from ncpoly.collision.scene import Scene, obstacles_of
from ncpoly.plot._bodies import Placed, placed
from ncpoly.plot._canvas import Canvas, facing
from ncpoly.plot._clash_rows import note_on
from ncpoly.plot._colours import BLUE, BODY_A, INK, ORANGE, PART, RED, rgb
from ncpoly.plot._figures import VIEW, draw_segments, library, new_figure, plane, show

_MOST_MARKED = 20
_OFF_FACE = 1.37e-5  # Of a part's size. A section in the plane of a face is ambiguous.


def clash_figure(scene: Scene, failures: list[Clash]) -> Any:
    """The failures come with the worst first."""
    colours = {name: BODY_A for each in failures for name in each.names}
    colours |= {failures[0].names[1]: ORANGE} if failures else {}
    parts = {name: placed(name, *obstacle, colours.get(name, PART)) for name, obstacle in obstacles_of(scene).items()}
    meshes = [(part.vertices, part.faces, rgb(part.colour)) for part in parts.values()]
    canvas = Canvas(meshes, facing(VIEW), np.concatenate([part.vertices for part in parts.values()]))
    canvas.outline()
    figure = new_figure(10 if failures else 6, 5)
    whole, *detail = figure.subplots(1, 2 if failures else 1, squeeze=False)[0]
    show(whole, canvas)
    label = {"color": "white", "ha": "center", "va": "center", "size": 8, "bbox": {"boxstyle": "circle", "color": RED}}
    for number, clash in reversed(list(enumerate(failures[:_MOST_MARKED], 1))):
        whole.text(*canvas.place(clash.point)[:2], str(number), **label)
    marked = f", of which the worst {_MOST_MARKED} are marked" if len(failures) > _MOST_MARKED else ""
    whole.set_title(f"Failing pairs: {len(failures):,}{marked}" if failures else "No clash", color=INK)
    if failures:
        _draw_section(detail[0], failures[0], [parts[name] for name in failures[0].names])
    return figure


def _section(part: Placed, point: Floats, axis: int) -> Floats:
    """(n, 2, 2) segments in the other two axes."""
    from trimesh import Trimesh, intersections

    mesh = Trimesh(part.vertices - point, part.faces, process=False)
    normal = np.eye(3)[axis]
    return np.delete(intersections.mesh_plane(mesh, normal, _OFF_FACE * mesh.scale * normal) + point, axis, axis=2)


def _area(segments: Floats, size: float) -> Any:
    import shapely

    lines = shapely.linestrings(segments) if len(segments) else []
    return shapely.build_area(shapely.union_all(lines, grid_size=1e-7 * size)).buffer(0)


def _draw_section(axes: Any, clash: Clash, parts: list[Placed]) -> None:
    """Across the axis that shows most of both parts."""
    from shapely.plotting import patch_from_polygon

    size = min(np.ptp(part.vertices, axis=0).max() for part in parts) or 1.0
    sections = [[_section(part, clash.point, axis) for part in parts] for axis in range(3)]
    areas = [[_area(segments, size) for segments in pair] for pair in sections]
    overlaps = [a.intersection(b) for a, b in areas]
    ranks = [(overlap.area > 0, min(a.area, b.area)) for overlap, (a, b) in zip(overlaps, areas, strict=True)]
    axis = ranks.index(max(ranks))
    for area, colour, alpha in zip([*areas[axis], overlaps[axis]], (BODY_A, ORANGE, RED), (0.5, 0.35, 1), strict=True):
        for polygon in getattr(area, "geoms", [area]):
            if polygon.area:
                axes.add_patch(patch_from_polygon(polygon, facecolor=colour, alpha=alpha, linewidth=0))
    for segments, colour in zip(sections[axis], (BLUE, ORANGE), strict=True):
        draw_segments(axes, segments, colour)
    x, y = np.delete(clash.point, axis)
    half = min(size, 30 * max(clash.interference, clash.distance) or size)
    plane(axes, "xyz".replace("xyz"[axis], ""))
    axes.set(xlim=(x - half, x + half), ylim=(y - half, y + half))
    axes.plot(x, y, "o", color=INK, markersize=4)
    handles = [library("patches").Patch(color=colour) for colour in (BODY_A, ORANGE)]
    for text in axes.legend(handles, [part.name for part in parts], loc="upper right").get_texts():
        text.set_parse_math(False)
    amount = f"gap {clash.distance:.3g}" if clash.kind == "near" else f"interference {clash.interference:.3g}"
    title = f"1: {amount}, in the section {'xyz'[axis]} = {clash.point[axis]:.6g}\n{note_on(clash)}"
    axes.set_title(title.strip(), color=INK)
