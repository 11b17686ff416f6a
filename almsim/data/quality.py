"""Warnings of what makes a series mislead: a wrong price, a split, a halt, stale prices."""

import warnings
from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np
import pandas as pd

from almsim._types import Floats
from almsim.errors import AlmsimWarning

Where = Callable[[int], str]
# A jump is this many times the median absolute return, about ten standard deviations.
JUMP = 15
LONG_RUN, MANY_ZEROS = 10, 0.1
_SPLITS = np.log([1.5, 2, 3, 4, 5, 6, 7, 8, 10])


def where_in(dates: pd.DatetimeIndex | None) -> Where:
    """Words for a position in a series."""
    if dates is None:
        return lambda at: f"at position {at}"
    form = "%Y-%m-%d" if dates.normalize().is_unique else "%Y-%m-%d %H:%M"
    return lambda at: f"on {dates[at]:{form}}"


def _reversal(returns: Floats, at: int) -> int | None:
    """The day on which a jump is undone, with calm days around the two. In a crisis the others are wild too."""
    for later in range(at + 1, min(at + 11, len(returns))):
        is_undone = abs(returns[at] + returns[later]) < 0.2 * abs(returns[at])
        around = np.concatenate(
            [returns[max(at - 10, 0) : at], returns[at + 1 : later], returns[later + 1 : later + 11]]
        )
        if is_undone and len(around) and abs(returns[at]) > 8 * np.quantile(np.abs(around), 0.75):
            return later
    return None


def _is_split(returns: Floats, at: int, typical: float) -> bool:
    """A split is a round ratio, give or take a day's move. Unlike a crash, it leaves the next days calm."""
    size, after = abs(returns[at]), np.abs(returns[at + 1 : at + 6])
    before = np.abs(returns[max(at - 20, 0) : at])
    usual = max(typical, np.median(before) if len(before) else 0)
    is_round = np.abs(size - _SPLITS).min() < min(0.06, 6 * usual)
    is_calm = not len(after) or np.mean(after) < 3.5 * usual
    return bool(size > np.log(2.8) or (is_round and is_calm and size > 10 * usual))


def _jumps(returns: Floats, where: Where, from_prices: bool) -> Iterator[str]:
    sizes = np.abs(returns)
    if 2 * np.count_nonzero(JUMP * sizes >= sizes.max()) > len(sizes):  # The median is too large for any jump.
        return
    moves = sizes[sizes > 0]
    typical = float(np.partition(moves, len(moves) // 2)[len(moves) // 2])
    are_decimal = from_prices or typical < 0.03
    explained = set()
    for at in np.flatnonzero(sizes > JUMP * typical).tolist():
        if at in explained:
            continue
        factor = f"a factor of {np.exp(min(returns[at], 700)):.3g}"
        if (later := _reversal(returns, at)) is not None:
            explained.add(later)
            jump = f"the price changes by {factor}" if are_decimal else f"there is a return of {returns[at]:.3g}"
            yield f"{jump} {where(at)}, a spike that reverses {where(later)}. Is it a wrong price?"
        elif are_decimal and _is_split(returns, at, typical):
            yield (
                f"the price changes by {factor} {where(at)}, which looks like an unadjusted split. "
                "Use adjusted prices if it is one."
            )


def _zeros(returns: Floats, where: Where) -> Iterator[str]:
    is_zero = returns == 0
    if np.count_nonzero(is_zero) <= min(LONG_RUN - 1, MANY_ZEROS * len(returns)):
        return
    edges = np.flatnonzero(np.diff(np.concatenate([[0], is_zero, [0]])))
    firsts, lengths = edges[::2], edges[1::2] - edges[::2]
    if long_runs := int(np.sum(lengths >= LONG_RUN)):
        first, length = firsts[lengths.argmax()], lengths.max()
        others = f" It is the longest of {long_runs} such runs." if long_runs > 1 else ""
        yield (
            f"{length:,} returns in a row are zero, starting {where(first)} and ending {where(first + length - 1)}, "
            f"as in a trading halt.{others} A fit takes them for calm days: leave them out."
        )
    elif is_zero.mean() > MANY_ZEROS:
        yield (
            f"{is_zero.mean():.0%} of the returns are zero, the first {where(firsts[0])}, as when prices are stale or "
            "closed days are filled in. Zeros count as positive shocks, and distort the tests."
        )


def warn_of_oddities(returns: Floats, where: Where, name: str, from_prices: bool = False) -> None:
    if len(returns) < 2 or not returns.any() or not np.isfinite(returns).all():
        return
    zeros = _zeros(returns, where) if len(returns) >= 30 else ()
    for message in (*islice(_jumps(returns, where, from_prices), 3), *zeros):
        warnings.warn(f"{name}: {message}", AlmsimWarning, stacklevel=4)
