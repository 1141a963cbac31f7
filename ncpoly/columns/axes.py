"""Which columns are the coordinates, judged by their names alone. docs/tables.md states the rules."""

import re
from collections.abc import Callable, Sequence
from string import ascii_lowercase

from ncpoly.columns.names import bare_key, folded, known_unit, name_and_unit, words
from ncpoly.errors import InputError

_PLACE = "p|t|pos|position|point|pt|coord|coordinate|location|translation"
_GRID = "grid|local|utm|map|gps|pos|position|point|pt|coord|coordinate"
_COMPASS = {
    "x": "eastings?|east|rechtswert|rechts|ostwert|ost|est|este|eas|oost",
    "y": "northings?|north|hochwert|hoch|nordwert|nord|norte|nor|nth|nrth|noord",
}
_ELEVATION = "elevations?|elev|elv|rl|reducedlevel"
_HEIGHT = "heights?|h|ht|hgt|el|alt|altitude|höhe|hoehe|hohe|cota|hoogte"
_UPWARD = re.compile(rf"\b({_ELEVATION}|{_HEIGHT}|up)\b", re.IGNORECASE)
_DIRECTION = re.compile(r"normal|orient|quat|rot|vel|\b[nqv]\b")
_NOT_GROUND = re.compile(r"\b(ant|instr|target|rod|pole|prism|geoid|sd|std|sigma|rms|err|dev|delta|acc|prec|vel)")
_BOOKKEEPING = re.compile(
    r"(point|pt|pnt|p|punkt|pkt|pose|station|stn|sta|node|vertex|row|frame|sample|step|seq|shot|lfd)?"
    r"(id|no|nr|num|number|nummer|index|idx|name)?"
    r"|[nit]|label|code|count(er)?|unnamed\d+|[fo]id|objectid"
    r"|(gps|unix|utc|elapsed|epoch)?(t|ts|time|timestamp|stamp|clock|date|datetime|zeit|epoch|elapsed|utc)"
    r"([mnuμ]?s|[mnu]?secs?|seconds)?|secs?|seconds|millis"
)


class Undecided(InputError):
    """Private. The rules do not say which columns are meant. The caller adds how to choose them."""


class MixedUnits(InputError):
    """Private. Coordinates are never converted, so their units must agree."""


def coordinate_columns(titles: Sequence[str], dimension: int | None, is_numeric: Callable[[int], bool]) -> list[int]:
    """In the order x, y, z. Without a dimension there are three, or two if nothing could be z."""
    x, y = _plan_columns(titles)
    w = _axis_columns(titles, "w")
    if (x or y) and (dimension or 3) <= 3 + bool(w):
        z = _height_columns(titles)
        if not dimension and not z:
            _refuse_possible_height(titles, [*x, *y], is_numeric)
        count = dimension or (3 if z else 2)
        return [only(titles, found, axis) for axis, found in zip("xyzw"[:count], (x, y, z, w), strict=False)]
    if backward := mentioning(titles, "westings?|southings?|west|south"):
        raise Undecided(f"{titles[backward[0]]!r} runs against x east and y north")
    keys = [bare_key(title) for title in titles]
    numbered = sorted((int(key[1:]), k) for k, key in enumerate(keys) if re.fullmatch(r"x[0-9]{1,4}", key))
    if len(numbered) == (dimension or 3):
        return [column for _, column in numbered]
    values = [column for column in without_bookkeeping(titles) if is_numeric(column)]
    count = dimension or (2 if len(values) == 2 else 3)
    if len(values) != count:
        raise Undecided(f"{'cannot tell which' if len(values) > count else 'too few'} columns hold {count} coordinates")
    if count == 3 and (z := _height_columns(titles)) and values[2] not in z:
        raise Undecided(f"{titles[z[0]]!r} could be z, but no column is named x or y")
    return values


def names_axes(titles: Sequence[str]) -> bool:
    x, y = _plan_columns(titles)
    return bool(x and y and x != y)


def without_bookkeeping(titles: Sequence[str]) -> list[int]:
    """The columns that are not named as a point's number, label or time."""
    keys = [bare_key(title) for title in titles]
    if len(keys) > 1 and all(len(key) == 1 for key in keys) and "".join(keys) in ascii_lowercase:
        return list(range(len(keys)))  # In a run of letters such as r, s, t, the t is not a time.
    return [column for column, key in enumerate(keys) if not _BOOKKEEPING.fullmatch(key)]


def only(titles: Sequence[str], found: list[int], name: str) -> int:
    """The one column among those found for a name."""
    if not found:
        raise Undecided(f"no column is named {name!r}")
    if len(found) > 1:
        candidates = " and ".join(f"{column + 1} ({titles[column]})" for column in found)
        raise Undecided(f"columns {candidates} could each be {name!r}")
    return found[0]


def check_same_unit(titles: Sequence[str]) -> None:
    if len(set(map(_unit, titles)) - {None}) > 1:
        raise MixedUnits(f"the coordinates have different units: {', '.join(titles)}")


