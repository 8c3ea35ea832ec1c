import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

from geocondsim.geostat.covariance.families import matern


@pytest.mark.parametrize("smoothness", [0.2, 0.8, 1.0, 2.0, 4.5, 10.0])
def test_a_tabulated_matern_equals_the_bessel_function(smoothness):
    lags = np.exp(np.random.default_rng(0).uniform(-25, 6, (200, 100)))
    exact = 2 ** (1 - smoothness) / special.gamma(smoothness) * lags**smoothness * special.kv(smoothness, lags)
    assert_allclose(matern(smoothness).correlate(lags.copy()), exact, rtol=0, atol=1e-12)
    assert matern(smoothness).correlate(np.zeros(1)) == 1


@pytest.mark.parametrize("smoothness", [0.1, 0.8, 1.0, 4.5, 10.0])
def test_a_tabulated_matern_keeps_the_digits_of_single_precision(smoothness):
    lags = np.geomspace(1e-9, 1e4, 50_000).astype(np.float32)
    double = lags.astype(float)
    exact = 2 ** (1 - smoothness) / special.gamma(smoothness) * double**smoothness * special.kv(smoothness, double)
    found = matern(smoothness).correlate(lags)
    assert found.dtype == np.float32
    assert_allclose(found, exact, rtol=0, atol=2e-7)
    assert matern(smoothness).correlate(np.zeros(1, np.float32)) == 1
