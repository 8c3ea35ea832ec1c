"""Sums of variograms on the command line, and in the report."""

import html
import re
import shlex
from pathlib import Path

import numpy as np
import pytest
import rasterio
from click.testing import CliRunner
from numpy.testing import assert_allclose, assert_array_equal
from reference import covariance, grid, universal

import geocondsim as gcs
from geocondsim.cli import cli
from geocondsim.fields.field import fitted_of
from geocondsim.fields.figures import sketch_variogram
from geocondsim.report.plotting import figure_of

SCALES = [gcs.Exponential(400, 12.5), gcs.Matern(1200, 300)]
STATIONS = ["stations.gpkg", "--value", "dz", "--trend", "1"]
GIVEN = "--variogram exponential+matern --sill 400,1200 --range 12.5,300"
AREA = ["--bounds", 80_000, -148_000, 81_500, -146_000, "--cell", 100]


@pytest.fixture
def stations(survey, tmp_path, monkeypatch):
    """Twenty clusters of eight."""
    monkeypatch.chdir(tmp_path)
    generator = np.random.default_rng(0)
    points = np.repeat(generator.uniform(0, (1500, 2000), (20, 2)), 8, axis=0) + generator.normal(0, 12, (160, 2))
    frame = survey(points=points, correlation=lambda _: covariance(SCALES, points, points) / 1614.5)
    frame.to_file("stations.gpkg")
    return frame


def read(path):
    with rasterio.open(path) as raster:
        return raster.read()


@pytest.mark.parametrize(
    ("typed", "scales"),
    [
        (GIVEN, SCALES),
        (f"{GIVEN} --smoothness 0.5,2.5", [SCALES[0], gcs.Matern(1200, 300, smoothness=2.5)]),
        (
            "--variogram matern+spherical --sill 9,4 --range 300,50 --nugget 1 --smoothness 2.5 --ratio 0.5",
            [gcs.Matern(9, 300, 1, smoothness=2.5, ratio=0.5), gcs.Spherical(4, 50, ratio=0.5)],
        ),
        (
            "--variogram exponential+exponential --sill 9,4 --range 300,50 --ratio 0.3,0.6 --azimuth -20,70",
            [gcs.Exponential(9, 300, ratio=0.3, azimuth=-20), gcs.Exponential(4, 50, ratio=0.6, azimuth=70)],
        ),
    ],
)
def test_each_number_goes_to_its_own_scale(run, stations, typed, scales):
    files = run("map", *STATIONS, *typed.split(), *AREA, "--samples", 0, "--no-report", "--out", "result")["files"]
    mean, errors = universal(scales, stations, grid(20, 15, 100), 1)
    assert_allclose(read(files["mean"]).ravel(), mean, atol=1e-3)
    assert_allclose(read(files["variance"]).ravel(), errors.diagonal(), rtol=1e-4)


@pytest.mark.parametrize(
    ("typed", "said"),
    [
        ("--sill 40,5 --range 30,5", "--sill has 2 numbers, but the variogram has one scale. Write decimals with a"),
        ("--variogram matern --sill 4 --range 30 --smoothness 1,5", "--smoothness has 2 numbers"),
        ("--variogram exponential+matern --sill 100 --range 30,400", "--sill has 1 number, but exponential+matern has"),
        ("--variogram exponential+matern --sill 4,6 --range 30,5,400", "--range has 3 numbers"),
        (f"{GIVEN} --smoothness 1,5", "Write decimals with a point"),
        (f"{GIVEN} --ratio 0,5", "Write decimals with a point"),
        (f"{GIVEN} --azimuth 1,2,3", "Give one, or one for each scale"),
        ("--variogram exponential+gaussian --sill 4,6 --range 3,40 --smoothness 1", "belongs to the Matern model"),
        ("--variogram exponential+matern --sill 40;60 --range 30,400", "'--sill': '40;60' is not a number"),
        ("--variogram exponential+cubic", "two or three of exponential, matern, spherical, gaussian"),
        ("--variogram exponential+matern --fit wls", "Use --fit reml"),
        ("--variogram exponential+matern --nugget 1", "--nugget belongs to a fixed variogram"),
    ],
)
def test_numbers_that_do_not_suit_the_sum_are_refused(run, stations, typed, said):
    assert said in run("validate", *STATIONS, *typed.split(), status=2)["error"]


def test_a_pair_that_may_be_one_decimal_number_gets_a_warning(run, stations):
    for azimuth, doubtful in [("22,5", True), ("22,110", False)]:
        warnings = run("validate", *STATIONS, *GIVEN.split(), "--ratio", 0.5, "--azimuth", azimuth)["warnings"]
        assert any("--azimuth is read as two numbers" in warning for warning in warnings) == doubtful


@pytest.mark.parametrize("typed", [f"{GIVEN} --ratio 1,0.5 --azimuth -30,-40", "--variogram matern+exponential"])
def test_both_commands_in_the_report_repeat_the_run(run, stations, monkeypatch, typed):
    run("map", *STATIONS, *typed.split(), *AREA, "--samples", 2, "--out", "result")
    first = {name: read(f"result/{name}.tif") for name in ("mean", "variance", "samples")}
    page = Path("result/report.html").read_text("utf-8")
    as_typed, from_folder = (shlex.split(html.unescape(line)) for line in re.findall(r">geocondsim (map [^<]*)", page))
    run(*as_typed, "--overwrite", "--no-report")
    monkeypatch.chdir("result")
    run(*from_folder, "--no-report")
    for name, values in first.items():
        assert_array_equal(read(f"{name}.tif"), values)
        assert_allclose(read(f"repeated/{name}.tif"), values, rtol=1e-4, atol=1e-3)


def test_the_terminal_and_the_report_list_each_scale(stations):
    words = ["map", *STATIONS, *GIVEN.split(), *map(str, AREA), "--samples", "0", "--out", "result"]
    text = CliRunner().invoke(cli, words).output
    assert "exponential, sill 400, range 12.5 m" in text and "Matérn 1.5, sill 1200, range 300 m" in text
    page = " ".join(re.sub("<[^>]*>", " ", Path("result/report.html").read_text("utf-8")).split())
    assert "1, exponential 400 12.5 m 37.5 m none" in page and "2, Matérn 1.5 1,200 300 m" in page


def test_the_picture_of_a_clustered_survey_shows_both_scales(stations):
    (axes,) = figure_of(sketch_variogram(fitted_of(gcs.fit(stations, "dz", trend=0, variogram=sum(SCALES))))).axes
    lag, semivariance = np.array(axes.collections[0].get_offsets()).T
    rising = lag < 25
    assert rising.sum() >= 4 and (lag > 300).sum() >= 2
    assert np.median(semivariance[rising] / (400 * (1 - np.exp(-lag[rising] / 12.5)))) == pytest.approx(1, abs=0.3)
    left, short = (axes.transData.transform((distance, 100))[0] for distance in (axes.get_xlim()[0], 37.5))
    assert short - left > axes.bbox.width / 4
    lines = {line.get_label(): line.get_data() for line in axes.lines}
    distance, height = lines["scale 1, exponential"]
    assert_allclose(height, 400 * (1 - np.exp(-distance / 12.5)))
    assert_allclose(lines["given, exponential + Matérn 1.5"][1], height + lines["scale 2, Matérn 1.5"][1])
