"""Column names: matching them as people mean them, and knowing the usual names of coordinates."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from geocondsim.io.dates import falls_in, readings

MINUTES = 1
SECONDS = 2

_AXES = {
    "longitude": "longitude lon long lng londd lontitude stlo 経度 東経 西経",
    "latitude": "latitude lat latdd stla 緯度 北緯 南緯",
    "easting": "easting eastings east 東距 東西 東 rechtswert",
    "northing": "northing northings north 北距 南北 北 hochwert",
    "x": "x",
    "y": "y",
    "e": "e",
    "n": "n",
}
_AXIS_OF = {word: axis for axis, words in _AXES.items() for word in words.split()}
_TELLING = {"longitude", "lon", "lng", "経度", "latitude", "lat", "緯度", "easting", "northing"}
_LONGITUDES_AND_LATITUDES = ("longitude", "latitude")
_FILLER = re.compile(
    r"coords?|coordinates?|point|pos|position|loc|location|utm|nztm|gps|wgs|jgd|nad|epsg|deg|degrees?|decimal|dd|"
    r"m|km|cm|mm|ft|feet|met(?:er|re)s?|[0-9]{2,}|座標値?|方向|平面直角|世界測地系|度|進数?"
)
_MOVEMENT = re.compile(
    r"diff|difference|delta|d|disp\w*|offsets?|move\w*|shifts?|changes?|deform\w*|resid\w*|vel|velocity|rate"
    r"|.*(?:[δ∆⊿△差]|変位|変動|移動|変化|速度).*"
)
_NOT_POSITION = re.compile(r"err(?:or)?|sd|std|sig(?:ma)?|σ|acc(?:uracy)?|hem\w*|ns|ew")
_PARTS = {
    **dict.fromkeys(["min", "mins", "minute", "minutes", "分", "'", "′"], MINUTES),
    **dict.fromkeys(["sec", "secs", "second", "seconds", "秒", '"', "''", "′′"], SECONDS),
}
_SHORT_PARTS = {"m": MINUTES, "mm": MINUTES, "s": SECONDS, "ss": SECONDS}
_WORD = re.compile(r"[a-z]+|[0-9]+|[^\W\d_a-z]+|[∆⊿△]")
_METRES = {"m": 1.0, "metres": 1.0, "meters": 1.0, "km": 1e3, "cm": 1e-2, "mm": 1e-3, "ft": 0.3048, "feet": 0.3048}


@dataclass(frozen=True)
class Axis:
    """What a column's name says: its ``role``, whether it says nothing else, and its unit in metres, if any."""

    role: str
    exact: bool
    metres: float | None = None
    negated: bool = False


def key(name: object) -> str:
    """The name without regard to letter case, character width or spaces."""
    return re.sub(r"[\s\u200b\ufeff]", "", unicodedata.normalize("NFKC", str(name)).casefold())


def matching_columns(name: object, columns: Iterable[Any], headings: Mapping[str, tuple[str, ...]]) -> list[Any]:
    """The columns that a name may mean, by the first of these rules that finds any.

    1. The name itself.
    2. The name in another letter case or character width, or with other spaces.
    3. One of a column's other ``headings``.
    4. The same date in another spelling.
    """
    spellings = {column: (column, *headings.get(column, ())) for column in columns}
    days = [day for day in readings(str(name)) if len(day) > 2]
    rules = [
        lambda column: column == name,
        lambda column: key(column) == key(name),
        lambda column: key(name) in map(key, spellings[column]),
        lambda column: any(
            falls_in(moment, day) for day in days for heading in spellings[column] for moment in readings(str(heading))
        ),
    ]
    for rule in rules:
        if found := list(filter(rule, spellings)):
            return found
    return []


def _spaced(name: str) -> str:
    """The name in lower case, with spaces between the words that are often run together."""
    text = unicodedata.normalize("NFKC", name)
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).casefold()
    text = re.sub(r"^(lat|lon|long)(?=(?:deg|min|sec|[dms])$)", r"\1 ", text)
    words = "coord(?:inate)?s?|location|^utm|^gps|座標値?|方向|平面直角|世界測地系|経度|緯度|[北南]緯|[東西]経"
    return re.sub(f"({words})", r" \1 ", text)


