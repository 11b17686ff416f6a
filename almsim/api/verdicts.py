"""A verdict on a series, in one call."""

import shutil
import tempfile
import weakref
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from almsim.api.arguments import stored
from almsim.api.fitting import Summary
from almsim.api.running import run
from almsim.errors import InputError
from almsim.report.render.printable import printable
from almsim.report.render.terminal import conclusions, render
from almsim.report.tables.layout import text_tables


class Verdict:
    """The result of `almsim.verdict`.

    Attributes
    ----------
    p_values, conclusions
        A Series by test. For several series, a DataFrame with a row each.
    q_values
        The p-values adjusted for false discoveries across the series. The conclusions follow these.
    results
        The store, as `open_results` gives it, for `tables`, `plot` and `write_report`.

    Examples
    --------
    >>> found = almsim.verdict(returns, replications=19, design={"extras": "none"}, cluster="serial")
    >>> list(found.p_values.index)
    ['level', 'memory', 'joint']
    """

    def __init__(self, results: xr.DataTree) -> None:
        self.results, shown = results, stored(results)
        self.p_values, self.q_values, self.conclusions = (
            _by_test(shown.summary[name]) for name in ("p_value", "q_value", "conclusion")
        )
        blocks = [*conclusions(shown), *map(printable, shown.caveats()), *map(render, text_tables(shown))]
        self._summary = Summary("\n\n".join(blocks))

    def summary(self) -> Summary:
        """The conclusions in plain words, and the tables behind them.

        Returns
        -------
        str
            Text, which displays as such.

        Examples
        --------
        >>> "Memory asymmetry" in almsim.verdict(returns, 19, design={"extras": "none"}, cluster="serial").summary()
        True
        """
        return self._summary

    def __repr__(self) -> str:
        return str(self._summary)

    def _repr_html_(self) -> str:
        return self._summary._repr_html_()


def _by_test(values: xr.DataArray) -> pd.Series | pd.DataFrame:
    values = values.squeeze([dim for dim in values.dims if dim != "test" and values.sizes[dim] == 1], drop=True)
    return values.to_series() if values.ndim == 1 else values.to_series().unstack("test", sort=False)


def verdict(returns: Any, replications: int = 999, seed: int = 0, **settings: Any) -> Verdict:
    """Say whether a series has a level or a memory asymmetry, by tests that allow for heavy tails.

    Parameters
    ----------
    returns
        Log returns, oldest first: a Series or an array; a DataFrame or a dict of several; or a path.
    replications
        The most bootstrap draws for a test. They stop early where no rejection is possible.
    seed
        Of those draws.
    **settings
        As for `run`, such as `level`, `design`, `cluster` or `progress`. Without a `store`, the draws are kept
        only as long as the result.

    Returns
    -------
    Verdict
        The p-values and conclusions, and a `summary()` in plain words.

    Examples
    --------
    >>> almsim.verdict(returns, replications=19, design={"extras": "none"}, cluster="serial").conclusions["level"]
    '...'
    """
    if returns is None:
        raise InputError("verdict needs returns: a Series, an array, a DataFrame or a path.")
    if settings.get("store") is not None:
        return Verdict(run("verdict", data=returns, replications=replications, seed=seed, **settings))
    folder = tempfile.mkdtemp(prefix="almsim-")
    try:
        found = verdict(returns, replications, seed, **settings | {"store": Path(folder, "verdict.zarr")})
    except BaseException:
        shutil.rmtree(folder, ignore_errors=True)
        raise
    weakref.finalize(found.results, shutil.rmtree, folder, ignore_errors=True)
    return found
