"""A fitted model, as a user sees it."""

import html
import math
import warnings
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from almsim.checks import check_choice, check_count, check_number
from almsim.errors import InputError
from almsim.estimation.qml import Optima, Options, chi2_p_value, maximise
from almsim.estimation.sandwich import QUANTITIES, REASONS, quantities, standard_errors
from almsim.model.innovations import Innovations
from almsim.model.params import DEGREES_OF_FREEDOM, RESTRICTIONS, TESTS, TIES, Floats, Params
from almsim.model.prediction import predict
from almsim.model.recursion import initial_age, run_filter, variance_path
from almsim.model.series import check_returns, finite_vector
from almsim.model.simulation import generator

if TYPE_CHECKING:
    import xarray as xr


class Summary(str):
    """Text that a console shows without quotes."""

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(self)}</pre>"


def _index_of(values: Any, first: int = 0) -> pd.Index:
    if not isinstance(values, pd.Series):
        return pd.RangeIndex(first, first + len(values))
    if isinstance(values.index, pd.DatetimeIndex | pd.PeriodIndex) and not values.index.is_monotonic_increasing:
        raise InputError("The series' dates are not in increasing order: use sort_index().")
    return values.index


def _following(index: pd.Index, count: int) -> pd.Index:
    """The next labels: business days, unless the dates have a frequency of their own or include weekends."""
    if isinstance(index, pd.PeriodIndex):
        return pd.period_range(index[-1] + 1, periods=count, name=index.name)
    if isinstance(index, pd.DatetimeIndex):
        weekends = np.mean(index.day_of_week >= 5) > 0.2
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # pandas is changing inferred_freq's type; either will do.
            step = index.freq or index.inferred_freq or ("D" if weekends else "B")
        first = index[-1] + pd.tseries.frequencies.to_offset(step)
        return pd.date_range(first, periods=count, freq=step, name=index.name)
    first = int(index[-1]) + 1 if pd.api.types.is_integer_dtype(index) else len(index)
    return pd.RangeIndex(first, first + count)


