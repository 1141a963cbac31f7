"""A part's lattice, above a panel that marks its mesh defects."""

from typing import Any

import numpy as np

from ncpoly.checks import Floats
from ncpoly.plot._bodies import used_vertices
from ncpoly.plot._canvas import Canvas, facing
from ncpoly.plot._colours import BLUE, GREEN, GREY, INK, ORANGE, PALE, PURPLE, RED, rgb
from ncpoly.plot._figures import VIEW, draw_segments, library, new_figure, plane, show
from ncpoly.plot._lattice import draw_lattice, lattice
from ncpoly.shapes.polyhedron import Polyhedron
from ncpoly.shapes.traits import faults_of

_MARKS = [
    (RED, "o"), (BLUE, "s"), (GREEN, "^"), (PURPLE, "D"), (ORANGE, "v"), ("#0aa5b5", "p"), ("#8a5a2b", "h"),
    ("#d64fb0", "<"), (INK, ">"),
]  # fmt: skip


def lattice_and_faults(part: Polyhedron) -> Any:
    """Draw the defects without occlusion, so that none is hidden."""
    if not (faults := faults_of(part)):
        return lattice(part)
    figure = new_figure(9, 10, "none")
    above, below = figure.subfigures(2, height_ratios=[5.4, 4.6])
    draw_lattice(above, part, facing(VIEW))
    below.subplots_adjust(0.07, 0.1, 0.66, 0.92)
    axes = below.subplots()
    if part.vertices.shape[1] == 2:
        draw_segments(axes, part.vertices[part.faces], GREY, 1)
        plane(axes)
    else:
        mesh = part.vertices, part.faces
        canvas = Canvas([(*mesh, rgb(PALE))], facing(VIEW), used_vertices(*mesh))
        canvas.outline()
        show(axes, canvas)
        # An unused vertex can be anywhere, and is then marked at the border.
        faults = {name: canvas.place(at)[..., :2].clip(0, [canvas.width, canvas.height]) for name, at in faults.items()}
    for (name, corners), (colour, marker) in zip(faults.items(), _MARKS, strict=False):
        label = name.replace("_", " ") + (f": {len(corners):,}" if name != "touches_itself" else "")
        _mark(axes, corners, label, colour, marker)
    axes.set_title("Faults, seen through the part", color=INK, fontsize=10)
    below.legend(loc="center left", bbox_to_anchor=(0.68, 0.5), frameon=False, fontsize=9, labelspacing=1)
    return figure


def _mark(axes: Any, corners: Floats, label: str, colour: str, marker: str) -> None:
    """Draw one kind of defect. Each also gets a marker, since it may be smaller than a pixel."""
    if corners.shape[1] == 2:
        draw_segments(axes, corners, colour, 1.6)
    elif corners.shape[1] == 3:
        axes.add_collection(library("collections").PolyCollection(corners, color=colour, alpha=0.3, rasterized=True))
    size = np.clip(40 / np.sqrt(len(corners)), 2.5, 10)
    axes.plot(*corners.mean(axis=1).T, marker, color=colour, fillstyle="none", ms=size, label=label, clip_on=False)
