import math

import numpy as np
import pytest
from hypothesis import given, strategies as st
from numpy.testing import assert_allclose

from geocondsim.geostat.fitting.ascent import Height, climb

WIDE = np.array([-50.0, -20.0]), np.array([50.0, 20.0])


def normal_likelihood(values, greatest_mean=math.inf):
    """Of a mean and the logarithm of a variance; and the list of the places at which it is evaluated."""
    asked = []

    def height(place):
        asked.append(place)
        mean, log_variance = place
        if mean > greatest_mean:
            return Height(-1e10)
        errors = (values[:, None] - mean) * math.exp(-log_variance / 2)
        return Height(-(len(values) * log_variance + (errors**2).sum()) / 2, errors, np.full(len(values), log_variance))

    return (lambda places: [height(place) for place in places]), asked


def climbed(heights, start, bounds=WIDE):
    start = np.array(start, float)
    return climb(heights, start, heights([start])[0], bounds, 1e-3)[0]


@given(seed=st.integers(0, 1000), mean=st.floats(-3, 9), log_variance=st.floats(-3, 5))
def test_the_climb_ends_at_the_closed_form_in_few_evaluations(seed, mean, log_variance):
    values = np.random.default_rng(seed).normal(3, 2, 400)
    heights, asked = normal_likelihood(values)
    assert_allclose(climbed(heights, [mean, log_variance]), [values.mean(), math.log(values.var())], atol=0.02)
    assert len(asked) < 60


@pytest.mark.parametrize("least", [-5.0, 2.0], ids=["a bound", "no freedom"])
def test_the_climb_keeps_to_its_bounds_and_suits_the_rest_to_them(least):
    values = np.random.default_rng(0).normal(3, 2, 400)
    heights, _ = normal_likelihood(values)
    found = climbed(heights, [least, 0], (np.array([least, -20]), np.array([2.0, 20])))
    assert_allclose(found, [2, math.log(np.mean((values - 2) ** 2))], atol=0.01)


def test_the_climb_steps_back_from_an_impossible_model():
    heights, asked = normal_likelihood(np.random.default_rng(0).normal(3, 2, 400), greatest_mean=1.5)
    assert 1.4 < climbed(heights, [0, 1])[0] <= 1.5
    assert max(mean for mean, _ in asked) > 1.5
