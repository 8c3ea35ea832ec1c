"""The law of τ · N(0, 1), where log τ is normal with the standard deviation ``tail``.

τ is cut off at three standard deviations, and scaled to a mean square of 1. A tail of 0 is the normal distribution.
Wherever a `Tail` is taken, it may be one number or one for each target.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cache, lru_cache

import numpy as np
from scipy import ndimage, special

Tail = np.ndarray | float

CLIP = 3.0
"""Where log τ is cut off, in standard deviations."""
HEAVIEST = 1.5
"""The greatest tail that may differ from target to target."""

_ATOMS = np.linspace(-CLIP, CLIP, 19)
_ATOM_WEIGHTS = np.diff(special.ndtr(np.concatenate([[-np.inf], (_ATOMS[1:] + _ATOMS[:-1]) / 2, [np.inf]])))

# Tails that differ by target are looked up in tables with these axes, which are good to about 1e-4.
_TAILS = np.linspace(0, HEAVIEST, 76)
_SCORES = np.linspace(0, 9, 451)
_SMALL = 0.01
_SIZES = np.linspace(0, math.asinh(200 / _SMALL), 600)


def scale_mixture(tail: Tail) -> tuple[np.ndarray, np.ndarray]:
    """The k values of τ, as (..., k), and their (k,) probabilities."""
    if not np.any(tail):
        return np.ones((*np.shape(tail), 1)), np.ones(1)
    scales = np.exp(np.multiply.outer(tail, _ATOMS))
    return scales / np.sqrt(scales**2 @ _ATOM_WEIGHTS)[..., None], _ATOM_WEIGHTS


def scale_slopes(scales: np.ndarray) -> np.ndarray:
    """For the (..., k) values of τ from `scale_mixture`: how their logarithms change with the tail."""
    if scales.shape[-1] == 1:
        return np.zeros(scales.shape)
    return _ATOMS - (scales**2 @ (_ATOM_WEIGHTS * _ATOMS))[..., None]


def median_scale(tail: Tail) -> Tail:
    """The median of τ."""
    if np.ndim(tail):
        return np.interp(tail, _TAILS, np.median(scale_mixture(_TAILS)[0], axis=1))
    return float(np.median(scale_mixture(tail)[0]))


def standard_cdf(values: np.ndarray, tail: Tail) -> np.ndarray:
    """The distribution function."""
    if np.ndim(tail):
        columns = np.arcsinh(np.abs(values) / _SMALL) / _SIZES[1]
        places = np.nan_to_num(np.broadcast_arrays(tail / _TAILS[1], columns), posinf=len(_SIZES))
        return special.ndtr(np.sign(values) * ndimage.map_coordinates(_tables()[0], places, order=1, mode="nearest"))
    if not tail:
        return special.ndtr(values)
    return special.ndtr(-np.sign(values) * np.interp(-np.abs(values), *_lower_half(float(tail))))


def standard_quantile(probability: np.ndarray | float, tail: Tail) -> np.ndarray:
    """The inverse of `standard_cdf`. With many tails, give one probability."""
    if np.ndim(tail):
        return next(standard_quantiles([float(probability)], tail))
    score = special.ndtri(probability)
    if not tail:
        return score
    return -np.sign(score) * np.interp(-np.abs(score), *_lower_half(float(tail))[::-1])


def standard_quantiles(probabilities: Sequence[float] | np.ndarray, tail: Tail) -> Iterator[np.ndarray]:
    """`standard_quantile` for each of the probabilities in turn."""
    if not np.ndim(tail):
        yield from standard_quantile(np.array(probabilities), tail)
        return
    place = np.clip(tail, 0.0, HEAVIEST) / _TAILS[1]
    row = np.nan_to_num(place).astype(np.intp).clip(max=len(_TAILS) - 2)
    down = place - row
    for score in special.ndtri(probabilities):
        column, across = divmod(min(abs(score), _SCORES[-2]) / _SCORES[1], 1)
        values = np.sign(score) * _tables()[1][:, int(column) : int(column) + 2] @ [1 - across, across]
        yield values.take(row) + down * np.diff(values).take(row)


@lru_cache(maxsize=16)
def _lower_half(tail: float) -> tuple[np.ndarray, np.ndarray]:
    """Values of τ · N(0, 1) up to zero, and their normal scores."""
    scales, weights = scale_mixture(tail)
    values = -scales[0] * np.sinh(np.linspace(np.arcsinh(9 * scales[-1] / scales[0]), 0, 1500))
    return values, special.ndtri(special.ndtr(values[:, None] / scales) @ weights)


@cache
def _tables() -> tuple[np.ndarray, np.ndarray]:
    """For each of `_TAILS`: the normal score of each of `_SIZES`, and the value that has each of `_SCORES`."""
    values = _SMALL * np.sinh(_SIZES)
    scales, weights = scale_mixture(_TAILS)
    beyond = special.ndtr(-values[:, None] / scales[:, None, :]) @ weights
    scores = -special.ndtri(np.maximum(beyond, 1e-300))
    return scores, np.array([np.interp(_SCORES, row, values) for row in scores])