def _unit(title: str) -> str | None:
    """In a survey, brackets may hold a datum or an axis. After a plain x they hold a unit, known or not."""
    is_plain = bare_key(_by_compass(title)) in ("x", "y", "z")
    return known_unit(title) or (name_and_unit(title)[1] if is_plain and not _UPWARD.search(title) else None)


def named(titles: Sequence[str], pattern: str) -> list[int]:
    """The columns whose whole name fits, apart from its unit, case and punctuation."""
    return [column for column, title in enumerate(titles) if re.fullmatch(pattern, bare_key(title))]


def mentioning(titles: Sequence[str], pattern: str) -> list[int]:
    """The columns with a word that fits."""
    return [column for column, title in enumerate(titles) if any(re.fullmatch(pattern, word) for word in words(title))]


def _placed(titles: Sequence[str], axis: str) -> list[int]:
    """'pos_x', 'tx', 'end point x', and ParaView's 'Points:0'."""
    joined = named(titles, f"({_PLACE}){axis}|{axis}({_PLACE})|points{'xyzw'.index(axis)}")
    return sorted({*joined, *set(_qualified(titles, axis)) & set(mentioning(titles, _PLACE))})


def _qualified(titles: Sequence[str], axis: str) -> list[int]:
    """Any 'something x' but a direction."""
    return [column for column in mentioning(titles, axis) if not _DIRECTION.search(" ".join(words(titles[column])))]


def _axis_columns(titles: Sequence[str], axis: str) -> list[int]:
    return named(titles, axis) or _placed(titles, axis) or _qualified(titles, axis)


def _plan_columns(titles: Sequence[str]) -> tuple[list[int], list[int]]:
    """The candidates for x and for y, under the plainest names that the table has for both."""
    titles = [_by_compass(re.sub("(?i)n[°º]", "no", title)) for title in titles]  # N° is a number.
    x = _axis_columns(titles, "x")
    y = _axis_columns(titles, "y")
    east, north = (named(titles, f"({_GRID})?({_COMPASS[axis]})({_GRID})?") for axis in "xy")
    e, n = (named(titles, f"({_GRID})?{letter}({_GRID})?") for letter in "en")
    pairs = [
        (named(titles, "x"), named(titles, "y")),
        (east, north),
        (_placed(titles, "x"), _placed(titles, "y")),
        (east or e, north or n),
        (x or east, y or north),
        (mentioning(titles, _COMPASS["x"]), mentioning(titles, _COMPASS["y"])),
        (_twins(titles, "e", "n"), _twins(titles, "n", "e")),
        (named(titles, "lon|long|lng|longitude"), named(titles, "lat|latitude")),
    ]
    return next((pair for pair in pairs if all(pair)), (x or east, y or north))


def _twins(titles: Sequence[str], letter: str, other: str) -> list[int]:
    """'Design E', where there is a 'Design N'."""
    names = [words(title) for title in titles]
    return [k for k in mentioning(titles, letter) if [other if word == letter else word for word in names[k]] in names]


def _by_compass(title: str) -> str:
    """Many surveys call north X, so in 'X (Northing)' and 'X/N' the bearing counts and the letter does not."""
    parts = re.findall(r"[^\W_]+", folded(title))
    if {"x", "y"} & set(parts):
        for axis, letter in ("x", "e"), ("y", "n"):
            if any(re.fullmatch(_COMPASS[axis], part) for part in parts):
                return "easting" if axis == "x" else "northing"
            if re.match(rf"[xy]\s*[(\[/]{letter}\b|{letter}\s*[(\[/][xy]\b", folded(title)):
                return letter
    return title


def _height_columns(titles: Sequence[str]) -> list[int]:
    """z, then an elevation, then a height that is not a box's or an instrument's."""
    if found := named(titles, "z") or _placed(titles, "z") or named(titles, _ELEVATION):
        return found
    has_width = named(titles, "w|width")
    heights = [] if has_width else named(titles, _HEIGHT)
    if _is_survey(titles):
        heights = heights or named(titles, "up|u|levels?|lvl|(ortho|ellips|ell)[a-z]*(height|ht|hgt|h)")
        mentions = mentioning(titles, f"{_ELEVATION}|{_HEIGHT}|level|up|u")
        heights = heights or [k for k in mentions if not _NOT_GROUND.search(" ".join(words(titles[k])))]
        return heights or _qualified(titles, "z")
    return _qualified(titles, "z") or heights


def _is_survey(titles: Sequence[str]) -> bool:
    """Whether x is named by its bearing."""
    x, _ = _plan_columns(titles)
    return any("x" not in bare_key(_by_compass(titles[column])) for column in x)


def _refuse_possible_height(titles: Sequence[str], plan: list[int], is_numeric: Callable[[int], bool]) -> None:
    """Points are 2-D only if no other column could be z. In a survey, any numeric column could."""
    is_survey = _is_survey(titles)
    for column in without_bookkeeping(titles):
        could_be_z = is_survey or re.search(r"height|^alt|elev|^level|depth", bare_key(titles[column]))
        if could_be_z and column not in plan and is_numeric(column):
            raise Undecided(f"{titles[column]!r} may or may not be z")
