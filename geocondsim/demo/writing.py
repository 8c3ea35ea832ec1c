"""Map a synthetic stand-in for the Port Island survey of Komiya, Yamamoto and Hoshiya, and write the demo's folder."""

from pathlib import Path
from typing import Any

from geocondsim.assessment import assess
from geocondsim.assessment.result import report_section
from geocondsim.demo.layers import BUILDINGS, PIPES, SURVEY, sample_folder
from geocondsim.demo.records import record_files
from geocondsim.feedback import Progress, silent, unheard
from geocondsim.fields.field import fitted_of
from geocondsim.fields.figures import site_of, sketch_variogram
from geocondsim.fields.fitting import fit
from geocondsim.geostat.covariance import Exponential
from geocondsim.grid import Grid
from geocondsim.io.folder import check_output, staged_folder, written_files
from geocondsim.io.raster import read_preview
from geocondsim.io.stations import read_stations
from geocondsim.maps.outputs import Outputs
from geocondsim.maps.result import Result, result_of
from geocondsim.maps.run import Run
from geocondsim.maps.writing import check_room, stage_result
from geocondsim.report.maps import Panel, colour_scale, map_sketch
from geocondsim.report.page import Section, drawing, with_section
from geocondsim.report.plotting import figure_of
from geocondsim.workers import Workers

_TABLE = "port_island_stations_synthetic.csv"
_PAPER = Exponential(sill=1614.5, range=256.5)
_BOUNDS = (79_850, -148_500, 81_350, -146_500)
_CELL = 10
_ABOUT = Section(
    "synthetic",
    "Synthetic data",
    [
        "Nothing on this page was measured. The stations are one draw from the trend and variogram that Komiya, "
        "Yamamoto and Hoshiya give for the vertical displacement of Port Island, Kobe, in 1995. Their survey is not "
        "public. The buildings and pipes are made up too."
    ],
)


def write_demo(
    out: Path,
    *,
    samples: int | None = None,
    seed: int | None = None,
    overwrite: bool = False,
    progress: Progress = silent,
) -> tuple[Result, dict[str, Path]]:
    """Write the result folder, the paper's three figures and the sample inputs; return it with all of its files."""
    outputs = Outputs(Outputs.samples if samples is None else samples, seed)
    stations = read_stations(sample_folder() / SURVEY, "dz")
    inputs = {f"inputs/{path.name}": path.read_bytes() for path in sorted(sample_folder().glob("*.geojson"))}
    table = stations[["name"]].assign(x=stations.geometry.x, y=stations.geometry.y, dz=stations["dz"])
    inputs[f"inputs/{_TABLE}"] = table.to_csv(index=False, lineterminator="\n").encode()
    inputs |= {f"records/{name}": content for name, content in record_files().items()}
    overwrite = overwrite or _is_untouched_demo(out, inputs)
    grid = Grid.from_bounds(_BOUNDS, _CELL, stations.crs)
    check_output(out, overwrite=overwrite, names=inputs)
    check_room(grid, out, outputs, overwrite=overwrite)

    field = fit(
        stations,
        "dz",
        unit="cm",
        trend=2,
        variogram="exponential",
        transform="none",
        anisotropy="none",
        progress=progress,
    )
    command = ["geocondsim", "demo", "--out", str(out), "--samples", str(outputs.samples), "--seed", str(outputs.seed)]
    run = Run(out, fitted_of(field), grid, outputs, tuple(command))
    result = result_of(run)
    # The warnings of an assessment stand in the report, beside the figures that they are about.
    sections = unheard(_assessed, result, progress) if outputs.samples else []
    with Workers(None).connected() as workers, staged_folder(out, overwrite=overwrite) as staging:
        _, sites = run.fitted.locate(grid)
        stage_result(staging, run, sites, workers, progress, sections=sections)
        report = staging / "report.html"
        report.write_text(with_section(report.read_text(encoding="utf-8"), _ABOUT, first=True), encoding="utf-8")
        for name, content in inputs.items():
            (staging / name).parent.mkdir(exist_ok=True)
            (staging / name).write_bytes(content)
        _draw_figures(run, staging)
    return result, {Path(name).stem: out / name for name in sorted(written_files(out))}


def _assessed(result: Result, progress: Progress) -> list[Section]:
    buildings = sample_folder() / BUILDINGS
    pipes = sample_folder() / PIPES
    options: dict[str, Any] = {"criteria": "hazus", "samples": 200, "seed": result.seed, "progress": progress}
    found = [assess(result, buildings, weight="cost", **options), assess(result, pipes, material="material", **options)]
    return [report_section(assessment) for assessment in found]


def _is_untouched_demo(out: Path, inputs: dict[str, bytes]) -> bool:
    """Whether the folder holds an earlier demo whose sample inputs nobody has edited."""
    written = written_files(out) & set(inputs)
    return bool(written) and all((out / name).read_bytes() == inputs[name] for name in written)


def _draw_figures(run: Run, staging: Path) -> None:
    site = site_of(run.fitted, run.target)
    sketches = {
        "variogram": sketch_variogram(run.fitted, beside={"the paper's": _PAPER}, title="Variogram (synthetic data)")
    }
    variance = read_preview(staging / "variance.tif")["variance"]
    scale = colour_scale([variance], "Variance (cm²)", "spread")
    panels = {"error_variance": Panel("Error variance (synthetic data)", variance, scale)}
    if run.outputs.samples:
        sample = read_preview(staging / "samples.tif", bands=1)["sample_1"]
        panels["sample"] = Panel("One sample (synthetic data)", sample, colour_scale([sample], "dz (cm)"))
    sketches |= {name: map_sketch(site, [panel], width=4.5, coordinates=True) for name, panel in panels.items()}
    with drawing():
        for name, sketch in sketches.items():
            figure_of(sketch).savefig(staging / f"figure_{name}.png", dpi=150)
