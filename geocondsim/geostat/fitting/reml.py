"""The search for the most likely variogram, and for equally likely ones around it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import permutations, product

import numpy as np

from geocondsim.errors import ModelError
from geocondsim.geostat.barriers.barrier import Barrier
from geocondsim.geostat.covariance import Variogram, family_of, is_smooth, scales_of, title_of
from geocondsim.geostat.fitting import ascent
from geocondsim.geostat.fitting.likelihood import IMPOSSIBLE, Bound, Fit, Likelihood
from geocondsim.geostat.fitting.parameters import LEAST_NUGGET, MOST_NUGGET, Space, Values

_LEAST_CURVATURE = 0.01
_PRIOR_CURVATURE = 1.0
"""Of the log likelihood in any direction; and the same with a barrier, whose priors have about this curvature."""

_LONG_RANGE = -1.5
"""log(range / extent). Past this the likelihood may be level, and a search would stay where it began."""

_ON_BOUND = 0.05
"""A range within 5% of its limit has ended on it."""


def maximize(space: Space, start: Variogram | None = None, barrier: Barrier | None = None) -> Fit:
    """The best model in the space, searched from ``start`` and its ``barrier``, or from the best of a coarse scan."""
    likelihood = space.likelihood
    family = space.family
    if space.held:
        return likelihood.evaluate(*space.model(_highest(space, _with_barriers(space, [[{}]], None))))
    # A sum often has one maximum for each choice of its longest scale. Among many stations, one search must do.
    groups: dict[str, list[Values]] = {}
    for values in _scan(space) if start is None else _starts_near(space, start):
        longest = max((limits.name for limits in space.log_ranges), key=values.__getitem__)
        groups.setdefault(longest if likelihood.geometry.dense else "", []).append(values)
    best = _highest(space, _with_barriers(space, list(groups.values()), barrier))
    fit = likelihood.evaluate(*space.model(best))
    if fit.log_likelihood <= IMPOSSIBLE:
        raise ModelError(f"No {title_of(family)} variogram could be fitted. Try --variogram exponential.")
    if not is_smooth(family) and best["log_nugget"] < math.log(1e-2):
        # A search in the nugget's logarithm cannot reach zero.
        without_nugget = likelihood.evaluate(replace(fit.variogram, nugget=0.0), fit.barrier)
        if without_nugget.log_likelihood > fit.log_likelihood - 1e-3:
            fit = without_nugget
    return replace(fit, bound=_bound(space, best, fit.variogram))


def _scan(space: Space) -> list[Values]:
    """Four ranges for each scale, all different, with a small and with a large nugget."""
    steps = np.linspace(0, 1, max(4, len(space.log_ranges)) + 2)[1:-1]
    starts: list[Values] = []
    for places in permutations(steps, len(space.log_ranges)):
        lengths = {
            limits.name: limits.low + place * (limits.high - limits.low)
            for limits, place in zip(space.log_ranges, places, strict=True)
        }
        starts += [{**lengths, "log_nugget": nugget} for nugget in (-5.0, -1.0)]
    return starts


def _starts_near(space: Space, start: Variogram) -> list[Values]:
    """Where to search from, given the fit of the same family or of a rougher one."""
    alike = space.like(start)
    if len(space.log_ranges) > len(scales_of(start)):
        return _split_starts(space, alike)
    length = alike["log_range_0"]
    if space.family.name == start.name:
        if len(space.log_ranges) > 1 or length < _LONG_RANGE:
            return [alike]
        return [_shortened(alike, step) for step in (0.0, 1.5, 3.0)]
    # A smoother family follows the same data with a shorter range and more nugget.
    nugget = max(alike["log_nugget"], -4.0) + 1
    smoother = [{**alike, "log_range_0": length - step, "log_nugget": nugget} for step in (0.7, 1.5, 2.5)]
    if not family_of(scales_of(space.family)[0]).compact:
        return [alike, *smoother]
    # The kink at the end of the range gives the likelihood many maxima (Mardia and Watkins 1989,
    # doi:10.1093/biomet/76.2.289).
    return [*({**alike, "log_range_0": min(length, 0.0) + 0.3 * step} for step in range(-5, 2)), *smoother]


def _shortened(values: Values, step: float) -> Values:
    """A shorter range, with the same nugget and the same rise near the origin."""
    return {
        **values,
        "log_range_0": values["log_range_0"] - step,
        "log_nugget": values["log_nugget"] + step,
        "log_variance": values["log_variance"] - step,
    }


def _split_starts(space: Space, alike: Values) -> list[Values]:
    """One scale's variance shared out among several, in every order: the longer a scale, the more it takes."""
    starts: list[Values] = []
    for order in permutations(range(len(space.log_ranges))):
        for longest, step in product((-1.0, 0.0, 1.5), (1.5, 3.0)):
            start = dict(alike)
            for index, rank in enumerate(order):
                start[f"log_range_{index}"] += longest - step * rank
                start[f"log_sill_{index}"] = -0.75 * step * (rank - order[0])
            starts.append(start)
    return starts


def _with_barriers(space: Space, groups: list[list[Values]], barrier: Barrier | None) -> list[list[Values]]:
    """Each start with the barrier that was fitted before; or else with each guess, and with less variance beside it."""
    if space.barriers is None:
        return groups
    if barrier is not None:
        return [[{**start, **space.barriers.like(barrier)} for start in starts] for starts in groups]
    return [
        [
            {**start, **guess, "log_variance": start.get("log_variance", 0.0) - less}
            for start, guess, less in product(starts, guesses, (0.0, 2.0, 4.0))
        ]
        for starts, guesses in product(groups, space.barriers.guesses())
    ]


