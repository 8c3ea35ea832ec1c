"""Weighted sums of the stations' covariances on a tile, which is all that a sample or an update needs."""

import math

import numpy as np

from geocondsim.geostat.covariance import Term
from geocondsim.geostat.kriging import tiles
from geocondsim.geostat.kriging.system import System
from geocondsim.geostat.kriging.tiles import Attempt
from geocondsim.geostat.sites import Lattice

_HALVING_COST = 8e7
"""A tile is halved if its near stations cost more than this, in the unit of `tiles.KERNEL_COST`."""


def combine_terms(system: System, tile: Lattice, weights: np.ndarray, attempt: Attempt) -> np.ndarray:
    """aᵀ[c, f] for (n + p, m) ``weights`` a, term by term; (m, rows, cols)."""
    trend, order = system.trend, attempt.order
    of_stations, of_polynomial, of_covariates = np.split(
        weights, [len(system.data), len(system.data) + trend.polynomial_size]
    )
    polynomial = (of_polynomial.T @ trend.polynomial(tiles.nodes(tile, order).points).T).reshape(-1, order, order)

    def summed(term: Term, smooth: np.ndarray) -> np.ndarray | float:
        strengths = term.sill * term.loading * term.weight_at(system.data.sites)[:, None] * of_stations
        weight = None if term.weight is None else term.weight.at(tile)
        greatest = 1.0 if weight is None else np.abs(weight).max()
        if greatest <= tiles.LEAST_WEIGHT:
            return 0.0
        out = np.empty((weights.shape[1], *tile.shape))
        own = attempt.at_scale(1 / greatest)
        _sum_tile(term, system.data.points, strengths, smooth, tile, own, out)
        return out if weight is None else np.multiply(out, weight, out=out)

    terms = system.covariance.terms
    if terms[0].weight is None:
        # The polynomial is carried to the cells with the first term's far stations, which saves a pass.
        result = np.asarray(summed(terms[0], polynomial))
        terms = terms[1:]
    else:
        down, across = tiles.to_cells(tile, order)
        result = down @ polynomial @ across.T
    for term in terms:
        result += summed(term, np.zeros(polynomial.shape))
    if len(of_covariates):
        result += np.moveaxis(trend.standardized(tile.covariates) @ of_covariates, -1, 0)
    return result


def _sum_tile(
    term: Term,
    stations: np.ndarray,
    strengths: np.ndarray,
    smooth: np.ndarray,
    tile: Lattice,
    attempt: Attempt,
    out: np.ndarray,
) -> None:
    """Write Σ strength · ρ, plus ``smooth``, to ``out``. Near stations are passed down to the tile's halves.

    ``strengths`` is (n, m), ``smooth`` is (m, order, order) on the tile's nodes, and ``out`` is (m, rows, cols).
    """
    order = attempt.order
    near = np.logical_or(*tiles.rough_stations(term, stations, tile, attempt.reach))
    # A station of next to no strength may pass for a far one. Most are so in the weight of one new station.
    cusp = min(1.0, max(tiles.sides(term.axes, tile)) / order) ** (2 if term.smooth else 1)
    near &= np.abs(strengths).max(axis=1) * (cusp * near.sum()) > attempt.slack
    far = term.correlation_from(tiles.nodes(tile, order), stations[~near]).reshape(order * order, -1)
    smooth = smooth + (far @ strengths[~near]).T.reshape(smooth.shape)
    stations = stations[near]
    strengths = strengths[near]

    cells = tile.shape[0] * tile.shape[1]
    if len(stations) * cells * tiles.KERNEL_COST > _HALVING_COST and cells >= 2 * tiles.LEAST_CELLS:
        for half in tiles.halves(term, tile):
            down, across = tiles.to_nodes_of_part(tile, half, order)
            part = out[:, half[0], half[1]]
            _sum_tile(term, stations, strengths, down @ smooth @ across.T, tile.part(half), attempt, part)
        return
    down, across = tiles.to_cells(tile, order)
    smooth = smooth @ across.T
    strengths = strengths.astype(attempt.precision_for(strengths))
    for rows, strip in tiles.strips(tile, max(len(stations), len(smooth))):
        correlations = term.correlation_on(stations, strip, strengths.dtype).reshape(-1, math.prod(strip.shape))
        np.add(down[rows] @ smooth, (strengths.T @ correlations).reshape(-1, *strip.shape), out=out[:, rows])
