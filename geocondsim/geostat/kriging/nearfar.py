"""The fast path for grids: near stations exactly, far ones through a Chebyshev grid.

Seen from a small tile, the correlation to a distant station is smooth, and so is the polynomial trend. All that
involves them is evaluated on a tensor Chebyshev grid and carried to the cells by two small matrix products. A term's
weight need not be smooth: it multiplies that term's result cell by cell.

Every station still counts. Each result is compared with the exact formula at a few cells, and refined or replaced
where it differs.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from geocondsim.geostat.kriging import tiles
from geocondsim.geostat.kriging.system import System
from geocondsim.geostat.kriging.tile_moments import Rough, krige_tile
from geocondsim.geostat.kriging.tile_sums import combine_terms
from geocondsim.geostat.kriging.tiles import LEAST_CELLS, Attempt
from geocondsim.geostat.sites import MAPPED, Lattice

ATTEMPTS = (Attempt(order=12, reach=0.5, slack=3e-5, faint=0.1, rounding=1e-5), Attempt(order=18, reach=0.8))
"""The first try, and the refined one for a tile that fails its check."""

_TOLERANCE = 1e-5
"""Allowed at the checked cells, as a share of the sill or of the standard deviation; a tenth of what is promised."""

_VARIANCE_TOLERANCE = 1e-3
"""Allowed as a share of the error variance itself, which a smooth model can leave far below the sill."""

# The costs that size the tiles, in the unit of `tiles.KERNEL_COST`.
_TILE_COST = 8e7
"""Of the Python calls for one tile."""
_NODES_AND_PROBES = 170
"""The places in a tile at which every station is evaluated."""
_TERMS_AND_PROBES = 100
"""The columns of one tile that are solved for, as a rule."""


def krige(system: System, lattice: Lattice, others: np.ndarray | None = None) -> np.ndarray:
    """`System.krige` on a lattice, without the nugget's spike at nodes that lie on stations."""
    result = np.empty((2 if others is None else 2 + others.shape[1], *lattice.shape))
    fast = []
    for tile, out, near in _cheapest_tiles(system, lattice, result):
        if near is None:
            out[:] = system.krige(tile, others)
        else:
            fast.append((tile, out, near, _probes(system, tile)))
    if not fast:
        return result

    # One exact solve for the probes of all tiles is much quicker than one for each.
    first, *later = checked = [tile.pick(probes) for tile, _, _, probes in fast]
    ends = np.cumsum([len(sites.points) for sites in checked])
    truths = np.split(system.krige(first.joined(*later), others), ends[:-1], axis=1)
    scale = spread(system)
    for (tile, out, near, probes), truth in zip(fast, truths, strict=True):
        _krige_checked(system, tile, near, others, (probes, truth), scale, out)
    return result


def _krige_checked(
    system: System,
    tile: Lattice,
    near: Rough,
    others: np.ndarray | None,
    check: tuple[np.ndarray, np.ndarray],
    scale: float,
    out: np.ndarray,
) -> None:
    """Write `krige` for one tile to ``out``. ``check`` holds the probes, and the exact result at them."""
    probes, truth = check
    row, col = np.divmod(probes, tile.shape[1])
    variance_tolerance = min(_TOLERANCE * system.covariance.sill, _VARIANCE_TOLERANCE * truth[1].mean())
    for attempt in ATTEMPTS:
        if attempt is not ATTEMPTS[0]:
            near = Rough.around(system, tile, attempt)
        krige_tile(system, tile, near, others, attempt.at_scale(scale), variance_tolerance, out)
        errors = np.abs(out[:, row, col] - truth).max(axis=1)
        if errors[1] <= variance_tolerance:
            break
    else:
        out[:] = system.krige(tile, others)
        return
    # Sums are far quicker to refine by themselves.
    if not errors[0] <= _TOLERANCE * scale:
        out[:1] = combine(system, tile, system.dual[:, None], scale, ATTEMPTS[1:])
    if others is not None and not errors[2:].max() <= _TOLERANCE * scale:
        out[2:] = combine(system, tile, others, scale, ATTEMPTS[1:])


def combine(
    system: System, tile: Lattice, weights: np.ndarray, scale: float, attempts: Sequence[Attempt] = ()
) -> np.ndarray:
    """`System.combine` on a lattice, for results of about the size ``scale``; again without the nugget's spike."""
    probes = _probes(system, tile)
    truth = system.combine(tile.pick(probes), weights)
    for attempt in attempts or ATTEMPTS:
        result = combine_terms(system, tile, weights, attempt.at_scale(scale))
        if np.abs(result.reshape(len(result), -1)[:, probes] - truth).max() <= _TOLERANCE * scale:
            return result
    return system.combine(tile, weights)


def spread(system: System) -> float:
    """The field's standard deviation: the model's, or the stations' if a long range makes that the smaller."""
    modelled = system.covariance.sill**0.5
    values = system.data.values[system.data.variables == MAPPED]
    return min(modelled, max(float(values.std()) if len(values) else modelled, 0.01 * modelled))


def is_worth_it(tile: Lattice) -> bool:
    """Whether there are enough nodes for the fast path."""
    rows, cols = tile.shape
    return min(rows, cols) >= 2 and rows * cols >= LEAST_CELLS


def _probes(system: System, tile: Lattice) -> np.ndarray:
    """The cells to check. One on a station is left out, as the exact formula has the nugget's spike there."""
    probes = tiles.probes(tile)
    for term in system.covariance.terms:
        if term.weight:
            # A weight may be large in a few cells only, as where a barrier clips the tile.
            weight = term.weight.at(tile)
            probes = np.union1d(probes, [weight.argmin(), weight.argmax()])
    if not system.covariance.nugget:
        return probes
    free = np.setdiff1d(probes, tile.locate(system.data.points)[0])
    return free if len(free) else probes


def _cheapest_tiles(
    system: System, tile: Lattice, out: np.ndarray
) -> Iterator[tuple[Lattice, np.ndarray, Rough | None]]:
    """Each tile, with its part of ``out`` and its near stations; None for those where the exact way is cheaper."""
    if not is_worth_it(tile):
        yield tile, out, None
        return
    count = len(system.data)
    cells = tile.shape[0] * tile.shape[1]
    near = Rough.around(system, tile, ATTEMPTS[0])
    near_count = np.count_nonzero(near.near)
    kernel_cost = tiles.KERNEL_COST * sum(len(terms[0].variograms) for terms in system.covariance.kinds)
    layers = 1 + sum(term.weight is not None for term in system.covariance.terms)
    far_cost = count * (_TERMS_AND_PROBES * count + _NODES_AND_PROBES * (kernel_cost + 500)) + layers * _TILE_COST
    near_cost = (
        cells * near_count * (2 * near_count + 2 * kernel_cost)
        + cells * np.count_nonzero(near.kinked) * kernel_cost / 4
    )
    # Halving doubles the far cost, and saves about 40% of the near cost.
    if near_cost > 2.5 * far_cost and cells >= 2 * LEAST_CELLS:
        for rows, cols in tiles.halves(system.covariance.terms[0], tile):
            yield from _cheapest_tiles(system, tile.part((rows, cols)), out[:, rows, cols])
        return
    exact_cost = cells * count * (1.3 * count + layers * kernel_cost)
    exact_is_cheaper = near_cost + far_cost + count * near_count**2 > exact_cost
    yield tile, out, None if exact_is_cheaper else near
