"""Helpers for all figures. Only this module imports matplotlib, and never pyplot, which would need a display."""

from typing import Any

import numpy as np

from ncpoly.checks import Floats
from ncpoly.extras import import_extra
from ncpoly.plot._canvas import Canvas
from ncpoly.plot._colours import GREY, INK

VIEW = -125.0, 28.0


def library(module: str) -> Any:
    return import_extra(f"matplotlib.{module}", "plot")


def new_figure(width: float, height: float, layout: str = "constrained") -> Any:
    return library("figure").Figure((width, height), dpi=130, layout=layout, facecolor="white")


def colour_map(stops: Floats) -> Any:
    return library("colors").LinearSegmentedColormap.from_list("distance", stops)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def tidy(axes: Any) -> None:
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color(GREY)
    axes.tick_params(color=GREY, labelcolor=INK, labelsize=9)


def show(axes: Any, canvas: Canvas) -> None:
    """Show the canvas, so that the axes' coordinates are its screen space."""
    axes.imshow(canvas.image, origin="lower")
    axes.set(autoscale_on=False, xticks=[], yticks=[], frame_on=False)


def draw_segments(axes: Any, ends: Floats, colour: str, width: float = 1.2) -> None:
    """Draw (n, 2, 2) segments as one line broken by NaNs, which is far faster than an artist for each."""
    broken = np.concatenate([ends, np.full((len(ends), 1, 2), np.nan)], axis=1).reshape(-1, 2)
    axes.plot(*broken.T, color=colour, linewidth=width, solid_capstyle="round")


def plane(axes: Any, names: str = "xy") -> None:
    axes.set(aspect="equal", xlabel=names[0], ylabel=names[1])
    tidy(axes)
