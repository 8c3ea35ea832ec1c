"""The shapes of correlation ρ(h), at lags h in units of the range.

These functions are the innermost loop of everything, so each may overwrite its argument.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial

import numpy as np
from scipy import special

_LARGEST_EXPONENT = 100.0
"""exp(−x) is cut off here. Beyond lie subnormal numbers, which make linear algebra very slow."""

_SMALLEST_LAG = 1e-28
"""The Bessel function is infinite at zero, so smaller lags are raised to this."""

_FIRST_LOG_LAG = math.log(_SMALLEST_LAG)
_STEP = 2e-3
"""Of log h in a table. The error is then under 1e-12, which is less than the jitter of any kriging system."""
_STEPS = math.ceil((math.log(_LARGEST_EXPONENT) - _FIRST_LOG_LAG) / _STEP) + 1

_SINGLE_STEPS_PER_ROOT = 4096
"""Of √h in the table for single precision. A straight line through each step is then within 5e-8."""
_LEAST_SINGLE = 1e-20
"""Smaller values in that table are zero, so that none is subnormal."""


@dataclass(frozen=True)
class Family:
    """One shape of correlation.

    Attributes
    ----------
    title
        Its name in a message.
    correlate
        ρ(h) for an array of lags, which it may overwrite.
    smooth
        Whether ρ is flat at zero, which makes kriging systems ill-conditioned.
    compact
        Whether ρ is zero past the range, with a kink there.
    analytic
        Whether ρ is smooth everywhere, even at zero.
    """

    title: str
    correlate: Callable[[np.ndarray], np.ndarray]
    smooth: bool = False
    compact: bool = False
    analytic: bool = False

    @cached_property
    def practical_lag(self) -> float:
        """The lag at which ρ has fallen to exp(−3), which is about 5%."""
        lags = np.linspace(0, 20, 4001)
        return float(np.interp(-math.exp(-3), -self.correlate(lags.copy()), lags))


def _exponential(lag: np.ndarray) -> np.ndarray:
    """ρ = exp(−h)."""
    return np.exp(np.negative(lag, out=lag), out=lag)


def _spherical(lag: np.ndarray) -> np.ndarray:
    """ρ = 1 − 1.5 h + 0.5 h³, up to h = 1."""
    np.minimum(lag, 1.0, out=lag)
    correlation = lag * 0.5
    correlation += 1
    correlation *= np.square(np.subtract(1, lag, out=lag), out=lag)
    return correlation


def _gaussian(lag: np.ndarray) -> np.ndarray:
    """ρ = exp(−h²)."""
    np.minimum(np.square(lag, out=lag), _LARGEST_EXPONENT, out=lag)
    return _exponential(lag)


def _matern(smoothness: float, lag: np.ndarray) -> np.ndarray:
    """ρ = 2¹⁻ᵛ hᵛ Kᵥ(h) / Γ(v), in closed form where v is half a whole number, and otherwise from a table."""
    if smoothness == 0.5:
        return _exponential(lag)
    if smoothness in (1.5, 2.5):
        if smoothness == 1.5:
            polynomial = lag + 1
        else:
            polynomial = lag * (1 / 3)
            polynomial += 1
            polynomial *= lag
            polynomial += 1
        polynomial *= _exponential(lag)
        return polynomial
    if lag.dtype != np.float32:
        return _looked_up(_matern_table(smoothness), lag)
    if smoothness > 0.5:
        return _looked_up_single(_single_matern_table(smoothness), lag)
    # So rough a ρ has a cusp even in √h.
    return _looked_up(_matern_table(smoothness), lag.astype(float)).astype(np.float32)


@lru_cache(maxsize=32)
def _matern_table(smoothness: float) -> np.ndarray:
    """The (4, steps) coefficients of ρ as a cubic in each step of log h, which meets ρ and its slope at both ends.

    The Bessel function costs 10 to 50 times what exp does. ρ has a cusp at h = 0, but in log h it is smooth.
    """
    lags = np.exp(_FIRST_LOG_LAG + _STEP * np.arange(_STEPS + 1))
    scale = 2 ** (1 - smoothness) / special.gamma(smoothness) * lags**smoothness
    with np.errstate(over="ignore", invalid="ignore"):
        values = scale * special.kv(smoothness, lags)
        slopes = -_STEP * scale * lags * special.kv(smoothness - 1, lags)
    # The Bessel function overflows only where ρ is 1 to every digit. The first step stands for a lag of zero.
    flat = ~np.isfinite(values + slopes) | (np.arange(_STEPS + 1) < 2)
    values[flat] = 1.0
    slopes[flat] = 0.0
    rise = np.diff(values)
    return np.array(
        [values[:-1], slopes[:-1], 3 * rise - 2 * slopes[:-1] - slopes[1:], slopes[:-1] + slopes[1:] - 2 * rise]
    )


def _looked_up(table: np.ndarray, lag: np.ndarray) -> np.ndarray:
    place = np.log(np.clip(lag, _SMALLEST_LAG, _LARGEST_EXPONENT, out=lag), out=lag)
    place -= _FIRST_LOG_LAG
    place *= 1 / _STEP
    step = place.astype(np.intp)
    place -= step
    correlation = table[3].take(step, mode="clip")
    for coefficients in table[2::-1]:
        correlation *= place
        correlation += coefficients.take(step, mode="clip")
    return correlation


@lru_cache(maxsize=32)
def _single_matern_table(smoothness: float) -> np.ndarray:
    """The (2, steps) values and rises of ρ in each step of √h. Single precision keeps too few digits of log h."""
    roots = np.arange(math.sqrt(_LARGEST_EXPONENT) * _SINGLE_STEPS_PER_ROOT + 2) / _SINGLE_STEPS_PER_ROOT
    values = _looked_up(_matern_table(smoothness), roots**2)
    values[values < _LEAST_SINGLE] = 0.0
    return np.array([values[:-1], np.diff(values)], np.float32)


def _looked_up_single(table: np.ndarray, lag: np.ndarray) -> np.ndarray:
    place = np.sqrt(np.minimum(lag, _LARGEST_EXPONENT, out=lag), out=lag)
    place *= _SINGLE_STEPS_PER_ROOT
    whole = np.floor(place)
    place -= whole
    step = whole.astype(np.intp)
    place *= table[1].take(step, mode="clip", out=whole)
    place += table[0].take(step, mode="clip", out=whole)
    return place


EXPONENTIAL = Family("exponential", _exponential)
SPHERICAL = Family("spherical", _spherical, compact=True)
GAUSSIAN = Family("gaussian", _gaussian, smooth=True, analytic=True)


@lru_cache(maxsize=32)
def matern(smoothness: float) -> Family:
    """The Matérn family of one smoothness."""
    return Family(f"Matérn {smoothness:g}", partial(_matern, smoothness), smooth=smoothness > 0.5)
