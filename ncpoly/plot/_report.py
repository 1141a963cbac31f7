"""An inspection as one HTML page."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

from ncpoly.checks import Floats
from ncpoly.measure.inspection import Inspection
from ncpoly.measure.limits import Limits
from ncpoly.measure.regions import DEGREES, Regions
from ncpoly.measure.streaming import RELATIVE_ERROR
from ncpoly.plot import _report_charts as charts
from ncpoly.plot._figures import counted
from ncpoly.plot._page import page, tag
from ncpoly.plot._scan_view import ScanView

_MOST_REGIONS = 50


def report_page(
    inspection: Inspection,
    colour_range: Limits | None,
    summary: dict[str, Any],
    names: tuple[str, str],
    warnings: Sequence[str],
) -> bytes:
    """Return the page as UTF-8. `names` are those of the part and the scan."""
    scan = ScanView(inspection, colour_range)
    title = f"{names[1]} against {names[0]}"
    assert inspection.regions is not None
    shown = "Drag to turn. Points under the surface are drawn on it, and the worst places are numbered."
    if len(scan.uncovered):
        shown += " Black crosses mark the surface that has no point near it."
    accuracy = f"Of all the measured points. A percentile is at most {RELATIVE_ERROR:.1%} above its true value."
    parts = [
        _verdict(inspection, summary),
        *(tag("p", f"Warning: {warning}", "warning") for warning in warnings),
        *_figures(summary),
        charts.view(scan, inspection.regions),
        tag("p", " ".join([shown, *(f"{note}." for note in scan.notes())]), "note"),
        tag("h2", "Distribution"),
        charts.histogram(scan),
        _table(["Percentile", *summary["percentiles"]], [["Distance", *summary["percentiles"].values()]]),
        tag("p", accuracy, "note"),
        *_places(scan, inspection.regions),
        *_regions(inspection.regions, inspection.limits, inspection.diagonal),
        *_alignment(summary),
        tag("p", "Lengths are in the part's units, and places in its frame.", "note"),
    ]
    return page(title, parts)


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return f"{value + 0.0:.4g}" if math.isfinite(value) else "–"
    return value if isinstance(value, str) else f"{value:,}"


def _table(header: Sequence[str], rows: Iterable[Sequence[Any]], are_out: Sequence[bool] = ()) -> str:
    lines = ["<tr>" + "".join(tag("th", name) for name in header)] if header else []
    for k, row in enumerate(rows):
        opening = '<tr class="out">' if are_out and are_out[k] else "<tr>"
        lines.append(opening + "".join(tag("td", _cell(value)) for value in row))
    return "<table>" + "".join(f"{line}</tr>" for line in lines) + "</table>"


def _position(point: Floats, diagonal: float) -> str:
    """Format a point to about a ten-thousandth of the part's size, however far it is from the origin."""
    decimals = max(0, 4 - math.floor(math.log10(diagonal or 1)))
    return ", ".join(f"{round(value, decimals) + 0.0:.12g}" for value in point.tolist())


def _verdict(inspection: Inspection, summary: dict[str, Any]) -> str:
    judged = counted(inspection.judged, "point")
    out = inspection.judged - inspection.within
    aside = f" {counted(inspection.set_aside, 'stray')} set aside." if inspection.set_aside else ""
    if "verdict" not in summary:
        return tag("p", f"No verdict: no tolerance was given for the {judged}.{aside}", "unjudged")
    if "reason" in summary:
        finding = summary["reason"]
    elif not inspection.limits:
        finding = "the scan covers enough of the part; no tolerance was given"
    elif out or not inspection.judged:
        needed = f", and {100 * summary['min_within']:g}% must be" if "min_within" in summary else ""
        finding = f"{out:,} of {judged} not within {inspection.limits}{needed}"
    else:
        finding = f"{judged}, all within {inspection.limits}"
    return tag("p", f"{summary['verdict'].upper()}: {finding}.{aside}", summary["verdict"].replace(" ", "-"))


def _figures(summary: dict[str, Any]) -> list[str]:
    figures = {"Points": summary["count"]}
    if not math.isnan(share := summary.get("share_within", math.nan)):
        figures["Within tolerance"] = f"{math.floor(share * 1e6) / 1e4:g}%"  # Never rounded up to 100%.
    if "coverage" in summary:
        figures["Coverage"] = f"{math.floor(summary['coverage'] * 1000) / 10:g}%"
    figures |= {name: summary[name.lower()] for name in ("Least", "Mean", "RMS", "Greatest")}
    unanswered = {
        "Past the greatest distance asked for": summary["past_max_distance"],
        "Not finite": summary["not_finite"],
    }
    figures |= {name: count for name, count in unanswered.items() if count}
    parts = [_table(list(figures), [list(figures.values())])]
    if strays := summary.get("strays"):
        text = f"Set aside and not judged: {strays['count']:,}, farther than {strays['beyond']:g} or not finite."
        farthest = f" The farthest is at {strays['farthest']:.4g}." if math.isfinite(strays["farthest"]) else ""
        parts.append(tag("p", text + farthest))
    if "tessellation" in summary:
        text = f"The part's triangles are estimated to be within {summary['tessellation']:.3g} of its true surface."
        parts.append(tag("p", text))
    return parts


def _places(scan: ScanView, regions: Regions) -> list[str]:
    rows = [
        {"Place": number, "Distance": place.distance, "Position": _position(place.point, scan.inspection.diagonal)}
        | ({"Points out": place.points_out} if scan.limits else {})
        | {"Region": regions.of_face[place.face], "Row, from 0": place.row}
        | {f"“{name}”": label for name, label in place.labels.items()}
        for number, place in enumerate(scan.places, 1)
    ]
    if not rows:
        return []
    are_out = [bool(row.get("Points out")) for row in rows]
    return [tag("h2", "Worst places"), _table(list(rows[0]), [list(row.values()) for row in rows], are_out)]


def _regions(regions: Regions, limits: Limits | None, diagonal: float) -> list[str]:
    worst = regions.worst(_MOST_REGIONS, limits.middle if limits else 0)
    rows = [
        {"Region": region.label, "Centre": _position(region.centre, diagonal)}
        | {"Area" if len(region.centre) == 3 else "Length": region.size, "Points": region.points}
        | ({"Points out": region.points_out} if limits else {})
        | {"Least": region.least, "Mean": region.mean, "Greatest": region.greatest}
        for region in worst
    ]
    note = f"{counted(regions.count, 'region')} of facets joined across bends under {DEGREES}°, the worst first."
    if regions.count > len(rows):
        note += f" {regions.count - len(rows):,} are not listed."
    if regions.unseen:
        note += f" No point lies nearest to {regions.unseen:,} of them, so those were not checked."
    table = _table(list(rows[0]), [list(row.values()) for row in rows], [region.points_out > 0 for region in worst])
    return [tag("h2", "Regions"), tag("p", note, "note"), table]


def _alignment(summary: dict[str, Any]) -> list[str]:
    if not (fit := summary.get("alignment")):
        return []
    text = (
        f"This transform, of scale {fit['scale']:.9g}, took the scan onto the part. It rests on "
        f"{fit['share_inliers']:.1%} of the sampled points, whose RMS is {fit['rms']:.4g}."
    )
    matrix = [[repr(value + 0.0) for value in row] for row in summary["transform"].tolist()]
    return [tag("h2", "Alignment"), tag("p", text), _table([], matrix)]
