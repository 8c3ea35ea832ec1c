"""A sketch as a Matplotlib figure that needs no pyplot. Each frame is an axes, in the coordinates of its data."""

import io
from functools import singledispatch
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis as DrawnAxis
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.patheffects import withStroke
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter, NullLocator

from geocondsim.report import legends
from geocondsim.report.colours import Scale
from geocondsim.report.figures import INK
from geocondsim.report.lettering import FONT_SIZE
from geocondsim.report.page import drawing
from geocondsim.report.sketch import (
    EMPTY,
    Area,
    Axis,
    Cells,
    Dots,
    Frame,
    Label,
    Line,
    Mark,
    Ramp,
    Sketch,
    Spots,
    Symbols,
)

_MOST_VECTORS = 100
"""More markers than this are an image in a saved SVG or PDF."""


class _Shown(Figure):
    def _repr_png_(self) -> bytes:
        """Without this, a notebook shows a figure only after pyplot has been used."""
        buffer = io.BytesIO()
        self.savefig(buffer, format="png")
        return buffer.getvalue()


def new_figure(width: float, height: float) -> Figure:
    """An empty figure, in inches. Make it inside `page.drawing`."""
    return _Shown(figsize=(width, height))


def colour_map(scale: Scale) -> ListedColormap:
    """The colours of a scale, as Matplotlib takes them."""
    return ListedColormap(scale.colours.palette[scale.colours.order] / 255)


def figure_of(sketch: Sketch) -> Figure:
    """The figure's axes are the frames, in order."""
    with drawing():
        figure = new_figure(sketch.width, sketch.height)
        for frame in sketch.frames:
            box = frame.box
            corner = box.left / sketch.width, box.bottom / sketch.height
            _draw_frame(figure.add_axes((*corner, box.width / sketch.width, box.height / sketch.height)), frame)
    return figure


def _draw_frame(axes: Axes, frame: Frame) -> None:
    axes.set_xscale("log" if frame.x.logarithmic else "linear")
    axes.set_yscale("log" if frame.y.logarithmic else "linear")
    axes.set(xlim=(frame.x.low, frame.x.high), ylim=(frame.y.low, frame.y.high))
    for mark in frame.marks:
        _draw(mark, axes)
    if frame.kind == "map":
        unit_across = frame.box.width / (frame.x.high - frame.x.low)
        unit_up = frame.box.height / (frame.y.high - frame.y.low)
        axes.set(aspect=unit_up / unit_across, facecolor=EMPTY)
    elif frame.kind == "bar":
        axes.set_frame_on(False)
        axes.yaxis.tick_right()
        axes.yaxis.set_label_position("right")
    else:
        axes.spines[["top", "right"]].set_visible(False)
    _draw_axis(axes.xaxis, frame.x)
    _draw_axis(axes.yaxis, frame.y)
    if frame.y.coordinates:
        axes.tick_params("y", labelrotation=90)
        for label in axes.get_yticklabels():
            label.set_verticalalignment("center")
    axes.set_title(frame.title, size=frame.title_size, y=1.0)
    if frame.legend:
        sample = legends.sample_width(frame) / FONT_SIZE
        axes.legend(loc=frame.legend, handlelength=sample, frameon=True, edgecolor="none", framealpha=0.9)


def _draw_axis(drawn: DrawnAxis, axis: Axis) -> None:
    """The ticks are Matplotlib's own, so that a user can change them in the usual ways."""
    if not axis.intervals:
        drawn.set_major_locator(NullLocator())
    elif axis.logarithmic:
        drawn.set_major_locator(LogLocator(subs=(1.0,) if axis.high > 100 * axis.low else (1.0, 2.0, 5.0)))
    else:
        drawn.set_major_locator(MaxNLocator(axis.intervals, steps=[1, 2, 5, 10], min_n_ticks=axis.fewest_ticks))
    if not axis.numbered:
        drawn.set_major_formatter(NullFormatter())
    elif axis.logarithmic or axis.coordinates:
        drawn.set_major_formatter("{x:.10g}")
    drawn.set_minor_formatter(NullFormatter())
    drawn.set_tick_params(labelsize=axis.size, length=axis.tick_length, pad=axis.tick_length)
    drawn.set_label_text(axis.label, size=axis.size)
    drawn.labelpad = axis.tick_length


