"""Kriging at any targets from either kind of system, by the fast path where one applies."""

from collections.abc import Callable

import numpy as np

from geocondsim.geostat.kriging import nearfar
from geocondsim.geostat.kriging.local import LocalSystems
from geocondsim.geostat.kriging.system import Piece, System
from geocondsim.geostat.sites import MAPPED, Data, Lattice, Sites

Kriger = System | LocalSystems


def krige(kriger: Kriger, sites: Sites, *, exact: bool = False) -> np.ndarray:
    """The mean and the error variance, stacked as (2, *shape)."""
    result = np.zeros((2, *sites.shape))
    for piece in kriger.pieces(sites):
        result = _blend(result, piece, _krige_piece(piece.system, sites.part(piece.targets), exact))
    return pinned(result, kriger.data, sites)


def _krige_piece(system: System, sites: Sites, exact: bool, others: np.ndarray | None = None) -> np.ndarray:
    """`System.krige`."""
    return _by_either_path(
        system, sites, exact, lambda some: system.krige(some, others), lambda tile: nearfar.krige(system, tile, others)
    )


def _by_either_path(
    system: System,
    sites: Sites,
    exact: bool,
    slow: Callable[[Sites], np.ndarray],
    fast: Callable[[Lattice], np.ndarray],
) -> np.ndarray:
    """The ``fast`` result where that path applies. It lacks the nugget's spike, so nodes on stations are ``slow``."""
    if exact or not isinstance(sites, Lattice) or not nearfar.is_worth_it(sites):
        return slow(sites)
    values = fast(sites)
    hits = sites.locate(system.data.points)[0]
    if len(hits):
        values.reshape(len(values), -1)[:, hits] = slow(sites.pick(hits))
    return values


def pinned(moments: np.ndarray, data: Data, sites: Sites) -> np.ndarray:
    """Clear rounding out of a stacked mean and variance, in place: none below zero, and none at error-free stations."""
    if data.measures is not None:
        data = data[data.measures == MAPPED]
    hits, stations = sites.locate(data.points)
    sure = data.noise[stations] == 0
    moments[0].flat[hits[sure]], moments[1].flat[hits[sure]] = data.values[stations[sure]], 0.0
    np.maximum(moments[1], 0.0, out=moments[1])
    return moments


def interpolate(
    kriger: Kriger, sites: Sites, values: np.ndarray, coefficients: np.ndarray, *, exact: bool = False
) -> np.ndarray:
    """The kriged mean of (n, m) other values at the stations, with (p, m) trend coefficients; (m, *shape)."""
    result = np.zeros((values.shape[1], *sites.shape))
    for piece in kriger.pieces(sites):
        system, part = piece.system, sites.part(piece.targets)
        weights = system.weights(values[piece.stations], coefficients)
        result = _blend(result, piece, combine(system, part, weights, nearfar.spread(system), exact=exact))
    return result


def krige_and_interpolate(
    kriger: Kriger, sites: Sites, values: np.ndarray, coefficients: np.ndarray, *, exact: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """`krige` and `interpolate`, with each local system and each covariance worked out once for both."""
    result = np.zeros((2 + values.shape[1], *sites.shape))
    for piece in kriger.pieces(sites):
        weights = piece.system.weights(values[piece.stations], coefficients)
        result = _blend(result, piece, _krige_piece(piece.system, sites.part(piece.targets), exact, weights))
    return pinned(result[:2], kriger.data, sites), result[2:]


def combine(system: System, sites: Sites, weights: np.ndarray, scale: float, *, exact: bool = False) -> np.ndarray:
    """`System.combine`, for results of about the size ``scale``."""
    return _by_either_path(
        system,
        sites,
        exact,
        lambda some: system.combine(some, weights),
        lambda tile: nearfar.combine(system, tile, weights, scale),
    )


def _blend(result: np.ndarray, piece: Piece, values: np.ndarray) -> np.ndarray:
    if piece.weight is None:
        return values
    result[(slice(None), *piece.targets)] += piece.weight * values
    return result
