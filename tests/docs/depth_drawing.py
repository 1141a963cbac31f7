"""python -m tests.docs.depth_drawing: the drawing of docs/depth-internals.md, a box in an L's corner, in the plane."""

import numpy as np
import shapely
from matplotlib.figure import Figure

from tests.support import ROOT

PIECES = np.array([[0, 0, 4, 2], [0, 0, 2, 4]])  # The L, as the corners of two rectangles
BOX = np.array([1.7, 1.6, 2.7, 2.6])
BLUE, ORANGE, INK = "#4477aa", "#ee7733", "#222222"


def fill(axes, polygon, colour, **style):
    axes.fill(*polygon.exterior.xy, facecolor=colour, edgecolor=colour, alpha=0.35, **style)


def arrow(axes, start, end):
    axes.annotate("", end, start, arrowprops={"arrowstyle": "->", "color": INK, "shrinkA": 0, "shrinkB": 0})


def draw():
    difference = shapely.union_all(shapely.box(*(PIECES - BOX[[2, 3, 0, 1]]).T))
    translation = np.array(shapely.shortest_line(shapely.Point(0, 0), difference.exterior).coords[1])
    figure = Figure(figsize=(10, 4.8), layout="constrained")
    bodies, translations = figure.subplots(1, 2)

    fill(bodies, shapely.union_all(shapely.box(*PIECES.T)), BLUE)
    fill(bodies, shapely.box(*BOX), ORANGE)
    bodies.plot(*shapely.box(*BOX + np.tile(translation, 2)).exterior.xy, "--", color=ORANGE)
    arrow(bodies, BOX[:2], BOX[:2] + translation)
    bodies.text(0.9, 0.9, "a", size=14)
    bodies.text(2.25, 2.2, "b", size=14)
    bodies.set(title="The bodies, and b after its minimum translation", xlim=(-0.2, 4.2), ylim=(-0.2, 4.2))

    x, y = translation
    fill(translations, difference, BLUE)
    translations.plot([x, x, 2], [2, y, y], color=BLUE, linewidth=3)
    translations.plot([x, x, -1], [-1, y, y], ":", color=BLUE)
    translations.plot([x, 0], [0, y], "x", color=INK)
    translations.plot([0, x], [0, y], "o", color=INK)
    translations.plot(*shapely.Point(0, 0).buffer(np.hypot(x, y), 64).exterior.xy, color=INK, linewidth=0.6)
    arrow(translations, (0, 0), translation)
    translations.text(-0.03, -0.03, "origin", ha="right", va="top")
    translations.text(x + 0.04, y + 0.05, "level 2: on both facets")
    translations.annotate("level 1: not on its facet", (x, 0), (0.55, 0), va="center", arrowprops={"arrowstyle": "-"})
    translations.text(x + 0.04, 1.1, "contact facet")
    translations.text(0.36, -0.7, "a − b: colliding translations")
    translations.set(title="The translations of b", xlim=(-0.8, 1.5), ylim=(-0.8, 1.5))
    for axes in bodies, translations:
        axes.set_aspect("equal")
    return figure


if __name__ == "__main__":
    draw().savefig(ROOT / "docs/depth-internals.png", dpi=90, bbox_inches="tight")
