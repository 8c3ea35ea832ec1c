"""Labelled contour lines on a map."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from contourpy import LineType, contour_generator

from geocondsim.report.figures import INK
from geocondsim.report.lettering import text_width
from geocondsim.report.sketch import Edge, Frame, Label, Line, Mark, joined

_MOST_LEVELS = 12
_STRIDES = (1, 2, 5, 10, 20, 50, 100)
_FONT_SIZE = 8.0
_PLACES = np.linspace(0, 1, 25)
"""The shares of a line at which its label may stand."""
_SHORTEST = 2.0
"""A line has a label only if it is so many times as long."""
_STRAIGHT = 0.8
"""The least distance between the ends of a label's stretch of line, as a share of its length."""


def readable_levels(levels: Sequence[float]) -> list[float]:
    """As many of the evenly spaced levels as can be told apart on a panel."""
    stride = next(step for step in _STRIDES if len(levels) <= step * _MOST_LEVELS)
    if stride == 1:
        return list(levels)
    interval = levels[1] - levels[0]
    return [level for level in levels if round(level / interval) % stride == 0]


def contour_marks(frame: Frame, values: np.ndarray, levels: Sequence[float]) -> list[Mark]:
    """The contours of a grid that fills the frame. It has at least two rows and two columns."""
    width, height = frame.size
    rows, cols = values.shape
    x = (np.arange(cols) + 0.5) * width / cols
    y = (np.arange(rows)[::-1] + 0.5) * height / rows
    tracer: Any = contour_generator(x, y, np.ma.masked_invalid(values), line_type=LineType.Separate)
    traced = [(f"{level:g}", line) for level in levels for line in tracer.lines(level)]
    corner = np.array([frame.x.low, frame.y.low])
    units_per_point = (np.array([frame.x.high, frame.y.high]) - corner) / frame.size

    strokes = []
    labels: list[Mark] = []
    taken = np.empty((0, 2))
    # Long lines choose their places first.
    for text, line in sorted(traced, key=lambda each: -len(each[1])):
        room = text_width(text, _FONT_SIZE) + _FONT_SIZE / 2
        chainage = np.concatenate([[0], np.hypot(*np.diff(line, axis=0).T).cumsum()])
        start = _label_start(line, chainage, room, taken, frame)
        if start is None:
            strokes.append(line)
            continue
        first, last = _along(line, chainage, np.array([start, start + room]))
        strokes += [np.vstack([line[chainage < start], first]), np.vstack([last, line[chainage > start + room]])]
        middle = (first + last) / 2
        taken = np.vstack([taken, middle])
        across, up = last - first
        angle = (math.degrees(math.atan2(up, across)) + 90) % 180 - 90
        place = tuple(corner + middle * units_per_point)
        labels.append(Label(place, text, _FONT_SIZE, colour="white", angle=angle, edge=Edge(INK, 0.75), layer=5))
    # A dark edge keeps the white lines and their labels legible on pale colours.
    return [Line(corner + joined(strokes) * units_per_point, "white", 0.7, edge=Edge(INK, 0.4)), *labels]


def _label_start(line: np.ndarray, chainage: np.ndarray, room: float, taken: np.ndarray, frame: Frame) -> float | None:
    """Where the straightest stretch begins that is inside the frame and clear of other labels, if there is one."""
    if chainage[-1] < _SHORTEST * room:
        return None
    starts = _PLACES * (chainage[-1] - room)
    first = _along(line, chainage, starts)
    last = _along(line, chainage, starts + room)
    middles = (first + last) / 2
    ends = np.stack([first, last])
    inside = ((ends > _FONT_SIZE / 2) & (ends < frame.size - _FONT_SIZE / 2)).all(axis=(0, 2))
    clear = (np.linalg.norm(middles[:, None] - taken, axis=2) > room).all(axis=1)
    straightness = np.hypot(*(last - first).T) / room * (inside & clear)
    return float(starts[straightness.argmax()]) if straightness.max() > _STRAIGHT else None


def _along(line: np.ndarray, chainage: np.ndarray, distances: np.ndarray) -> np.ndarray:
    return np.column_stack([np.interp(distances, chainage, coordinate) for coordinate in line.T])