class Fit:
    """The result of `almsim.fit`.

    Attributes
    ----------
    params
        The estimates.
    quasi_loglik, loglik
        The paper's criterion, and the same with the 2 pi term. Neither scores the first return.
    bic
        From `quasi_loglik` and the full sample length, as in the paper.
    converged, at_boundary
        An optimum on a boundary has converged like any other.
    restriction, start, floor, nobs
        How it was fitted, and to how many returns.

    Examples
    --------
    >>> fit = almsim.fit(returns)
    >>> fit.restriction, fit.params.p
    ('full', 1.2)
    """

    def __init__(self, returns: Floats, index: pd.Index, optima: Optima, restriction: str) -> None:
        self._returns, self._index, self._optima = returns, index, optima
        row = RESTRICTIONS.index(restriction)
        self.restriction, self.start, self.floor = restriction, optima.options.start, optima.options.floor
        self.params: Params = optima.params(restriction)
        self.nobs = len(returns)
        self.quasi_loglik = float(optima.quasi_loglik[row])
        self.loglik = self.quasi_loglik - (self.nobs - 1) * math.log(2 * math.pi) / 2
        self.bic = len(set(TIES[restriction])) * math.log(self.nobs) - 2 * self.quasi_loglik
        self.converged = bool(optima.converged[row])
        self.at_boundary = bool(optima.pinned[row].any())

    def __repr__(self) -> str:
        return f"Fit({self.restriction}, {self.params}, quasi_loglik={self.quasi_loglik:.2f})"

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()

    @cached_property
    def _errors(self) -> tuple[Floats, list[int]]:
        return standard_errors(self._returns, self._optima, self.restriction)

    @property
    def standard_errors(self) -> pd.Series:
        """Sandwich standard errors of the parameters, rho and delta; NaN where `withheld` gives a reason."""
        return pd.Series(self._errors[0], QUANTITIES, name="standard_error")

    @property
    def withheld(self) -> dict[str, str]:
        """Why a standard error is not given, by the name of its quantity."""
        return {name: REASONS[code] for name, code in zip(QUANTITIES, self._errors[1], strict=True) if code}

    @property
    def conditional_variance(self) -> pd.Series:
        """On the input's dates. The first is NaN, since that return only starts the filter."""
        return pd.Series(variance_path(self._returns, self.params, self.start), self._index, name="variance")

    @property
    def standardised_residuals(self) -> pd.Series:
        """Each return over its conditional standard deviation."""
        return (self._returns / np.sqrt(self.conditional_variance)).rename("residual")

    def summary(self) -> Summary:
        """The estimates and their standard errors.

        Returns
        -------
        str
            A table, which displays as such.

        Examples
        --------
        >>> print(almsim.fit(returns).summary())
        ALM-GARCH (full), p = 1.2, ...
        """
        lines = [
            f"ALM-GARCH ({self.restriction}), p = {self.params.p:g}, start = {self.start}, floor = {self.floor:g}",
            f"{self.nobs:,} returns; {'converged' if self.converged else 'NOT converged'}"
            + (" on a boundary" if self.at_boundary else ""),
            f"quasi-log-likelihood {self.quasi_loglik:.2f}, log-likelihood {self.loglik:.2f}, BIC {self.bic:.2f}",
            "",
            f"{'':<10}{'estimate':>12}   sandwich s.e.",
        ]
        for name, value, error, code in zip(QUANTITIES, quantities(self.params), *self._errors, strict=True):
            lines.append(f"{name:<10}{value:>12.4g}   " + (f"withheld: {REASONS[code]}" if code else f"{error:.3g}"))
        return Summary("\n".join(lines))

    def _continue(self, new_returns: Any) -> tuple[pd.Series, tuple[float, float]]:
        new = finite_vector(new_returns, "new_returns")
        index = _index_of(new_returns, self.nobs)
        dated = isinstance(index, pd.DatetimeIndex) and isinstance(self._index, pd.DatetimeIndex)
        if dated and len(index) and index[0] <= self._index[-1]:
            raise InputError(f"new_returns must begin after the fitted sample, which ends on {self._index[-1]}.")
        start = float(np.mean(self._returns**2)), initial_age(self.params, self.start)
        joined = np.concatenate([self._returns[1:], new])
        variance, level, age = run_filter(joined, self.params.to_array(), self.params.p, *start)
        return pd.Series(variance[self.nobs - 1 :], index, name="variance"), (level, age)

    def filter(self, new_returns: Any) -> pd.Series:
        """Go on with the filter after the sample, with the parameters fixed.

        Parameters
        ----------
        new_returns
            The returns that follow the sample.

        Returns
        -------
        pandas.Series
            The one-step variance forecast for each of them.

        Examples
        --------
        >>> len(almsim.fit(returns[:-20]).filter(returns[-20:]))
        20
        """
        return self._continue(new_returns)[0]

    def forecast(
        self,
        horizon: int = 1,
        *,
        new_returns: Any = (),
        tail: float = 0.05,
        innovations: str = "gaussian",
        paths: int = 20_000,
        seed: int | np.random.Generator | None = 0,
        dates: Sequence[Any] | None = None,
    ) -> pd.DataFrame:
        """Forecast the days after the sample. The variance is exact at one step, and simulated beyond.

        Parameters
        ----------
        horizon
            How many days.
        new_returns
            Returns that follow the sample, to filter first.
        tail
            The probability for value at risk and expected shortfall, which are positive for a loss.
        innovations
            `gaussian`, or `residual` to resample the fit's own.
        paths, seed
            How many paths to simulate, and from which seed.
        dates
            The rows' labels. Without them holidays are not known.

        Returns
        -------
        pandas.DataFrame
            A row for each day, labelled by it: the variance, its quantiles, value at risk and expected shortfall.
            The cumulative ones are for the return from the origin to that day.

        Examples
        --------
        >>> almsim.fit(returns).forecast(10, tail=0.01)["value_at_risk"].shape
        (10,)
        """
        shape = check_count("paths", paths, 100), check_count("horizon", horizon, 1, 100_000)
        if shape[0] * shape[1] > 10**8:
            raise InputError("paths times horizon may be at most 100 million: ask for fewer paths.")
        if dates is not None and len(dates) != shape[1]:
            raise InputError(f"dates has {len(dates)} entries for a horizon of {horizon}.")
        check_choice("innovations", innovations, ("gaussian", "residual"))
        law = Innovations(innovations, residuals=self.standardised_residuals.to_numpy()[1:])
        filtered, state = self._continue(new_returns)
        columns = predict(self.params, state, shape, check_number("tail", tail, 0, 1), law, generator(seed))
        labels = _following(self._index.append(filtered.index) if len(filtered) else self._index, shape[1])
        return pd.DataFrame(columns, labels if dates is None else pd.Index(dates))


