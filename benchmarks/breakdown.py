"""Where the default command's time goes, and how near the kernels are to this machine's rates."""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from unittest import mock

import numpy as np
from _common import BOUNDS, RANGE, SILL, best_time, port_island, row
from scipy import fft

import geocondsim as gcs
from geocondsim.geostat.covariance import Term
from geocondsim.geostat.kriging import nearfar
from geocondsim.geostat.kriging.system import System
from geocondsim.geostat.simulation.lattice_field import LatticeField
from geocondsim.workers import single_blas

STATIONS = port_island(375)


def stages(folder: Path) -> dict[str, float]:
    """Seconds from the start of each stage to the start of the next, so a stage includes closing its files."""
    words = ["map", folder / "stations.gpkg", "--value", "dz", "--bounds", *BOUNDS, "--cell", 5 / 3, "--overwrite"]
    words = [
        sys.executable,
        "-m",
        "geocondsim",
        *map(str, words),
        "--out",
        str(folder / "result"),
        "--progress",
        "json",
    ]
    starts = {"Start-up and reading": time.perf_counter()}
    with subprocess.Popen(words, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as child:
        for event in map(json.loads, child.stderr):
            if "stage" in event:
                starts.setdefault(event["stage"], time.perf_counter())
    return dict(zip(starts, np.diff([*starts.values(), time.perf_counter()]), strict=True))


def kernels() -> None:
    generator = np.random.default_rng(0)
    square, lags = generator.random((1500, 1500)), generator.random(40_000)
    product = 2 * 1500**3 / best_time(lambda: square @ square)
    kernel = len(lags) / best_time(lambda: np.exp(-np.sqrt(lags)), 50)
    row("One core: matrix product; exp(-sqrt(x))", f"{product / 1e9:.0f} GFLOP/s; {kernel / 1e6:.0f} million/s")

    def beside(name: str, seconds: float, floor: float) -> None:
        row(name, f"{seconds:.3f} s; bare arithmetic {floor:.3f} s: {floor / seconds:.0%}")

    field = gcs.fit(STATIONS, "dz", trend=2, variogram=gcs.Exponential(SILL, RANGE))
    small, large = (gcs.Grid.from_bounds(BOUNDS, cell, STATIONS.crs) for cell in (5, 5 / 3))
    exact = best_time(lambda: field.krige(small, exact=True, threads=1))
    beside("Exact kriging, 120,000 cells", exact, 120_000 * (375**2 / product + 375 / kernel))

    with (
        mock.patch.object(System, "form_between", autospec=True, side_effect=System.form_between) as forms,
        mock.patch.object(nearfar, "krige_tile", wraps=nearfar.krige_tile) as tiles,
    ):
        field.krige(large, threads=1)
    floor = 0.0
    for tile_call, form_call in zip(tiles.call_args_list, forms.call_args_list, strict=True):
        system, tile, _, _, attempt, *_ = tile_call.args
        _, near, series = form_call.args
        count, columns = len(system.data), len(near) + series.shape[1]
        pairs = len(near) * np.prod(tile.shape)
        floor += (count * columns * (count + columns) + 2 * pairs * (len(near) + attempt.order)) / product
        floor += (pairs + attempt.order**2 * count) / kernel
    beside("The fast path, 1,080,000 cells", best_time(lambda: field.krige(large, threads=1)), floor)

    lattice, noise = (
        LatticeField(Term((field.variogram,)), large.shape, large.spacing),
        np.ones(large.shape, np.float32),
    )
    draw = best_time(lambda: lattice.draw((1,), slice(0, 1200), slice(0, 900)), 10)
    transform = best_time(lambda: fft.irfft2(fft.rfft2(noise)), 10)
    normals = best_time(lambda: generator.standard_normal(large.shape, np.float32), 10)
    beside(f"An unconditional field; one FFT and back is {transform:.4f} s", draw, transform + normals)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        STATIONS.to_file(Path(temporary, "stations.gpkg"))
        quickest = min((stages(Path(temporary)) for _ in range(3)), key=lambda found: sum(found.values()))
    for stage, seconds in {**quickest, "The whole command": sum(quickest.values())}.items():
        row(stage, f"{seconds:.2f} s")
    with single_blas():
        kernels()
