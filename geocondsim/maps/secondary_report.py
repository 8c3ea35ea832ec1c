"""The part of a map's report on its secondary variable."""

from dataclasses import replace
from pathlib import PureWindowsPath

import numpy as np
from scipy.spatial import cKDTree

from geocondsim.fields import verdict
from geocondsim.fields.figures import lines_on, places_on
from geocondsim.fields.fitted import Fitted
from geocondsim.fields.secondary import Secondary
from geocondsim.io.crs import metres_per_unit
from geocondsim.io.names import quoted
from geocondsim.report import terms
from geocondsim.report.charts import scatter_sketch
from geocondsim.report.figures import PAGE_WIDTH, with_unit
from geocondsim.report.maps import MOST_POINTS, MOST_STATIONS, Panel, Site, colour_scale, map_sketch
from geocondsim.report.page import Block, Section, Table, picture

_NEAR = 2.0
"""A station is near the secondary points if it is within so many of their spacings of one."""
_FEWEST_PAIRS = 3


def secondary_section(fitted: Fitted, secondary: Secondary) -> Section:
    """Whether it helps, where it was measured, and how the stations follow it."""
    # The page may go to a client, who need not see the folders.
    source = PureWindowsPath(secondary.source).name
    about = (
        f"{quoted(secondary.value)} was read from {source}. It is used only if the stations clearly follow it, and if "
        "it improves the predictions of left-out stations. Its unit and its sign do not matter: the relation is fitted."
        f" {terms.CRPS}"
    )
    rows = [
        ("Points", f"{len(secondary.data):,}"),
        ("CRPS with it", verdict.amount(secondary.crps, fitted.unit)),
        ("CRPS without it", verdict.amount(secondary.crps_alone, fitted.unit)),
        ("Used", "yes" if secondary.scale else "no"),
    ]
    finding = secondary.finding.removeprefix("Secondary: ")
    blocks = [finding, about, _map(fitted, secondary), _against(fitted, secondary), Table([], rows, wide=False)]
    return Section("secondary", "Secondary variable", blocks)


def _map(fitted: Fitted, secondary: Secondary) -> Block:
    # Both are held in a random order, so the first ones are a fair share.
    shown = secondary.data[:MOST_POINTS]
    stations = places_on(fitted, fitted.stations, fitted.process.data.points[:MOST_STATIONS])
    site = Site.around(stations, places_on(fitted, fitted.stations, shown.points), metres_per_unit(fitted.crs))
    site = replace(site, lines=lines_on(fitted, fitted.stations))
    scale = colour_scale([shown.values], secondary.value)
    # Thousands of points would hide the stations.
    panel = Panel("The secondary points", shown.values, scale, under_stations=True)
    sketch = map_sketch(site, [panel], width=PAGE_WIDTH / 2)
    return picture(sketch, "The points are in secondary.gpkg. Black dots are stations.")


def _against(fitted: Fitted, secondary: Secondary) -> Block:
    stations = fitted.process.data
    tree = cKDTree(secondary.data.points, balanced_tree=False)
    reach = _NEAR * float(np.median(tree.query(secondary.data.points, [2])[0]))
    distances, nearest = tree.query(stations.points)
    near = distances <= reach
    within = f"within {verdict.amount(reach, 'm')}"
    if near.sum() < _FEWEST_PAIRS:
        return f"Hardly any station has a secondary point {within}, so the two cannot be drawn against each other."
    pairs = np.column_stack([secondary.data.values[nearest[near]], stations.values[near]])
    sketch = scatter_sketch(pairs, "The stations against it", secondary.value, with_unit(fitted.value, fitted.unit))
    caption = (
        f"Each station against the nearest secondary point. {near.sum():,} of {len(stations):,} have one {within}."
    )
    return picture(sketch, caption)