def _common(mark: Mark, axes: Axes) -> dict[str, Any]:
    """The arguments that every kind of artist takes."""
    transform = axes.transAxes if mark.pinned else axes.transData
    return {"label": mark.name, "zorder": mark.layer, "transform": transform, "clip_on": not mark.pinned}


def _colouring(scale: Scale) -> dict[str, Any]:
    return {"cmap": colour_map(scale), "vmin": scale.low, "vmax": scale.high}


@singledispatch
def _draw(mark: Mark, axes: Axes) -> None:
    raise NotImplementedError(type(mark))


@_draw.register
def _line(mark: Line, axes: Axes) -> None:
    style: dict[str, Any] = {"color": mark.colour, "linewidth": mark.width, "solid_capstyle": "butt"}
    if mark.dashes:
        style["dashes"] = mark.dashes
    if mark.edge:
        style["path_effects"] = [withStroke(linewidth=mark.width + 2 * mark.edge.width, foreground=mark.edge.colour)]
    axes.plot(*mark.points.T, **style, **_common(mark, axes))


@_draw.register
def _area(mark: Area, axes: Axes) -> None:
    axes.fill(*mark.points.T, color=mark.colour, alpha=mark.opacity, linewidth=0, **_common(mark, axes))


@_draw.register
def _dots(mark: Dots, axes: Axes) -> None:
    style = _common(mark, axes)
    if mark.name or mark.opacity < 1 or isinstance(mark.size, np.ndarray):
        style |= {"color": mark.colour, "alpha": mark.opacity, "rasterized": len(mark.points) > _MOST_VECTORS}
        axes.scatter(mark.points[:, 0], mark.points[:, 1], s=np.square(mark.size), linewidths=0, **style)
        return
    if not len(mark.points):
        return
    # The dots are the round ends of one path, because markers are many times slower in SVG.
    ends = np.repeat(mark.points, 2, axis=0).astype(float)
    ends[1::2, 0] += 1e-5 * np.ptp(axes.get_xlim())
    path = Path(ends, np.tile([Path.MOVETO, Path.LINETO], len(mark.points)))
    path.should_simplify = False
    style |= {"fill": False, "capstyle": "round", "snap": False}
    if mark.edge:
        axes.add_artist(PathPatch(path, color=mark.edge.colour, linewidth=mark.size + 2 * mark.edge.width, **style))
    axes.add_artist(PathPatch(path, color=mark.colour, linewidth=mark.size, **style))


@_draw.register
def _symbols(mark: Symbols, axes: Axes) -> None:
    style: dict[str, Any] = {"markersize": mark.size, "mfc": "none", "mec": mark.colour, "mew": mark.width}
    axes.plot(*mark.points.T, "o" if mark.shape == "ring" else "x", **style, **_common(mark, axes))


@_draw.register
def _spots(mark: Spots, axes: Axes) -> None:
    style = _common(mark, axes) | _colouring(mark.scale)
    style.update(edgecolors=INK, linewidths=mark.rim)
    axes.scatter(mark.points[:, 0], mark.points[:, 1], s=mark.size**2, c=mark.values, rasterized=True, **style)


@_draw.register
def _cells(mark: Cells, axes: Axes) -> None:
    extent = *axes.get_xlim(), *axes.get_ylim()
    style = _colouring(mark.scale)
    style.update(zorder=mark.layer, interpolation="nearest", origin="upper")
    axes.imshow(mark.values, extent=extent, aspect="auto", **style)


@_draw.register
def _ramp(mark: Ramp, axes: Axes) -> None:
    edges = np.linspace(*axes.get_ylim(), len(mark.scale.colours.order) + 1)
    middles = (edges[:-1, None] + edges[1:, None]) / 2
    axes.pcolormesh(axes.get_xlim(), edges, middles, zorder=mark.layer, rasterized=True, **_colouring(mark.scale))


@_draw.register
def _label(mark: Label, axes: Axes) -> None:
    style: dict[str, Any] = {"size": mark.size, "color": mark.colour, "ha": mark.align, "va": "center"}
    if mark.bold:
        style["fontweight"] = "bold"
    if mark.boxed:
        style["bbox"] = {"boxstyle": "square,pad=0.15", "facecolor": "white", "edgecolor": INK, "linewidth": 0.5}
    if mark.edge:
        style["path_effects"] = [withStroke(linewidth=2 * mark.edge.width, foreground=mark.edge.colour)]
    x, y = mark.place
    axes.text(x, y, mark.text, rotation=mark.angle, rotation_mode="anchor", **style, **_common(mark, axes))
