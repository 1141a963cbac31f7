"""`ncpoly nearest`: measure a stream of points against a mesh, and write a table, a summary and a verdict."""

import sys
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

import ncpoly
from ncpoly.checks import Booleans, Floats
from ncpoly.cli import scan_pictures, verdict
from ncpoly.cli.outputs import STDOUT, guard, picture, refuse_table_with_json, report_file
from ncpoly.cli.process import MARGIN_BROKEN, NOT_JUDGED, on_terminal, warn, warnings_so_far
from ncpoly.cli.report import Report, show
from ncpoly.cli.scans import Points, Scan
from ncpoly.cli.tables import Columns, table_writer
from ncpoly.errors import InputError
from ncpoly.io.output import same_file
from ncpoly.io.tables.read import Dialect
from ncpoly.measure.limits import Limits
from ncpoly.measure.normals import Matches, NormalMatcher
from ncpoly.measure.streaming import Sample, Tally
from ncpoly.mesh.arrays import units
from ncpoly.shapes.traits import is_watertight, may_have_buried_faces, resolution_of

if TYPE_CHECKING:
    from ncpoly.measure.inspection import Inspection

_SAMPLED = 2000
_STATUS = {verdict.FAIL: MARGIN_BROKEN, verdict.NOT_JUDGED: NOT_JUDGED}


def _columns(points: Points, distances: Floats, hit: "ncpoly.Nearest | Matches") -> Columns:
    axes = "xyz"[: points.rows.shape[1]]
    names = [*axes, "distance", *(f"nearest_{axis}" for axis in axes), "index", "dim"]
    columns = dict(zip(names, [*points.rows.T, distances, *hit.point.T, hit.index, hit.dim], strict=True))
    if points.normals is not None:
        columns |= dict(zip(("nx", "ny", "nz"), units(points.normals).T, strict=True))
    return columns


@dataclass
class _Gauge:
    """Measures points against the part."""

    part: "ncpoly.Polyhedron"
    matcher: NormalMatcher | None
    signed: bool
    max_distance: float
    buried: bool  # Whether faces buried inside the part count. No scanner sees them.
    workers: int | None

    def measure(self, points: Points) -> "tuple[Floats, ncpoly.Nearest | Matches, Booleans | None]":
        """The distances, the nearest points, and which points are inside, if the part has an inside."""
        hit: ncpoly.Nearest | Matches = self.part.nearest(
            points.rows, max_distance=self.max_distance, buried=self.buried, workers=self.workers
        )
        if self.matcher and points.normals is not None:
            hit = self.matcher.match(points.rows, points.normals, hit, self.max_distance, self.workers)
        inside = None
        if self.signed or is_watertight(self.part):
            inside = np.asarray((hit.signed_distance <= resolution_of(self.part)) & (hit.index >= 0))
        return np.asarray(hit.signed_distance if self.signed else hit.distance), hit, inside


def _judge(inspection: "Inspection", scan: Scan, gauge: _Gauge, demands: verdict.Demands) -> Report:
    """The summary and the verdict. The inspection must already hold the file's rows."""
    from ncpoly.cli import scan_warnings

    rows = inspection.count
    for points in scan.between_vertices(gauge.part, gauge.workers):
        inspection.add(points.rows, *gauge.measure(points))
    reasons = scan_warnings.reasons_not_to_pass(inspection, scan)
    scan_warnings.warn_of_blind_spots(inspection, scan.alignment, gauge.matcher)
    summary = verdict.findings(inspection, scan.alignment)
    if inspection.count > rows:
        summary["face_points"] = inspection.count - rows
    summary |= verdict.decision(summary, demands, reasons)
    if summary.get("verdict") == verdict.PASS and summary.get("out_of_tolerance"):
        scan_warnings.warn_of_excused_patch(inspection)
    if gauge.matcher:
        scan_warnings.warn_of_normals(gauge.matcher)
    return summary


def _destination(output: Path | None, as_json: bool, summary_only: bool) -> tuple[Path | None, bool]:
    """The table's file, and whether it is printed instead."""
    if output and (str(output) == "-" or (output.is_symlink() and not output.suffix and same_file(output, STDOUT))):
        refuse_table_with_json(as_json)
        return None, True
    return output, not (output or as_json or summary_only)


