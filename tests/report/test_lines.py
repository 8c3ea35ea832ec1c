import numpy as np
import shapely
from scipy.spatial.distance import pdist

from geocondsim.report.lines import Chart, charts_sketches
from geocondsim.report.maps import Panel, Site, colour_scale, map_figure
from geocondsim.report.plotting import figure_of


def drawn(lines, **size):
    site = Site((0, 0, 1000, 1000), np.zeros((0, 2)), lines=lines)
    return map_figure(site, [Panel("", None, colour_scale([np.ones(1)], ""))], **size).axes[0]


def numbers(axes):
    return {text.get_text(): text.get_position() for text in axes.texts if text.get_text().isdigit()}


def test_a_line_that_runs_far_past_the_map_has_its_number_on_the_map():
    axes = drawn([shapely.LineString([(-500, 300), (900_000, 300)]), shapely.LineString([(0, 5000), (1000, 5000)])])
    assert list(numbers(axes)) == ["1"] and shapely.Point(numbers(axes)["1"]).distance(shapely.Point(500, 300)) < 50
    assert axes.get_xlim() == (0, 1000)


def test_sixty_lines_are_numbered_only_where_there_is_room_and_no_number_hides_another():
    lines = [shapely.LineString([(0, y), (1000, y)]) for y in np.linspace(100, 900, 60)]
    assert not numbers(drawn(lines))
    places = numbers(drawn(lines, height=6.5))
    assert len(places) == 60 and pdist(list(places.values())).min() > 20


def test_charts_share_a_scale_and_skip_a_stretch_outside_the_survey():
    chainage = np.array([0, 10, 20, 500, 510, 520.0])
    charts = [Chart("", "", chainage, *np.outer([size, size - 1, size + 1], np.ones(6))) for size in range(26)]
    first, second = map(figure_of, charts_sketches(charts, "Jump"))
    assert {axes.get_ylim() for axes in (*first.axes, *second.axes)} == {first.axes[0].get_ylim()}
    assert [list(line.get_xdata()) for line in second.axes[0].lines[:2]] == [[0, 10, 20], [500, 510, 520]]
