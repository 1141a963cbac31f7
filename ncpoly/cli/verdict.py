"""The part, the checks and the summary of `ncpoly nearest` when it judges a scan."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

import ncpoly
from ncpoly.checks import Floats
from ncpoly.cli.process import warn
from ncpoly.cli.report import Report
from ncpoly.errors import FileError, InputError
from ncpoly.measure.limits import Limits
from ncpoly.measure.misplaced import gross_misplacement
from ncpoly.measure.streaming import Sample
from ncpoly.shapes.traits import tessellation_of

if TYPE_CHECKING:
    from ncpoly.measure.inspection import Inspection

_PERCENTS = (0.1, 1, 5, 25, 50, 75, 95, 99, 99.9)
_TESSELLATION = 0.1  # The largest tessellation error, as a share of the tolerance
UNIT_REMEDY = "--scale FACTOR converts it, or else --fit-scale finds a factor, which also hides an error of size"
REMEDY = "--align moves it onto the part, and --scale FACTOR converts its unit"
PASS = "pass"
FAIL = "fail"
NOT_JUDGED = "not judged"


class Demands(NamedTuple):
    """The values of --min-within and --min-coverage."""

    within: float | None
    coverage: float | None


def check_strays(strays_beyond: float | None, limits: Limits | None) -> None:
    if strays_beyond is None:
        return
    if not 0 < strays_beyond < math.inf:
        raise InputError(f"--strays-beyond must be a finite length above zero, not {strays_beyond:g}")
    if limits and strays_beyond <= limits.reach:
        raise InputError(
            f"--strays-beyond must be more than {limits.reach:g}, or it would excuse what the tolerance fails"
        )


def load_part(mesh: Path, limits: Limits | None, rule: str) -> "ncpoly.Polyhedron":
    """A STEP file is tessellated again, finer, if the tolerance needs it."""
    part = ncpoly.load(mesh, solid=True, rule=rule)
    error = tessellation_of(part)
    if not limits or error is None or error <= (wanted := _TESSELLATION * limits.half_width):
        return part
    if not wanted:
        raise InputError(f"{mesh}: its triangles are up to {error:g} off its surface, so --tolerance cannot be 0")
    try:
        return ncpoly.load(mesh, solid=True, rule=rule, tessellation=wanted)
    except FileError as cause:
        raise FileError(f"{cause}. --tolerance needs triangles within a tenth of it") from None


def warn_if_far_off(part: "ncpoly.Polyhedron", sample: Sample) -> None:
    diagonal = float(np.hypot.reduce(np.ptp(part.vertices[part.faces.ravel()], axis=0)))
    if symptom := gross_misplacement(sample.points, sample.distances, diagonal):
        warn(f"{symptom}; {REMEDY}")


def findings(inspection: "Inspection", alignment: "ncpoly.Alignment | None") -> Report:
    report = inspection.tally.report() | {"count": inspection.count}
    if coverage := inspection.coverage:
        report |= {"coverage": coverage.covered.mean(), "coverage_radius": coverage.radius}
    if inspection.strays_beyond is not None:
        strays = inspection.stray_tally.report()
        report["strays"] = {
            "beyond": inspection.strays_beyond,
            "count": strays["count"],
            "not_finite": strays["not_finite"],
            "farthest": math.inf if strays["past_max_distance"] else strays["greatest"],
        }
    if (error := tessellation_of(inspection.part)) is not None:
        report["tessellation"] = error
    if alignment is not None:
        report["transform"] = alignment.transform
        report["alignment"] = {
            "rms": alignment.rms,
            "share_inliers": alignment.inliers.mean(),
            "scale": alignment.scale,
            "ambiguous": bool(alignment.ambiguous),
            "poor": bool(alignment.poor),
        }
    report["percentiles"] = dict(zip(map(str, _PERCENTS), inspection.spread.percentiles(_PERCENTS), strict=True))
    report["worst_places"] = [
        {"distance": place.distance, "point": place.point, "row": place.row, "index": place.face}
        | ({"points_out": place.points_out} if inspection.limits else {})
        for place in inspection.places.worst()
    ]
    if limits := inspection.limits:
        report |= {
            "tolerance": [limits.low, limits.high],
            "out_of_tolerance": inspection.judged - inspection.within,
            "share_within": inspection.within / (inspection.judged or math.nan),
        }
    return report


def decision(report: Report, demands: Demands, reasons_not_to_pass: list[str]) -> Report:
    """The verdict's entries for the report. There are none without a tolerance or a least coverage."""
    if "tolerance" not in report and demands.coverage is None:
        return {}
    decided: Report = {key: share for key, share in zip(("min_within", "min_coverage"), demands, strict=True) if share}
    if "tolerance" in report and not report["share_within"] >= (1 if demands.within is None else demands.within):
        return decided | {"verdict": FAIL}
    if report["coverage"] < (demands.coverage or 0):
        reason = f"the scan covers {math.floor(1000 * report['coverage']) / 10:g}% of the part, under --min-coverage"
        return decided | {"verdict": FAIL, "reason": reason}
    if reasons_not_to_pass:
        return decided | {"verdict": NOT_JUDGED, "reason": ". Also, ".join(reasons_not_to_pass)}
    return decided | {"verdict": PASS}


def for_people(report: Report) -> Report:
    """Without the counts that are zero, and with a line for each row of the transform and each place."""
    report = {key: value for key, value in report.items() if key not in ("past_max_distance", "not_finite") or value}
    if "transform" in report:
        rows = (", ".join(map(repr, row)) for row in report["transform"].tolist())  # Map coordinates need every digit.
        report["transform"] = dict(zip("xyzw", rows, strict=True))
    if "worst_places" in report:
        report["worst_places"] = {str(k): _line(place) for k, place in enumerate(report["worst_places"], 1)}
    return report


def position(point: Floats) -> str:
    return "(" + ", ".join(f"{value:.9g}" for value in point) + ")"


def _line(place: Report) -> str:
    out = f", {place['points_out']:,} out of tolerance there" if place.get("points_out") else ""
    return f"{place['distance']:.6g} at {position(place['point'])}, row {place['row']}{out}"
