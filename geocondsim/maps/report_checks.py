"""The parts of a map's report that say how far to trust it: the verdict and the validation."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import shapely

from geocondsim.feedback import Note
from geocondsim.fields.figures import lines_on
from geocondsim.fields.observations import ORDER, ROW, VALUE
from geocondsim.fields.scoring import Scored
from geocondsim.io.crs import metres_per_unit
from geocondsim.maps.judging import judge_result
from geocondsim.report import terms
from geocondsim.report.figures import PAGE_WIDTH, VERMILION, with_unit
from geocondsim.report.maps import MOST_STATIONS, Panel, Site, colour_scale, map_sketch
from geocondsim.report.page import Block, Section, Table, picture
from geocondsim.report.sketch import Symbols
from geocondsim.vectors.scoring import ScoredVector

_MOST_BLUNDERS = 25


def verdict_section(validation: Scored | ScoredVector, notes: Sequence[Note]) -> Section:
    """The verdict on the validation and on the warnings."""
    return Section("verdict", "How far to trust this map", [judge_result(validation, notes), terms.RMSE_AND_INTERVAL])


def validation_section(validation: Scored) -> Section:
    """The scores, where the errors are, and the likely blunders."""
    fitted = validation.fitted
    stations = validation.stations
    blocks: list[Block] = [
        "Each station was left out in turn, and predicted from the others. Some of its neighbours were also left out, "
        "so that the distances to the stations are like those on this map. The model was fitted to all the stations, "
        "so the scores are a little too good. The validate command has stricter tests.",
        terms.SCORES,
    ]
    if validation.scores["count"]:
        caption = (
            "A z-score is an error in units of the standard error. In the last chart, a curve below the grey band "
            "means that the intervals are too narrow. A curve above the band means that they are too wide."
        )
        blocks.append(picture(validation.sketch(), caption, wide=True))
        shown = stations[(stations[ORDER] < MOST_STATIONS) | stations["cv_blunder"]]
        errors = (shown["cv_mean"] - shown[VALUE]).to_numpy()
        points = shapely.get_coordinates(shown.geometry.to_numpy())
        site = Site.around(points[:0], points, metres_per_unit(fitted.crs))
        site = replace(site, lines=lines_on(fitted, stations))
        scale = colour_scale([errors, -errors], with_unit("Predicted minus measured", fitted.unit))
        if scale.extremes:
            # The errors were mirrored only to centre the colours on zero.
            scale = replace(scale, extremes=(float(np.nanmin(errors)), float(np.nanmax(errors))))
        rings = points[shown["cv_blunder"].to_numpy()]
        sketch = map_sketch(site, [Panel("Where the errors are", errors, scale)], width=PAGE_WIDTH / 2)
        sketch = sketch.with_marks([Symbols(rings, "ring", 11, VERMILION, 1.5, layer=5)])
        blocks.append(
            picture(sketch, "The error at each station." + " Rings mark the suspect ones." * bool(len(rings)))
        )
    blocks.append(Table([], validation.facts(), wide=False))
    if len(blunders := validation.blunders):
        caption = (
            "Stations that look like blunders (large mistakes in a value). They are marked by cv_blunder in "
            f"stations.gpkg. The row is the column {ROW} of that file."
        )
        rows = list(blunders.head(_MOST_BLUNDERS).itertuples(index=False))
        blocks.append(Table(["Row", "Measured", "Predicted", "z-score"], rows, caption))
    else:
        blocks.append("No station looks like a blunder (a large mistake in a value).")
    return Section("validation", "Validation", blocks)
