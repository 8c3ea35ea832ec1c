"""The `Spread` that the errors at left-out stations call for.

The level, and whether there is local roughness, are judged at the map's own distances from the stations. Plain
leave-one-out errors add what those cannot show: the tail close to a station, and where the ground is rough.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize
from scipy.spatial import cKDTree

from geocondsim import threads
from geocondsim.geostat.barriers.barrier import Barrier
from geocondsim.geostat.buffers import Buffers
from geocondsim.geostat.covariance import Variogram
from geocondsim.geostat.sites import Points
from geocondsim.geostat.spread import Flanks, Roughness, Spread
from geocondsim.geostat.tails import scale_mixture, scale_slopes

_CLEAR_GAIN = 4.0
"""The gain in log score, summed over the stations, below which a refinement is not kept."""
_LOG_LEVELS = (-2.5, 2.5)
"""A factor of twelve either way. Repeated stations can make a fit that much too sure."""
_CLOSE_LOG_LEVELS = (-8.0, 2.5)
"""Between repeated stations the errors can be next to nothing."""
_CLOSE_WEIGHT = 0.25
"""Of a plain leave-one-out error, beside one at the map's distances."""
_REACH_RANKS = (7, 13, 25)
"""The roughness about a station may reach as far as its 6th, 12th or 24th neighbour."""
_BARRIER_PARAMETERS = 4
_LEAST_BESIDE = 10.0
"""With fewer stations beside a barrier, its priors hold the fit, and it is no more optimistic than with so many."""
_FLANK_PRIOR = 0.5
"""The standard deviation of the logarithm of the factor on a line, before any error is seen."""


@dataclass(frozen=True, eq=False)
class LeftOut:
    """For the t stations of ``buffers``, on the Gaussian scale: value less prediction, and its variance's parts."""

    buffers: Buffers
    misses: np.ndarray
    variance: np.ndarray
    noise: np.ndarray

    def log_scores(self, spread: Spread, roughness: np.ndarray | float) -> np.ndarray:
        """The log density of each miss, up to a constant, given g at each station."""
        return self.scores_and_slopes(spread, roughness)[0]

    def scores_and_slopes(self, spread: Spread, roughness: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]:
        """`log_scores`, and the slopes of their mean in the logarithm of the level and in the far and the near tail.

        Those are for a spread without a shared part.
        """
        scales, weights = scale_mixture(spread.tail(self.buffers.distances))
        signal = ((spread.level * roughness) ** 2 * self.variance)[:, None] * scales**2
        precision = 1 / (signal + (self.noise[:, None] + 1e-300))
        squares = self.misses[:, None] ** 2 * precision
        densities = np.exp(-0.5 * squares) * np.sqrt(precision) * weights
        density = densities.sum(axis=1) + 1e-300
        # How each miss's log density changes with the logarithm of each value of τ.
        by_scale = densities * (squares - 1) * (signal * precision) / density[:, None]
        by_tail = (by_scale * scale_slopes(scales)).sum(axis=1)
        nearness = np.exp(-self.buffers.distances / spread.fade)
        slopes = np.array([by_scale.sum(), by_tail @ (1 - nearness), by_tail @ nearness]) / len(density)
        return np.log(density), slopes


@dataclass(frozen=True, eq=False)
class _Trial:
    """A fitted spread, with its log score for each station at the map's distances and from the nearest ones."""

    spread: Spread
    far: np.ndarray
    close: np.ndarray
    close_level: float


