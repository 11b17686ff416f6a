"""Markets from returns given in Python, in the form in which the reader gives them."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from almsim.data.parsing.vocabulary import role_of
from almsim.data.quality import warn_of_oddities, where_in
from almsim.data.reader import Loaders, with_description
from almsim.data.series.checks import finite_vector
from almsim.data.series.indexes import as_series, ordered_dates
from almsim.errors import InputError

UNNAMED = "series"


def _is_one_market(data: Any) -> bool:
    """As `read_returns` gives one."""
    return isinstance(data, pd.DataFrame) and "return" in data and set(data) <= {"return", "rv"}


def _label(name: Any) -> str:
    return "_".join(map(str, name)) if isinstance(name, tuple) else str(name)


def _load(market: str, data: Any) -> pd.DataFrame:
    name = f"The series {market}"
    if not _is_one_market(data):
        series = as_series(data)
        if np.ndim(series) != 1:
            raise InputError(f"{name} must be one-dimensional. Give several markets as the columns of a DataFrame.")
        data = pd.Series(series).to_frame("return")
    dates = ordered_dates(data.index, name)
    # Markets that share a table have different first days and holidays.
    present = data["return"].notna().to_numpy()
    frame = data[present].reset_index(drop=True)
    if frame.empty:
        raise InputError(f"{name} has no values.")
    if dates is not None:
        frame.index = dates[present].tz_localize(None).rename("date")
    values = finite_vector(frame["return"], name)
    warn_of_oddities(values, where_in(None if dates is None else frame.index), name)
    skipped = f"{np.sum(~present):,} without a value" if not present.all() else "none"
    return with_description(frame, "Python data", f"log returns, as given; rows skipped: {skipped}")


def given_markets(data: Any) -> Loaders:
    """A Series or an array is one market. A DataFrame's columns, or a dict's entries, are one each."""
    if isinstance(data, pd.DataFrame) and not _is_one_market(data):
        dated = [name for name in data if (role_of(str(name)) or ("", False)) in (("date", True), ("time", True))]
        data = data.set_index(dated[0]) if dated else data
        markets = list(data.items())
    elif isinstance(data, Mapping):
        markets = list(data.items())
    else:
        name = getattr(data, "name", None)
        markets = [(UNNAMED if name is None else name, data)]
    loaders: Loaders = {_label(name): partial(_load, _label(name), series) for name, series in markets}
    if len(loaders) < len(markets) or not loaders:
        raise InputError("data needs at least one market, and a different name for each.")
    return loaders
