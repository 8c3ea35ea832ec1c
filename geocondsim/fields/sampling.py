"""Simulating a whole target, a batch of samples and a window of cells at a time, on any workers.

Batches and windows depend on the problem alone, never on the workers, so neither do the results.
"""

import math
import operator
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import reduce
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from geocondsim import limits, threads
from geocondsim.choices import SIMULATORS
from geocondsim.errors import InputError
from geocondsim.feedback import Progress, warn
from geocondsim.fields.targets import BLOCK, GridTarget, PointTarget, Target, windows
from geocondsim.geostat.process import DENSE_LIMIT, Process
from geocondsim.geostat.simulation import Cholesky, Fourier, Sequential, lattice_field
from geocondsim.geostat.sites import Lattice, Points
from geocondsim.workers import Workers, single_blas

WINDOW = 8 * BLOCK
"""The side, in cells, of the largest window that the FFT simulator holds at once."""

_MOST_WINDOWS = 16
"""Each window costs a pass over all the stations, so a grid is not cut finer just to share it out."""

_CHOLESKY_CELLS = 2500
"""Up to this many cells, a Cholesky factor is about as quick as the FFT, and it is exact."""
_CHOLESKY_POINTS = 4000
"""The same for scattered points, beside the sequential simulator."""

_BATCH_VALUES = 8_000_000
"""The values that one batch aims to hold."""
_HELD_VALUES = 2 * _BATCH_VALUES
"""A batch's unconditional field is drawn whole up to this size. A larger one is drawn twice, window by window."""
_BYTES_PER_VALUE = 40
"""What a batch takes in memory for each value, with its working copies."""
_LARGEST_BATCH = 250
"""Larger batches save no more time, and would leave workers idle."""


class SampleBlock(NamedTuple):
    """The ``values`` (m, *shape) of the samples with these ``numbers``, for the part of the target at ``where``."""

    where: tuple
    numbers: list[int]
    values: np.ndarray


@dataclass(frozen=True, eq=False)
class _Job:
    """What every batch needs. It is sent to each worker once."""

    process: Process
    target: Target
    exact: bool
    dtype: DTypeLike


def choose_simulator(process: Process, target: Target, simulator: str, samples: int = 1) -> str:
    """The simulator to use for so many samples; refuses one that cannot serve the target."""
    if simulator not in SIMULATORS:
        raise InputError(f'--simulator is "{simulator}". Choose from {", ".join(SIMULATORS)}.')
    count = math.prod(target.shape)
    on_lattice = isinstance(target, GridTarget) and target.aligned
    # Coupled variables must all get the same simulator, also one that is kriged from fewer rows than another.
    crowded = process.scalable or len(process.every_row) > DENSE_LIMIT
    if simulator == "auto":
        simulator = "fft" if on_lattice else "sequential"
        if not crowded and count <= (_CHOLESKY_CELLS if on_lattice else _CHOLESKY_POINTS):
            simulator = "cholesky"

    if simulator == "fft" and not on_lattice:
        raise InputError("--simulator fft needs a grid in the stations' coordinate system. Use --simulator auto.")
    if simulator == "cholesky":
        if crowded:
            raise InputError("--simulator cholesky needs few enough stations for one system. Use --simulator auto.")
        limits.check_count(count, limits.CHOLESKY, "targets in one Cholesky factor", "Use --simulator auto.")
        limits.check_memory(32.0 * count**2, "The Cholesky factor", "Use --simulator auto.")
    if simulator == "sequential":
        remedy = "Use a grid in the stations' coordinate system (--to-crs), or --samples 0."
        limits.check_count(count, limits.POINTS, "scattered points simulated together", remedy)
        limits.check_memory(
            memory_for_points(process, count, samples), f"Simulating {count:,} scattered points", remedy
        )
    return simulator


def memory_for_points(process: Process, count: int, samples: int) -> float:
    """The bytes that the sequential simulator needs for so many points, with at most two batches at a time."""
    rows = len(process.every_row)
    kept, passing = Sequential.memory(process, count + rows)
    at_once = min(samples, 2 * _batch_size("sequential", count, rows))
    return kept + max(passing, _BYTES_PER_VALUE * at_once * (count + rows))


