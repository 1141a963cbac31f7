"""`ncpoly clash`: the parts of an assembly that overlap, touch or are too near each other."""

from collections import Counter
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import asdict
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

import click
import numpy as np

import ncpoly
from ncpoly.cli.outputs import guard, picture, printable, refuse_table_with_json, report_file
from ncpoly.cli.process import on_terminal, warn, warnings_so_far
from ncpoly.cli.report import Report, show
from ncpoly.cli.tables import table_writer
from ncpoly.collision.clashes import bounds_of, default_tolerance
from ncpoly.collision.instances import unique_names
from ncpoly.collision.obstacles import Obstacle
from ncpoly.collision.scene import obstacles_of, scene_of
from ncpoly.errors import FileError, InputError
from ncpoly.io.meshes.readers import declared_unit
from ncpoly.plot._clash_rows import COLUMNS, cells_of
from ncpoly.shapes.traits import is_watertight

_MOST_NAMED = 10
_MOST_PRINTED = 50


def _read(files: Sequence[Path]) -> "ncpoly.Scene":
    """Of several files, a lone part is named after its file, and the parts of an assembly are prefixed with that."""
    units = [declared_unit(file) for file in files] if len(files) > 1 else [None]
    first_unit = next(filter(None, units), 1.0)
    names = []
    obstacles: list[Obstacle] = []
    for file, stem, unit in zip(files, unique_names([printable(file.stem) for file in files]), units, strict=True):
        scale = (unit or first_unit) / first_unit
        if scale != 1:
            warn(f"{file} declares another unit than the first file does, and is scaled by {scale:g} to match")
        parts = obstacles_of(ncpoly.load_scene(file, solid=True, scale=scale))
        if len(files) == len(parts) == 1:
            raise InputError(f"{file} has only one part, so there is no pair to check; list a file for each part")
        names += [name if len(files) == 1 else stem if len(parts) == 1 else f"{stem}/{name}" for name in parts]
        obstacles += parts.values()
    return scene_of(dict(zip(unique_names([printable(str(name)) for name in names]), obstacles, strict=True)))


def _matching(pattern: str, names: Sequence[str]) -> set[str]:
    """With or without the file's prefix."""
    pattern = pattern.strip()
    return {
        name
        for name in names
        for own in (name, name.partition("/")[2] or name)
        if own == pattern or fnmatchcase(own, pattern)
    }


def _ignored_sets(settings: Sequence[str], names: Sequence[str]) -> list[tuple[set[str], set[str]]]:
    """A name may hold a comma, so each is tried as the separator."""
    ignored = []
    for setting in settings:
        commas = [place for place, letter in enumerate(setting) if letter == ","]
        if not commas:
            raise InputError(f"--ignore takes two parts, as in 'screw*,housing' or 'gasket,*', not {setting!r}")
        splits = [(_matching(setting[:place], names), _matching(setting[place + 1 :], names)) for place in commas]
        if not any(map(all, splits)):
            warn(f"--ignore {setting} matches no pair, so it has no effect; the parts are {_listed(names)}")
        ignored += splits
    return ignored


def _is_ignored(clash: "ncpoly.Clash", ignored: list[tuple[set[str], set[str]]]) -> bool:
    a, b = clash.names
    return any((a in one and b in other) or (b in one and a in other) for one, other in ignored)


def _listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - _MOST_NAMED:,} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(names[:_MOST_NAMED]) + more


def _table_of(found: list["ncpoly.Clash"]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The numeric columns and the labels."""
    import pyarrow as pa

    rows = np.array([[each.interference, each.distance, *each.point] for each in found]).reshape(-1, 5)
    labels = {
        "kind": [each.kind for each in found],
        "part_a": [each.names[0] for each in found],
        "part_b": [each.names[1] for each in found],
        "watertight": [str(each.watertight).lower() for each in found],
    }
    numbers = dict(zip(("interference", "distance", "x", "y", "z"), rows.T, strict=True))
    return numbers, {name: pa.array(column, pa.string()) for name, column in labels.items()}


def _print_failures(failures: list["ncpoly.Clash"], err: bool) -> None:
    rows = [COLUMNS, *map(cells_of, failures[:_MOST_PRINTED])]
    rows = [[cell if cell.isprintable() else repr(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        click.echo("  ".join(map(str.ljust, row, widths)).rstrip(), err=err)
    if len(failures) > _MOST_PRINTED:
        click.echo(f"and {len(failures) - _MOST_PRINTED:,} more, which -o and --report list", err=err)
    click.echo(err=err)


def _figure(scene: "ncpoly.Scene", failures: list["ncpoly.Clash"]) -> Any:
    from ncpoly.plot._clash_figure import clash_figure

    return clash_figure(scene, failures)


def run(
    *,
    files: Sequence[Path],
    tolerance: float | None,
    clearance: float,
    ignore: Sequence[str],
    output: Path | None,
    report: Path | None,
    as_json: bool,
    plot: Path | None,
    workers: int | None,
) -> bool:
    """Whether all is clear."""
    is_printed = str(output) == "-"
    if is_printed:
        refuse_table_with_json(as_json)
    if output and output.suffix.lower() not in (".csv", ".tsv", ".txt", ""):
        raise FileError(f"{output}: the name of the table must end in .csv or .tsv")
    guard(files, output, plot, report)
    table = table_writer(None if is_printed else output) if output else nullcontext()
    with picture(plot) as save, table as write, report_file(report) if report else nullcontext() as page:
        scene = _read(files)
        parts: dict[Any, Any] = obstacles_of(scene)
        ignored = _ignored_sets(ignore, list(parts))
        pairs = scene.clashes(tolerance, clearance, workers=workers, progress=on_terminal())
        found = [each for each in pairs if not _is_ignored(each, ignored)]
        failures = [each for each in found if each.kind != "contact"]
        counts = Counter(each.kind for each in found)
        open_parts = [name for name, (body, _) in parts.items() if not is_watertight(body)]
        if open_parts:
            warn(f"these parts are not watertight, so their inside is a guess near their holes: {_listed(open_parts)}")
        if clearance and any(each.kind == "contact" and each.distance < clearance for each in found):
            warn("pairs that touch, to within the tolerance, are contacts, and are not held to --clearance")
        if tolerance is None:
            tolerance = default_tolerance(list(parts.values()), bounds_of(parts.values()))
        summary: Report = {"parts": len(parts), "tolerance": tolerance, "clearance": clearance}
        summary |= {"clashes": counts["clash"], "contacts": counts["contact"], "near": counts["near"]}
        summary |= {"ignored": len(pairs) - len(found), "clear": not failures}
        save(lambda: _figure(scene, failures))
        if write:
            write(*_table_of(found))
        if page:
            from ncpoly.plot._clash_page import clash_page

            page.write(
                clash_page(scene, found, summary, _listed([printable(file.name) for file in files]), warnings_so_far())
            )
    if as_json:
        summary |= {
            "not_watertight": open_parts,
            "pairs": [asdict(each) | {"names": list(each.names)} for each in found],
        }
    elif failures:
        _print_failures(failures, is_printed)
    show(summary, as_json, err=is_printed)
    return not failures
