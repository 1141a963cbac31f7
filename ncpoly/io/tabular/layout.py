"""From the first lines of a text table: its separator, its header, and where its rows start."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ncpoly.errors import FileError
from ncpoly.io.tabular.cells import is_number
from ncpoly.io.tabular.names import is_unit_row
from ncpoly.io.tabular.table import Dialect, Recognizer

SAMPLE_LINES = 300
# A spreadsheet's #N/A and ##### are bad cells, not comments.
COMMENT = r"[ \t]*(?!#(?:N/A|NV|[A-Z/0]+[!?])|###+[,;\t])(?:#|//|%)"
_WORD = re.compile(r'"((?:[^"]|"")*)"(?![^ \t])|([^ \t]+)')
_NOTE = re.compile(r"(?<=[\d.])[ \t]+(?:#|//)[ \t].*")


class Line(NamedTuple):
    number: int
    text: str
    cells: list[str]  # Trimmed, and without the empty ones at the end.
    numbers: frozenset[int]  # The columns that hold one.
    comment: bool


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


def split(text: str, delimiter: str) -> list[str]:
    """The cells of one line."""
    if '"' not in text:
        cells = text.split(delimiter) if delimiter != " " else re.findall(r"[^ \t]+", text)
    elif delimiter == " ":
        cells = [bare or quoted.replace('""', '"') for quoted, bare in _WORD.findall(text)]
    else:
        cells = next(csv.reader([text[: csv.field_size_limit()]], delimiter=delimiter, skipinitialspace=True))
    return cells


def without_note(text: str, delimiter: str) -> str:
    """A row without the comment after its last number."""
    note = _NOTE.search(text) if "#" in text or "//" in text else None
    if note and '"' not in text and is_number(split(text[: note.start()], delimiter)[-1]):
        return text if delimiter == "\t" and "\t" in note[0] else text[: note.start()]
    return text


def trimmed(cells: Sequence[str]) -> list[str]:
    kept = [cell.strip() for cell in cells]
    while kept and not kept[-1]:
        kept.pop()
    return kept


def find_layout(name: str, texts: list[tuple[int, str]], dialect: Dialect, known: Recognizer) -> Layout:
    """`texts` are the first lines that are not blank, with their numbers."""
    delimiter = dialect.delimiter
    if texts and (declared := re.fullmatch(r'"?sep=(.)"?[,;\t ]*', texts[0][1], re.IGNORECASE)):
        delimiter, texts = delimiter or Dialect(delimiter=declared[1]).delimiter, texts[1:]
    plain = [text for _, text in texts if not re.match(COMMENT, text)]
    delimiter = delimiter or _delimiter((plain or [text for _, text in texts])[-60:], dialect.decimal)
    lines = [line for number, text in texts if (line := _line(number, text, delimiter)).cells]
    top, first = _header_and_first_row(name, lines, dialect.header, known, delimiter)
    body = [line for line in lines[first:] if not line.comment]
    if not body:
        raise FileError(f"{name}: the table has no rows" + " of numbers" * (len(plain) > 1))
    header, headings = None, []
    width = _usual_width(body)
    if top is not None:
        header = _titles(lines[top], delimiter, width)
        if len(header) == width - 1 and (body[0].text.startswith('"') or 0 not in body[0].numbers):
            header = header if width - 1 not in body[0].numbers else ["", *header]  # R leaves row names unnamed.
        units = [line for line in lines[top + 1 : first] if is_unit_row(line.cells)]
        headings = [line.cells for line in (lines[top], *units)]
        if units:
            header = _with_units(name, header, units[0], body[0], delimiter)
        if delimiter == " " and len(header) > max(len(line.cells) for line in body) and body[0].numbers:
            raise FileError(
                f"{name}: line {lines[top].number}: the header has {len(header)} words for {width} columns; "
                "quote names that have spaces, or give --skip-rows and --columns"
            )
        width = len(header)
    # Notes may stand in further columns. Further numbers are an error, since they mean that cells have shifted.
    for line in body:
        if len(line.cells) > width > max(line.numbers, default=width):
            width = len(line.cells)
    if header:
        header += [""] * (width - len(header))
    counts = [line for line in lines[:first] if _is_count(line) and width > 1]
    if counts and top is not None and counts[-1].number < lines[top].number and not name.lower().endswith(".pts"):
        counts = []
    rows = [line for line in body if line.numbers and not (counts and _is_count(line))] or body
    tally = Counter(column for line in rows for column in line.numbers)
    return Layout(
        delimiter, header, headings, [2 * tally[column] >= len(rows) for column in range(width)],
        [line.cells for line in rows], body[0].number, counts[-1] if counts else None,
        delimiter != " " and any(f'{delimiter} "' in line.text for line in body),
    )  # fmt: skip


def _line(number: int, text: str, delimiter: str) -> Line:
    comment = bool(re.match(COMMENT, text))
    if comment and is_tagged(text, delimiter):
        comment = False
    bare = re.sub(r"^[#/%\s]+(?:\w+ ?[:=] *)?", "", text) if comment else without_note(text, delimiter)
    if comment and text.startswith("#" + delimiter) and delimiter != " ":
        bare = text  # A column of row numbers, headed "#".
    cells = trimmed(split(bare, delimiter)) or ["#"] * comment
    return Line(number, text, cells, frozenset(k for k, cell in enumerate(cells) if is_number(cell)), comment)


def is_tagged(text: str, delimiter: str) -> bool:
    """A row with a label such as #12 before its coordinates, which only looks like a comment."""
    label, *rest = split(text, delimiter)
    enough = sum(map(is_number, rest[:3])) == 3 if delimiter == " " else sum(map(is_number, rest)) > 1
    return enough and bool(re.fullmatch(r"#\w[\w -]*", label))


