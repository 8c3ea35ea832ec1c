"""The SVG of a sketch is well formed, and shows what Matplotlib shows."""

import base64
import io
import re
from xml.etree import ElementTree

import numpy as np
import pytest
import shapely
from matplotlib import colormaps
from matplotlib.image import imread

from geocondsim.report import colours
from geocondsim.report.charts import validation_sketch, variogram_sketch
from geocondsim.report.contours import contour_marks, readable_levels
from geocondsim.report.legends import legend_box
from geocondsim.report.lettering import fitting, text_width
from geocondsim.report.maps import Panel, Site, colour_scale, map_sketch
from geocondsim.report.plotting import figure_of
from geocondsim.report.sketch import Axis, Box, Frame, Label, Sketch, Symbols
from geocondsim.report.svg import svg_of

NOWHERE = np.empty((0, 2))
SITE = Site((0, 0, 400, 200), NOWHERE)
RAMP = np.linspace(0, 1, 200).reshape(10, 20)
LAGS = np.geomspace(2, 2000, 30)


def parsed(sketch):
    return ElementTree.fromstring(svg_of(sketch).encode())


def texts(sketch):
    return [text.text for text in parsed(sketch).iterfind(".//{*}text")]


def first_image(sketch):
    source = parsed(sketch).find(".//{*}image").get("href")
    return imread(io.BytesIO(base64.b64decode(source.partition(",")[2])))


def map_of(values, site=SITE, name="dz"):
    return map_sketch(site, [Panel(name, values, colour_scale([values], name))], coordinates=True)


def two_scales(*, logarithmic):
    short = 400 * (1 - np.exp(-LAGS / 12))
    long = 1200 * (1 - np.exp(-LAGS / 300))
    curves = {"fitted, exponential + Matérn 1.5": (LAGS, short + long), "with the barriers": (LAGS, 2 * short + long)}
    parts = {"scale 1, exponential": (LAGS, short), "scale 2, Matérn 1.5": (LAGS, long)}
    return variogram_sketch(LAGS, short + long, LAGS, curves, "Semivariance", parts=parts, logarithmic=logarithmic)


ODD = {
    "constant": lambda: map_of(np.full((10, 20), 3.0)),
    "empty": lambda: map_of(np.full((10, 20), np.nan)),
    "one row": lambda: map_of(RAMP.reshape(1, -1), Site((0, 0, 2000, 10), NOWHERE)),
    "huge": lambda: map_of(1e30 * RAMP),
    "tiny": lambda: map_of(1e-30 * (RAMP - 0.5)),
    "degrees": lambda: map_of(RAMP, Site((170.1, -60.2, 170.9, -60), np.array([[170.5, -60.1]]), None, None)),
    "logarithmic": lambda: two_scales(logarithmic=True),
    "no pairs": lambda: variogram_sketch(LAGS[:0], LAGS[:0], LAGS[:0], {"given": (LAGS, LAGS)}, "Semivariance"),
    "exact predictions": lambda: validation_sketch(np.ones(3), np.ones(3), np.zeros(3), np.zeros(3, bool), "dz"),
}


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("name", ODD)
def test_odd_values_give_a_sound_svg_with_the_text_that_matplotlib_draws(name):
    sketch = ODD[name]()
    assert not re.search(r"\b(nan|inf)\b", re.sub('href="[^"]*"', "", svg_of(sketch)))
    expected = []
    for axes in figure_of(sketch).axes:
        drawn = [axes.title, axes.xaxis.label, axes.yaxis.label]
        drawn += [*axes.texts, *(axes.get_legend().texts if axes.get_legend() else [])]
        expected += [text.get_text() for text in drawn if text.get_text()]
    for axis in (axis for frame in sketch.frames for axis in (frame.x, frame.y) if axis.numbered):
        expected += axis.numbers(axis.ticks())
    assert sorted(texts(sketch)) == sorted(expected)


@pytest.mark.parametrize("logarithmic", [False, True])
@pytest.mark.parametrize("pinned", [False, True])
def test_a_mark_lands_where_matplotlib_puts_it(logarithmic, pinned):
    rings = Symbols(np.array([(0.2, 0.9), (0.7, 0.3)]), "ring", 5, "red", pinned=pinned)
    frame = Frame(Box(0.7, 0.5, 3, 2), Axis(0.1, 2, logarithmic=logarithmic), Axis(-1, 1.5), [rings])
    sketch = Sketch(4, 3, [frame])
    group = parsed(sketch).find("{*}g")
    corner = np.array(re.findall(r"[\d.]+", group.get("transform")), float)
    found = corner + np.array(
        [(circle.get("cx"), circle.get("cy")) for circle in group.iterfind(".//{*}circle")], float
    )

    figure = figure_of(sketch)
    (line,) = figure.axes[0].lines
    x, y = line.get_transform().transform(line.get_xydata()).T / figure.dpi
    assert found == pytest.approx(72 * np.column_stack([x, sketch.height - y]), abs=0.06)


