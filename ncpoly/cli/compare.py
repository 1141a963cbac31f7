"""`ncpoly compare`: the Hausdorff distance between two surfaces."""

from pathlib import Path

import ncpoly
from ncpoly.cli.outputs import guard, picture, printable
from ncpoly.cli.process import MARGIN_BROKEN, NOT_JUDGED, on_terminal
from ncpoly.cli.report import Report, show
from ncpoly.errors import FileError
from ncpoly.plot._comparison import comparison
from ncpoly.shapes.traits import resolution_of, tessellation_of


def _measure(
    a: "ncpoly.Polyhedron", b: "ncpoly.Polyhedron", limit: float | None, workers: int | None
) -> "ncpoly.Hausdorff":
    """The directed distance from a to b. If its bounds straddle the limit, it is computed again to full precision."""
    far = ncpoly.hausdorff(a, b, directed=True, workers=workers, progress=on_terminal())
    if limit is not None and far.distance - resolution_of(a) - resolution_of(b) <= limit < far.upper_bound:
        return ncpoly.hausdorff(a, b, directed=True, tolerance=0, workers=workers, progress=on_terminal())
    return far


def run(
    a: Path, b: Path, directed: bool, tolerance: float | None, as_json: bool, plot: Path | None, workers: int | None
) -> int:
    """The exit status."""
    guard([a, b], plot)
    with picture(plot) as save:
        one, other = (ncpoly.load(path, solid=False) for path in (a, b))
        if one.vertices.shape[1] != other.vertices.shape[1]:
            raise FileError(f"one of {a} and {b} is a polygon and the other a mesh")
        first = printable(a.name), one
        second = printable(b.name), other
        directions = [(*first, *second)] if directed else [(*first, *second), (*second, *first)]
        found = [_measure(source, target, tolerance, workers) for _, source, _, target in directions]
        save(lambda: comparison(directions, found, tolerance))
    worst = max(found, key=lambda far: far.distance)
    upper_bound = max(far.upper_bound for far in found)
    point_a, point_b = (worst.point_a, worst.point_b) if worst is found[0] else (worst.point_b, worst.point_a)
    report: Report = {"distance": worst.distance, "upper_bound": upper_bound, "point_a": point_a, "point_b": point_b}
    report |= dict(zip(("from_a_to_b", "from_b_to_a"), (far.distance for far in found), strict=False))
    if errors := [error for error in map(tessellation_of, (one, other)) if error]:
        report["tessellation"] = sum(errors)
    if tolerance is None:
        show(report, as_json)
        return 0
    # Allow for rounding, or a mesh could fail against its own copy.
    rounding = resolution_of(one) + resolution_of(other)
    is_within = worst.distance <= tolerance + rounding
    report |= {"tolerance": tolerance, "within_tolerance": is_within}
    if is_within and worst.distance > rounding and worst.distance + sum(errors) > tolerance + rounding:
        reason = "the distance is so near the tolerance that the STEP file's true surface may be past it"
        show(report | {"within_tolerance": None, "verdict": "not judged", "reason": reason}, as_json)
        return NOT_JUDGED
    show(report, as_json)
    return 0 if is_within else MARGIN_BROKEN
