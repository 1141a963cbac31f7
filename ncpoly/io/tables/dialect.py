"""From the first lines of a text table: its separator, its columns, and where its rows start."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from ncpoly.columns.names import is_unit_row
from ncpoly.errors import FileError
from ncpoly.io.tables.header import Opening, titles, usual_width
from ncpoly.io.tables.lines import COMMENT, Line, find_delimiter, parse_line
from ncpoly.io.tables.table import Dialect, Recognizer

_VOTING_LINES = 60  # The last of the sample, which are the least likely to be titles.


@dataclass(frozen=True)
class Layout:
    delimiter: str  # A space stands for any run of spaces and tabs.
    header: list[str] | None
    headings: list[list[str]]  # The header's rows as written, which come again where files were joined.
    numeric: list[bool]
    sample: list[list[str]]
    start: int  # The line of the first row.
    count: Line | None  # Of the rows, above them.
    padded: bool  # Spaces come between separators and opening quotes.

    @property
    def width(self) -> int:
        return len(self.numeric)

    @cached_property
    def fewest_cells(self) -> int:
        """A row may leave out notes at its end, but not numbers: then the others may have shifted."""
        return max((column + 1 for column in range(self.width) if self.numeric[column]), default=1)


def find_layout(name: str, texts: list[tuple[int, str]], dialect: Dialect, known: Recognizer) -> Layout:
    """`texts` are the first lines that are not blank, with their numbers."""
    delimiter, lines = _delimiter_and_lines(texts, dialect)
    top, body = _header_and_rows(name, lines, delimiter, dialect.header, known)
    above = [line for line in lines if line.number < body[0].number]
    units = [line for line in above if top and line.number > top.number and is_unit_row(line.cells)]
    header = _names(name, top, units, body, delimiter) if top else None
    width = _width_with_notes(body, len(header) if header else usual_width(body))
    count = _count_of_rows(name, above, top) if width > 1 else None
    rows = [line for line in body if line.numbers and not (count and line.is_count)] or body
    tally = Counter(column for row in rows for column in row.numbers)
    return Layout(
        delimiter=delimiter,
        header=header + [""] * (width - len(header)) if header else None,
        headings=[line.cells for line in (top, *units) if line],
        numeric=[2 * tally[column] >= len(rows) for column in range(width)],
        sample=[row.cells for row in rows],
        start=body[0].number,
        count=count,
        padded=delimiter != " " and any(f'{delimiter} "' in line.text for line in body),
    )


def _delimiter_and_lines(texts: list[tuple[int, str]], dialect: Dialect) -> tuple[str, list[Line]]:
    delimiter = dialect.delimiter
    if texts and (declared := re.fullmatch(r'"?sep=(.)"?[,;\t ]*', texts[0][1], re.IGNORECASE)):  # Excel's
        delimiter = delimiter or Dialect(delimiter=declared[1]).delimiter
        texts = texts[1:]
    voters = [text for _, text in texts if not re.match(COMMENT, text)] or [text for _, text in texts]
    delimiter = delimiter or find_delimiter(voters[-_VOTING_LINES:], dialect.decimal)
    return delimiter, [line for number, text in texts if (line := parse_line(number, text, delimiter)).cells]


def _header_and_rows(
    name: str, lines: list[Line], delimiter: str, has_header: bool | None, known: Recognizer
) -> tuple[Line | None, list[Line]]:
    plain = [line for line in lines if not line.comment]
    if any(line.numbers for line in plain):
        opening = Opening(name, lines, delimiter)
        if has_header is False:
            return None, opening.rows_of_any_kind()
        header = opening.header(bool(has_header), known)
        if rows := opening.rows_below(header) if header else opening.rows_without_header():
            return header, rows
    raise FileError(f"{name}: the table has no rows" + " of numbers" * (len(plain) > 1))


def _names(name: str, top: Line, units: list[Line], body: list[Line], delimiter: str) -> list[str]:
    width = usual_width(body)
    row = body[0]
    header = titles(top, delimiter, width)
    starts_with_label = row.text.startswith('"') or 0 not in row.numbers
    if len(header) == width - 1 and starts_with_label and width - 1 in row.numbers:
        header = ["", *header]  # R leaves row names unnamed.
    if units:
        header = _with_units(name, header, units[0], row, delimiter)
    if delimiter == " " and len(header) > max(len(line.cells) for line in body) and row.numbers:
        raise FileError(
            f"{name}: line {top.number}: the header has {len(header)} words for {width} columns; "
            "quote names that have spaces, or give --skip-rows and --columns"
        )
    return header


def _with_units(name: str, header: list[str], line: Line, row: Line, delimiter: str) -> list[str]:
    columns: Sequence[int] = range(len(line.cells))
    if delimiter == " " and len(line.cells) != len(header):
        columns = sorted(row.numbers)
    if len(columns) != len(line.cells) or columns[-1] >= len(header):
        raise FileError(f"{name}: line {line.number}: the units do not line up with the header")
    units = {column: cell.strip("[]() -") for column, cell in zip(columns, line.cells, strict=True)}
    return [f"{title} [{units[k]}]" if units.get(k) and k in row.numbers else title for k, title in enumerate(header)]


def _width_with_notes(body: list[Line], width: int) -> int:
    """Notes may stand in further columns. Further numbers are an error, since they mean that cells have shifted."""
    for line in body:
        if len(line.cells) > width > max(line.numbers, default=width):
            width = len(line.cells)
    return width


def _count_of_rows(name: str, above: list[Line], header: Line | None) -> Line | None:
    """A lone number above a header is a title, except in a PTS file."""
    start = header.number if header and not name.lower().endswith(".pts") else 0
    return next((line for line in reversed(above) if line.is_count and line.number > start), None)