def is_movement(name: str) -> bool:
    """Whether the name is that of a change of position, such as ``Δ Easting`` or ``変位量``."""
    words = _WORD.findall(_spaced(name))
    # After "Lat", a "d" is the degrees.
    if words and _AXIS_OF.get(words[0]) in _LONGITUDES_AND_LATITUDES:
        words = [word for word in words if word != "d"]
    return any(_MOVEMENT.fullmatch(word) for word in words)


def degrees_named(name: str) -> str | None:
    """``longitude`` or ``latitude``, if a word of the name is that."""
    roles = (_AXIS_OF.get(word) for word in _WORD.findall(_spaced(name)))
    return next((role for role in roles if role in _LONGITUDES_AND_LATITUDES), None)


def angle_part(name: str, after_another: bool = False) -> int | None:
    """`MINUTES` or `SECONDS`, if the name says that alone. An "m" or "s" counts only just after another part."""
    text = _spaced(name)
    words = [*_WORD.findall(text), *re.findall("['′]+|\"", text)]
    spellings = _PARTS | _SHORT_PARTS if after_another else _PARTS
    parts = {spellings[word] for word in words if word in spellings}
    has_degrees = "°" in text or not {"deg", "degrees", "度"}.isdisjoint(words)
    return parts.pop() if len(parts) == 1 and not has_degrees else None


@lru_cache(maxsize=4096)
def axis_of(name: str) -> Axis | None:
    """The coordinate that a column of this name holds, such as ``Lon (deg)``, ``POINT_X`` or ``Ｘ座標``."""
    text = _spaced(name)
    every = _WORD.findall(text)
    if _AXIS_OF.keys().isdisjoint(every):
        return None
    words = [word for word in _WORD.findall(re.split(r"[(\[]", text)[0]) if not _FILLER.fullmatch(word)]
    if is_movement(name) or any(_NOT_POSITION.fullmatch(word) for word in every):
        return None
    if degrees_named(name) and angle_part(name):
        return None
    if len(words) > 1 and words[0] in _TELLING and words[1:] in (["e"], ["n"], ["w"], ["s"], ["x"], ["y"], ["d"]):
        words = words[:1]
    named = words if len(words) == 1 else [word for word in words if word in _TELLING]
    if len(named) != 1 or named[0] not in _AXIS_OF:
        return None
    role = _AXIS_OF[named[0]]
    if role in ("x", "y"):  # "X (northing)" says which it is.
        role = next((_AXIS_OF[word] for word in every if len(word) > 1 and word in _AXIS_OF), role)
    opposite = {"longitude": {"w", "west", "西経"}, "latitude": {"s", "south", "南緯"}}.get(role, set())
    if {"d", "m", "s"} <= set(every):
        opposite -= {"s"}
    metres = next((_METRES[word] for word in every if word in _METRES), None)
    return Axis(role, len(words) == 1, metres, bool(opposite.intersection(every)))


def unused(name: str, taken: Iterable[object]) -> str:
    """The name, or the first of ``name_2``, ``name_3``... that differs from those taken by more than letter case."""
    keys = {str(other).casefold() for other in taken}
    candidate, count = name, 1
    while candidate.casefold() in keys:
        count += 1
        candidate = f"{name}_{count}"
    return candidate


def listed(names: Iterable[object], most: int = 20) -> str:
    """Names in quotes, for a message."""
    shown = [quoted(name) for name in names]
    return ", ".join(shown[:most]) + (f" and {len(shown) - most} more" if len(shown) > most else "")


def quoted(text: object) -> str:
    """The user's text for a message: in quotes, on one line, short, and without terminal controls."""
    shown = "".join(c if c.isprintable() else " " for c in str(text)[:200])
    return f'"{shown}"' if len(shown) <= 60 else f'"{shown[:57]}..."'


def rows_text(rows: Iterable[object]) -> str:
    """``row 4``, or ``rows 4, 9, 12 and 3 more``."""
    rows = list(rows)
    more = f" and {len(rows) - 5:,} more" if len(rows) > 5 else ""
    return f"row{'s' * (len(rows) > 1)} {', '.join(map(str, rows[:5]))}{more}"
