"""What all figures share: size, colours and the wording of labels."""

import math

import numpy as np

from geocondsim.io.units import parse_unit, unit_of_column

PAGE_WIDTH = 9.0
"""Inches; a figure this wide fills the page."""

# Okabe and Ito's colours, which colour-blind readers can tell apart.
INK, GREY, BLUE, VERMILION = "#1c2530", "#8a949e", "#0072b2", "#d55e00"
GREEN = "#009e73"

JAPANESE_FONTS = ("Yu Gothic", "Meiryo", "MS Gothic", "Hiragino Sans", "Noto Sans CJK JP", "IPAexGothic", "IPAGothic")


def thinned(values: np.ndarray, most: int) -> np.ndarray:
    """Evenly spaced rows, no more than ``most``."""
    return values[:: math.ceil(len(values) / most) or 1]


def printable(text: str) -> str:
    """Text on one line, without the control characters that would break an SVG."""
    return "".join(character if character.isprintable() else " " for character in text)


def shortened(text: str, most: int) -> str:
    """Text that is `printable`, and cut in the middle so that a unit at its end stays."""
    text = printable(text)
    return text if len(text) <= most else f"{text[: most // 2]}…{text[len(text) - most // 2 + 1 :]}"


def with_unit(name: str, unit: str | None) -> str:
    """``dz (cm)``, unless the name has the unit already. A name with another unit is said to be converted."""
    if not unit or name.endswith((f"({unit})", f"[{unit}]", f"（{unit}）")):
        return name
    own = unit_of_column(name, {})
    wanted = parse_unit(unit)
    if own and wanted and own.factor_to(wanted):
        return name if own == wanted else f"{name}, converted to {unit}"
    return f"{name} ({unit})"


def squared(unit: str | None) -> str | None:
    """The unit of a variance."""
    return unit and (f"{unit}²" if unit.isalpha() else f"({unit})²")
