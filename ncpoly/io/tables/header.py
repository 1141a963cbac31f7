"""Which of a table's first lines is the header, and which is the first row. docs/tables.md states the rules."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

from ncpoly.columns.names import is_unit_row
from ncpoly.errors import FileError
from ncpoly.io.tables.lines import Line, trimmed
from ncpoly.io.tables.table import Recognizer

_DAMAGED_VALUE = re.compile(r"[(+-]?\.?\d|#|(n/?a|null|none|\W*)$", re.IGNORECASE)  # 1.5mm, #REF!, N/A
_MOST_SETTINGS = 10


class Opening:
    """The first lines of a table, some of which hold numbers. They are judged against its typical row."""

    def __init__(self, name: str, lines: list[Line], delimiter: str) -> None:
        self.name = name
        self.lines = lines
        self.delimiter = delimiter
        self.plain = [line for line in lines if not line.comment]
        rows = [line for line in self.plain if line.numbers]
        # Weighted by how many numbers a line has, lest a long preamble outvote a few rows.
        shapes = Counter(row.numbers for row in reversed(rows))
        self.numeric = max(shapes, key=lambda shape: shapes[shape] * len(shape) ** 2)
        self.width = usual_width([row for row in rows if row.numbers == self.numeric])
        self.first_whole = next(row for row in rows if self._is_whole(row))

    def header(self, is_promised: bool, known: Recognizer) -> Line | None:
        """The line that names the wanted columns, or else one just above the rows with a name for each column."""
        if line := self._naming_line(known):
            return line
        first, above = self._first_row_and_line_above()
        if above and self._has_a_cell_for_each_column(above) and (is_promised or not self._is_all_damaged(above)):
            return above
        return first if is_promised or self._is_pandas_header(first) else None

    def rows_below(self, header: Line) -> list[Line]:
        return self._from(next((line for line in self._content() if line.number > header.number), None))

    def rows_without_header(self) -> list[Line]:
        """A line that could be a damaged row counts as a row, so that it is reported and not passed over."""
        first, above = self._first_row_and_line_above()
        if above and self._has_a_cell_for_each_column(above):
            first = above
        earlier = (line for line in self._content() if line.number < first.number and self._is_nearly_whole(line))
        return self._from(next(earlier, first))

    def rows_of_any_kind(self) -> list[Line]:
        """Where the user says that there is no header, every line as wide as a row is one."""
        first, _ = self._first_row_and_line_above()
        earlier = (line for line in self.plain if line.number < first.number and len(line.cells) == self.width)
        return self._from(next(earlier, first))

    def _from(self, first: Line | None) -> list[Line]:
        return [line for line in self.plain if first and line.number >= first.number]

    def _content(self) -> list[Line]:
        """The lines that are not comments, units, ruled lines or counts."""
        filled = (line for line in self.plain if line.text.strip("-=_+|:,; \t"))
        return [line for line in filled if not is_unit_row(line.cells) and not (line.is_count and self.width > 1)]

    def _naming_line(self, known: Recognizer) -> Line | None:
        above = [line for line in self.lines if line.number < self.first_whole.number]
        for line in (*reversed(above), *self._lines_after_settings()):
            names = titles(line, self.delimiter, self.width)
            is_prose = line.comment and len(names) != self.width
            if not is_prose and not self._is_whole(line) and known(names):
                return line
        if len(self.first_whole.numbers) == self.width and known(self.first_whole.cells):
            return self.first_whole  # Some robots' joints are named 1, 2, 3.
        return None

    def _lines_after_settings(self) -> list[Line]:
        """Settings such as 'Origin,0,0,0' look like rows, but they begin with a word, and a gap follows them."""
        start = self.lines.index(self.first_whole)
        nearby = self.lines[start : start + _MOST_SETTINGS]
        found = []
        for previous, line in pairwise(nearby):
            if 0 in previous.numbers and not previous.comment:
                break
            if line.number > previous.number + 1 and not line.comment:
                found.append(line)
        return found

    def _first_row_and_line_above(self) -> tuple[Line, Line | None]:
        """The first whole row, or the first of the damaged ones that lead up to it."""
        first = self.first_whole
        for line in reversed([line for line in self._content() if line.number < first.number]):
            if not self._could_be_row(line):
                return first, line
            first = line
        return first, None

    def _is_whole(self, line: Line) -> bool:
        return line.numbers >= self.numeric

    def _is_nearly_whole(self, line: Line) -> bool:
        shared = line.numbers & self.numeric
        return len(line.cells) == self.width and len(shared) > 1 and min(self.numeric) in shared

    def _could_be_row(self, line: Line) -> bool:
        """Whether it has a number where rows have one. Space-separated titles often do, so there it takes more."""
        shared = line.numbers & self.numeric
        start = min(self.numeric)
        if not shared:
            return False
        if len(line.numbers) == sum(map(bool, line.cells)):
            return True
        if len(line.cells) == self.width:
            return self.delimiter != " " or start in shared or 2 * len(shared) >= len(self.numeric)
        is_cut_short = len(line.numbers) == len(line.cells) - start
        return start in shared and (len(shared) > 1 or is_cut_short)

    def _has_a_cell_for_each_column(self, line: Line) -> bool:
        """Whether it could be the header: a cell for each column, and no number where the rows have one."""
        spare = len(titles(line, self.delimiter, self.width)) - self.width
        return not line.numbers & self.numeric and (spare == 0 or (spare > 0 and self.delimiter != " "))

    def _is_all_damaged(self, line: Line) -> bool:
        return all(map(_DAMAGED_VALUE.match, line.cells[min(self.numeric) :]))

    def _is_pandas_header(self, line: Line) -> bool:
        """pandas names the columns of a bare array 0, 1, 2, after an empty name for its index."""
        counting = [str(k) for k in range(len(line.cells))]
        if len(counting) > 2 and line.cells == ["", *counting[:-1]]:
            return True
        below = [cell for row in self.plain if row.number > line.number and row.numbers for cell in row.cells]
        all_fractions = below and not any(cell.lstrip("-").isdigit() for cell in below)
        if len(counting) > 1 and line.cells == counting and all_fractions:
            raise FileError(
                f"{self.name}: line {line.number}: {line.text[:40]!r} could number the columns or be the first row; "
                "give --header or --no-header"
            )
        return False


def usual_width(lines: Sequence[Line]) -> int:
    widths = Counter(len(line.cells) for line in lines if line.numbers and not line.is_count)
    return widths.most_common(1)[0][0] if widths else len(lines[0].cells)


def titles(line: Line, delimiter: str, width: int) -> list[str]:
    """The names in a header. Where spaces separate, they may also stand inside a name."""
    if delimiter == "\t" and len(line.cells) == 1 and width > 1:
        return titles(line._replace(cells=line.cells[0].split()), " ", width)
    if delimiter != " ":
        return line.cells
    names: list[str] = []
    for cell in line.cells:
        if names and cell.startswith(("[", "(")):
            names[-1] += " " + cell
        else:
            names.append(cell)
    if len(names) != width:
        for gap in (r"\t+", r"\s{2,}|\t", r"[,;]"):
            if len(cells := trimmed(re.split(gap, line.text.lstrip("#/% \t")))) == width:
                return cells
    return [name.rstrip(",") for name in names]
