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

_OCTAVES = range(-93, 7)
"""The powers of two that a table spans. Before them ρ counts as 1, and past them as 0."""
_DOUBLE_BITS = 9
"""An octave has 2 to this power steps. A cubic is then within 1e-12, less than the jitter of any kriging system."""
_SINGLE_BITS = 11
"""The same for single precision, in which a straight line is then as good as the rounding."""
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
    if lag.dtype == np.float32:
        return _looked_up(_matern_lines(smoothness), _SINGLE_BITS, lag)
    return _looked_up(_matern_cubics(smoothness), _DOUBLE_BITS, lag)


@lru_cache(maxsize=32)
def _matern_cubics(smoothness: float) -> np.ndarray:
    """The (4, steps) coefficients of ρ as a cubic in h, which meets ρ and its slope at both ends of each step.

    The Bessel function costs 10 to 50 times what exp does. ρ has a cusp at h = 0, so the steps shrink towards it.
    """
    lags = _ends_of_steps(_DOUBLE_BITS)
    scale = 2 ** (1 - smoothness) / special.gamma(smoothness) * lags**smoothness
    with np.errstate(over="ignore", invalid="ignore"):
        values = scale * special.kv(smoothness, lags)
        slopes = -scale * special.kv(smoothness - 1, lags)
    # The Bessel function overflows only where ρ is 1 to every digit. The first step stands for a lag of zero.
    flat = ~np.isfinite(values + slopes) | (np.arange(len(lags)) < 2)
    values[flat] = 1.0
    slopes[flat] = 0.0
    start, width = lags[:-1], np.diff(lags)
    chord = np.diff(values) / width
    square = (3 * chord - 2 * slopes[:-1] - slopes[1:]) / width
    cube = (slopes[:-1] + slopes[1:] - 2 * chord) / width**2
    # Those multiply powers of h − start.
    table = np.array(
        [
            values[:-1] - start * (slopes[:-1] - start * (square - start * cube)),
            slopes[:-1] - start * (2 * square - 3 * start * cube),
            square - 3 * start * cube,
            cube,
        ]
    )
    table[:, -1] = 0.0
    return table


@lru_cache(maxsize=32)
def _matern_lines(smoothness: float) -> np.ndarray:
    """The (2, steps) coefficients of ρ as a straight line in each step, in single precision."""
    lags = _ends_of_steps(_SINGLE_BITS)
    values = _looked_up(_matern_cubics(smoothness), _DOUBLE_BITS, lags)
    values[values < _LEAST_SINGLE] = 0.0
    slopes = np.diff(values) / np.diff(lags)
    return np.array([values[:-1] - slopes * lags[:-1], slopes], np.float32)


def _ends_of_steps(bits: int) -> np.ndarray:
    """The lags that have only so many binary digits after the first."""
    within_octave = 1 + np.arange(2**bits) / 2**bits
    return np.append(np.outer(2.0 ** np.array(_OCTAVES), within_octave), 2.0**_OCTAVES.stop)


def _looked_up(table: np.ndarray, bits: int, lag: np.ndarray) -> np.ndarray:
    """Evaluate a table's polynomials. The leading bits of a floating-point lag count its step, with no logarithm."""
    layout = np.finfo(lag.dtype)
    step = np.right_shift(lag.view(f"i{lag.itemsize}"), layout.nmant - bits, dtype=np.intp)
    step -= (_OCTAVES.start + layout.maxexp - 1) << bits
    correlation = table[-1].take(step, mode="clip")
    spare = np.empty_like(correlation)
    for coefficients in table[-2::-1]:
        correlation *= lag
        correlation += coefficients.take(step, mode="clip", out=spare)
    return correlation


EXPONENTIAL = Family("exponential", _exponential)
SPHERICAL = Family("spherical", _spherical, compact=True)
GAUSSIAN = Family("gaussian", _gaussian, smooth=True, analytic=True)


@lru_cache(maxsize=32)
def matern(smoothness: float) -> Family:
    """The Matérn family of one smoothness."""
    return Family(f"Matérn {smoothness:g}", partial(_matern, smoothness), smooth=smoothness > 0.5)
