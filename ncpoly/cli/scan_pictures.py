"""The coloured outputs of `ncpoly nearest`. `ncpoly.plot` is slow to import, so it is imported on use."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ncpoly.io.tables.output_binary import NO_ANSWER, Palette
from ncpoly.measure.limits import Limits

if TYPE_CHECKING:
    from ncpoly.measure.inspection import Inspection


def figure(inspection: "Inspection", colour_range: Limits | None, verdict: str | None) -> Any:
    from ncpoly.plot._deviation import figure_of
    from ncpoly.plot._scan_view import ScanView

    return figure_of(ScanView(inspection, colour_range), verdict=verdict)


def palette(inspection: "Inspection | None", colour_range: Limits | None) -> Palette:
    assert inspection is not None
    if not (inspection.limits or colour_range):
        return Palette.up_to(inspection.spread.usual_reach())
    from ncpoly.plot._colours import PURPLE, Scale, rgb

    scale = Scale.chosen(inspection.spread, inspection.limits, colour_range)

    def paint(distances: Any) -> Any:
        known = np.isfinite(distances)
        colours = 255 * scale.colours(np.where(known, distances, 0))
        colours[~known] = NO_ANSWER
        colours[inspection.are_strays(distances)] = 255 * rgb(PURPLE)
        return colours.round().astype(np.uint8)

    if limits := scale.limits:
        return Palette(f"green from distance {limits.low:g} to {limits.high:g}, blue below, red above", paint)
    return Palette(f"colours from distance {scale.low:g} to {scale.high:g}, blue below 0, red above", paint)