def run(
    mesh: Path,
    points: str,
    signed: bool,
    rule: str,
    normals: bool,
    scale: float | None,
    output: Path | None,
    max_distance: float,
    align: bool,
    fit_scale: bool,
    tolerance: tuple[float, ...] | None,
    min_within: float | None,
    min_coverage: float | None,
    strays_beyond: float | None,
    report: Path | None,
    colour_range: tuple[float, ...] | None,
    as_json: bool,
    plot: Path | None,
    workers: int | None,
    **flags: Any,
) -> int:
    """The exit status."""
    limits = Limits.of(tolerance, "--tolerance")
    colours = Limits.of(colour_range, "--colour-range", may_be_zero=False)
    verdict.check_strays(strays_beyond, limits)
    if min_within is not None and not limits:
        raise InputError("--min-within needs --tolerance")
    guard([mesh, points], output, plot, report)
    output, printed = _destination(output, as_json, summary_only=bool(limits or report) or min_coverage is not None)
    signed = signed or len(tolerance or ()) == 2
    align = align or fit_scale
    is_judged = bool(align or limits or report or strays_beyond or normals) or min_coverage is not None
    is_coloured = bool(plot or report or (output and output.suffix.lower() == ".ply"))
    if colours and not is_coloured:
        raise InputError("--colour-range needs something to colour: --plot, --report, or -o with a .ply file")

    with ExitStack() as stack:
        save = stack.enter_context(picture(plot))
        page = None
        if report:
            page = stack.enter_context(report_file(report))
        write = None
        inspection = None
        if output or printed:
            write = stack.enter_context(table_writer(output, lambda: scan_pictures.palette(inspection, colours)))
        part = verdict.load_part(mesh, limits, rule)
        dimension = part.vertices.shape[1]
        if normals and dimension != 3:
            raise InputError("--normals needs a mesh, not a polygon")
        if signed and not is_watertight(part) and rule != "side":
            warn(f"{mesh} is not closed, so inside is decided by its generalised winding number")
        with_bar = on_terminal() and not (printed and sys.stdout.isatty())
        scan = Scan(
            points,
            dimension,
            Dialect(**flags),
            stack,
            scale=scale,
            normals=normals,
            is_judged=is_judged,
            with_bar=with_bar,
        )
        if align:
            scan.align(part, fit_scale, workers)
        if is_judged or is_coloured:
            from ncpoly.measure.inspection import Inspection  # A plain run starts sooner without it.

            inspection = Inspection(
                part,
                limits,
                strays_beyond=strays_beyond,
                max_distance=max_distance,
                by_region=bool(report),
                with_coverage=is_judged,
            )
        tally = inspection.tally if inspection else Tally()
        sample = inspection.sample if inspection else Sample(dimension, _SAMPLED)

        buried = not (limits and may_have_buried_faces(part))
        gauge = _Gauge(part, NormalMatcher(part) if normals else None, signed, max_distance, buried, workers)
        for block in scan.blocks():
            distances, hit, inside = gauge.measure(block)
            if write:
                write(_columns(block, distances, hit), block.labels)
            if inspection:
                inspection.add(block.rows, distances, hit, inside, block.labels if report else None)
            else:
                tally.add(distances, None if inside is None else int(inside.sum()))
                sample.add(np.arange(len(distances)), block.rows, distances)

        summary = tally.report()
        if inspection and is_judged:
            summary = _judge(inspection, scan, gauge, verdict.Demands(min_within, min_coverage))
        else:
            verdict.warn_if_far_off(part, sample)
        if inspection:
            save(lambda: scan_pictures.figure(inspection, colours, summary.get("verdict")))
        if inspection and page:
            from ncpoly.plot._report import report_page

            names = mesh.name, "standard input" if points == "-" else Path(points).name
            page.write(report_page(inspection, colours, summary, names, warnings_so_far()))
            page.flush()
    show(summary if as_json else verdict.for_people(summary), as_json, err=printed)
    return _STATUS.get(summary.get("verdict", ""), 0)
