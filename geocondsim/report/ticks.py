"""Round numbers along an axis, and how they are written."""

import math
from collections.abc import Iterator, Sequence

_ROUND = (1, 2, 5)
_SLACK = 1e-9
"""A tick that rounding has put so far past the end of an axis, as a share of a step, is still on it."""
_FINEST = 1e-13
"""A range that is narrower than this share of its values has no room for two different ticks."""
_MOST_DECADES = 8
_LONGEST_PLAIN = 6
"""Characters. A longer number is written with an exponent, if that is shorter."""


def linear_ticks(low: float, high: float, intervals: int, fewest: int = 2) -> list[float]:
    """The multiples of 1, 2 or 5 times a power of ten that cut a range into at most so many ``intervals``.

    The step is smaller where there would be less than the ``fewest`` ticks.
    """
    span = high - low
    if not max(_FINEST * max(abs(low), abs(high)), 1e-300) < span < math.inf:
        return [low] if math.isfinite(low) else []
    ticks: list[float] = []
    for digit, exponent in _steps_down_from(span / intervals):
        step = digit * 10.0**exponent
        multiples = range(math.ceil(low / step - _SLACK), math.floor(high / step + _SLACK) + 1)
        # Read from text, a tick is 0.3 and not 3 × 0.1.
        ticks = [float(f"{multiple * digit}e{exponent}") for multiple in multiples]
        if len(ticks) >= fewest:
            break
    return ticks


def _steps_down_from(least: float) -> Iterator[tuple[int, int]]:
    """The digit and the exponent of the first round step that is no less than ``least``, and of some smaller ones."""
    near = math.floor(math.log10(least))
    steps = [(digit, exponent) for exponent in range(near - 1, near + 2) for digit in _ROUND]
    first = next(at for at, (digit, exponent) in enumerate(steps) if digit * 10.0**exponent >= least * (1 - _SLACK))
    return reversed(steps[: first + 1])


def logarithmic_ticks(low: float, high: float) -> list[float]:
    """Powers of ten; over a short range, also their doubles and halves."""
    if high > 100 * low:
        stride = math.ceil(math.log10(high / low) / _MOST_DECADES)
        return [tick for tick in _in_each_decade(low, high, [1]) if round(math.log10(tick)) % stride == 0]
    ticks = _in_each_decade(low, high, _ROUND)
    return ticks if len(ticks) > 1 else linear_ticks(low, high, 3)


def minor_ticks(low: float, high: float) -> list[float]:
    """The small marks that show an axis to be logarithmic. Over many decades, they would merge."""
    return _in_each_decade(low, high, range(2, 10)) if high < low * 10**_MOST_DECADES else []


def _in_each_decade(low: float, high: float, digits: Sequence[int]) -> list[float]:
    exponents = range(math.floor(math.log10(low)), math.floor(math.log10(high)) + 1)
    ticks = (float(f"{digit}e{exponent}") for exponent in exponents for digit in digits)
    return [tick for tick in ticks if low <= tick <= high]


def tick_labels(ticks: Sequence[float]) -> list[str]:
    """All with the same number of decimals; or with exponents, if they are very large or very small."""
    parts = [_digits_and_exponent(tick) for tick in ticks]
    decimals = max([0, *(len(digits.partition(".")[2]) - exponent for digits, exponent in parts)])
    plain = [f"{tick:.{decimals}f}" for tick in ticks]
    short = [f"{digits}e{exponent}" if digits != "0" else "0" for digits, exponent in parts]
    longest_plain = max(map(len, plain), default=0)
    longest_short = max(map(len, short), default=0)
    labels = short if longest_plain > max(_LONGEST_PLAIN, longest_short) else plain
    return [label.replace("-", "−") for label in labels]


def _digits_and_exponent(number: float) -> tuple[str, int]:
    """``("2.5", 3)`` for 2,500."""
    digits, exponent = f"{number:.14e}".split("e")
    return digits.rstrip("0").rstrip("."), int(exponent)
