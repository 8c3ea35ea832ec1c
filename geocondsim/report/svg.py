"""A sketch as SVG text, in the reader's language. The browser draws the letters."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from geocondsim.report import language, legends
from geocondsim.report.figures import JAPANESE_FONTS
from geocondsim.report.lettering import CAPITAL, DESCENT, FONT_SIZE
from geocondsim.report.sketch import BLACK, EMPTY, RULE, Area, Corner, Dots, Frame, Line, Mark, Sketch, Symbols, band
from geocondsim.report.svg_marks import element, rectangle, stroke, text

_FONTS = ", ".join(f"'{name}'" for name in ("DejaVu Sans", "Verdana", "Arial", *JAPANESE_FONTS)) + ", sans-serif"
_TITLE_GAP = 6.0
_LINE_SPACING = 1.2
_MINOR_TICK = 2.0
_TURNED = 'transform="rotate(-90)"'
"""Text with this attribute reads upwards. Its place (x, y) is then given as (-y, x)."""


def svg_of(sketch: Sketch) -> str:
    """A whole file, which needs no other."""
    width = 72 * sketch.width
    height = 72 * sketch.height
    lines = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width:.2f}pt" height="{height:.2f}pt" '
        f'viewBox="0 0 {width:.2f} {height:.2f}" font-family="{_FONTS}" stroke-linejoin="round">',
        rectangle(0, 0, width, height, 'fill="white"'),
    ]
    for number, frame in enumerate(sketch.frames):
        top = height - 72 * (frame.box.bottom + frame.box.height)
        lines.append(f'<g transform="translate({72 * frame.box.left:.2f} {top:.2f})">')
        lines += _frame(frame, f"frame{number}")
        lines.append("</g>")
    return "\n".join([*lines, "</svg>"])


def _frame(frame: Frame, key: str) -> Iterator[str]:
    width, height = frame.size
    marks = sorted(frame.marks, key=lambda mark: mark.layer)
    if frame.kind == "map":
        yield rectangle(0, 0, width, height, f'fill="{EMPTY}"')
    yield f'<clipPath id="{key}">{rectangle(0, 0, width, height)}</clipPath>'
    yield f'<g clip-path="url(#{key})">'
    yield from (element(mark, frame) for mark in marks if not mark.pinned)
    yield "</g>"
    if frame.kind != "bar":
        border = f"M0 0V{height:.2f}H{width:.2f}" + ("V0z" if frame.kind == "map" else "")
        yield stroke(border, BLACK, RULE, 'stroke-linecap="square" stroke-linejoin="miter"')
    yield from (element(mark, frame) for mark in marks if mark.pinned)
    yield from _level_axis(frame)
    yield from _upright_axis(frame)
    for above, line in enumerate(reversed(language.shown(frame.title).splitlines())):
        yield text(width / 2, -_TITLE_GAP - above * _LINE_SPACING * frame.title_size, line, frame.title_size)
    if frame.legend:
        yield from _legend(frame, frame.legend)


def _level_axis(frame: Frame) -> Iterator[str]:
    axis = frame.x
    width, height = frame.size
    ticks = axis.ticks()
    for values, length in ((ticks, axis.tick_length), (axis.minor_ticks(), _MINOR_TICK)):
        if values:
            places = width * axis.shares(np.array(values))
            yield stroke("".join(f"M{x:.2f} {height:.2f}v{length:g}" for x in places), BLACK, RULE)
    foot = height + 2 * axis.tick_length + CAPITAL * axis.size
    if axis.numbered:
        for x, number in zip(width * axis.shares(np.array(ticks)), axis.numbers(ticks), strict=True):
            yield text(x, foot, number, axis.size)
    if axis.label:
        yield text(width / 2, foot + axis.tick_length + 1.1 * axis.size, language.shown(axis.label), axis.size)


def _upright_axis(frame: Frame) -> Iterator[str]:
    axis = frame.y
    width, height = frame.size
    on_right = frame.kind == "bar"
    edge = width if on_right else 0.0
    outwards = 1 if on_right else -1
    ticks = axis.ticks()
    for values, length in ((ticks, axis.tick_length), (axis.minor_ticks(), _MINOR_TICK)):
        if values:
            places = height * (1 - axis.shares(np.array(values)))
            yield stroke("".join(f"M{edge:.2f} {y:.2f}h{outwards * length:g}" for y in places), BLACK, RULE)
    x = edge + outwards * 2 * axis.tick_length
    if axis.numbered:
        for y, number in zip(height * (1 - axis.shares(np.array(ticks))), axis.numbers(ticks), strict=True):
            if axis.coordinates:
                yield text(-y, x - DESCENT * axis.size, number, axis.size, style=_TURNED)
            else:
                yield text(x, y + CAPITAL * axis.size / 2, number, axis.size, "start" if on_right else "end")
    if axis.label:
        foot = edge + outwards * (axis.label_offset + (CAPITAL if on_right else DESCENT) * axis.size)
        yield text(-height / 2, foot, language.shown(axis.label), axis.size, style=_TURNED)


def _legend(frame: Frame, corner: Corner) -> Iterator[str]:
    box = legends.legend_box(frame, corner)
    height = frame.size[1]
    top = box.bottom + box.height
    yield rectangle(box.left, height - top, box.width, box.height, 'fill="white" opacity="0.9"')
    left = box.left + legends.PADDING
    right = left + legends.sample_width(frame)
    for row, mark in enumerate(legends.entries(frame)):
        middle = top - legends.PADDING - FONT_SIZE / 2 - row * legends.ROW
        yield element(_sample(mark, left, right, middle, frame), frame)
        foot = height - middle + CAPITAL * FONT_SIZE / 2
        yield text(right + legends.GAP, foot, language.shown(mark.name), FONT_SIZE, "start")


def _sample(mark: Mark, left: float, right: float, middle: float, frame: Frame) -> Mark:
    """A small piece of the mark, for its row of the legend."""
    assert isinstance(mark, Line | Area | Dots | Symbols)
    if isinstance(mark, Line):
        points = np.array([(left, middle), (right, middle)])
    elif isinstance(mark, Area):
        half = np.full(2, CAPITAL * FONT_SIZE / 2)
        points = band(np.array([left, right]), middle - half, middle + half)
    else:
        points = np.array([((left + right) / 2, middle)])
    if isinstance(mark, Dots):
        mark = replace(mark, size=float(np.mean(mark.size)))
    return replace(mark, points=points / frame.size, pinned=True)
