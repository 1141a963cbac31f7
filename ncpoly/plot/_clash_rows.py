"""A clash in words, for a terminal and for the report."""

from ncpoly.collision.results import Clash

COLUMNS = ["Kind", "Part", "Part", "Interference", "Gap", "Place", "Note"]


def note_on(clash: Clash) -> str:
    notes = []
    if clash.kind == "clash" and clash.interference <= clash.tolerance:
        notes.append("a duplicate, or through a wall")
    if not clash.watertight:
        notes.append("not watertight")
    return "; ".join(notes)


def cells_of(clash: Clash) -> list[str]:
    gap = f"{clash.distance:.3g}" if clash.distance > clash.tolerance / 1000 else "0"
    digits = max(0, -int(f"{clash.tolerance or 1e-6:e}".partition("e")[2]))
    place = ", ".join(f"{round(value, digits) + 0:.12g}" for value in clash.point.tolist())
    return [clash.kind, *map(str, clash.names), f"{clash.interference:.3g}", gap, place, note_on(clash)]
