"""Ticks are round numbers within their axis, and their labels say what they are."""

import math

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from geocondsim.report.ticks import linear_ticks, logarithmic_ticks, tick_labels

QUICK = settings(max_examples=200, derandomize=True, deadline=None)


@st.composite
def ranges(draw):
    """Of any size, and up to a million times their length from zero."""
    span = 10 ** draw(st.floats(-30, 30))
    low = span * draw(st.floats(-1e6, 1e6) | st.floats(-2, 2))
    return low, low + span


def read(labels):
    return [float(label.replace("−", "-")) for label in labels]


@QUICK
@given(ranges(), st.integers(1, 10))
def test_ticks_are_multiples_of_a_round_step_and_fill_the_range(ends, intervals):
    low, high = ends
    ticks = np.array(linear_ticks(low, high, intervals))
    assert 2 <= len(ticks) <= max(intervals + 1, 5)
    step = ticks[1] - ticks[0]
    assert round(step / 10 ** math.floor(math.log10(1.001 * step)), 5) in (1, 2, 5)
    assert ticks / step == pytest.approx(round(ticks[0] / step) + np.arange(len(ticks)), abs=0.05)
    assert -1e-6 < (ticks[0] - low) / step < 1 + 1e-6
    assert -1e-6 < (high - ticks[-1]) / step < 1 + 1e-6


@QUICK
@given(ranges())
def test_a_label_reads_back_as_its_tick(ends):
    ticks = linear_ticks(*ends, 5)
    assert read(tick_labels(ticks)) == ticks


@QUICK
@given(st.floats(-20, 20), st.floats(0.01, 40))
def test_a_logarithmic_axis_has_a_few_ticks_however_long_it_is(start, decades):
    low = 10**start
    high = 10 ** (start + decades)
    ticks = logarithmic_ticks(low, high)
    assert 2 <= len(ticks) <= 9 and ticks == sorted(set(ticks))
    assert low * (1 - 1e-6) <= ticks[0] and ticks[-1] <= high * (1 + 1e-6)


@pytest.mark.parametrize(
    ("low", "high", "labels"),
    [
        (-0.1, 1.1, ["0.0", "0.5", "1.0"]),
        (-120, 60, ["−100", "−50", "0", "50"]),
        (0, 5e9, ["0", "1e9", "2e9", "3e9", "4e9", "5e9"]),
        (0, 1.2e-6, ["0", "5e−7", "1e−6"]),
        (1_000_005, 1_000_032, ["1000010", "1000020", "1000030"]),
        (3, 3, ["3"]),
    ],
)
def test_labels_share_their_decimals_and_have_exponents_only_where_those_are_shorter(low, high, labels):
    assert tick_labels(linear_ticks(low, high, 5)) == labels
