"""Two bodies, and the shortest line between them."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ncpoly.checks import Floats
from ncpoly.collision.pairs import clearance
from ncpoly.collision.results import Clearance
from ncpoly.collision.scene import Scene
from ncpoly.errors import InputError
from ncpoly.plot._bodies import tightest, tightest_row, used_vertices
from ncpoly.plot._canvas import Canvas, facing
from ncpoly.plot._colours import GREY, INK, RED, rgb
from ncpoly.plot._figures import VIEW, new_figure, show
from ncpoly.robots.robot import Robot

_VIEWS = [(VIEW[0] + turn, height) for height in (22, 55, -22) for turn in range(0, 360, 45)]


def gap(
    a: Any,
    b: Any,
    pose_a: ArrayLike | None = None,
    pose_b: ArrayLike | None = None,
    *,
    view: ArrayLike | None = None,
) -> Any:
    """Plot two bodies and the shortest segment between them, with a close-up if it is short.

    A collision is drawn with its minimum translation vector, an arrow as long as the penetration depth.
    Of a batch of poses, the one with the least signed distance is drawn.

    Parameters
    ----------
    a : body or Robot
        Any body that `ncpoly.clearance` takes, or a robot. It is drawn in blue.
    b : body, Scene or None
        It is drawn in beige. None plots a robot's self-clearance.
    pose_a : (..., 4, 4) or (..., dof) array_like, optional
        The poses of ``a``, by default the identity. A robot needs its joint positions here.
    pose_b : (..., 4, 4) array_like, optional
        The poses of a body ``b``, by default the identity. Against a robot it must be a single pose.
    view : (2,) array_like, optional
        Azimuth and elevation in degrees, with z up. By default, a view in which the gap is visible.

    Returns
    -------
    matplotlib.figure.Figure

    Raises
    ------
    InputError
        If there is nothing to measure, as in an empty scene.

    Examples
    --------
    >>> above = trimesh.transformations.translation_matrix([0, 0, 2])
    >>> ncpoly.plot.gap(ncpoly.Box([1, 1, 1]), ncpoly.Sphere(0.5), None, above).get_suptitle()
    'Clearance 1'
    """
    figure = new_figure(8, 4.6)
    measured = _measure(a, b, pose_a, pose_b)
    found, placed = tightest(measured, a, b, pose_a, pose_b)
    if not np.isfinite(found.distance):
        raise InputError("there is no gap to draw: the scene is empty, or no pair of links is checked")
    meshes = [(mesh.vertices, mesh.faces, rgb(mesh.colour)) for mesh in placed]
    corners = np.concatenate([used_vertices(vertices, faces) for vertices, faces, _ in meshes])
    line = np.linspace(found.point_a, found.point_b, 101)
    size = np.ptp(corners, axis=0).max()
    length = float(np.linalg.norm(found.point_b - found.point_a))
    half = max(1.2 * length, size / 14)

    def square(axes: Floats) -> Floats:
        return line[50] + half * np.array([[1, 1, 0], [-1, -1, 0]]) @ axes

    def visibility(axes: Floats) -> float:
        canvas = Canvas(meshes, axes, square(axes), 100)
        across = np.linalg.norm(axes[:2] @ found.normal) if length else 1
        seen = canvas.sees(canvas.place(line)).mean() + 0.1 * found.colliding  # In a collision it is mostly hidden.
        return float(seen * min(across, 0.85))

    if view is None:  # Of the views that show the gap about as well as any, the first is the most familiar.
        scores = np.array([visibility(facing(each)) for each in _VIEWS])
        view = _VIEWS[np.argmax(scores >= 0.9 * scores.max())]
    rotation = facing(view)
    frames = [corners, square(rotation)] if half < size / 3 else [corners]
    for axes, around in zip(figure.subplots(1, len(frames), squeeze=False)[0], frames, strict=True):
        canvas = Canvas(meshes, rotation, around)
        canvas.outline()
        show(axes, canvas)
        draw = _draw_translation if found.colliding and length else _draw_gap
        draw(axes, canvas, line, 3 if around is corners and len(frames) > 1 else 6)
        if around is not corners:
            axes.set_frame_on(True)
            axes.spines[:].set_color(GREY)
        elif len(frames) > 1:
            (x0, y0, _), (x1, y1, _) = canvas.place(frames[1])
            axes.plot([x0, x1, x1, x0, x0], [y0, y0, y1, y1, y0], color=INK, linewidth=0.7)
    figure.suptitle(_title(found, measured), color=INK, fontsize=11, parse_math=False)
    return figure


def _measure(a: Any, b: Any, pose_a: Any, pose_b: Any) -> Clearance:
    if isinstance(a, Robot):
        if b is None:
            return a.self_clearance(pose_a, signed=True)
        if not isinstance(b, Scene):
            body = b
            b = Scene()
            b.add("b", body, pose_b)
        return a.clearance(pose_a, b, signed=True)
    return b.clearance(a, pose_a, signed=True) if isinstance(b, Scene) else clearance(a, b, pose_a, pose_b, signed=True)


def _draw_gap(axes: Any, canvas: Canvas, line: Floats, size: float) -> None:
    """Draw the segment solid where it is visible, and dotted with hollow ends where a body hides it."""
    places = canvas.place(line)
    seen = canvas.sees(places)
    seen[[0, -1]] |= seen[[3, -4]]  # An end on a silhouette may fall either way.
    axes.plot(*places[[0, -1], :2].T, ":", color=RED, linewidth=size / 5)
    axes.plot(*np.where(seen, places[:, :2].T, np.nan), color=RED, linewidth=size / 2.5)
    for end in 0, -1:
        axes.plot(*places[end, :2], "o", color=RED, markersize=size, markerfacecolor=RED if seen[end] else "white")


def _draw_translation(axes: Any, canvas: Canvas, line: Floats, size: float) -> None:
    """Draw the minimum translation vector from b's point to a's, on top of the bodies."""
    tip, tail = canvas.place(line[[0, -1]])[:, :2]
    arrow = {"arrowstyle": "-|>", "color": RED, "linewidth": size / 2.5, "shrinkA": 0, "shrinkB": 0}
    axes.annotate("", tip, tail, arrowprops=arrow | {"mutation_scale": 3 * size})
    axes.plot(*tail, "o", color=RED, markersize=size, markerfacecolor="white")


def _title(found: Clearance, measured: Clearance) -> str:
    title = "Collision" if found.colliding else f"Clearance {found.distance:.4g}"
    if found.obstacle is not None:
        title += f" between {'the body' if found.link is None else found.link} and {found.obstacle}"
    if np.ndim(measured.distance):
        title += f", at pose {tightest_row(measured)} of {np.size(measured.distance):,}"
    if found.colliding and 0 < found.depth < np.inf:
        bound = "" if found.least_depth == found.depth else f"{found.least_depth:.4g} to "
        moved = "the beige body" if found.obstacle is None else found.obstacle
        title += f"\nDepth {bound}{found.depth:.4g}. The arrow is the minimum translation of {moved}"
    return title
