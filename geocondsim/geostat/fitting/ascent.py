"""Climbing to the nearest maximum of a likelihood, within bounds, in few evaluations.

Each step goes to the top of a quadratic model. Far from the maximum its curvature is Fisher's information, which the
evaluations for the slope give at no further cost. The information is the true curvature only for a model that fits the
data, so every step also corrects it by the change in the slope (BFGS, damped as in Powell 1978,
doi:10.1007/BFb0067703).
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import optimize

_DIFFERENCE = 1e-4
"""The step in each coordinate over which slopes are taken."""
_LEAST_GAIN = 1e-3
"""The climb ends when a step promises less. No data could tell a log likelihood so near to the greatest from it."""
_LARGE_GAIN = 1.0
"""After a step that gains more, the old curvature belongs to another place, and the information is taken afresh."""
_LONGEST_STEP = 2.0
"""In any coordinate. Most are logarithms, so this is a factor of seven."""
_MOST_STEPS = 50
_MOST_RETREATS = 8


@dataclass(frozen=True, eq=False)
class Height:
    """What is to be made large, and the normal densities that it is mainly the sum of.

    Attributes
    ----------
    errors
        (n, r): each station's error given the earlier ones, in its standard deviations. None for an impossible model.
    log_variances
        (n,): those of the errors. A part that is common to all is left out if the fit does not search for it.
    """

    merit: float
    errors: np.ndarray | None = None
    log_variances: np.ndarray | None = None


Heights = Callable[[Sequence[np.ndarray]], list[Height]]
"""Gives the height at each of some places."""


def climb(
    heights: Heights, place: np.ndarray, here: Height, bounds: tuple[np.ndarray, np.ndarray], least_curvature: float
) -> tuple[np.ndarray, float]:
    """The maximum that is reached from a ``place`` whose height is ``here``, and its merit.

    ``least_curvature`` is added to the information. It stands for any prior, and keeps a flat direction solvable.
    """
    lows, highs = bounds
    prior = least_curvature * np.eye(len(place))
    slopes, information = _slopes(heights, place, here, highs)
    curvature = information + prior
    for _ in range(_MOST_STEPS):
        step = _best_step(slopes, curvature, lows - place, highs - place)
        if slopes @ step - step @ curvature @ step / 2 < _LEAST_GAIN:
            break
        for _ in range(_MOST_RETREATS):
            ahead = np.clip(place + step, lows, highs)
            (there,) = heights([ahead])
            gain = there.merit - here.merit
            if gain > 0:
                break
            # Back to the top of the parabola that has this slope and this loss.
            step = step * max(0.1, slopes @ step / (slopes @ step - gain) / 2)
        else:
            break
        new_slopes, information = _slopes(heights, ahead, there, highs)
        if gain > _LARGE_GAIN:
            curvature = information + prior
        curvature = _corrected(curvature, ahead - place, slopes - new_slopes)
        place, here, slopes = ahead, there, new_slopes
    return place, here.merit


def _slopes(heights: Heights, place: np.ndarray, here: Height, highs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The merit's slopes, and Fisher's information: Σ μ′μ′ᵀ / v + (log v)′(log v)′ᵀ / 2 over the normal densities."""
    steps = np.where(place + _DIFFERENCE > highs, -_DIFFERENCE, _DIFFERENCE)
    slopes = np.zeros(len(place))
    if here.errors is None or here.log_variances is None:
        return slopes, np.zeros((len(place),) * 2)
    of_means = np.zeros((len(place), *here.errors.shape))
    of_variances = np.zeros((len(place), len(here.errors)))
    for index, (step, beside) in enumerate(zip(steps, heights(list(place + np.diag(steps))), strict=True)):
        if beside.errors is not None and beside.log_variances is not None:
            slopes[index] = (beside.merit - here.merit) / step
            of_variances[index] = (beside.log_variances - here.log_variances) / step
            of_means[index] = (beside.errors - here.errors) / step + here.errors * of_variances[index, :, None] / 2
    of_means = of_means.reshape(len(place), -1)
    draws = here.errors.shape[1]
    return slopes, of_means @ of_means.T + draws * of_variances @ of_variances.T / 2


def _best_step(slopes: np.ndarray, curvature: np.ndarray, least: np.ndarray, most: np.ndarray) -> np.ndarray:
    """The top of the quadratic model within the limits, found as a bounded least-squares problem."""
    values, vectors = np.linalg.eigh(curvature)
    roots = np.sqrt(np.maximum(values, 1e-12 * values[-1]))
    # The solver refuses limits that are equal, as those of a parameter without any freedom are.
    limits = np.maximum(least, -_LONGEST_STEP) - 1e-12, np.minimum(most, _LONGEST_STEP)
    return optimize.lsq_linear(roots[:, None] * vectors.T, slopes @ vectors / roots, limits, method="bvls").x


def _corrected(curvature: np.ndarray, step: np.ndarray, fall: np.ndarray) -> np.ndarray:
    """The curvature after a step over which the slopes have had this ``fall``. It stays positive definite."""
    expected = curvature @ step
    along = step @ expected
    if step @ fall < 0.2 * along:
        share = 0.8 * along / (along - step @ fall)
        fall = share * fall + (1 - share) * expected
    return curvature - np.outer(expected, expected) / along + np.outer(fall, fall) / (step @ fall)
