"""The predictive distribution at each target, in the user's unit."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import ndtr, ndtri

from geocondsim.geostat.tails import Tail, scale_mixture, standard_cdf, standard_quantile, standard_quantiles
from geocondsim.geostat.transform import Log, OneSign, Transform

_CENTRES, _ROOT_SDS = np.linspace(-5, 5, 501), np.linspace(0, 2, 61)
_TABLE_ROWS = 12
_INTEGRALS_AT_ONCE = 1000
_LEVELS = (np.arange(100) + 0.5) / 100
_MARGINS = np.sinh(np.linspace(-4, 4, 1601))
"""How far a centre lies from the bound at zero, in standard deviations. Past these the bound changes nothing."""
_TAIL_STEP = 0.2
"""Where the tail differs by target, moments are interpolated between tails this far apart."""
_TINY_SD = 0.01
"""Below this, a straight line across a bend of the transform would be off by much of the standard deviation."""


@dataclass(frozen=True, eq=False)
class Distribution:
    """The law of ``transform.back(centre + sd · τ · N(0, 1))``, with τ as `tails` defines it by ``tail``."""

    centre: np.ndarray
    sd: np.ndarray
    transform: Transform
    tail: Tail = 0.0

    def part(self, index: np.ndarray) -> "Distribution":
        """That of the targets that ``values[index]`` belong to."""
        tail = self.tail[index] if isinstance(self.tail, np.ndarray) else self.tail
        return Distribution(self.centre[index], self.sd[index], self.transform, tail)

    def moments(self) -> tuple[np.ndarray, np.ndarray]:
        """The mean and the variance."""
        if self.transform.linear:
            return self.centre, self.sd**2
        if isinstance(self.tail, np.ndarray):
            mean, variance = self._moments_between_tails(self.tail)
        else:
            mean, variance = _moments(self.centre, self.sd, self.transform, float(self.tail))
        certain = self.sd == 0
        mean[certain] = self.transform.back(self.centre[certain])
        variance[certain] = 0.0
        return mean, variance

    def _moments_between_tails(self, tail: np.ndarray) -> np.ndarray:
        steps = np.nan_to_num(tail) / _TAIL_STEP
        total = np.zeros((2, *tail.shape))
        for step in range(int(steps.min()), int(steps.max()) + 2):
            weight = 1 - np.abs(steps - step)
            if (used := weight > 0).any():
                moments = _moments(self.centre[used], self.sd[used], self.transform, step * _TAIL_STEP)
                for layer, values in zip(total, moments, strict=True):
                    layer[used] += weight[used] * values
        return total

    def quantile(self, probability: float) -> np.ndarray:
        """The value that is not exceeded with this probability."""
        return self.transform.back(self.centre + self.sd * standard_quantile(probability, self.tail))

    def above(self, value: float) -> np.ndarray:
        """The probability of a greater value."""
        return self._beyond(self.centre - self.transform.span(value)[1])

    def below(self, value: float) -> np.ndarray:
        """The probability of a smaller value."""
        return self._beyond(self.transform.span(value)[0] - self.centre)

    def _beyond(self, margin: np.ndarray) -> np.ndarray:
        with np.errstate(divide="ignore", invalid="ignore"):
            certain = (self.sd == 0) | np.isinf(margin)
            return np.where(certain, margin > 0, standard_cdf(margin / self.sd, self.tail))

    def z_scores(self, observed: np.ndarray) -> np.ndarray:
        """How extreme each observed value is, as a standard normal score; at most 8 in size."""
        low, high = self.transform.limits
        with np.errstate(divide="ignore", invalid="ignore"):
            latent = self.transform.forward(np.clip(observed, low, high))
            miss = np.where((observed < low) | (observed > high), np.sign(observed) * np.inf, latent - self.centre)
            standard = np.where(np.abs(miss) <= 1e-9 * np.abs(self.centre), 0.0, miss / self.sd)
        return -np.sign(standard) * ndtri(standard_cdf(-np.abs(standard), self.tail)).clip(min=-8)

    def crps(self, observed: np.ndarray) -> np.ndarray:
        """The continuous ranked probability score (Gneiting and Raftery 2007, doi:10.1198/016214506000001437)."""
        if self.transform.linear and not np.any(self.tail):
            miss, sd = observed - self.centre, np.maximum(self.sd, 1e-150)
            score = np.clip(miss / sd, -40, 40)
            return miss * (2 * ndtr(score) - 1) + sd * (np.sqrt(2 / np.pi) * np.exp(-(score**2) / 2) - np.pi**-0.5)
        total = np.zeros(observed.shape)
        for level, score in zip(_LEVELS, standard_quantiles(_LEVELS, self.tail), strict=True):
            miss = observed - self.transform.back(self.centre + self.sd * score)
            total += miss * (level - (miss < 0))
        return 2 * total / len(_LEVELS)


def _moments(centre: np.ndarray, sd: np.ndarray, transform: Transform, tail: float) -> tuple[np.ndarray, np.ndarray]:
    if isinstance(transform, Log):
        return _lognormal_moments(centre, sd, transform, tail)
    if isinstance(transform, OneSign):
        return _bounded_moments(centre, sd, transform, tail)
    return _tabled_moments(centre, sd, transform, tail)


def _lognormal_moments(centre: np.ndarray, sd: np.ndarray, log: Log, tail: float) -> tuple[np.ndarray, np.ndarray]:
    """Moments of max(exp(Y) − shift, 0), in closed form."""
    centre = log.sign * centre
    first, second = np.zeros(centre.shape), np.zeros(centre.shape)
    for scale, weight in zip(*scale_mixture(tail), strict=True):
        # The cap keeps a target far outside the stations finite.
        width = np.clip(sd * scale, 1e-150, 4.0)
        once = np.exp(np.minimum(centre, 300) + width**2 / 2)
        twice = once**2 * np.exp(width**2)
        if log.shift:
            edge = (centre - np.log(log.shift)) / width
            share, once, twice = ndtr(edge), once * ndtr(edge + width), twice * ndtr(edge + 2 * width)
            once, twice = once - log.shift * share, twice - 2 * log.shift * once + log.shift**2 * share
        first += weight * once
        second += weight * twice
    return log.sign * np.maximum(first, 0.0), np.maximum(second - first**2, 0.0)


def _bounded_moments(centre: np.ndarray, sd: np.ndarray, bound: OneSign, tail: float) -> tuple[np.ndarray, np.ndarray]:
    """Moments of max(Y, 0). They are the standard deviation times a function of centre / sd, which is tabled."""
    with np.errstate(divide="ignore", invalid="ignore"):
        margin = bound.sign * centre / sd
    lift, share = (np.interp(margin, _MARGINS, row) for row in _bounded_table(tail))
    return bound.back(centre) + bound.sign * sd * lift, sd**2 * share


@lru_cache(maxsize=16)
def _bounded_table(tail: float) -> tuple[np.ndarray, np.ndarray]:
    """For each of `_MARGINS` m, with X = max(m + τ N, 0): the mean of X less max(m, 0), and its variance."""
    scales, weights = scale_mixture(tail)
    margin = _MARGINS[:, None]
    inside = ndtr(margin / scales)
    density = scales * np.exp(-((margin / scales) ** 2) / 2) / np.sqrt(2 * np.pi)
    first = (margin * inside + density) @ weights
    second = ((margin**2 + scales**2) * inside + margin * density) @ weights
    return np.maximum(first - np.maximum(_MARGINS, 0), 0), np.clip(second - first**2, 0, 1)


def _integrate(centre: np.ndarray, sd: np.ndarray, transform: Transform, tail: float) -> np.ndarray:
    """The mean and standard deviation, stacked, by quadrature."""
    edges = standard_quantile(ndtr(np.linspace(-5, 5, 122)), tail)
    nodes, weights = (edges[1:] + edges[:-1]) / 2, np.diff(standard_cdf(edges, tail))
    weights /= weights.sum()
    nodes /= np.sqrt(weights @ nodes**2)
    shape = np.broadcast(centre, sd).shape
    centre, sd = (np.broadcast_to(each, shape).ravel() for each in (centre, sd))
    moments = np.empty((2, len(centre)))
    for start in range(0, len(centre), _INTEGRALS_AT_ONCE):
        part = slice(start, start + _INTEGRALS_AT_ONCE)
        middle = transform.back(centre[part])
        offsets = transform.back(centre[part] + nodes[:, None] * sd[part])
        offsets -= middle
        first = weights @ offsets
        second = weights @ np.square(offsets, out=offsets)
        moments[:, part] = middle + first, np.sqrt(np.maximum(second - first**2, 0.0))
    return moments.reshape(2, *shape)


def _table(transform: Transform, tail: float, rows: int) -> np.ndarray:
    """`_integrate` for at least the first ``rows`` of `_ROOT_SDS`, as (2, rows · centres). Most maps need half."""
    return np.hstack([_table_part(transform, tail, first) for first in range(0, rows, _TABLE_ROWS)])


@lru_cache(maxsize=128)
def _table_part(transform: Transform, tail: float, first: int) -> np.ndarray:
    return _integrate(_CENTRES, _ROOT_SDS[first : first + _TABLE_ROWS, None] ** 2, transform, tail).reshape(2, -1)


def _tabled_moments(
    centre: np.ndarray, sd: np.ndarray, transform: Transform, tail: float
) -> tuple[np.ndarray, np.ndarray]:
    """`_integrate`, looked up in a table wherever the table reaches."""
    position, height = (centre - _CENTRES[0]) / (_CENTRES[1] - _CENTRES[0]), np.sqrt(sd) / _ROOT_SDS[1]
    outside = (position < 0) | (position >= len(_CENTRES) - 1) | (height >= len(_ROOT_SDS) - 1)
    with np.errstate(invalid="ignore"):
        col, row = position.astype(int).clip(0, len(_CENTRES) - 2), height.astype(int).clip(0, len(_ROOT_SDS) - 2)
    across, up, corner = position - col, (height**2 - row**2) / (2 * row + 1), row * len(_CENTRES) + col
    moments = []
    for table in _table(transform, tail, row.max(initial=0) + 2):
        low, high = (table[at] + across * (table[at + 1] - table[at]) for at in (corner, corner + len(_CENTRES)))
        moments.append(low + up * (high - low))
    if (tiny := sd < _TINY_SD).any():
        straight = np.interp(centre[tiny], _CENTRES, transform.back(_CENTRES))
        moments[0][tiny] += (transform.back(centre[tiny]) - straight) * (1 - sd[tiny] / _TINY_SD)
    if outside.any():
        moments[0][outside], moments[1][outside] = _integrate(centre[outside], sd[outside], transform, tail)
    return moments[0], moments[1] ** 2