class Calibration:
    """Fits spreads to the same stations left out twice: at the map's distances (``far``), and alone (``close``)."""

    def __init__(self, points: np.ndarray, far: LeftOut, close: LeftOut, *, heavy_tails: bool) -> None:
        self._points = points
        self._far = far
        self._close = close
        checked = points[far.buffers.stations]
        # With several columns of values, a station is checked more than once.
        self._reaches = cKDTree(points[np.unique(far.buffers.stations)]).query(checked, _REACH_RANKS)[0].T
        plain = Spread(
            length=float(np.median(self._reaches[0])),
            origin=(float(checked[:, 0].mean()), float(checked[:, 1].mean())),
            fade=float(np.median(far.buffers.distances)) / 2,
        )
        self._most_tail = 1.0 if heavy_tails else 0.0
        self._even = self._fit(plain, 0.0)
        heavy = self._fit(plain, self._most_tail) if heavy_tails else self._even
        if _is_clear(heavy.far, self._even.far) or _is_clear(heavy.close, self._even.close):
            self._even = heavy
        elif not self._level_is_clear():
            self._even = replace(self._even, spread=plain)

    @property
    def even(self) -> Spread:
        """The best spread that has no local roughness."""
        return self._even.spread

    @property
    def even_close(self) -> Spread:
        """The same with the level that suits the close errors."""
        return replace(self.even, level=self._even.close_level)

    def rough(self) -> Spread | None:
        """The best spread with local roughness, if it fits clearly better."""
        close = self._close
        # Square roots of the errors' sizes average robustly (Cressie and Hawkins 1980, doi:10.1007/BF01035243).
        sizes = np.sqrt(np.abs(close.misses) / np.sqrt(close.variance + close.noise))
        checked = self._points[close.buffers.stations]
        options = [Roughness(checked, reaches, sizes / sizes.mean()) for reaches in self._reaches]
        trials = threads.each(lambda option: self._fit(replace(self.even, roughness=option), self._most_tail), options)
        best = max(trials, key=lambda trial: trial.far.sum())
        return best.spread if _is_clear(best.far, self._even.far, self._far.buffers) else None

    def with_flanks(self, spread: Spread, barrier: Barrier, variogram: Variogram) -> Spread:
        """The spread with a factor that grows towards a barrier, as far as the errors there call for it.

        Those errors flatter the map, as the barrier's p parameters were fitted to the same n stations. Their variance
        is therefore raised by (n + p) / (n − p), which is Akaike's final prediction error. The factor multiplies the
        whole error, so it is kept only as far as the error on the line is the barrier's and not the ``variogram``'s.
        """
        buffers = self._far.buffers
        nearness = barrier.nearness(Points.plain(self._points[buffers.stations])) ** 2
        roughness = spread.roughness.without(self._points, buffers) if spread.roughness else 1.0

        def cost(parameters: np.ndarray) -> float:
            level, on_line = np.exp(parameters)
            scores = self._far.log_scores(spread, level * roughness * (1 + (on_line - 1) * nearness))
            return (parameters[1] / _FLANK_PRIOR) ** 2 / 2 - scores.sum()

        level, on_line = np.exp(optimize.minimize(cost, [0.0, 0.1], bounds=[(-1, 0), (0, 2)]).x)
        # A station that is half the reach from a line still has a full say in the barrier's fit.
        count = max(float(np.minimum(math.e * nearness, 1).sum()), _LEAST_BESIDE)
        optimism = math.sqrt((count + _BARRIER_PARAMETERS) / (count - _BARRIER_PARAMETERS))
        of_barrier = max(barrier.sizes) ** 2 * (1 + barrier.along**2)
        share = of_barrier / (of_barrier + 2 * variogram(np.median(buffers.distances)))
        flanks = Flanks(barrier, float(share * (on_line * optimism - 1)))
        return replace(spread, level=float(spread.level * level**share), flanks=flanks)

    def _level_is_clear(self) -> bool:
        """A level within its own sampling error of 1 would only add noise to a model that is right."""
        unchanged = self._far.log_scores(replace(self.even, level=1.0), 1.0)
        gain = self._even.far - unchanged
        return bool(gain.mean() > self._far.buffers.standard_error(gain) / 2)

    def _fit(self, start: Spread, most_tail: float) -> _Trial:
        """The best level and tails. The close errors get a level of their own, which the map does not use."""
        far_roughness, close_roughness = (
            start.roughness.without(self._points, errors.buffers) if start.roughness else 1.0
            for errors in (self._far, self._close)
        )

        def trial(parameters: np.ndarray) -> tuple[_Trial, np.ndarray]:
            log_level, log_close_level, far_tail, near_tail = map(float, parameters)
            spread = replace(start, level=math.exp(log_level), local=far_tail, near=near_tail)
            close_level = math.exp(log_close_level)
            far, of_far = self._far.scores_and_slopes(spread, far_roughness)
            close, of_close = self._close.scores_and_slopes(replace(spread, level=close_level), close_roughness)
            of_close *= _CLOSE_WEIGHT
            slopes = np.array([of_far[0], of_close[0], *(of_far[1:] + of_close[1:])])
            return _Trial(spread, far, close, close_level), slopes

        def cost(parameters: np.ndarray) -> tuple[float, np.ndarray]:
            found, slopes = trial(parameters)
            return -found.far.mean() - _CLOSE_WEIGHT * found.close.mean(), -slopes

        bounds = [_LOG_LEVELS, _CLOSE_LOG_LEVELS, (0.0, most_tail), (0.0, most_tail)]
        first = [0.0, 0.0, 0.3 * most_tail, 0.5 * most_tail]
        return trial(optimize.minimize(cost, first, jac=True, bounds=bounds, options={"ftol": 1e-6}).x)[0]


def _is_clear(new: np.ndarray, old: np.ndarray, buffers: Buffers | None = None) -> bool:
    """Whether log scores gain more than chance would give. ``buffers`` tell which stations' scores are related."""
    # One wild station can swing the sum, so no station's gain counts for more than the threshold itself.
    gain = np.minimum(new - old, _CLEAR_GAIN)
    error = buffers.standard_error(gain) if buffers else gain.std() / math.sqrt(len(gain))
    return bool(gain.sum() > _CLEAR_GAIN and gain.mean() > error)
