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
MOST_RADIANS = 6.3  # A turn, as people round it. A larger angle in a pose is likely in degrees.
FACTORS = dict(_UNITS.values())
_MOST_LISTED = 40
_BRACKETED = re.compile(r"(.*?)[\s_]?[\[({]\s*(?:in )?([^\[\](){}\d][^\[\](){}]*)[\])}]")
_SUFFIXED = re.compile(r"(.+?)(?: in |[\s_/,.-]|(?=°))([^\s_/,.-]+)")


def folded(text: str) -> str:
    return unicodedata.normalize("NFKC", text).casefold().strip()


def key(text: str) -> str:
    """A name without its case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", folded(text))


def name_and_unit(title: str) -> tuple[str, str | None]:
    """'X [mm]', 'X_mm' and 'X / mm' all give ('X', 'mm'). Brackets may hold a unit that is not known."""
    title = title.strip()
    if len(title) < 200:
        if match := _BRACKETED.fullmatch(title):
            unit = folded(match[2])
            if unit in _UNITS:
                unit = _UNITS[unit][0]
            return match[1].strip(), None if unit == "-" else unit
        if (match := _SUFFIXED.fullmatch(title)) and folded(match[2]) in _UNITS.keys() - {"o"}:
            return match[1].rstrip(" /,"), _UNITS[folded(match[2])][0]
    return title, None


def is_unit_row(cells: Sequence[str]) -> bool:
    """Mostly units, and nothing that could be a value."""
    filled = [folded(cell) for cell in cells if cell.strip(" -")]
    units = sum(cell.strip("[]()") in _UNITS or cell[0] + cell[-1] in ("[]", "()") for cell in filled)
    return 2 * units > len(filled) and not any(re.match(r"[\[(]?[+-]?\d", cell) for cell in filled)


def bare_key(title: str) -> str:
    """The key of a title without its unit."""
    return key(name_and_unit(title)[0])


def matches(header: Sequence[str], name: str) -> list[int]:
    """The columns that match best: to the letter, then in any case, then without a unit, then without punctuation."""
    for same in (
        lambda title: title == name,
        lambda title: folded(title) == folded(name),
        lambda title: folded(name_and_unit(title)[0]) == folded(name),
        lambda title: key(name) and key(name) in (key(title), bare_key(title)),
    ):
        if found := [column for column, title in enumerate(header) if title and same(title)]:
            return found
    return []


def words(title: str) -> list[str]:
    return re.findall(r"[^\W_]+", folded(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name_and_unit(title)[0])))


def abridged(titles: Sequence[str]) -> str:
    """For a message."""
    return ", ".join(titles[:_MOST_LISTED]) + (", ..." if len(titles) > _MOST_LISTED else "")


def known_unit(title: str) -> str | None:
    """The unit among what brackets hold, which may be a datum too, as in 'Height (m AOD)'."""
    stated = (name_and_unit(title)[1] or "").replace(",", " ").split()
    return next((_UNITS[word][0] for word in stated if word in _UNITS), None)
