"""Column names, and the units that come with them."""

import math
import re
import unicodedata
from collections.abc import Sequence

_UNITS = {
    spelling: (spellings.split()[0], factor)
    for spellings, factor in {
        "m meter meters metre metres": 1.0,
        "cm centimeter centimeters centimetre centimetres": 1e-2,
        "mm millimeter millimeters millimetre millimetres": 1e-3,
        "um μm micron microns": 1e-6,
        "km": 1e3,
        "in inch inches": 0.0254,
        "ft foot feet": 0.3048,
        "rad rads radian radians": 1.0,
        "mrad": 1e-3,
        "deg degs degree degrees ° o": math.pi / 180,  # The ordinal º, often typed for °, folds to o.
    }.items()
    for spelling in spellings.split()
}
FACTORS = dict(_UNITS.values())
_BRACKETED = re.compile(r"(.*?)[\s_]?[\[({]\s*(?:in )?([^\[\](){}\d][^\[\](){}]*)[\])}]")
_SUFFIXED = re.compile(r"(.+?)(?: in |[\s_/,.-]|(?=°))([^\s_/,.-]+)")
_AXES = {"easting": "x", "northing": "y", "elevation": "z", "points0": "x", "points1": "y", "points2": "z"}
_PLACES = {"", "p", "t", "pos", "position", "point", "pt", "coord", "coordinate", "location", "translation"}


def folded(text: str) -> str:
    return unicodedata.normalize("NFKC", text).casefold().strip()


def key(text: str) -> str:
    """A name without its case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", folded(text))


def name_and_unit(title: str) -> tuple[str, str | None]:
    """'X [mm]', 'x_mm' and 'X / mm' are all ('X', 'mm') but for case. Brackets may hold a unit that is not known."""
    title = title.strip()
    if len(title) < 200:
        if match := _BRACKETED.fullmatch(title):
            unit = folded(match[2])
            return match[1].strip(), _UNITS[unit][0] if unit in _UNITS else None if unit == "-" else unit
        if (match := _SUFFIXED.fullmatch(title)) and folded(match[2]) in _UNITS.keys() - {"o"}:
            return match[1].rstrip(" /,"), _UNITS[folded(match[2])][0]
    return title, None


def is_unit_row(cells: Sequence[str]) -> bool:
    """Mostly units, and nothing that could be a value."""
    filled = [folded(cell) for cell in cells if cell.strip(" -")]
    units = sum(cell.strip("[]()") in _UNITS or cell[0] + cell[-1] in ("[]", "()") for cell in filled)
    return 2 * units > len(filled) and not any(re.match(r"[\[(]?[+-]?\d", cell) for cell in filled)


def matches(header: Sequence[str], name: str) -> list[int]:
    """The columns that match best: to the letter, then in any case, then without a unit, then without punctuation."""
    for same in (
        lambda title: title == name,
        lambda title: folded(title) == folded(name),
        lambda title: folded(name_and_unit(title)[0]) == folded(name),
        lambda title: key(name) and key(name) in (key(title), key(name_and_unit(title)[0])),
    ):
        if found := [column for column, title in enumerate(header) if title and same(title)]:
            return found
    return []


def words(title: str) -> list[str]:
    return re.findall(r"[^\W_]+", folded(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name_and_unit(title)[0])))


def axis_columns(header: Sequence[str], axis: str) -> list[int]:
    """The columns that best name an axis: 'x', then 'pos_x' and its like, then any 'something x' but a direction."""
    ranks = {}
    for column, title in enumerate(header):
        parts = words(title)
        whole = "".join(parts)
        if whole == axis:
            ranks[column] = 0
        elif _AXES.get(whole) == axis or any(whole in (place + axis, axis + place) for place in _PLACES):
            ranks[column] = 1
        elif axis in parts and not re.search(r"normal|orient|quat|rot|vel|\b[nqv]\b", " ".join(parts)):
            ranks[column] = 1 if _PLACES & set(parts) else 2
    return [column for column, rank in ranks.items() if rank == min(ranks.values())]


def names_axes(cells: Sequence[str]) -> bool:
    x, y = axis_columns(cells, "x"), axis_columns(cells, "y")
    return bool(x and y and x != y)
