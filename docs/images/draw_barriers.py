"""Draw barriers.png again: python docs/images/draw_barriers.py"""

import io
from dataclasses import replace
from pathlib import Path

from PIL import Image

import geocondsim as gcs
from geocondsim.demo import sample_folder
from geocondsim.fields.barrier_findings import accounts
from geocondsim.fields.field import fitted_of
from geocondsim.fields.figures import site_of
from geocondsim.maps.report_barriers import chart_of
from geocondsim.report.figures import PAGE_WIDTH
from geocondsim.report.lines import charts_sketches
from geocondsim.report.maps import Panel, colour_scale, map_sketch
from geocondsim.report.plotting import figure_of
from geocondsim.report.sketch import Sketch

# The land, and a strip past the east quay so that its line shows.
BOUNDS = (79_850, -148_500, 81_340, -146_500)
SEA = slice(-8, None)


def image_of(sketch: Sketch) -> Image.Image:
    buffer = io.BytesIO()
    figure_of(sketch).savefig(buffer, format="png", dpi=100)
    return Image.open(buffer)


def main() -> None:
    survey = sample_folder() / "quay_survey_synthetic.geojson"
    plain = gcs.fit(survey, "dz", unit="cm")
    broken = gcs.fit(survey, "dz", unit="cm", barrier=sample_folder() / "quay_walls_synthetic.geojson")
    grid = gcs.Grid.from_bounds(BOUNDS, 5, plain.crs)
    means = [field.krige(grid).mean for field in (plain, broken)]
    for mean in means:
        mean[:, SEA] = float("nan")

    scale = colour_scale(means, "dz (cm)")
    site = site_of(fitted_of(broken), grid)
    sides = [
        (replace(site, lines=()), Panel("Without barriers (synthetic data)", means[0], scale)),
        (site, Panel("With barriers (synthetic data)", means[1], scale)),
    ]
    left, right = (image_of(map_sketch(own, [panel], width=PAGE_WIDTH / 2)) for own, panel in sides)
    charts = image_of(charts_sketches([chart_of(line) for line in accounts(fitted_of(broken))], "Jump (cm)")[0])

    whole = Image.new("RGB", (charts.width, left.height + charts.height), "white")
    for image, corner in [(left, (0, 0)), (right, (left.width, 0)), (charts, (0, left.height))]:
        whole.paste(image, corner)
    whole.quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=20).save(
        Path(__file__).with_name("barriers.png"), optimize=True
    )


if __name__ == "__main__":
    main()
