"""The mean and the error variance on one tile, from its near stations and a Chebyshev series for all the rest.

A cell's features u = [c, f] are a sum of a few known vectors, each times a function of the cell. Those of the rough
entries, which are the near stations and the covariates, are worked out cell by cell. The others are Chebyshev
polynomials, times a term's weight. The variance is C(s, s) − uᵀMu, so M is needed only between those few vectors.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import DTypeLike

from geocondsim.geostat import lapack
from geocondsim.geostat.kriging import tiles
from geocondsim.geostat.kriging.system import System
from geocondsim.geostat.kriging.tiles import Attempt
from geocondsim.geostat.sites import Lattice


@dataclass(frozen=True, eq=False)
class Rough:
    """Which stations are ``near`` a tile, and which others are ``kinked`` there; see `tiles.rough_stations`."""

    near: np.ndarray
    kinked: np.ndarray

    @classmethod
    def around(cls, system: System, tile: Lattice, attempt: Attempt) -> "Rough":
        """For any of the system's terms."""
        kinds = system.covariance.kinds
        found = [tiles.rough_stations(terms[0], system.data.points, tile, attempt.reach) for terms in kinds]
        near, kinked = np.any(found, axis=0)
        return cls(near, kinked & ~near) if attempt.faint else cls(near | kinked, np.zeros_like(near))


@dataclass(frozen=True, eq=False)
class _Layer:
    """Smooth features that have one ``weight`` on the cells, or None for 1, as (order², n + p) coefficients."""

    coefficients: np.ndarray
    weight: np.ndarray | None

    def weighted(self, values: np.ndarray, rows: slice = slice(None)) -> np.ndarray:
        return values if self.weight is None else np.multiply(values, self.weight[rows], dtype=values.dtype)

    def terms_above(self, least: float) -> np.ndarray:
        """Those that reach this size anywhere."""
        greatest = 1.0 if self.weight is None else np.abs(self.weight).max()
        return np.flatnonzero(np.abs(self.coefficients).max(axis=1) * greatest > least)


@dataclass(frozen=True, eq=False)
class _Form:
    """uᵀMu, with u_r for the r rough entries and u_s for the s smooth ones, as::

        y = rough · u_r + cross · u_s,    uᵀMu = yᵀz + u_sᵀ · smooth · u_s

    z is u_r, or y itself if the form is of ``squares``.
    """

    rough: np.ndarray
    cross: np.ndarray
    smooth: np.ndarray
    squares: bool = False

    @classmethod
    def of(cls, matrix: np.ndarray, sizes: np.ndarray) -> "_Form":
        """From M, for rough entries that come in units of these (r,) ``sizes``."""
        count = len(sizes)
        rough = matrix[:count, :count] * np.outer(sizes, sizes)
        return cls(rough, 2 * sizes[:, None] * matrix[:count, count:], matrix[count:, count:])

    def in_single_precision(self, sd: float, tolerance: float) -> "_Form | None":
        """The same form, if single precision can serve it in a field with this standard deviation.

        M is large where stations are close together, and its terms cancel. Its Cholesky factor is far smaller, and
        gives a sum of squares.
        """
        try:
            lower = lapack.cholesky(self.rough.copy())
        except np.linalg.LinAlgError:
            return None
        cross = lapack.solve(lower, self.cross / 2)
        # ‖y‖² is part of the variance that the stations explain, unless the trend makes the cross terms large.
        if 2 * max(sd, float(np.linalg.norm(cross))) * tiles.rounding(np.vstack([lower, cross.T])) > tolerance:
            return None
        return _Form(lower.T.astype(np.float32), cross, self.smooth - cross.T @ cross, squares=True)


def krige_tile(
    system: System,
    tile: Lattice,
    stations: Rough,
    others: np.ndarray | None,
    attempt: Attempt,
    tolerance: float,
    out: np.ndarray,
) -> None:
    """Write `System.krige` to ``out``, with the variance to about the ``tolerance``."""
    covariance, trend = system.covariance, system.trend
    count = len(system.data)
    order = attempt.order
    layers = _layers(system, tile, stations.near, order)
    kept = [layer.terms_above(attempt.faint * tolerance) for layer in layers]
    of_layers = np.split(np.arange(sum(map(len, kept))), np.cumsum([len(terms) for terms in kept])[:-1])
    rough = np.concatenate(
        [np.flatnonzero(stations.near), np.arange(count + trend.polynomial_size, count + trend.size)]
    )
    series = np.vstack([layer.coefficients[terms] for layer, terms in zip(layers, kept, strict=True)])
    # Covariances come in units of the sill, which is put into the small matrices instead.
    sizes = np.where(rough < count, covariance.sill, 1.0)
    form = _Form.of(system.form_between(rough, series.T), sizes)
    if len(rough) and attempt.rounding:
        form = form.in_single_precision(covariance.sill**0.5, tolerance) or form

    # The mean is summed apart from the others, so that no sample can change its last digit.
    sums = [(system.dual[:, None], out[:1]), *([] if others is None else [(others, out[2:])])]
    for weights, total in sums:
        _sum_smooth(system, tile, layers, stations.kinked, weights, total)
    variance = out[1]
    variance[:] = covariance.variance(tile)
    for number, layer in enumerate(layers):
        for other in range(number + 1):
            # M is symmetric, so two layers are taken once and count twice.
            block = form.smooth[np.ix_(of_layers[number], of_layers[other])] * (1 if other == number else 2)
            variance -= layers[other].weighted(layer.weighted(_products(block, kept[number], kept[other], order, tile)))
    if not len(rough):
        return

    dtype = form.rough.dtype
    down, across = (tiles.terms_on_steps(order, size).astype(dtype) for size in tile.shape)
    crosses = np.zeros((len(layers), len(rough), order * order), dtype)
    for cross, terms, places in zip(crosses, kept, of_layers, strict=True):
        cross[:, terms] = form.cross[:, places]
    crosses = (crosses.reshape(-1, order) @ across.T).reshape(len(layers), len(rough), order, -1)
    precision = np.result_type(attempt.precision_for(system.dual[rough, None] * sizes[:, None]), dtype)
    sums = [((weights[rough].T * sizes).astype(precision), total) for weights, total in sums]
    for rows, values in _rough_entries(system, tile, stations.near, precision):
        shape = variance[rows].shape
        for weights, total in sums:
            total[:, rows] += (weights @ values).reshape(-1, *shape)
        values = values.astype(dtype, copy=False)
        multiplied = form.rough @ values
        for cross, layer in zip(crosses, layers, strict=True):
            multiplied += layer.weighted(down[rows] @ cross, rows).reshape(len(rough), -1)
        variance[rows] -= np.einsum("ij,ij->j", multiplied if form.squares else values, multiplied).reshape(shape)


