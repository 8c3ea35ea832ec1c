"""Figures of assets and of their totals."""

import math
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.figure import Figure
from matplotlib.path import Path
from matplotlib.ticker import EngFormatter, MaxNLocator

from geocondsim.report.colours import Scale
from geocondsim.report.figures import BLUE, GREY, INK, PAGE_WIDTH, VERMILION, shortened, thinned
from geocondsim.report.maps import MOST_POINTS, Panel, Site, map_figure
from geocondsim.report.page import Section, drawing, with_section
from geocondsim.report.plotting import colour_map, new_figure

_SMALLEST_DRAWN = 1 / 150
"""An asset smaller than this share of the map is drawn as a dot."""
_MOST_STATIONS = 1000
"""More would hide the assets, so none is drawn."""


def assets_figure(
    shapes: np.ndarray,
    layers: Mapping[str, tuple[Any, Scale]],
    stations: np.ndarray,
    metres: float,
    barriers: Sequence[shapely.Geometry] = (),
) -> Figure:
    """A map of the shapes for each titled layer, which holds a value for each shape and its scale."""
    rows = thinned(np.flatnonzero(shapely.get_num_coordinates(shapes)), MOST_POINTS)
    bounds = shapely.total_bounds(shapes[rows]).reshape(2, 2)
    few = len(stations) <= _MOST_STATIONS
    site = Site(Site.around(bounds, bounds, metres).bounds, stations if few else stations[:0], None, metres, barriers)
    figure = map_figure(site, [Panel(title, None, scale) for title, (_, scale) in layers.items()])
    drawn = Shapes(shapes[rows], site)
    with drawing():
        for axes, (values, scale) in zip(figure.axes, layers.values(), strict=False):
            # The stations must not hide the assets.
            for dots in (*axes.lines, *axes.collections, *axes.patches):
                dots.set_zorder(0.5)
            drawn.draw(axes, np.asarray(values, float)[rows], scale)
    return figure


def add_footnote(figure: Figure, paragraphs: Sequence[str]) -> None:
    """Make the figure taller, and write under what it holds."""
    width, height = figure.get_size_inches()
    lines = [line for paragraph in paragraphs for line in textwrap.wrap(paragraph, round(17 * width))]
    added = 0.135 * len(lines)
    figure.set_size_inches(width, height + added)
    kept = height / (height + added)
    for axes in figure.axes:
        left, bottom, wide, tall = axes.get_position(original=True).bounds
        axes.set_position((left, 1 - kept + bottom * kept, wide, tall * kept))
    with drawing():
        figure.text(0.02, 1 - kept, "\n".join(lines), fontsize=7, va="top")


class Shapes:
    """Polygons, lines and points as Matplotlib takes them, for the map of a site."""

    def __init__(self, shapes: np.ndarray, site: Site) -> None:
        extent = np.ptp(np.reshape(site.bounds, (2, 2)), axis=0).max()
        parts, self._owners = shapely.get_parts(shapely.simplify(shapes, extent / 2000), return_index=True)
        west, south, east, north = shapely.bounds(parts).T
        self._kinds = np.where(shapely.is_empty(parts), -1, shapely.get_type_id(parts))
        small = np.hypot(east - west, north - south) < _SMALLEST_DRAWN * extent
        self._kinds[(small & (self._kinds == 3)) | (self._kinds > 3)] = 0
        self._dots = np.column_stack([west + east, south + north])[self._kinds == 0] / 2
        self._lines = [shapely.get_coordinates(line) for line in parts[self._kinds == 1]]
        self._areas = [
            Path.make_compound_path(
                *(Path(shapely.get_coordinates(ring), closed=True) for ring in shapely.get_rings(area))
            )
            for area in shapely.normalize(parts[self._kinds == 3])
        ]

    def draw(self, axes: Axes, values: np.ndarray, scale: Scale, blank: str = GREY) -> None:
        """Colour each shape by its value, or ``blank`` where that is NaN."""
        values = values[self._owners]
        style: dict[str, Any] = {"cmap": colour_map(scale).with_extremes(bad=blank), "rasterized": len(values) > 300}
        areas = PathCollection(self._areas, edgecolors=INK, linewidths=0.2, zorder=1, **style)
        width = 2.0 if len(self._lines) < 3000 else 0.8
        casing = LineCollection(self._lines, linewidths=width * 1.35, colors=INK, rasterized=style["rasterized"])
        axes.add_collection(casing, autolim=False).set_zorder(1.4)
        lines = LineCollection(self._lines, linewidths=width, capstyle="projecting", zorder=1.5, **style)
        for collection, kind in ((areas, 3), (lines, 1)):
            collection.set(array=values[self._kinds == kind], clim=(scale.low, scale.high))
            axes.add_collection(collection, autolim=False)
        size = float(np.clip(4000 / max(len(values), 1), 1.0, 25))
        style |= {"vmin": scale.low, "vmax": scale.high, "edgecolors": INK, "linewidths": 0.2 * (size > 8)}
        x, y = self._dots.T
        axes.scatter(x, y, s=size, c=values[self._kinds == 0], marker="s", plotnonfinite=True, **style)


def totals_figure(quantities: Mapping[str, Mapping[str, Any]]) -> Figure:
    """For each quantity, a curve of exceedance for each limit, from its total in every sample."""
    limits = list(dict.fromkeys(name for curves in quantities.values() for name in curves))
    colours = [BLUE, VERMILION, INK, GREY]
    dashes = ["-", "--", ":"]
    legend = 0.25 * math.ceil(len(limits) / 4)
    with drawing():
        figure = new_figure(PAGE_WIDTH, 2.5 + legend)
        room = {"bottom": 0.5 / (2.5 + legend), "top": 2.35 / (2.5 + legend)}
        panels = figure.subplots(1, len(quantities), sharey=True, squeeze=False)[0]
        figure.subplots_adjust(left=0.07, right=0.98, wspace=0.12, **room)
        handles = {}
        for axes, (quantity, curves) in zip(panels, quantities.items(), strict=True):
            for name, totals in curves.items():
                number = limits.index(name)
                levels = np.linspace(0, 1, min(len(totals), 200) + 1)
                style: dict[str, Any] = {"color": colours[number % 4], "linestyle": dashes[number // 4 % 3]}
                amounts = np.quantile(totals, levels, method="inverted_cdf")
                (handles[name],) = axes.step(amounts, 1 - levels, where="pre", **style)
            axes.set(xlabel=shortened(quantity, 130 // len(panels)), ylim=(0, 1.02))
            axes.xaxis.set_major_locator(MaxNLocator(4, integer=quantity == "assets"))
            if axes.get_xlim()[1] >= 2e4:
                axes.xaxis.set_major_formatter(EngFormatter(sep=""))
            axes.spines[["top", "right"]].set_visible(False)
        panels[0].set_ylabel("probability of more")
        figure.legend(handles.values(), [shortened(name, 34) for name in handles], loc="upper center", ncols=4)
    return figure


def notebook_html(section: Section) -> str:
    """A section by itself, for a notebook."""
    return with_section("</main>", section).removesuffix("</main>").replace("<img ", '<img style="max-width:100%" ')