def _is_count(line: Line) -> bool:
    return not line.comment and len(line.cells) == 1 and bool(re.fullmatch(r"[0-9]{1,18}", line.cells[0]))


def _usual_width(lines: Sequence[Line]) -> int:
    widths = Counter(len(line.cells) for line in lines if line.numbers and not _is_count(line))
    return widths.most_common(1)[0][0] if widths else len(lines[0].cells)


def _delimiter(texts: list[str], decimal: str | None) -> str:
    """The first of the usual separators that leaves numbers in a fair share of the lines."""

    def digits(cells: list[str]) -> int:
        numbers = [cell for cell in cells if is_number(cell)]
        return sum(map(str.isdigit, "".join(numbers))) + 1 if len(numbers) > 1 else 0

    def has_run(cells: list[str]) -> bool:
        return any(len(run := cell.split()) > 1 and all(map(is_number, run)) for cell in cells)

    rows = {mark: [split(without_note(text, mark), mark) for text in texts] for mark in ";\t|, "}
    scores = {mark: list(map(digits, rows[mark])) for mark in rows}
    for k, cells in enumerate(rows[","]):
        if scores[" "][k] > scores[","][k] and (has_run(cells) or decimal == ","):
            scores[","][k] = 0
    votes = {mark: sum(map(bool, scores[mark])) for mark in scores}
    tabbed = [trimmed(cells) for cells in rows["\t"] if len(cells) > 1]
    lined_up = len({sum(map(bool, cells)) for cells in tabbed}) == 1 and len(set(map(len, tabbed))) > 1
    first = next((k for k, score in enumerate(scores["\t"]) if score), 0)
    mixed = any(has_run(cells) and not all(map(is_number, cells)) for cells in rows["\t"][first:])
    if votes[" "] and (lined_up or mixed):
        votes["\t"] = 0
    if most := max(votes.values()):
        return next(mark for mark in votes if votes[mark] and 3 * votes[mark] >= most)
    return next((mark for mark in ";\t|," if texts and mark in texts[-1]), " ")


def _titles(line: Line, delimiter: str, width: int) -> list[str]:
    """Where spaces separate, they may also stand inside a name."""
    if delimiter == "\t" and len(line.cells) == 1 and width > 1:
        return _titles(line._replace(cells=line.cells[0].split()), " ", width)
    if delimiter != " ":
        return line.cells
    titles: list[str] = []
    for cell in line.cells:
        if titles and cell.startswith(("[", "(")):
            titles[-1] += " " + cell
        else:
            titles.append(cell)
    if len(titles) != width:
        for gap in (r"\t+", r"\s{2,}|\t", r"[,;]"):
            if len(cells := trimmed(re.split(gap, line.text.lstrip("#/% \t")))) == width:
                return cells
    return [title.rstrip(",") for title in titles]


def _with_units(name: str, header: list[str], line: Line, row: Line, delimiter: str) -> list[str]:
    columns: Sequence[int] = range(len(line.cells))
    if delimiter == " " and len(line.cells) != len(header):
        columns = sorted(row.numbers)
    if len(columns) != len(line.cells) or columns[-1] >= len(header):
        raise FileError(f"{name}: line {line.number}: the units do not line up with the header")
    units = {column: cell.strip("[]() -") for column, cell in zip(columns, line.cells, strict=True)}
    return [f"{title} [{units[k]}]" if units.get(k) and k in row.numbers else title for k, title in enumerate(header)]


