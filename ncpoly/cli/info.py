"""`ncpoly info`: a mesh's size, its faults and its lattice."""

from pathlib import Path

import ncpoly
from ncpoly.cli.outputs import guard, picture
from ncpoly.cli.report import Report, show
from ncpoly.shapes.traits import survey_of

_FACES = ("vertices", "edges", "facets")


def _picture(part: "ncpoly.Polyhedron") -> object:
    from ncpoly.plot._faults import lattice_and_faults

    return lattice_and_faults(part)


def run(mesh: Path, rule: str, as_json: bool, plot: Path | None) -> None:
    guard([mesh], plot)
    with picture(plot) as save:
        part = ncpoly.load(mesh, solid=True, rule=rule)
        report: Report = {**survey_of(part)}
        if report["dimension"] == 3:
            report["self_intersections"] = len(part.self_intersections())
        report["lattice"] = {_FACES[dim]: counts for dim, counts in part.lattice.summary().items()}
        save(lambda: _picture(part))
    if not as_json:
        line = (
            "{faces}; from outside {kept_outside} kept, {pruned_outside} pruned; "
            "from inside {kept_inside} kept, {pruned_inside} pruned"
        )
        report["lattice"] = {name: line.format(**counts) for name, counts in report["lattice"].items()}
        report["faults"] = {name.replace("_", " "): count for name, count in report["faults"].items()}
    show(report, as_json)
