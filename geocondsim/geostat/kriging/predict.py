"""Kriging at any targets from either kind of system, by the fast path where one applies."""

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


def _krige_piece(system: System, sites: Sites, exact: bool, weights: np.ndarray | None = None) -> np.ndarray:
    """`System.krige`."""
    if exact or not isinstance(sites, Lattice) or not nearfar.is_worth_it(sites):
        return system.krige(sites, weights)
    values = nearfar.krige(system, sites, weights)
    hits = sites.locate(system.data.points)[0]
    if len(hits):
        values.reshape(len(values), -1)[:, hits] = system.krige(sites.pick(hits), weights)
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
    kriger: Kriger,
    sites: Sites,
    values: np.ndarray,
    coefficients: np.ndarray,
    *,
    exact: bool = False,
    moments: np.ndarray | None = None,
) -> np.ndarray:
    """The kriged mean of (n, m) other values at the stations, with (p, m) trend coefficients; (m, *shape).

    If the first of those are the kriger's own, ``moments`` can be given, and what `krige` gives is written to it.
    The covariances to the targets, and each local system, are then worked out once for both.
    """
    result = np.zeros((values.shape[1] + (moments is not None), *sites.shape))
    for piece in kriger.pieces(sites):
        system, part = piece.system, sites.part(piece.targets)
        weights = system.weights(values[piece.stations], coefficients)
        if moments is None:
            found = combine(system, part, weights, nearfar.spread(system), exact=exact)
        else:
            found = _krige_piece(system, part, exact, weights)
        result = _blend(result, piece, found)
    if moments is None:
        return result
    moments[:] = pinned(result[[0, -1]], kriger.data, sites)
    return result[:-1]


def combine(system: System, sites: Sites, weights: np.ndarray, scale: float, *, exact: bool = False) -> np.ndarray:
    """`System.combine`, for results of about the size ``scale``."""
    if exact or not isinstance(sites, Lattice) or not nearfar.is_worth_it(sites):
        return system.combine(sites, weights)
    values = nearfar.combine(system, sites, weights, scale)
    hits = sites.locate(system.data.points)[0]
    if len(hits):
        values.reshape(len(values), -1)[:, hits] = system.combine(sites.pick(hits), weights)
    return values


def _blend(result: np.ndarray, piece: Piece, values: np.ndarray) -> np.ndarray:
    if piece.weight is None:
        return values
    result[(slice(None), *piece.targets)] += piece.weight * values
    return result
