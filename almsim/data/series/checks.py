"""What counts as a series of returns."""

import warnings
from typing import Any

import numpy as np

from almsim._types import Floats
from almsim.errors import AlmsimWarning, InputError

SHORTEST = 100
SHORTEST_FILTERED = 20
SHORT = 500


def _masked_as_nan(values: Any) -> Any:
    return np.ma.filled(np.ma.array(values, dtype=np.float64, copy=True), np.nan)


def finite_vector(values: Any, name: str = "The series") -> Floats:
    try:
        if np.iscomplexobj(values) or np.asarray(values).dtype.kind in "mM":
            raise TypeError
        array = np.array(values, np.float64) if type(values) is np.ndarray else _masked_as_nan(values)
    except (TypeError, ValueError):
        raise InputError(f"{name} must hold real numbers only.") from None
    if array.ndim != 1:
        raise InputError(f"{name} must be one-dimensional, but has shape {array.shape}: pick one column.")
    if not np.isfinite(array).all():
        bad = np.flatnonzero(~np.isfinite(array))
        raise InputError(f"{name} has {bad.size} non-finite (NaN or infinite) value(s), first at position {bad[0]}.")
    return np.asarray(array)


def looks_like_prices(values: Floats) -> bool:
    """Returns change sign. Prices, and gross returns, stay above zero, or like oil's very nearly so."""
    return bool(np.count_nonzero(values >= 0) == len(values) or np.count_nonzero(values > 0) > 0.97 * len(values))


def check_returns(values: Any, name: str = "The series", to_fit: bool = True) -> Floats:
    """`values` as an array that can be fitted, or an `InputError` that says why it cannot."""
    returns = finite_vector(values, name)
    task, least = ("a fit", SHORTEST) if to_fit else ("the filter", SHORTEST_FILTERED)
    if len(returns) < least:
        raise InputError(f"{name} is too short: it has {len(returns)} returns, and {task} needs at least {least}.")
    if not np.count_nonzero(returns[1:] != returns[1]):
        raise InputError(f"{name} is constant, so it has no volatility to model.")
    if looks_like_prices(returns):
        raise InputError(
            f"{name} is hardly ever negative: it looks like prices, not returns. Use np.diff(np.log(prices))."
        )
    if not 1e-100 < np.abs(returns).max() < 1e100:
        raise InputError(f"{name} is too large or too small to square: rescale it.")
    if to_fit and len(returns) < SHORT:
        message = f"{name} has only {len(returns)} returns; estimates from fewer than {SHORT} are unreliable."
        warnings.warn(message, AlmsimWarning, stacklevel=4)
    return returns
