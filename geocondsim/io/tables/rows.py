"""A row of a sheet or text file before it is a table: is it blank, and which of its cells are data?"""

import re
from collections.abc import Iterable, Sequence
from functools import lru_cache

from geocondsim.io.tables.numbers import is_number, parse_angle, tidy

Row = tuple[int, list[str]]
"""The number that the user sees, and the cells."""

COMMENT_SIGNS = ("#", "//", "%", "!")

_RULER = re.compile(r"[-=_+|*~:#─━═＝－,;\s]*")
# Three signs in a row. A single dash in each cell marks missing values, and is no ruler.
_STROKE = re.compile(r"[^,;\s]{3}")
_MARKDOWN_FENCE = "```"
_WKT = re.compile(r"(?i)(?:SRID=\d+;)?(?:MULTI)?(?:POINT|LINESTRING|POLYGON) ?[ZM]{0,2} ?\(")
# A name such as N1, or a date such as 24-01-15, could be an angle too.
_SIGN_OF_AN_ANGLE = re.compile(r"[°º˚゜度]|[0-9][-: ][0-9]+\.[0-9]|\.[0-9]+ ?[NSEW]$")
_UNIT = re.compile(r"(?i)[(\[（].*[)\]）]|[kcm]?m|ft|deg(?:rees?)?|met(?:er|re)s?|°|度|g|gal|s|%|[cm]?m/s.?")


def is_blank(cells: Sequence[str]) -> bool:
    """Whether the row is empty or a ruler."""
    text = "".join(cells)
    if not text or text.startswith(_MARKDOWN_FENCE):
        return True
    return bool(_RULER.fullmatch(text) and _STROKE.search(" ".join(cells)))


@lru_cache(maxsize=4096)
def is_datum(cell: str) -> bool:
    """Whether the cell is a number, an angle or a geometry, and so is no name. A header's search asks it many times."""
    if is_number(cell) or _WKT.match(cell):
        return True
    return bool(_SIGN_OF_AN_ANGLE.search(cell)) and parse_angle(cell) is not None


def is_unit(cell: str) -> bool:
    """Whether the cell is a common unit, or anything in brackets."""
    return bool(_UNIT.fullmatch(cell))


def is_dash(cell: str) -> bool:
    """Whether the cell is a dash, which in a header stands for "no unit"."""
    return set(tidy(cell).strip("()[]")) == {"-"}


def count_data(cells: Iterable[str]) -> int:
    """How many of the cells are data."""
    return sum(1 for cell in cells if is_datum(cell))


def has_data(cells: Iterable[str]) -> bool:
    """Whether any of the cells is a datum."""
    return any(map(is_datum, cells))
