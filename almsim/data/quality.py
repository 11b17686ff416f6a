"""Warn of returns that would mislead a fit: those from a wrong price, a split, a trading halt or stale prices."""

from __future__ import annotations

import calendar
from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np

from almsim._lazy import pd
from almsim._types import Floats
from almsim.data.parsing.dates import Integers, weekday
from almsim.errors import warn

# A function that says where a return is in its series, such as "on 2020-03-16", given its index.
Where = Callable[[int], str]
# A jump is this many times the median absolute return, which is about ten standard deviations.
JUMP_FACTOR = 15
MIN_HALT_LENGTH = 10
MAX_ZERO_FRACTION = 0.1
_LOG_SPLIT_RATIOS = np.log([1.5, 2, 3, 4, 5, 6, 7, 8, 10])


def position_describer(dates: pd.DatetimeIndex | None) -> Where:
    """Return a function that says where a return is: by its date, with the time if need be, or by its position."""
    if dates is None:
        return lambda index: f"at position {index}"
    date_format = "%Y-%m-%d" if dates.normalize().is_unique else "%Y-%m-%d %H:%M"
    return lambda index: f"on {dates[index]:{date_format}}"


def _find_reversal(returns: Floats, jump: int) -> int | None:
    """Return the index of the return that undoes a jump within ten days, or None.

    The days around the two must be calm. In a crisis they are wild too, and the jump is real.
    """
    size = abs(returns[jump])
    before = returns[max(jump - 10, 0) : jump]
    for later in range(jump + 1, min(jump + 11, len(returns))):
        is_undone = abs(returns[jump] + returns[later]) < 0.2 * size
        around = np.concatenate([before, returns[jump + 1 : later], returns[later + 1 : later + 11]])
        if is_undone and len(around) and size > 8 * np.quantile(np.abs(around), 0.75):
            return later
    return None


def _is_split(returns: Floats, jump: int, median_size: float) -> bool:
    """Decide whether a jump looks like a stock split.

    A split is a round ratio, give or take a day's move, and unlike a crash it leaves the next days calm.
    A ratio above 2.8 counts in any case.
    """
    size = abs(returns[jump])
    before = np.abs(returns[max(jump - 20, 0) : jump])
    after = np.abs(returns[jump + 1 : jump + 6])
    usual_size = max(median_size, np.median(before) if len(before) else 0)
    is_round = np.abs(size - _LOG_SPLIT_RATIOS).min() < min(0.06, 6 * usual_size)
    is_calm = not len(after) or np.mean(after) < 3.5 * usual_size
    return bool(size > np.log(2.8) or (is_round and is_calm and size > 10 * usual_size))


def _jump_warnings(returns: Floats, where: Where, from_prices: bool) -> Iterator[str]:
    """Yield a message for each jump that looks like a wrong price or a split."""
    sizes = np.abs(returns)
    # A shortcut that saves finding the median: if most returns are this large, none can be a jump.
    if 2 * np.count_nonzero(JUMP_FACTOR * sizes >= sizes.max()) > len(sizes):
        return
    moves = sizes[sizes > 0]
    median_size = float(np.partition(moves, len(moves) // 2)[len(moves) // 2])
    are_decimal = from_prices or median_size < 0.03  # Returns in percent do not give the ratio of prices.
    reversals = set()
    for jump in np.flatnonzero(sizes > JUMP_FACTOR * median_size).tolist():
        if jump in reversals:
            continue
        price_change = f"the price changes by a factor of {np.exp(min(returns[jump], 700)):.3g}"  # exp(710) overflows
        if (reversal := _find_reversal(returns, jump)) is not None:
            reversals.add(reversal)
            event = price_change if are_decimal else f"there is a return of {returns[jump]:.3g}"
            yield f"{event} {where(jump)}, a spike that reverses {where(reversal)}. Is it a wrong price?"
        elif are_decimal and _is_split(returns, jump, median_size):
            advice = "Use adjusted prices if it is one."
            yield f"{price_change} {where(jump)}, which looks like an unadjusted split. {advice}"


def _zero_warnings(returns: Floats, where: Where) -> Iterator[str]:
    """Yield a message if there is a long run of zero returns, or else if there are many in all."""
    is_zero = returns == 0
    if len(returns) < 30 or np.count_nonzero(is_zero) <= min(MIN_HALT_LENGTH - 1, MAX_ZERO_FRACTION * len(returns)):
        return
    edges = np.flatnonzero(np.diff(np.concatenate([[0], is_zero, [0]])))
    starts, ends = edges[::2], edges[1::2]  # of the runs of zeros
    lengths = ends - starts
    if n_halts := int(np.sum(lengths >= MIN_HALT_LENGTH)):
        longest = lengths.argmax()
        others = f" It is the longest of {n_halts} such runs." if n_halts > 1 else ""
        yield (
            f"{lengths[longest]:,} returns in a row are zero, starting {where(starts[longest])} and ending "
            f"{where(ends[longest] - 1)}, as in a trading halt.{others} A fit takes them for calm days: leave them out."
        )
    elif is_zero.mean() > MAX_ZERO_FRACTION:
        yield (
            f"{is_zero.mean():.0%} of the returns are zero, the first {where(starts[0])}, as when prices are stale, "
            "the asset is illiquid or closed days are filled in. So many zeros distort the likelihood, and the tests."
        )


def warn_of_missing_weekday(dates: pd.DatetimeIndex | Integers | None, name: str) -> None:
    """Warn if daily returns fall on only four days of the week. The dates may be given as days since 1970."""
    if dates is None or len(dates) < 40:
        return
    counts = np.bincount(dates.day_of_week if isinstance(dates, pd.DatetimeIndex) else weekday(dates), minlength=7)
    is_present = counts > 0.05 * counts.max()
    before_week = np.flatnonzero(~is_present & np.roll(is_present, -1))
    if is_present.sum() == 4 and len(before_week) == 1:
        day = calendar.day_name[before_week[0]]
        message = (
            f"{name}: the returns of {day}s are missing. This happens when prices are joined to a series that trades "
            "at weekends: their weekends are then NaN, and so is the next difference. Drop the missing prices of each "
            "series first, as in np.log(prices.dropna()).diff()."
        )
        warn(message)


def warn_of_suspect_returns(returns: Floats, where: Where, name: str, from_prices: bool = False) -> None:
    """Warn of up to three suspect jumps, and of too many zeros. Each warning starts with the series' `name`."""
    if len(returns) < 2 or not returns.any() or not np.isfinite(returns).all():
        return
    for message in (*islice(_jump_warnings(returns, where, from_prices), 3), *_zero_warnings(returns, where)):
        warn(f"{name}: {message}")
