"""Numbers as people type them and as spreadsheets save them. What could mean two things is never guessed."""

import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

# Not NFKC, which would turn 10² into 102.
_ASCII = str.maketrans(
    {chr(code): chr(code - 0xFEE0) for code in range(0xFF01, 0xFF5F)}
    | dict.fromkeys("−‐‑‒–—―﹣ーｰ▲△", "-")
    | dict.fromkeys("\u00a0\u2007\u2009\u202f\u3000", " ")
    | dict.fromkeys("\u200b\u200e\u200f\u2060", "")
    | dict.fromkeys("’′", "'")
    | dict.fromkeys("”″", '"')
)
NOT_AVAILABLE = frozenset(
    {"", "-", "--", "---", ".", "na", "n/a", "n.a.", "n.a", "#n/a", "#na", "#nv", "<na>", "nan", "-nan", "null", "none"}
    | {
        "nil",
        "nodata",
        "no data",
        "missing",
        "not available",
        "\\n",
        "欠測",
        "欠損",
        "なし",
        "不明",
        "未測定",
        "未計測",
    }
)


def _pattern(mark: str, group: str) -> str:
    grouped = "|".join(rf"[1-9][0-9]{{0,2}}(?:[{each}][0-9]{{3}})+" for each in (group, " ", "'"))
    return rf"^[+-]? ?(?:(?:[0-9]+|{grouped})(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:[eEdD][+-][0-9]+|[eE][0-9]+)?$"


PLAIN = r"^[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?$"
_POINT, _COMMA = _pattern(".", ","), _pattern(",", ".")
_EITHER = r"^[+-]? ?[1-9][0-9]{0,2}[.,][0-9]{3}$"
_PLAIN_NUMBER = re.compile(PLAIN)
_NUMBER = re.compile(f"{_POINT}|{_COMMA}")
_PART = r"([0-9]+(?:[.,][0-9]+)?)"
_HEMISPHERE = "[NSEWnsew]|[北南]緯|[東西]経"
_ANGLE = re.compile(
    rf"([-+]|{_HEMISPHERE})? ?{_PART} ?"
    rf"(?:[-°º˚゜^*度:_dD ] ?(?:{_PART} ?(?:[-'´`分:_mM ] ?(?:{_PART} ?(?:\"|''|´´|秒)?)?)?)?)? ?({_HEMISPHERE})?"
)
_OTHER_SPELLINGS = [
    (re.compile(r"(?i) ?deg(?:rees)?\.?"), "°"),
    (re.compile(r"([0-9])/([0-9]{1,2})/([0-9])"), r"\1 \2 \3"),  # 34/40/12.5
    (re.compile(r"(?<![0-9.])([0-9]{1,3})\.([0-9]{2})\.([0-9]{2})"), r"\1 \2 \3"),  # 34.40.12.5
    (re.compile(r"(?<=[0-9])(?:\"|''|秒)\.?(?=[0-9])"), "."),  # 34°40'12"5
    (re.compile(r"(?<=[0-9])([mM] ?[0-9.,]+ ?)s"), r"\1"),  # 34d40m12.5s, which is not south
]
_SIGNED_ZERO = re.compile(r"(?:±|\+/?-) ?(0+(?:[.,]0*)?)")


@dataclass(frozen=True)
class Parsed:
    """A column of numbers, NaN where there is none, and the positions of the cells that could not be read."""

    values: NDArray[np.float64]
    not_numbers: NDArray[np.bool_]
    ambiguous: NDArray[np.bool_]
    assumed_thousands: bool = False


def tidy(text: str) -> str:
    """The cell in ASCII digits and signs, without the marks by which Excel keeps a number as text."""
    text = (text if text.isascii() else text.translate(_ASCII)).strip()
    if zero := _SIGNED_ZERO.fullmatch(text):  # Levelling books write no change as ±0.
        return zero[1]
    if text.endswith("-") and text[:1].isdigit():  # Some exports put the sign last.
        return f"-{text[:-1]}"
    return text[2:-1] if text.startswith('="') and text.endswith('"') else text.removeprefix("'")


def is_number(text: str) -> bool:
    """Whether the cell is a number with either decimal mark."""
    # Most cells need no tidying, which takes longer than the match.
    return bool(_PLAIN_NUMBER.match(text) or _NUMBER.match(tidy(text)))