def fit(returns: Any, restriction: str = "full", p: float = 1.2, start: str = "paper", floor: float = 0.0) -> Fit:
    """Fit ALM-GARCH by multi-start Gaussian quasi-maximum likelihood.

    Parameters
    ----------
    returns
        Log returns, oldest first: an array, a Series or a one-column DataFrame.
    restriction
        `full`; `level` (xi_pos = xi_neg); `memory` (gamma_pos = gamma_neg); or `joint` (both: LM-GARCH).
    p
        The fixed exponent, above 1.
    start
        The filter's first kernel age: `paper` (gamma_pos) or `balanced`.
    floor
        The least value of xi_pos.

    Returns
    -------
    Fit
        The estimates, their standard errors, the fitted variance and forecasts.

    Examples
    --------
    >>> almsim.fit(returns, start="balanced").converged
    True
    """
    check_choice("restriction", restriction, RESTRICTIONS)
    options, values = Options(p, start, floor), check_returns(returns)
    return Fit(values, _index_of(returns), maximise(values, options), restriction)


def channel_tests(returns: Any, p: float = 1.2, start: str = "paper", floor: float = 0.0) -> "xr.Dataset":
    """The level, memory and joint likelihood-ratio tests, with chi-squared p-values.

    Near an inactive branch the chi-squared reference is unreliable: use `experiment=bootstrap`.

    Parameters
    ----------
    returns
        Log returns, oldest first: an array, a Series or a one-column DataFrame.
    p
        The fixed exponent, above 1.
    start
        The filter's first kernel age: `paper` (gamma_pos) or `balanced`.
    floor
        The least value of xi_pos.

    Returns
    -------
    xarray.Dataset
        `lr`, `df`, `p_value`, `converged` and `at_boundary`, over `test`.

    Examples
    --------
    >>> int(almsim.channel_tests(returns)["df"].sel(test="joint"))
    2
    """
    import xarray as xr

    values = check_returns(returns)
    _index_of(returns)
    optima = maximise(values, Options(p, start, floor))
    nulls, full = [RESTRICTIONS.index(test) for test in TESTS], RESTRICTIONS.index("full")
    columns = {
        "lr": ("likelihood-ratio statistic", [optima.lr(test) for test in TESTS]),
        "df": ("degrees of freedom", list(DEGREES_OF_FREEDOM.values())),
        "p_value": ("chi-squared p-value", [chi2_p_value(optima.lr(test), test) for test in TESTS]),
        "converged": ("both fits converged", optima.converged[nulls] & optima.converged[full]),
        "at_boundary": ("either fit is on a boundary", (optima.pinned[nulls] | optima.pinned[full]).any(axis=1)),
    }
    variables = {name: ("test", column, {"long_name": words}) for name, (words, column) in columns.items()}
    return xr.Dataset(variables, {"test": list(TESTS)})
