"""Which columns of a table hold the coordinates, or the joints."""

import math
import re
from collections.abc import Sequence
from itertools import groupby

from ncpoly.columns.axes import Undecided, coordinate_columns, names_axes, only, without_bookkeeping
from ncpoly.columns.names import FACTORS, matches, name_and_unit
from ncpoly.errors import InputError
from ncpoly.io.tables import patterns
from ncpoly.io.tables.cells import is_number
from ncpoly.io.tables.table import Table

_TRANSPOSED = "the table looks transposed; save it with a row for each point"


def listed(table: Table, columns: Sequence[str | int], counts: Sequence[int] | None) -> list[int]:
    """The columns that the user listed. Their number must be one of `counts`."""
    if counts and len(columns) not in counts:
        raise InputError(f"{table.name}: --columns must list {' or '.join(map(str, counts))}, not {len(columns)}")
    chosen = []
    header = table.header or []
    for column in columns:
        text = str(column).strip()
        found = matches(header, text) if isinstance(column, str) else []
        if not found and re.fullmatch(r"-?[0-9]{1,9}", text):
            if not 1 <= int(text) <= table.width:
                raise table.error(f"there is no column {text}: --columns counts from 1 to {table.width}")
            found = [int(text) - 1]
        chosen.append(only(header, found, text))
    if len(set(chosen)) < len(chosen):
        raise InputError(f"{table.name}: --columns lists a column twice")
    return chosen


def normal_columns(table: Table, dimension: int) -> list[int]:
    for names in "nx ny nz", "normal_x normal_y normal_z", "i j k":
        found = [matches(table.header or [], name) for name in names.split()[:dimension]]
        if all(len(columns) == 1 for columns in found):
            return [columns[0] for columns in found]
    raise table.error(f"it has no normals named nx, ny, nz; {table.listing()}. List them after the axes in --columns")


def value_columns(table: Table) -> list[int]:
    """The numeric columns, but for those that a header names as a number, a label or a time."""
    return [k for k in (without_bookkeeping(table.header) if table.header else range(table.width)) if table.numeric[k]]


def point_columns(table: Table, dimension: int | None) -> list[int]:
    if len(table.sample) <= 8 and not names_axes(table.header or []) and names_axes([row[0] for row in table.sample]):
        raise Undecided(_TRANSPOSED)
    if table.header:
        return coordinate_columns(table.header, dimension, table.numeric.__getitem__)
    values = value_columns(table)
    count = dimension or (2 if len(values) == 2 and not _has_damaged_column(table, values) else 3)
    if not table.sample:  # An array has no labels, so every column counts.
        if len(values) != count:
            raise Undecided(f"points need a row each, of {count} coordinates")
        return values
    runs = (list(run) for numeric, run in groupby(range(table.width), table.numeric.__getitem__) if numeric)
    run = next((run for run in runs if len(run) >= count), None)
    if run is None:
        return _scattered_columns(table, values, count)
    if len(run) > count:
        _refuse_ambiguous_start(table, run, count)
    refuse_unix_time(table, run[:count])
    return run[:count]


def _has_damaged_column(table: Table, values: list[int]) -> bool:
    """Whether a column that is not numeric has some number, or lies between two that are."""
    stray = any(is_number(cell) for row in table.sample for k, cell in enumerate(row) if k not in values)
    return stray or values[-1] - values[0] >= len(values)


def _scattered_columns(table: Table, values: list[int], count: int) -> list[int]:
    """The coordinates where too few numeric columns are adjacent."""
    if len(values) == count and not any(cell for row in table.sample for cell in row[values[0] + 1 : values[1]]):
        return values  # Spaced out by empty columns.
    if table.width < count:
        raise table.error(f"points need {count} coordinates, but {table.listing()}; check --delimiter")
    first = min([*values, table.width - count])
    return list(range(first, first + count))  # Reading them reports the bad cell.


def _refuse_ambiguous_start(table: Table, run: list[int], count: int) -> None:
    """With columns to spare, the first three are x, y and z only if nothing suggests otherwise."""
    rows = table.first_rows(run)
    if count != 3:
        cause = f"{len(run)} columns are numbers"
    elif patterns.starts_with_counter(rows):
        cause = f"column {run[0] + 1} could number the rows"
    elif patterns.starts_with_clock(rows):
        cause = f"column {run[0] + 1} could be a time"
    else:
        cause = ""
    early, late = (",".join(str(column + 1) for column in run[k : k + count]) for k in (0, 1))
    choice = f"give --columns {early} or --columns {late}"
    if patterns.is_transposed(rows):
        raise table.error(f"there is no header, and {_TRANSPOSED}, or {choice}")
    if cause:
        raise table.error(f"there is no header, and {cause}; {choice}")


def refuse_unix_time(table: Table, unnamed: list[int]) -> None:
    for column, values in zip(unnamed, table.first_rows(unnamed).T, strict=True):
        if patterns.is_unix_time(values):
            raise Undecided(f"column {column + 1} could be a time")


def joint_columns(table: Table, names: Sequence[str]) -> list[int]:
    if not table.header:
        return _unnamed_joint_columns(table, names)
    found = [matches(table.header, name) for name in names]
    if missing := [repr(name) for name, columns in zip(names, found, strict=True) if not columns]:
        raise Undecided(f"no column is named {', '.join(missing)}")
    chosen = [only(table.header, columns, name) for name, columns in zip(names, found, strict=True)]
    for name, column in zip(names, chosen, strict=True):
        if chosen.count(column) > 1 and table.title(column) != name:
            raise Undecided(f"no column is named {name!r} alone")
    return chosen


def _unnamed_joint_columns(table: Table, names: Sequence[str]) -> list[int]:
    values = value_columns(table) if table.width != len(names) else list(range(table.width))
    if len(values) != len(names):
        raise Undecided(f"there is no header, and there are {len(names)} joints ({', '.join(names)})")
    first = table.first_rows(values[:1])[:, 0]
    passes_a_turn = patterns.rises(first) and first[-1] > 2 * math.pi
    if len(names) > 1 and (patterns.ticks(first) or passes_a_turn or patterns.is_unix_time(first)):
        raise table.error(
            f"there is no header, and column {values[0] + 1} could be a time, which would leave a joint out; "
            f"if it is {names[0]}, add a header or give --columns {','.join(str(column + 1) for column in values)}"
        )
    return values


def unit_of(table: Table, column: int) -> str | None:
    return name_and_unit(table.title(column))[1]


def factor(table: Table, column: int) -> float:
    """What turns the column into metres or radians."""
    unit = unit_of(table, column)
    if unit is not None and unit not in FACTORS:
        raise table.error(f"the unit of {table.title(column)!r} is not one of {', '.join(FACTORS)}")
    return FACTORS[unit] if unit else 1.0
