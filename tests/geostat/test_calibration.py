import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, strategies as st

from geocondsim.geostat.buffers import Buffers
from geocondsim.geostat.fitting.calibration import LeftOut
from geocondsim.geostat.spread import Spread


@given(seed=st.integers(0, 1000), level=st.floats(0.5, 2), far=st.floats(0.05, 1.2), near=st.floats(0.05, 1.2))
def test_the_slopes_of_the_log_score_equal_its_differences(seed, level, far, near):
    generator = np.random.default_rng(seed)
    buffers = Buffers.alone(generator.uniform(0, 100, (50, 2)))
    errors = LeftOut(buffers, generator.standard_t(4, 50), generator.uniform(0.5, 2, 50), generator.uniform(0, 0.3, 50))
    roughness = generator.uniform(0.5, 2, 50)
    spread = Spread(level=level, local=far, near=near, fade=8.0)
    scores, slopes = errors.scores_and_slopes(spread, roughness)

    step = 1e-7
    for slope, change in zip(
        slopes, [{"level": level * math.exp(step)}, {"local": far + step}, {"near": near + step}], strict=True
    ):
        moved = errors.log_scores(replace(spread, **change), roughness)
        assert slope == pytest.approx((moved - scores).mean() / step, rel=1e-3, abs=1e-5)
