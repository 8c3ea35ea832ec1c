"""The part of a map's report on its barriers."""

from collections.abc import Sequence

import numpy as np
import shapely

from geocondsim.feedback import Note
from geocondsim.fields import verdict
from geocondsim.fields.barrier_findings import Account, Status, misplaced
from geocondsim.fields.figures import panels_alike, places_on
from geocondsim.fields.fitted import Fitted
from geocondsim.geostat.barriers.lines import ON_LINE, Line
from geocondsim.geostat.barriers.sides import on_wrong_side
from geocondsim.maps.run import Run
from geocondsim.report.figures import BLUE, GREEN, GREY, VERMILION, with_unit
from geocondsim.report.lines import Chart, charts_sketches
from geocondsim.report.maps import Site, cropped, map_sketch
from geocondsim.report.page import Block, Section, Table, picture
from geocondsim.report.sketch import Symbols
from geocondsim.workers import single_blas

_HEADLINES: dict[Status, str] = {
    "jumps": "the values jump",
    "disturbed": "no proven jump",
    "no difference": "no difference",
    "unknown": "too few stations",
}
_COLOURS: dict[Status, str] = {"jumps": VERMILION, "disturbed": BLUE, "no difference": GREEN, "unknown": GREY}
_MAP_HEIGHT = 6.5
"""In inches. This map is larger than the others, so that many lines have room for their numbers."""
_AROUND = 0.25
"""The map shows this much around the lines, as a share of their extent."""


def barriers_section(run: Run, accounts: Sequence[Account], site: Site, mean: np.ndarray) -> Section:
    """Where the lines are, the jump along each, and what was found."""
    fitted = run.fitted
    barrier = fitted.process.model.barrier
    assert barrier
    about = (
        "The values may jump across these lines. The size of each jump comes from the stations. The effect of a line "
        f"falls to about a third at {verdict.amount(barrier.reach, 'm')} from it. A cell has the value at its centre, "
        f"so it belongs to the side that its centre is on. A centre, a point or a station within {ON_LINE * 100:g} cm "
        "of a line is halfway between the two sides."
    )
    blocks: list[Block] = [
        about,
        *(Note("warning", text) for _, _, text in misplaced(fitted)),
        _map(run, site, mean),
        *_charts(fitted, accounts),
        _table(accounts),
    ]
    return Section("barriers", "Barriers", blocks)


def _map(run: Run, site: Site, mean: np.ndarray) -> Block:
    process = run.fitted.process
    site, mean = _around_lines(site, mean)
    sketch = map_sketch(site, panels_alike(run.fitted, {"Best estimate": mean}), coordinates=True, height=_MAP_HEIGHT)
    caption = "The barriers as they were joined, numbered from the longest. They are in barriers.gpkg."
    with single_blas():
        wrong = on_wrong_side(process)
    if len(wrong):
        rings = places_on(run.fitted, run.target, process.data.points[wrong])
        under = Symbols(rings, "ring", 12, "white", 3.5, layer=7)
        sketch = sketch.with_marks([under, Symbols(rings, "ring", 12, VERMILION, 1.8, layer=7)])
        caption += " Rings mark the stations that look to be on the wrong side of a line."
    return picture(sketch, caption, wide=True)


def _around_lines(site: Site, mean: np.ndarray) -> tuple[Site, np.ndarray]:
    """The part of a map that has the lines. A short fault would be lost in a regional survey."""
    west, south, east, north = site.bounds
    visible = shapely.clip_by_rect(shapely.GeometryCollection(list(site.lines)), west, south, east, north)
    if visible.is_empty:
        return site, mean
    low, high = np.reshape(visible.bounds, (2, 2))
    margin = _AROUND * (high - low).max()
    return cropped(site, mean, low - margin, high + margin)


def _charts(fitted: Fitted, accounts: Sequence[Account]) -> list[Block]:
    caption = (
        "The jump along each line, where it is in or beside the survey: the best estimate, in its 90% interval. Where "
        "the band includes zero, no jump is proven."
    )
    if any(account.status == "unknown" for account in accounts):
        caption += " A grey chart comes from the model, and not from measurements on both sides."
    if any(account.sides[0] == "left" for account in accounts):
        caption += " Left and right are as seen when walking from the end that the chart names."
    charts = [chart_of(account) for account in accounts]
    first, *rest = charts_sketches(charts, with_unit("Jump", fitted.unit))
    more = "The jumps along further lines, on the same scale."
    return [picture(first, caption, wide=True), *(picture(sketch, more, wide=True) for sketch in rest)]


def chart_of(account: Account) -> Chart:
    """The jump along one line, under its number, its finding and the sides that it is taken between."""
    profile = account.profile
    left, right = (name.removesuffix(" side") for name in account.sides)
    title = f"{account.number}: {_HEADLINES[account.status]}\n{left} minus {right}"
    band = profile.mean, profile.low, profile.high
    return Chart(title, _start(account.line), profile.chainage, *band, _COLOURS[account.status])


def _start(line: Line) -> str:
    """Where the lengths along a line are counted from."""
    if line.closed:
        return "anticlockwise from west"
    east, north = line.parts[-1][-1] - line.parts[0][0]
    if east >= abs(north):
        return "from its west end"
    return "from its south end" if north > 0 else "from its north end"


def _table(accounts: Sequence[Account]) -> Table:
    rows = [
        [
            account.number,
            f"{account.line.length:,.0f}",
            ", ".join(
                f"{count:,} {name.removesuffix(' side')}"
                for count, name in zip(account.stations, account.sides, strict=True)
            ),
            _finding(account),
        ]
        for account in accounts
    ]
    return Table(["Barrier", "Length (m)", "Stations near it", "Finding"], rows)


def _finding(account: Account) -> str:
    """The account's sentence, without the number and the length that open it."""
    text = account.text.partition(": ")[2] or account.text
    return text[0].upper() + text[1:]
