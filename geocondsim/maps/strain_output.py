"""``strain.tif``, and its section of the report."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from geocondsim.feedback import Note, Progress, warn
from geocondsim.fields.figures import site_of
from geocondsim.fields.targets import Target
from geocondsim.grid import Grid
from geocondsim.io.raster import raster_writer, read_preview
from geocondsim.io.units import parse_unit
from geocondsim.report.maps import Panel, colour_scale, map_sketch
from geocondsim.report.page import Block, Section, picture
from geocondsim.vectors.components import Components
from geocondsim.vectors.strain import LAYERS, MEASURES, NEEDS_UNIT, SAMPLES, LatticeStrains, metres_of, on_lattice
from geocondsim.vectors.strain_length import doubts_about, length_text
from geocondsim.workers import Workers

NAME = "strain.tif"

_MEANINGS = {
    "extension": "positive where the ground lengthens",
    "compression": "positive where the ground shortens",
    "shear": "extension plus compression",
}
_TITLES = {"p5": "5th percentile", "mean": "mean", "p95": "95th percentile"}
_PREVIEW_SIDE = 300
_CELLS_JUDGED = 20_000


@dataclass(frozen=True, eq=False)
class StagedStrain:
    """What was written: strain over ``length`` metres, from so many joint ``samples``.

    ``uncertain`` is the share of the map where most of the mean shear comes from uncertainty.
    """

    length: float
    samples: int
    uncertain: float
    _components: Components
    _grid: Grid
    _preview: dict[str, np.ndarray]

    @property
    def section(self) -> Section:
        """The report's section. It is drawn only when it is asked for."""
        length = length_text(self.length)
        blocks: list[Block] = [
            "Strain is the change of a length, divided by that length: 0.1% is 1 mm in each metre. Here it is the "
            f"horizontal strain over {length}, from {self.samples} joint samples of east and north. A shift or a "
            "rotation of the whole ground causes no strain. Over a shorter length, such as that of a house, it can be "
            "much greater.",
            "Extension, compression and shear are each the greatest value in any direction. Therefore uncertainty "
            "alone makes them positive, even at the 5th percentile. So high strain far from the stations may only "
            f"mean that little is known there. In {self.uncertain:.0%} of this map, most of the mean shear comes from "
            "uncertainty and not from measured movement.",
            *(Note("warning", doubt) for doubt in doubts_about(self._components, self.length)),
        ]
        if self._components.parts[0].lines:
            blocks.append(
                f"A jump at a barrier shows as a strip of high strain, up to {length_text(2 * self.length)} wide. The "
                "value there is about the jump divided by the length. Steps and spots along the strip come from the "
                "calculation, not from the ground. The ground itself breaks at the line, so use the jump there and "
                "not the strain."
            )
        return Section("strain", "Strain", [*blocks, *map(self._picture, MEASURES)])

    def _picture(self, measure: str) -> Block:
        layers = {title: 100 * self._preview[f"{measure}_{name}"].clip(min=0) for name, title in _TITLES.items()}
        scale = colour_scale(layers.values(), f"{measure} (%{_per_time(self._components)})", "spread")
        panels = [Panel(f"{measure.capitalize()}: {title}", layer, scale) for title, layer in layers.items()]
        caption = (
            f"The greatest {measure} over {length_text(self.length)}: {_MEANINGS[measure]}. The two percentiles are "
            "the ends of its 90% interval. Any value below zero is drawn as zero."
        )
        return picture(map_sketch(site_of(self._components.parts[0], self._grid), panels), caption, wide=True)


def stage_strain(
    staging: Path,
    components: Components,
    grid: Grid,
    length: float | None,
    seed: int,
    workers: Workers,
    progress: Progress,
    *,
    within: float | str | None = None,
) -> StagedStrain | None:
    """Write ``strain.tif`` on the grid. Without a unit of length: warn, write nothing and return None.

    ``length`` is in metres, or None for the default. `vectors.strain.length_for` refuses a bad one before any work.
    """
    if metres_of(components) is None:
        warn(f"{NAME} was not written. {NEEDS_UNIT}")
        return None
    lattice = on_lattice(components, grid, length, seed, workers, progress)
    used = lattice.strains.length
    east = components.parts[0]
    cells = east.mapped(east.sites_of(grid), within)
    over = f"ratio over {used:g} m{_per_time(components)}"
    bands = [f"{name} ({over}; {_MEANINGS[name.partition('_')[0]]})" for name in LAYERS]
    with raster_writer(staging / NAME, grid.shape, grid.transform, grid.crs, bands, threads=workers.threads) as write:
        for (rows, cols), layers in lattice.blocks(cells):
            write(layers, rows.start, cols.start)
    preview = dict(zip(LAYERS, read_preview(staging / NAME, side=_PREVIEW_SIDE).values(), strict=True))
    return StagedStrain(used, SAMPLES, _uncertain_share(lattice, cells), components, grid, preview)


def _uncertain_share(lattice: LatticeStrains, cells: Target) -> float:
    shares = lattice.at(lattice.strains.of_uncertainty[None], cells.scattered(_CELLS_JUDGED)[0].points)
    return np.count_nonzero(shares > 0.5) / (int(np.isfinite(shares).sum()) or 1)


def _per_time(components: Components) -> str:
    unit = parse_unit(components.unit)
    return f" per {unit.per}" if unit and unit.per else ""
