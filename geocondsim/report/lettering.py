"""How much room text takes. The reader's browser chooses the font, so this is an estimate, for a wide one."""

import unicodedata

from geocondsim.report.figures import shortened

FONT_SIZE = 9.0
TITLE_SIZE = 10.0
CAPITAL = 0.73
"""The height of a digit or a capital, as a share of the font's size."""
DESCENT = 0.24
"""How far letters reach below the line, likewise."""

_WIDTHS = {
    **dict.fromkeys(" .,:;'|ijlI", 0.3),
    **dict.fromkeys("()[]-/frt²", 0.39),
    **dict.fromkeys("csz", 0.53),
    **dict.fromkeys("+−<=>w", 0.84),
    **dict.fromkeys("%…mMW", 0.97),
}
_USUAL_WIDTH = 0.63
_CAPITAL_WIDTH = 0.7
_OVERHANG = 0.25
"""The inches by which a long label may pass each end of its axis."""


def text_width(text: str, size: float = FONT_SIZE) -> float:
    """Of one line, in points."""
    return size * sum(map(_width, text))


def _width(character: str) -> float:
    if unicodedata.east_asian_width(character) in "WF":
        return 1.0
    return _WIDTHS.get(character, _CAPITAL_WIDTH if character.isupper() else _USUAL_WIDTH)


def fitting(text: str, inches: float, size: float = FONT_SIZE) -> str:
    """The text, `shortened` until it is no longer than so many inches."""
    room = 72 * inches
    most = min(len(text), int(room / size / min(_WIDTHS.values())))
    while most > 3 and text_width(shortened(text, most), size) > room:
        most -= 1
    return shortened(text, most)


def axis_label(text: str, inches: float) -> str:
    """The text, `fitting` an axis that is so many inches long."""
    return fitting(text, inches + 2 * _OVERHANG)
