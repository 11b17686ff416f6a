"""Turn returns that are given in Python into markets, in the same form as those that are read from files."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from almsim.data.names import composed
from almsim.data.quality import position_describer, warn_of_missing_weekday, warn_of_suspect_returns
from almsim.data.reader import Loaders, with_description
from almsim.data.series.checks import finite_vector
from almsim.data.series.indexes import as_pandas, as_series, ordered_dates
from almsim.errors import InputError


def _is_one_market(data: Any) -> bool:
    """Decide whether the data is the table of a single market, as `read_returns` gives it."""
    return isinstance(data, pd.DataFrame) and "return" in data and set(data) <= {"return", "rv"}


def _market_name(name: Any) -> str:
    """Return a column's label or a dict's key as text, joining the levels of a MultiIndex."""
    return composed("_".join(map(str, name)) if isinstance(name, tuple) else str(name))


def _load(market: str, data: Any) -> pd.DataFrame:
    """Return one market's table of returns, without its missing values and with its description."""
    name = f"The series {market}"
    data = as_pandas(data)
    if not _is_one_market(data):
        series = as_series(data)
        if np.ndim(series) != 1:
            raise InputError(f"{name} must be one-dimensional. Give several markets as the columns of a DataFrame.")
        data = pd.Series(series).to_frame("return")
    dates = ordered_dates(data.index, name)
    # Markets that share a table have different first days and holidays.
    has_value = data["return"].notna().to_numpy()
    frame = data[has_value].reset_index(drop=True)
    if frame.empty:
        raise InputError(f"{name} has no values.")
    if dates is not None:
        frame.index = dates[has_value].tz_localize(None).rename("date")
    values = finite_vector(frame["return"], name)
    warn_of_suspect_returns(values, position_describer(None if dates is None else frame.index), name)
    warn_of_missing_weekday(None if dates is None else frame.index, name)
    skipped = f"{np.sum(~has_value):,} without a value" if not has_value.all() else "none"
    return with_description(frame, "Python data", f"log returns, as given; rows skipped: {skipped}")


def in_memory_markets(data: Any) -> Loaders:
    """Return a loader for each market in the data.

    A Series or an array is one market. A DataFrame's columns, or a dict's entries, are one each.
    """
    data = as_pandas(data)
    is_wide = isinstance(data, pd.DataFrame) and not _is_one_market(data)
    if is_wide or isinstance(data, Mapping):
        markets = list(data.items())
    else:
        name = getattr(data, "name", None)
        markets = [("series" if name in (None, "") else name, data)]
    loaders = {_market_name(name): partial(_load, _market_name(name), series) for name, series in markets}
    if len(loaders) < len(markets) or not loaders:
        raise InputError("data needs at least one market, and a different name for each.")
    return loaders