def test_cells_have_the_colours_that_matplotlib_gives_them_and_an_empty_one_is_clear():
    values = RAMP - 0.3
    values[2, 3] = np.nan
    sketch = map_of(values)
    image = figure_of(sketch).axes[0].images[0]
    assert first_image(sketch) == pytest.approx(image.to_rgba(image.get_array()), abs=1e-6)
    assert first_image(sketch)[2, 3, 3] == 0


def test_thousands_of_points_are_an_image_with_each_colour_at_its_place():
    points = np.random.default_rng(0).uniform((0, 0), (400, 100), (10_000, 2))
    values = (points[:, 0] > 200).astype(float)
    pixels = first_image(map_of(values, Site(SITE.bounds, NOWHERE, points)))
    height, width, _ = pixels.shape
    assert not pixels[: round(0.48 * height), :, 3].any()
    ends = colour_scale([values], "").colours(np.array([0.0, 1.0]))
    for part, colour in zip((pixels[:, : round(0.48 * width)], pixels[:, round(0.52 * width) :]), ends, strict=True):
        assert np.unique(part[part[..., 3] > 0, :3], axis=0) == pytest.approx(colour[None], abs=1e-6)


def test_a_name_with_markup_and_control_characters_stays_text():
    assert texts(map_of(RAMP, name="沈下\x00</text><b>&amp;\ud800")).count("沈下 </text><b>&amp; ") == 2


def test_a_long_name_is_cut_by_its_width_and_keeps_its_unit():
    for name in ("settlement " * 20, "沈下量" * 20):
        label = fitting(f"{name}(cm)", 2.0)
        assert label.endswith("(cm)") and 1.7 < text_width(label) / 72 <= 2.0


@pytest.mark.parametrize(
    ("table", "name"),
    [
        (colours.VIRIDIS, "viridis"),
        (colours.YELLOW_TO_BROWN, "YlOrBr"),
        (colours.PURPLES, "Purples"),
        (colours.RED_TO_BLUE, "RdBu"),
    ],
)
def test_a_colour_table_agrees_with_matplotlib_s(table, name):
    theirs = 255 * colormaps[name](np.arange(256))[:, :3]
    places = np.linspace(0, 255, colours.LEVELS)
    expected = np.column_stack([np.interp(places, np.arange(256), channel) for channel in theirs.T])
    assert np.abs(table.palette - expected).max() < 2.5


@pytest.mark.parametrize("logarithmic", [False, True])
def test_the_legend_of_a_variogram_covers_no_curve(logarithmic):
    (axes,) = figure_of(two_scales(logarithmic=logarithmic)).axes
    legend = axes.get_legend().get_window_extent()
    assert len(axes.lines) == 4
    for line in axes.lines:
        assert not axes.transData.transform_path(line.get_path()).intersects_bbox(legend, filled=False)


@pytest.mark.parametrize("height", np.linspace(0.15, 0.25, 11).round(2))
def test_the_legend_of_a_variogram_covers_no_part_of_a_dot(height):
    lags = np.linspace(100, 1000, 10)
    curves = {"fitted": (lags, (lags / 1000) ** 2)}
    (frame,) = variogram_sketch(lags, np.full(10, height), np.ones(10), curves, "Semivariance").frames
    dots = frame.marks[0]
    box = legend_box(frame, frame.legend)
    legend = shapely.box(box.left, box.bottom, box.left + box.width, box.bottom + box.height)
    assert (shapely.distance(legend, shapely.points(frame.placed(dots.points))) > dots.size / 2).all()


def test_the_ticks_of_a_figure_can_be_changed_in_matplotlib_s_usual_ways():
    bar = figure_of(map_of(RAMP * 1000)).axes[1]
    before = len(bar.get_yticks())
    bar.locator_params("y", nbins=30)
    bar.ticklabel_format(axis="y", style="sci", scilimits=(0, 0))
    bar.figure.draw_without_rendering()
    assert len(bar.get_yticks()) > before
    assert bar.yaxis.get_offset_text().get_text().startswith("1e")


def test_contours_and_their_labels_lie_at_their_levels():
    northings = np.linspace(190, 10, 10)[:, None].repeat(20, axis=1)
    line, *labels = contour_marks(map_of(northings).frames[0], northings, [40.0, 120.0])
    assert set(line.points[np.isfinite(line.points[:, 1]), 1].round(6)) == {40, 120}
    assert all(isinstance(label, Label) for label in labels)
    assert {label.text: round(label.place[1], 6) for label in labels} == {"40": 40, "120": 120}


def test_of_many_contours_only_the_round_ones_are_drawn():
    assert readable_levels([float(level) for level in range(-7, 40)]) == list(range(-5, 40, 5))