def sample_blocks(
    process: Process,
    target: Target,
    count: int,
    *,
    seed: int,
    simulator: str,
    exact: bool,
    workers: Workers,
    progress: Progress,
    dtype: DTypeLike = np.float64,
    moments: np.ndarray | None = None,
) -> Iterator[SampleBlock]:
    """``count`` samples in the user's unit, a batch at a time.

    Only the FFT simulator works in windows; the others give the whole target as one block. If `can_krige_too`,
    the (1, 2, *shape) ``moments`` are filled with what `Process.krige` gives, by the time the last block has come.
    """
    simulator = choose_simulator(process, target, simulator, count)
    job = _Job(process, target, exact, dtype)
    cells = math.prod(target.shape)
    held = min(cells, _window_side(process, target) ** 2) if simulator == "fft" else cells
    size = _batch_size(simulator, held, len(process.every_row))
    kept = Sequential.memory(process, cells + len(process.every_row))[0] if simulator == "sequential" else 0
    at_once = max(2, int(limits.free_memory() - kept) // (_BYTES_PER_VALUE * size * max(held, len(process.data))))

    done = 0
    progress("Simulating", done, count * cells)
    for member in range(len(process.krigers)):
        # The samples take the members in turn, from one that the seed picks.
        numbers = [number for number in range(count) if (number + seed) % len(process.krigers) == member]
        batches = [numbers[start : start + size] for start in range(0, len(numbers), size)]
        if not batches:
            continue
        if simulator == "fft":
            assert isinstance(target, GridTarget)
            with single_blas(), threads.limited(workers.threads):
                sampler = Fourier(process, member, seed, *target.axes())
            blocks = _on_lattice(job, sampler, batches, workers, at_once, moments)
        else:
            blocks = _on_points(job, member, seed, simulator, batches, workers, at_once)
        for block in blocks:
            yield block
            done += block.values.size
            progress("Simulating", done, count * cells)


def can_krige_too(process: Process, target: Target, simulator: str) -> bool:
    """Whether to krige on the way to the samples, which need the same systems and the same covariances."""
    fits_in_memory = math.prod(target.shape) <= 2 * WINDOW**2
    return len(process.krigers) == 1 and fits_in_memory and choose_simulator(process, target, simulator) == "fft"


def _window_side(process: Process, target: Target) -> int:
    """With local systems the cost lies in the stations, not the cells, so even a small grid is worth sharing out."""
    side = WINDOW
    while process.scalable and side > BLOCK and len(windows(target.shape, side // 2)) <= _MOST_WINDOWS:
        side //= 2
    return side


def _batch_size(simulator: str, cells: int, stations: int) -> int:
    """How many samples to draw together, when each holds so many cells."""
    size = max(1, min(_BATCH_VALUES // cells, 2 * _BATCH_VALUES // stations, _LARGEST_BATCH))
    if simulator == "fft":
        # Ten samples share the cost of a tile's correlations well enough, and then fit the cache better.
        return min(size, max(10, 1_200_000 // cells))
    # Each batch works out the covariances to the stations anew, which tiny batches would repeat too often.
    return max(size, min(16, 2 * _BATCH_VALUES // max(cells, stations)))


@dataclass(frozen=True, eq=False)
class _PointJob:
    """The valid ``sites`` of the target, their ``flat`` indices in it, and the ``blocks`` that they are kriged in."""

    job: _Job
    sampler: Cholesky | Sequential
    sites: Points
    flat: np.ndarray
    blocks: list[tuple]


def _on_points(
    job: _Job, member: int, seed: int, simulator: str, batches: list[list[int]], workers: Workers, at_once: int
) -> Iterator[SampleBlock]:
    sites, flat = job.target.scattered()
    if not len(flat):
        return
    model = job.process.model
    sampler: Cholesky | Sequential
    with single_blas(), threads.limited(workers.threads):
        # With a texture the error has no one covariance to factor, so the unconditional field is factored instead.
        # So it is for coupled variables, which must share it.
        if simulator == "cholesky" and not (model.texture or model.coupling):
            sampler = Cholesky(job.process, member, seed, sites)
        else:
            sampler = Sequential(job.process, member, seed, sites, all_exact=simulator == "cholesky")
    shared = _PointJob(job, sampler, sites, flat, PointTarget(sites).blocks())
    yield from workers.map(_draw_points, shared, batches, most=at_once)


def _draw_points(shared: _PointJob, numbers: list[int]) -> SampleBlock:
    job = shared.job
    field, measured = shared.sampler.draw(numbers)
    values = np.full((len(numbers), math.prod(job.target.shape)), np.nan, job.dtype)
    for (part,) in shared.blocks:
        values[:, shared.flat[part]] = shared.sampler.conditioned(
            numbers, shared.sites.part((part,)), field[:, part], measured, exact=job.exact
        )
    whole = tuple(slice(0, size) for size in job.target.shape)
    return SampleBlock(whole, numbers, values.reshape(-1, *job.target.shape))


@dataclass(frozen=True, eq=False)
class _Window:
    """Some samples on some cells, and whether to krige those too.

    ``fields`` is `Fourier.window`, and ``at_stations`` is `Fourier.at_stations`, if they are known already.
    """

    rows: slice
    cols: slice
    numbers: list[int]
    krige: bool = False
    fields: list[np.ndarray] | None = None
    at_stations: tuple[np.ndarray, np.ndarray] | None = None


def _on_lattice(
    job: _Job, sampler: Fourier, batches: list[list[int]], workers: Workers, at_once: int, moments: np.ndarray | None
) -> Iterator[SampleBlock]:
    if sampler.error > 3 * lattice_field.TOLERANCE:
        warn(
            f"The samples' variogram may be wrong by up to {sampler.error:.0%}, because the anisotropy is very "
            "strong. Use --simulator sequential if that matters."
        )
    parts = windows(job.target.shape, _window_side(job.process, job.target))

    def tasks_for(numbers: list[int]) -> list[_Window]:
        tasks = [_Window(*part, numbers, krige=moments is not None and numbers is batches[0]) for part in parts]
        if len(parts) == 1:
            return tasks
        # Every window needs U at every station, which depends on the whole field.
        if math.prod(job.target.shape) * len(numbers) <= _HELD_VALUES:
            whole = [slice(0, size) for size in job.target.shape]
            with single_blas(), threads.limited(workers.threads):
                fields = sampler.window(numbers, *whole)
            shares = sampler.share(fields, *whole)
            tasks = [replace(task, fields=[term[:, task.rows, task.cols] for term in fields]) for task in tasks]
        else:
            shares = reduce(operator.iadd, workers.map(_share_of_window, sampler, tasks, most=at_once))
        with single_blas(), threads.limited(workers.threads):
            at_stations = sampler.at_stations(numbers, shares)
        return [replace(task, at_stations=at_stations) for task in tasks]

    for together in [batches] if len(parts) == 1 else [[numbers] for numbers in batches]:
        tasks = [task for numbers in together for task in tasks_for(numbers)]
        for block, kriged in workers.map(_draw_window, (job, sampler), tasks, most=at_once):
            if moments is not None and kriged is not None:
                rows, cols = block.where
                moments[0, :, rows, cols] = kriged
            yield block


def _share_of_window(sampler: Fourier, window: _Window) -> np.ndarray:
    return sampler.share(sampler.window(window.numbers, window.rows, window.cols), window.rows, window.cols)


def _draw_window(shared: tuple[_Job, Fourier], window: _Window) -> tuple[SampleBlock, np.ndarray | None]:
    """The samples; and the kriged moments, if the window asks for them."""
    job, sampler = shared
    numbers = window.numbers
    fields = window.fields or sampler.window(numbers, window.rows, window.cols)
    nugget, measured = window.at_stations or sampler.at_stations(
        numbers, sampler.share(fields, window.rows, window.cols)
    )
    values = np.empty(fields[0].shape, job.dtype)
    moments = np.zeros((2, *values.shape[1:])) if window.krige else None

    def condition(part: tuple[slice, slice]) -> None:
        rows, cols = part
        top = window.rows.start + rows.start
        left = window.cols.start + cols.start
        index = slice(top, window.rows.start + rows.stop), slice(left, window.cols.start + cols.stop)
        tile, valid = job.target.sites(index)
        assert isinstance(tile, Lattice)
        out = values[:, rows, cols]
        if valid.any():
            field = sampler.on_tile(numbers, [term[:, rows, cols] for term in fields], tile, (top, left), nugget)
            kriged = None if moments is None else moments[:, rows, cols]
            out[:] = sampler.conditioned(numbers, tile, field, measured, exact=job.exact, moments=kriged)
        if not valid.all():
            out[:, ~valid] = np.nan

    # The blocks are those of kriging, which then gives the same result here as by itself.
    threads.each(condition, windows(values.shape[1:], BLOCK))
    return SampleBlock((window.rows, window.cols), numbers, values), moments
