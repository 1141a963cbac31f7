"""A part's vertices and edges: convex, reflex or pruned."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ncpoly.checks import Booleans, Floats
from ncpoly.lattice.lattice import Faces, skeleton_of
from ncpoly.plot._bodies import used_vertices
from ncpoly.plot._canvas import Canvas, facing
from ncpoly.plot._colours import BLUE, GREY, INK, ORANGE, PALE, PURPLE, rgb
from ncpoly.plot._figures import VIEW, draw_segments, library, new_figure, plane, show
from ncpoly.shapes.mesh_cache import part_of
from ncpoly.shapes.polyhedron import Polyhedron
from ncpoly.tolerances import SURE_BEND

Kinds = list[tuple[str, str, Booleans]]  # A name, a colour, and which faces are of the kind.


def lattice(part: Any, *, view: ArrayLike = VIEW) -> Any:
    """Plot a part's face lattice, as pruned for query points outside it and for points inside it.

    Convex faces are blue, reflex ones orange and pruned ones grey.

    Parameters
    ----------
    part : Polyhedron, trimesh.Trimesh or shapely polygon
        The mesh or polygon to draw.
    view : (2,) array_like, default (-125, 28)
        Azimuth and elevation in degrees, with z up.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> ncpoly.plot.lattice(ncpoly.load("meshes/l.stl")).get_suptitle()
    'Vertices: 12,  edges: 18,  facets: 8'
    """
    figure = new_figure(9, 5.4, "none")
    draw_lattice(figure, part_of(part), facing(view))
    return figure


def draw_lattice(figure: Any, part: Polyhedron, rotation: Floats) -> None:
    """Draw the two panels into a figure or subfigure, with the view's rotation from `facing`."""
    faces, points, ends = skeleton_of(part.lattice)
    figure.subplots_adjust(0.07, 0.19, 0.97, 0.87, wspace=0.16)  # A layout engine misjudges legends at a fixed aspect.
    for axes, side in zip(figure.subplots(1, 2), ("outside", "inside"), strict=True):
        vertices, edges = (_kinds(of_dim, side) for of_dim in faces[:2])
        if points.shape[1] == 2:
            _in_plane(axes, points, ends, vertices)
        else:
            mesh = part.vertices, part.faces
            canvas = Canvas([(*mesh, rgb(PALE))], rotation, used_vertices(*mesh))
            _on_mesh(canvas, canvas.place(points), canvas.place(ends), vertices, edges)
            show(axes, canvas)
        axes.set_title(f"For points {side}", color=INK, fontsize=10)
        _legend(axes, vertices, edges if points.shape[1] == 3 else [])
    counts = zip(("Vertices", "edges", "facets"), faces, strict=False)
    title = ",  ".join(f"{name}: {len(of_dim.kept_inside):,}" for name, of_dim in counts)
    figure.suptitle(title, color=INK, fontsize=11)


def _kinds(faces: Faces, side: str) -> Kinds:
    """Classify the faces, in the order of drawing."""
    kept = getattr(faces, f"kept_{side}")
    if "dihedral" not in faces.more:
        return [("pruned", GREY, ~kept), ("kept", INK, kept)]
    is_convex = faces.more["dihedral"] < np.pi - SURE_BEND
    is_reflex = faces.more["dihedral"] > np.pi + SURE_BEND
    return [
        ("pruned", GREY, ~kept),
        ("convex", BLUE, kept & is_convex),
        ("reflex", ORANGE, kept & is_reflex),
        ("other", PURPLE, kept & ~is_convex & ~is_reflex),
    ]


def _on_mesh(canvas: Canvas, points: Floats, ends: Floats, vertices: Kinds, edges: Kinds) -> None:
    # Marks shrink as the mesh grows finer, so that they do not cover it.
    spacing = np.median(np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1)) if len(ends) else np.inf
    width = min(spacing / 11, 3)
    for name, colour, which in edges:
        canvas.lines(ends[which], rgb(colour), width * (0.7 if name == "pruned" else 1))
    for name, colour, which in vertices:
        canvas.dots(points[which], rgb(colour), width * (2 if name == "pruned" else 2.6))


def _in_plane(axes: Any, points: Floats, ends: Floats, vertices: Kinds) -> None:
    draw_segments(axes, ends, INK, 1)
    size = np.clip(60 / np.sqrt(len(points)), 1.5, 7)
    for _, colour, which in vertices:
        axes.plot(*points[which].T, "o", color=colour, markersize=size, markeredgewidth=0)
    plane(axes)


def _legend(axes: Any, vertices: Kinds, edges: Kinds) -> None:
    line = library("lines").Line2D
    groups = [("edges", edges, "-", ""), ("vertices", vertices, "", "o")]
    handles = [
        line([], [], color=colour, label=f"{name} {noun}: {which.sum():,}", linestyle=style, marker=marker)
        for noun, kinds, style, marker in groups
        for name, colour, which in kinds[1:] + kinds[:1]
        if which.any()
    ]
    below = library("transforms").offset_copy(axes.transAxes, axes.figure, y=0 if edges else -30, units="points")
    axes.legend(
        handles=handles, loc="upper center", bbox_to_anchor=(0.5, 0), bbox_transform=below, ncols=2, frameon=False,
        fontsize=9, handlelength=1.2, handletextpad=0.5, columnspacing=1,
    )  # fmt: skip