def _highest(space: Space, groups: list[list[Values]]) -> Values:
    """The best of the maxima that are found from each group of starts."""
    return max((_climb(space, starts) for starts in groups), key=lambda found: found[1])[0]


@dataclass(frozen=True)
class _Coordinates:
    """The parameters as a vector, in which the nugget's share of the sill stands as log(share + ``floor``).

    In the plain logarithm the likelihood levels out towards no nugget, and a search would creep there in many steps.
    The floor is the share at which a nugget begins to matter.
    """

    names: Sequence[str]
    floor: float

    def vector(self, values: Values) -> np.ndarray:
        if "log_nugget" in values:
            values = {**values, "log_nugget": math.log(math.exp(values["log_nugget"]) + self.floor)}
        return np.array([values[name] for name in self.names])

    def values(self, vector: np.ndarray) -> Values:
        values = dict(zip(self.names, vector.tolist(), strict=True))
        if "log_nugget" in values:
            values["log_nugget"] = math.log(max(math.exp(values["log_nugget"]) - self.floor, LEAST_NUGGET))
        return values


def _climb(space: Space, starts: list[Values]) -> tuple[Values, float]:
    """The nearest maximum to the most likely of the ``starts``, and its merit."""
    parameters = space.parameters
    each = space.likelihood.geometry.each
    starts = [
        {limits.name: min(max(start.get(limits.name, 0.0), limits.low), limits.high) for limits in parameters}
        for start in starts
    ]
    start, height = max(zip(starts, each(space.height, starts), strict=True), key=lambda tried: tried[1].merit)

    coordinates = _Coordinates(list(start), 0.0 if space.held else _nugget_floor(space, start))
    lows = coordinates.vector({limits.name: limits.low for limits in parameters})
    highs = coordinates.vector({limits.name: limits.high for limits in parameters})
    best, merit = ascent.climb(
        lambda vectors: each(space.height, [coordinates.values(vector) for vector in vectors]),
        coordinates.vector(start),
        height,
        (lows, highs),
        _PRIOR_CURVATURE if space.barriers else _LEAST_CURVATURE,
    )
    return coordinates.values(best), merit


def _nugget_floor(space: Space, values: Values) -> float:
    """A share of the sill. A nugget matters once it is as large as the errors of the best predicted stations."""
    variogram, barrier = space.model({**values, "log_nugget": math.log(LEAST_NUGGET)})
    return space.likelihood.small_variance(variogram, barrier) / variogram.sill


def _bound(space: Space, best: Values, variogram: Variogram) -> Bound:
    shortest = all(best[limits.name] < limits.low + _ON_BOUND for limits in space.log_ranges)
    all_nugget = best["log_nugget"] > math.log(MOST_NUGGET / 5)
    if shortest or all_nugget or variogram.sill < 1e-4 * space.likelihood.variance:
        # A barrier may leave the variogram nothing to explain, and that is no fault.
        explained = space.barriers and variogram.sill + variogram.nugget < space.likelihood.variance / 2
        return "" if explained else "short"
    return "long" if any(best[limits.name] > limits.high - _ON_BOUND for limits in space.log_ranges) else ""


def posterior(likelihood: Likelihood, best: Variogram, barrier: Barrier | None, count: int) -> tuple[Variogram, ...]:
    """``count`` equally likely models, spread over the posterior of range and nugget.

    The prior is uniform in the logarithm of the range, from half the stations' spacing to twice their extent, and
    favours a small nugget (uniform in the square root of its share of the variance). The scales of a sum keep their
    proportions, and the barrier is held.
    """
    geometry = likelihood.geometry
    limits = Space(best, likelihood).log_ranges[-1]
    lengths = np.exp(np.linspace(limits.low + math.log(2), limits.high, 20)) * geometry.extent

    variances = np.array([best.sill + best.nugget])
    if not likelihood.profiled:
        low, high = sorted([variances[0], likelihood.variance])
        variances = np.geomspace(low / 4, high * 8, 9)

    # The classes of √share. The first stands for no nugget, and each other for its middle.
    edges = np.concatenate([[0], np.geomspace(0.02, 1, 9)])
    roots = np.append(0, (edges[1:-1] + edges[2:]) / 2)
    shares = np.maximum(roots**2, LEAST_NUGGET if is_smooth(best) else 0.0)

    fits = []
    prior = []
    for share, width in zip(shares, np.diff(edges), strict=True):
        for length in lengths:
            for variance in variances:
                trial = replace(best, range=length, sill=variance * (1 - share), nugget=variance * share)
                fits.append(likelihood.evaluate(trial, barrier))
                prior.append(width)
    log_weight = np.array([fit.log_likelihood for fit in fits])
    weight = np.exp(log_weight - log_weight.max()) * prior

    # Systematic resampling along the variance at the stations' spacing, which is what sets an interval's width.
    order = np.argsort([float(fit.variogram(geometry.spacing / 2)) for fit in fits], kind="stable")
    picks = np.searchsorted(np.cumsum(weight[order]) / weight.sum(), (np.arange(count) + 0.5) / count)
    return tuple(fits[order[pick]].variogram for pick in picks)
