"""Which columns of a table hold the coordinates, or the joints."""

import re
from collections.abc import Sequence
from itertools import groupby, pairwise

from ncpoly.errors import InputError
from ncpoly.io.tabular.cells import is_number
from ncpoly.io.tabular.names import FACTORS, axis_columns, key, matches, name_and_unit
from ncpoly.io.tabular.table import Table

_BOOKKEEPING = re.compile(r"|(point|pt|pose)?(id|no|nr|num|number|index|idx)|n|row|name|label|unnamed\d+|time(stamp)?")


def only(table: Table, found: list[int], what: str) -> int:
    if not found:
        raise table.error(f"no column is named {what!r}; {table.listing()}. Choose them with --columns")
    if len(found) > 1:
        rivals = " and ".join(f"{column + 1} ({table.title(column)})" for column in found)
        raise table.error(f"columns {rivals} could each be {what!r}; choose with --columns")
    return found[0]


def listed(table: Table, columns: Sequence[str | int], counts: Sequence[int] | None) -> list[int]:
    """The columns that the user gave, who must give one of `counts`."""
    if counts and len(columns) not in counts:
        raise InputError(f"{table.name}: --columns must list {' or '.join(map(str, counts))}, not {len(columns)}")
    chosen = []
    for column in columns:
        text = str(column).strip()
        found = matches(table.header or [], text) if isinstance(column, str) else []
        if not found and re.fullmatch(r"-?[0-9]{1,9}", text):
            if not 1 <= int(text) <= table.width:
                raise table.error(f"there is no column {text}: --columns counts from 1 to {table.width}")
            found = [int(text) - 1]
        chosen.append(only(table, found, text))
    if len(set(chosen)) < len(chosen):
        raise InputError(f"{table.name}: --columns lists a column twice")
    return chosen


def value_columns(table: Table) -> list[int]:
    """The numeric columns, but for those that a header marks as an index or a label."""
    numeric = [column for column in range(table.width) if table.numeric[column]]
    header = table.header
    return [k for k in numeric if not header or not _BOOKKEEPING.fullmatch(key(name_and_unit(header[k])[0]))]


def point_columns(table: Table, dimension: int | None) -> list[int]:
    found = [axis_columns(table.header or [], axis) for axis in "xyzw"]
    if (found[0] or found[1]) and (dimension or 3) <= 3 + bool(found[3]):
        count = dimension or (3 if found[2] else 2)
        heights = [k for k in value_columns(table) if re.match(r"height|alt|elev|depth", key(table.title(k)))]
        if not dimension and count == 2 and heights:
            raise table.error(f"{table.title(heights[0])!r} may or may not be z; choose with --columns")
        return [only(table, found[k], "xyzw"[k]) for k in range(count)]
    if table.header:
        titles = [key(name_and_unit(title)[0]) for title in table.header]
        numbered = sorted((int(title[1:]), k) for k, title in enumerate(titles) if re.fullmatch(r"x[0-9]{1,4}", title))
        if len(numbered) == (dimension or 3):
            return [column for _, column in numbered]
    values = value_columns(table)
    count = dimension or (2 if len(values) == 2 and not _has_gap(table) else 3)
    if table.header or not table.sample:
        if len(values) != count:
            cause = "cannot tell which" if len(values) > count else "too few"
            raise table.error(f"{cause} columns hold {count} coordinates: {table.listing()}. Choose with --columns")
        return values
    return _unnamed_point_columns(table, values, count)


def _has_gap(table: Table) -> bool:
    """Whether a column that is not numeric has some number, or lies between two that are."""
    values = value_columns(table)
    stray = any(is_number(cell) for row in table.sample for k, cell in enumerate(row) if k not in values)
    return not table.header and (stray or values[-1] - values[0] >= len(values))


def _unnamed_point_columns(table: Table, values: list[int], count: int) -> list[int]:
    runs = [list(run) for numeric, run in groupby(range(table.width), table.numeric.__getitem__) if numeric]
    run = next((run for run in runs if len(run) >= count), None)
    if run is None:
        if len(values) == count and all(not cell for row in table.sample for cell in row[values[0] + 1 : values[1]]):
            return values  # Spaced out by empty columns.
        if table.width < count:
            raise table.error(f"points need {count} coordinates, but {table.listing()}; check --delimiter")
        first = min([*values, table.width - count])
        return list(range(first, first + count))  # Reading them reports the bad cell.
    if len(run) > count and (count != 3 or _counts_rows(table, run)):
        early, late = (",".join(str(column + 1) for column in run[k : k + count]) for k in (0, 1))
        cause = f"column {run[0] + 1} could number the rows" if count == 3 else f"{len(run)} columns are numbers"
        raise table.error(f"there is no header, and {cause}; give --columns {early} or --columns {late}")
    return run[:count]


def _counts_rows(table: Table, run: list[int]) -> bool:
    rows = [row for row in table.sample if len(row) > run[1]]
    if len(rows) < 2 or not all(re.fullmatch(r"[0-9]{1,18}", row[run[0]]) for row in rows):
        return False
    steps = {int(b[run[0]]) - int(a[run[0]]) for a, b in pairwise(rows)}
    distinct = len({row[run[0]] for row in rows}) == len(rows) > 2
    return steps == {1} or (distinct and not all(row[run[1]].lstrip("-").isdigit() for row in rows))


def unit_of(table: Table, column: int) -> str | None:
    return name_and_unit(table.title(column))[1]


def check_same_unit(table: Table, chosen: Sequence[int]) -> None:
    if len({unit_of(table, column) for column in chosen} - {None}) > 1:
        raise table.error(f"the coordinates have different units: {', '.join(map(table.title, chosen))}")


def factor(table: Table, column: int) -> float:
    """What turns the column into metres or radians."""
    unit = unit_of(table, column)
    if unit is not None and unit not in FACTORS:
        raise table.error(f"the unit of {table.title(column)!r} is not one of {', '.join(FACTORS)}")
    return FACTORS[unit] if unit else 1.0


def joint_columns(table: Table, names: Sequence[str]) -> list[int]:
    if not table.header:
        values = value_columns(table) if table.width != len(names) else list(range(table.width))
        if len(values) != len(names):
            raise table.error(
                f"{table.listing()}, but there are {len(names)} joints ({', '.join(names)}); "
                "add a header or give --columns"
            )
        return values
    found = [matches(table.header, name) for name in names]
    if missing := [repr(name) for name, columns in zip(names, found, strict=True) if not columns]:
        raise table.error(f"no column is named {', '.join(missing)}; {table.listing()}. Choose them with --columns")
    chosen = [only(table, columns, name) for name, columns in zip(names, found, strict=True)]
    for name, column in zip(names, chosen, strict=True):
        if chosen.count(column) > 1 and table.title(column) != name:
            raise table.error(f"no column is named {name!r} alone; {table.listing()}")
    return chosen
