"""Estimates and chances as a verdict writes them."""

import math

from almsim.designs.verdict.result import Interval

# A ratio or a half-life beyond this says only that a branch has almost no effect, or almost no decay.
LARGE = 1000
# Above this ratio the smaller effect is too near zero for the ratio to be worth giving.
LOPSIDED = 20


def format_size(value: float) -> str:
    """Write a ratio or a half-life with two significant digits, which is all that a sample supports."""
    if value > LARGE:
        return f"over {LARGE:,}"
    return f"{float(f'{value:.2g}'):,g}" if value >= 0.01 else "0"


def format_range(interval: Interval) -> str:
    """Write the interval of a ratio or a half-life, such as "2.3 to 7.2". It is empty if there is none."""
    if math.isnan(interval.low):
        return ""
    low, high = format_size(interval.low), format_size(interval.high)
    if interval.high <= LARGE:
        return f"{low} to {high}"
    return "any value" if low == "0" else f"{format_size(min(interval.low, LARGE))} or more"


def format_estimate(interval: Interval) -> str:
    """Write a ratio or a half-life with its interval, such as "4.1 (2.3 to 7.2)". It is empty if there is none."""
    if math.isnan(interval.value):
        return ""
    ends = format_range(interval)
    return f"{format_size(interval.value)} ({ends})" if ends else format_size(interval.value)


def format_chance(power: float) -> str:
    """Say how often a test finds an effect, such as "only about 1 time in 4"."""
    if power >= 0.95:
        return "almost always"
    if power >= 0.45:
        return f"about {round(10 * power)} times in 10"
    return f"only about 1 time in {round(1 / power)}" if power > 0.1 else "only 1 time in 10, or less"
