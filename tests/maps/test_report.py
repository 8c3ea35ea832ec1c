import base64
import html
import json
import os
import re
import shlex
import shutil
import subprocess
import sys

import numpy as np
import pytest
import rasterio

import geocondsim as gcs
from geocondsim.demo import sample_folder
from geocondsim.maps import report as map_report
from geocondsim.report.page import Section, _japanese_font, with_section

NAME = "沈下量 <b>$a_b$</b> <script>document.title='run'</script>"
PAPER = {"trend": 1, "variogram": gcs.Exponential(1614.5, 256.5), "unit": "cm"}

INSPECTOR = """<!DOCTYPE html><meta charset="utf-8"><pre id="found"></pre>
<script>
function inspect(frame) {
  const page = frame.contentDocument, images = [...page.images];
  const drawn = (letter) => {
    const canvas = document.createElement("canvas"), pen = canvas.getContext("2d");
    pen.font = frame.contentWindow.getComputedStyle(page.querySelector("h1")).font;
    pen.fillText(letter, 10, 50);
    return canvas.toDataURL();
  };
  const labels = images.flatMap((image) => {
    const text = new TextDecoder().decode(Uint8Array.from(atob(image.src.split(",")[1]), (c) => c.charCodeAt(0)));
    return [...new DOMParser().parseFromString(text, "image/svg+xml").querySelectorAll("text")];
  });
  found.textContent = JSON.stringify({
    title: page.title,
    heading: page.querySelector("h1").textContent,
    markup: page.querySelectorAll("b, script").length,
    widths: images.map((image) => image.naturalWidth),
    labels: labels.map((label) => label.textContent),
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
    glyphs: new Set([..."沈下量"].map(drawn)).size,
  });
}
</script>
<iframe width="700" onload="inspect(this)" srcdoc="PAGE"></iframe>"""


@pytest.fixture(scope="module")
def survey():
    return gcs.read_stations(sample_folder() / "port_island_synthetic.geojson", "dz")[::5]


@pytest.fixture(scope="module")
def folder(survey, run, tmp_path_factory):
    """A default run, with an awkward name, an empty value and a mistyped one."""
    place = tmp_path_factory.mktemp("a site")
    table = survey.get_coordinates().assign(**{NAME: survey["dz"]})
    table.iloc[0, 2], table.iloc[30, 2] = np.nan, -900
    table.to_csv(place / "測点.csv", index=False)
    options = ["--crs", "EPSG:6673", "--unit", "cm", "--cell", 100, "--samples", 4, "--below", -30]
    summary = run("map", place / "測点.csv", "--value", NAME, *options, "--out", place / "result")
    return place / "result", summary


@pytest.fixture(scope="module")
def page(folder):
    return (folder[0] / "report.html").read_text(encoding="utf-8")


@pytest.fixture(scope="module")
def seen(page, tmp_path_factory):
    """What a browser makes of the page."""
    browser = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
    if not browser:
        pytest.skip("Chromium is not installed")
    place = tmp_path_factory.mktemp("browser")
    (place / "inspector.html").write_text(INSPECTOR.replace("PAGE", html.escape(page)), encoding="utf-8")
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"]
    flags += ["--disable-component-update", "--disable-sync", f"--user-data-dir={place / 'profile'}", "--dump-dom"]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    shown = subprocess.run([browser, *flags, (place / "inspector.html").as_uri()], capture_output=True, timeout=120)
    return json.loads(html.unescape(re.search('<pre id="found">(.*?)</pre>', shown.stdout.decode())[1]))


def section(page, key):
    return re.search(f'<section id="{key}">(.*?)</section>', page, re.DOTALL)[1]


def words(markup):
    return html.unescape(re.sub("<[^>]*>", " ", markup))


def report_of(field, target, place, **options):
    return gcs.write_map(field, target, place, **options).files["report"].read_text(encoding="utf-8")


def test_markup_in_a_column_name_stays_text_in_a_browser(seen):
    assert seen["heading"] == seen["title"] == f"Map of {NAME} (cm)"
    assert seen["markup"] == 0
    assert any(label.startswith("沈下量 <b>$a_b$</b>") and label.endswith("(cm)") for label in seen["labels"])


def test_a_browser_draws_every_picture_within_the_page(seen):
    assert len(seen["widths"]) == 7 and min(seen["widths"]) > 0 and seen["overflow"] == 0
    assert {"Best estimate", "Percentile 95", "Below -30 cm", "Sample 3", "500 m"} <= set(seen["labels"])


def test_a_browser_draws_japanese(seen):
    if not _japanese_font():
        pytest.skip("no Japanese font is installed")
    assert seen["glyphs"] == 3