def _header_and_first_row(
    name: str, lines: list[Line], header: bool | None, known: Recognizer, delimiter: str
) -> tuple[int | None, int]:
    """Indices into `lines`. A line that could be a damaged row counts as a row, so that it is reported."""
    plain = [k for k, line in enumerate(lines) if not line.comment]
    rows = [k for k in plain if lines[k].numbers]
    if not rows:
        return None, len(lines)
    # Weighted by how many numbers a line has, lest a long preamble outvote a few rows.
    shapes = Counter(lines[k].numbers for k in reversed(rows))
    usual = max(shapes, key=lambda shape: shapes[shape] * len(shape) ** 2)
    width = _usual_width([lines[k] for k in rows if lines[k].numbers == usual])
    full = next(k for k in rows if lines[k].numbers >= usual)

    def after(top: int) -> tuple[int, int]:
        below = (k for k in plain if k > top and not is_unit_row(lines[k].cells))
        ruled = (k for k in below if lines[k].text.strip("-=_+|:,; \t") and not (width > 1 and _is_count(lines[k])))
        return top, next(ruled, len(lines))

    if header is not False:
        # Settings such as "Origin,0,0,0" may look like rows, but a gap and a header follow them.
        bare = next((k for k in rows if 0 in lines[k].numbers and k >= full), len(lines))
        later = [k for k in plain if full < k < min(bare, full + 10) and lines[k].number > lines[k - 1].number + 1]
        for k in (*reversed(range(full)), *later):
            titles = _titles(lines[k], delimiter, width)
            fits = len(titles) == width or not lines[k].comment
            if fits and not lines[k].numbers >= usual and known(titles):
                return after(k)
        if len(lines[full].numbers) == width and known(lines[full].cells):
            return after(full)  # Some robots' joints are named 1, 2, 3.
    above = [k for k in plain if k < full and not is_unit_row(lines[k].cells) and lines[k].text.strip("-=_+|:,; \t")]
    first = full
    while above and (_is_count(line := lines[above[-1]]) or _could_be_row(line, usual, width, delimiter)):
        first = first if _is_count(line) else above[-1]
        above.pop()
    if header is False:
        return None, min((k for k in plain if k < first and len(lines[k].cells) == width), default=first)
    if above and not lines[above[-1]].numbers & usual and len(_titles(lines[above[-1]], delimiter, width)) >= width:
        cells = lines[above[-1]].cells
        if len(_titles(lines[above[-1]], delimiter, width)) == width or delimiter != " ":
            # Cells such as N/A or 1.5mm are damaged values, not names.
            damaged = all(re.match(r"(?i)[+-]?\.?\d|#|(n/?a|null|none|\W*)$", cell) for cell in cells[min(usual) :])
            return (None, above[-1]) if damaged and not header else after(above[-1])
    if header or _is_pandas_header(name, lines[first], [lines[k] for k in rows if k > first]):
        return after(first)
    for k in above:
        if len(lines[k].numbers & usual) > 1 and len(lines[k].cells) == width and min(usual) in lines[k].numbers:
            return None, k
    return None, first


def _could_be_row(line: Line, usual: frozenset[int], width: int, delimiter: str) -> bool:
    shared = line.numbers & usual
    if shared and len(line.numbers) == sum(map(bool, line.cells)):
        return True
    if len(line.cells) == width:
        return min(usual) in shared or 2 * len(shared) >= len(usual) or (bool(shared) and delimiter != " ")
    return min(usual) in shared and (len(shared) > 1 or len(line.numbers) == len(line.cells) - min(usual))


def _is_pandas_header(name: str, line: Line, below: list[Line]) -> bool:
    """pandas names the columns of a bare array 0, 1, 2, after an empty name for its index."""
    counting = [str(k) for k in range(len(line.cells))]
    if len(counting) > 2 and line.cells == ["", *counting[:-1]]:
        return True
    whole = any(cell.lstrip("-").isdigit() for row in below for cell in row.cells)
    if len(counting) > 1 and line.cells == counting and below and not whole:
        raise FileError(
            f"{name}: line {line.number}: {line.text[:40]!r} could number the columns or be the first row; "
            "give --header or --no-header"
        )
    return False
