"""Split a line of a text table into cells, recognise comments, and detect the delimiter."""

import csv
import re
from collections.abc import Sequence
from typing import NamedTuple

from ncpoly.io.tables.cells import is_number

# A spreadsheet's #N/A and ##### are bad cells, not comments. Backticks fence a table that was copied from Markdown.
COMMENT = r"[ \t]*(?!#(?:N/A|NV|[A-Z/0]+[!?])|###+[,;\t])(?:#|//|%|```)"
_WORD = re.compile(r'"((?:[^"]|"")*)"(?![^ \t])|([^ \t]+)')
_NOTE = re.compile(r"(?<=[\d.])[ \t]+(?:#|//)[ \t].*")


class Line(NamedTuple):
    number: int
    text: str
    cells: list[str]  # Trimmed, and without the empty ones at the end.
    numbers: frozenset[int]  # The columns that hold one.
    comment: bool

    @property
    def is_count(self) -> bool:
        return not self.comment and is_count(self.cells)


def parse_line(number: int, text: str, delimiter: str) -> Line:
    """A comment's cells are those after its mark, since it may be the header."""
    comment = bool(re.match(COMMENT, text)) and not is_tagged(text, delimiter)
    if re.fullmatch(r"#([,;][^\W\d][^,;]*){2,}", text) and text[1] == delimiter:
        comment = False  # Only a header has "#" and then a name in each cell.
    if not comment:
        bare = without_note(text, delimiter)
    elif text.startswith("#" + delimiter) and delimiter != " ":
        bare = text  # A column of row numbers, headed "#".
    else:
        bare = re.sub(r"^[#/%\s]+(?:\w+ ?[:=] *)?", "", text)
    cells = trimmed(split(bare, delimiter)) or ["#"] * comment
    return Line(number, text, cells, frozenset(k for k, cell in enumerate(cells) if is_number(cell)), comment)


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


def is_tagged(text: str, delimiter: str) -> bool:
    """A row with a label such as #12 before its coordinates, which only looks like a comment."""
    label, *rest = split(text, delimiter)
    enough = sum(map(is_number, rest[:3])) == 3 if delimiter == " " else sum(map(is_number, rest)) > 1
    return enough and bool(re.fullmatch(r"#\w[\w -]*", label))


def is_count(cells: Sequence[str]) -> bool:
    """A whole number alone, as stands above each scan of a PTS file."""
    return len(cells) == 1 and bool(re.fullmatch(r"[0-9]{1,18}", cells[0]))


def find_delimiter(texts: list[str], decimal: str | None) -> str:
    """Each line votes for the delimiters that give it two numbers. The first with a third of the top vote wins."""
    votes = {mark: sum(bool(_digits(text, mark)) for text in texts) for mark in ";\t|, "}
    votes[","] -= sum(_has_decimal_commas(text, decimal) for text in texts)
    if votes[" "] and _tabs_are_padding(texts):
        votes["\t"] = 0
    if most := max(votes.values()):
        return next(mark for mark in votes if 3 * votes[mark] >= most)
    return next((mark for mark in ";\t|," if texts and mark in texts[-1]), " ")


def _cells(text: str, delimiter: str) -> list[str]:
    return split(without_note(text, delimiter), delimiter)


def _digits(text: str, delimiter: str) -> int:
    """A score for the delimiter: 0 unless it gives two numbers, and otherwise one more than their count of digits."""
    numbers = [cell for cell in _cells(text, delimiter) if is_number(cell)]
    return sum(map(str.isdigit, "".join(numbers))) + 1 if len(numbers) > 1 else 0


def _has_spaced_numbers(cells: list[str]) -> bool:
    return any(len(parts := cell.split()) > 1 and all(map(is_number, parts)) for cell in cells)


def _has_decimal_commas(text: str, decimal: str | None) -> bool:
    """As in '1,5 2,5 3,5', where commas separate numbers too, but spaces score higher."""
    spaces_do_better = 0 < _digits(text, ",") < _digits(text, " ")
    return spaces_do_better and (decimal == "," or _has_spaced_numbers(_cells(text, ",")))


def _tabs_are_padding(texts: list[str]) -> bool:
    """Whether tabs only line the columns up: their number varies, or spaces separate some of the numbers."""
    rows = [_cells(text, "\t") for text in texts]
    tabbed = [trimmed(cells) for cells in rows if len(cells) > 1]
    filled_counts = {sum(map(bool, cells)) for cells in tabbed}
    cell_counts = set(map(len, tabbed))
    if len(filled_counts) == 1 and len(cell_counts) > 1:
        return True
    first = next((k for k, text in enumerate(texts) if _digits(text, "\t")), 0)
    return any(_has_spaced_numbers(cells) and not all(map(is_number, cells)) for cells in rows[first:])