def test_the_page_needs_no_other_file(page):
    sources = re.findall(r'(?:src|href)="([^"]*)"', page)
    inner = [base64.b64decode(source.split(",")[1]).decode() for source in sources]
    links = [link for text in inner for link in re.findall(r'href="(.{5})', text)]
    assert links and all(link.startswith(("data:", "#")) for link in sources + links)


def test_the_verdict_comes_first_and_names_the_blunder(page):
    assert re.search('<section id="(.*?)"', page)[1] == "verdict"
    assert re.search(r"One station differs .* \(row 32\)", words(section(page, "verdict")))


def test_every_message_and_reason_of_the_run_is_on_the_page(folder, page):
    result, summary = folder
    assert summary["warnings"] and summary["notices"] and summary["model"]["reasons"]
    assert all(message in words(section(page, "warnings")) for message in summary["warnings"] + summary["notices"])
    model = words(section(page, "model"))
    assert all(reason.split(": ", 1)[1] in model for reason in summary["model"]["reasons"])
    assert gcs.open_result(result).field.equation in model


@pytest.mark.parametrize("which", [0, 1], ids=["as typed", "from the folder"])
def test_the_commands_on_the_page_repeat_the_run(folder, page, run, tmp_path, monkeypatch, which):
    line = re.findall(r"Linux and macOS:</p>\s*<pre>(.*?)</pre>", section(page, "repeat"))[which]
    monkeypatch.chdir(folder[0])
    run(*shlex.split(html.unescape(line))[1:], "--out", tmp_path, "--no-report")
    for name in ("mean.tif", "probability.tif", "samples.tif"):
        with rasterio.open(folder[0] / name) as first, rasterio.open(tmp_path / name) as again:
            np.testing.assert_array_equal(first.read(), again.read())


def test_a_section_is_added_once_however_often_it_is_written(page):
    twice = with_section(with_section(page, Section("extra", "First", [])), Section("extra", "<i>Second", []))
    assert twice.count('id="extra"') == 1 and words(section(twice, "extra")).strip() == "<i>Second"


def test_points_far_from_the_stations_are_thinned_and_distrusted(survey, tmp_path, monkeypatch):
    monkeypatch.setattr(map_report, "MOST_POINTS", 25)
    far = survey.set_geometry(survey.translate(3000, 0))
    with pytest.warns(gcs.GeocondsimWarning):
        page = report_of(gcs.fit(survey, "dz", **PAPER), far, tmp_path, samples=1, percentiles=[], above=[-0.5])
    assert re.search("Do not rely.*far from any station", words(section(page, "verdict")))
    assert "25 of the points are drawn" in page
    assert re.search(r"gstat +256 m.*PyKrige.* 770 m", words(section(page, "model")))


@pytest.mark.filterwarnings("ignore::geocondsim.GeocondsimWarning")
def test_a_map_that_cannot_be_checked_still_has_a_report(survey, tmp_path):
    field = gcs.fit(survey.iloc[[0, 20, 50]], "dz", **PAPER)
    page = report_of(field, gcs.Grid.around(survey, 200), tmp_path, samples=0, percentiles=[])
    assert "could not be checked" in page and "nan" not in words(page).split()


def test_a_report_is_written_without_matplotlib_and_is_the_same_each_time(tmp_path):
    script = (
        "import sys; from geocondsim.cli import cli; "
        "cli(sys.argv[1:], standalone_mode=False); sys.exit('matplotlib' in sys.modules)"
    )
    words = ["map", sample_folder() / "quay_survey_synthetic.geojson", "--value", "dz", "--unit", "cm", "--cell", "100"]
    words += ["--variogram", "exponential", "--transform", "none", "--trend", "0", "--anisotropy", "none"]
    words += ["--barrier", sample_folder() / "quay_walls_synthetic.geojson", "--contours", "10", "--below", "-50"]
    words += ["--samples", "1", "--seed", "1", "--out", tmp_path, "--overwrite"]
    pages = []
    for _ in range(2):
        subprocess.run([sys.executable, "-c", script, *words], check=True, capture_output=True)
        pages.append((tmp_path / "report.html").read_text(encoding="utf-8"))
    assert pages[0] == pages[1] and pages[0].count("<img ") == 9


def test_results_plot_their_own_values_without_pyplot(survey, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    field, grid = gcs.fit(survey, "dz", **PAPER), gcs.Grid.around(survey, 100)
    estimate, samples = field.krige(grid), field.simulate(grid, 8, seed=1)
    mean, variance = (axes.images[0] for axes in estimate.plot().axes[:2])
    np.testing.assert_array_equal([mean.get_array(), variance.get_array()], [estimate.mean, estimate.variance])
    figure = samples.plot()
    images = [image for axes in figure.axes for image in axes.images]
    np.testing.assert_array_equal([image.get_array() for image in images], samples.values[:6])
    assert len({image.get_clim() for image in images}) == 1 and figure._repr_png_().startswith(b"\x89PNG")