def _rough_entries(
    system: System, tile: Lattice, near: np.ndarray, dtype: DTypeLike
) -> Iterator[tuple[slice, np.ndarray]]:
    """For each run of rows, (r, cells): the covariances to the ``near`` stations over the sill, and the covariates."""
    trend = system.trend
    stations = system.data.sites.part((near,))
    count = len(stations.points) + trend.size - trend.polynomial_size
    for rows, strip in tiles.strips(tile, count, dtype):
        values = system.covariance.relative_on(stations, strip, dtype)
        if trend.size > trend.polynomial_size:
            values = np.concatenate([values, np.moveaxis(trend.standardized(strip.covariates), -1, 0)], dtype=dtype)
        yield rows, values.reshape(count, -1)


def _layers(system: System, tile: Lattice, near: np.ndarray, order: int) -> list[_Layer]:
    """The polynomial trend, and the covariances to all stations but the ``near`` ones. The first has no weight."""
    count = len(system.data)
    nodes = tiles.nodes(tile, order)
    unweighted = np.zeros((order * order, count + system.trend.size))
    unweighted[:, count : count + system.trend.polynomial_size] = system.trend.polynomial(nodes.points)
    on_nodes: list[tuple[np.ndarray, np.ndarray | None]] = [(unweighted, None)]
    for terms in system.covariance.kinds:
        correlation = terms[0].correlation_from(nodes, system.data.points).reshape(-1, count)
        for term in terms:
            strengths = np.where(near, 0.0, term.sill * term.loading * term.weight_at(system.data.sites))
            if term.weight is None:
                unweighted[:, :count] += strengths * correlation
                continue
            weight = term.weight.at(tile)
            if np.abs(weight).max() > tiles.LEAST_WEIGHT:
                features = np.zeros(unweighted.shape)
                np.multiply(strengths, correlation, out=features[:, :count])
                on_nodes.append((features, weight))
    return [_Layer(tiles.to_terms(features, order), weight) for features, weight in on_nodes]


def _sum_smooth(
    system: System, tile: Lattice, layers: list[_Layer], kinked: np.ndarray, weights: np.ndarray, out: np.ndarray
) -> None:
    """Write the sums with (n + p, m) ``weights`` of all but the rough entries. The ``kinked`` stations are exact."""
    order = math.isqrt(len(layers[0].coefficients))
    down, across = (tiles.terms_on_steps(order, size) for size in tile.shape)
    of_smooth = weights.copy()
    of_smooth[: len(kinked)][kinked] = 0.0
    for layer in layers:
        along_rows = (layer.coefficients @ of_smooth).T.reshape(-1, order, order) @ across.T
        if layer is layers[0]:
            np.matmul(down, along_rows, out=out)
        else:
            out += layer.weighted(down @ along_rows)
    if not kinked.any():
        return
    stations = system.data.sites.part((kinked,))
    # Where the whole correlation ends with the kink, it is so small here that single precision loses nothing.
    ends = all(len(term.kinks) == len(term.variograms) for term in system.covariance.terms)
    strengths = (system.covariance.sill * weights[: len(kinked)][kinked]).astype(np.float32 if ends else float)
    for rows, strip in tiles.strips(tile, len(strengths), strengths.dtype):
        values = system.covariance.relative_on(stations, strip, strengths.dtype).reshape(len(strengths), -1)
        out[:, rows] += (strengths.T @ values).reshape(-1, *strip.shape)


def _products(form: np.ndarray, first: np.ndarray, second: np.ndarray, order: int, tile: Lattice) -> np.ndarray:
    """Σ form[a, b] Tₐ T_b on the cells, over two lists of Chebyshev terms. It is a series of twice the order."""
    whole = np.zeros((order * order,) * 2)
    whole[np.ix_(first, second)] = form
    by_axis = whole.reshape((order,) * 4).transpose(0, 2, 1, 3).reshape(whole.shape)
    down, across = (tiles.terms_on_steps(2 * order - 1, size) for size in tile.shape)
    return down @ (_product_rule(order) @ by_axis @ _product_rule(order).T) @ across.T


@lru_cache(maxsize=4)
def _product_rule(order: int) -> np.ndarray:
    """The (2 order − 1, order²) matrix of Tᵢ Tₖ = (Tᵢ₊ₖ + T|ᵢ₋ₖ|) / 2."""
    i, k = np.divmod(np.arange(order * order), order)
    degrees = np.arange(2 * order - 1)[:, None]
    return 0.5 * (degrees == i + k) + 0.5 * (degrees == np.abs(i - k))