def parse_number(text: str) -> float | None:
    """One finite number, or None. A lone comma is a decimal comma, unless it could as well part thousands."""
    text = tidy(text)
    if not _NUMBER.match(text) or ("," in text and re.match(_EITHER, text)):
        return None
    text = text.replace(",", "") if re.match(_POINT, text) else text.replace(".", "").replace(",", ".")
    number = float(re.sub("[ ']", "", text).lower().replace("d", "e"))
    return number if np.isfinite(number) else None


def parse_angle(text: str) -> float | None:
    """Decimal degrees from a form such as ``34°40'12.5"N``, ``34-40-12.5`` or ``34度40分12秒``, or None."""
    text = tidy(text)
    for spelling, usual in _OTHER_SPELLINGS:
        text = spelling.sub(usual, text)
    match = _ANGLE.fullmatch(text)
    if not match or (match[1] and match[5]):
        return None
    parts = [float(part.replace(",", ".")) for part in match.group(2, 3, 4) if part]
    # Seconds may have been rounded up to 60.
    if any(part >= 60 for part in parts[1:2]) or any(part > 60 for part in parts[2:]):
        return None
    if any(part % 1 for part in parts[:-1]):
        return None
    sign = -1 if (match[1] or match[5] or "").upper() in ("-", "S", "W", "南緯", "西経") else 1
    return sign * sum(part / 60**place for place, part in enumerate(parts))


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark of most of the cells that can be read in one way only."""
    point = re.compile(_POINT)
    comma = re.compile(_COMMA)
    votes = 0
    for cell in map(tidy, cells):
        votes += bool(point.match(cell)) - bool(comma.match(cell))
    return "." if votes > 0 else "," if votes < 0 else None


def parse_column(cells: pa.Array, mark: str | None = None, markers: Collection[str] = ()) -> Parsed:
    """Read a column of text as numbers with one decimal mark.

    Parameters
    ----------
    cells
        Text, null where empty.
    mark
        The decimal mark elsewhere in the table. It decides only where the column itself does not.
    markers
        More spellings of a missing value, in lower case.
    """
    cells = pc.fill_null(cells, "")
    nowhere = np.zeros(len(cells), bool)
    plain = matches(cells, PLAIN)
    odd = ~plain & matches(cells, "(?s).")
    if mark != "," and not odd.any():
        return Parsed(_floats(cells, plain), nowhere, nowhere)

    if mark == "," and (matches(cells, PLAIN.replace(r"\.", ",")) == (plain | odd)).all():
        return Parsed(_floats(pc.replace_substring(cells, ",", "."), plain | odd), nowhere, nowhere)

    untidy = odd & matches(cells, r"[^-+.,0-9]|-$|^\+-")
    if untidy.any():
        tidied = [tidy(cell) for cell in cells.filter(pa.array(untidy)).to_pylist()]
        cells = pc.replace_with_mask(cells, pa.array(untidy), pa.array(tidied, cells.type))
    missing = pc.is_in(pc.utf8_lower(cells), pa.array([*NOT_AVAILABLE, *markers], cells.type))
    missing = missing.to_numpy(zero_copy_only=False)
    point, comma = matches(cells, _POINT) & ~missing, matches(cells, _COMMA) & ~missing
    either = point & comma & matches(cells, _EITHER)
    points, commas = np.sum(point & ~comma), np.sum(comma & ~point)
    chosen = "." if points > commas else "," if commas > points else mark or "."
    group, valid = (",", point) if chosen == "." else (".", comma)

    # 1,234 counts as thousands beside 1,234.5, or in a column of whole numbers in a table that has decimal points.
    grouped = matches(cells, f"[{group}]")
    doubtful = either & grouped if not (valid & grouped & ~either).any() else nowhere
    assumed = bool(doubtful.any() and mark == "." and not points and not (either & ~grouped).any())
    ambiguous = ((point | comma) & ~valid) | (nowhere if assumed else doubtful)

    cells = pc.replace_substring(pc.replace_substring_regex(cells, f"[{group} ']", ""), chosen, ".")
    values = _floats(pc.replace_substring_regex(cells, "[dD]", "e"), valid & ~ambiguous)
    return Parsed(values, ~(point | comma | missing), ambiguous, assumed)


def matches(cells: pa.Array, pattern: str) -> NDArray[np.bool_]:
    """Where the cells hold the regular expression."""
    return pc.match_substring_regex(cells, pattern).to_numpy(zero_copy_only=False)


def _floats(cells: pa.Array, valid: NDArray[np.bool_]) -> NDArray[np.float64]:
    values = np.full(len(cells), np.nan)
    values[valid] = pc.cast(cells if valid.all() else cells.filter(pa.array(valid)), pa.float64()).to_numpy()
    return values
