"""The colour bar beside a map."""

import numpy as np

from geocondsim.report.colours import Scale, hexadecimal
from geocondsim.report.lettering import axis_label
from geocondsim.report.sketch import BLACK, Area, Axis, Box, Frame, Label, Line, Mark, Ramp

_WIDTH = 0.12
"""In inches."""
_ARROW = 0.05
"""The length of an arrow at an end, as a share of the bar's length."""
_LAP = 0.004
"""The share of the bar that an arrow covers, so that no seam shows between them."""
_TIP = 6.0
"""The points from the end of an arrow to the middle of its number."""
_MOST_INTERVALS = 7


def bar_room(scale: Scale) -> float:
    """The inches across a bar with its numbers and its label."""
    return _WIDTH + Axis(scale.low, scale.high, intervals=_MOST_INTERVALS).room


def colour_bar(scale: Scale, left: float, bottom: float, height: float) -> Frame:
    """A bar that is ``height`` inches long, with an arrow at each end that some values are beyond."""
    below = _ARROW * (scale.extend in ("min", "both"))
    above = _ARROW * (scale.extend in ("max", "both"))
    length = height / (1 + below + above)
    outline = np.array([(0, 0), (0.5, -below), (1, 0), (1, 1), (0.5, 1 + above), (0, 1), (0, 0)])
    lowest, highest = map(hexadecimal, scale.colours.palette[scale.colours.order[[0, -1]]])
    marks: list[Mark] = [
        Ramp(scale, layer=1),
        Area(np.vstack([outline[:3], (1, _LAP), (0, _LAP)]), lowest, pinned=True),
        Area(np.vstack([outline[3:6], (0, 1 - _LAP), (1, 1 - _LAP)]), highest, pinned=True),
        Line(outline, BLACK, 0.4, pinned=True),
        *_tips(scale, _ARROW + _TIP / 72 / length),
    ]
    label = axis_label(scale.label, height)
    values = Axis(scale.low, scale.high, label, intervals=min(_MOST_INTERVALS, round(3 * height)))
    return Frame(Box(left, bottom + below * length, _WIDTH, length), Axis(0, 1, intervals=0), values, marks, kind="bar")


def _tips(scale: Scale, beyond: float) -> list[Label]:
    """Write at each arrow how far the values go, or the greatest movement would look small."""
    if scale.extremes is None:
        return []
    least, most = scale.extremes
    tips = []
    for side, value, height in (("min", least, -beyond), ("max", most, 1 + beyond)):
        if scale.extend in (side, "both") and not scale.low <= value <= scale.high:
            number = f"{value:,.0f}" if 1e3 <= abs(value) < 1e9 else f"{value:.3g}"
            tips.append(Label((0, height), f"{side} {number}", align="left", bold=True, pinned=True))
    return tips
