"""`almsim.fix`: the conditional variances of a series under given parameters, and forecasts from its end."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from almsim.alm.params import STARTS, Params
from almsim.alm.prediction import predict
from almsim.alm.recursion import initial_age, run_filter, variance_path
from almsim.alm.simulation import make_generator
from almsim.checks import check_choice, check_count, check_number
from almsim.data.series.sample import Sample, checked_sample
from almsim.distributions.registry import make_distribution
from almsim.errors import AlmsimWarning, InputError


class Filtered:
    """A series with parameters for it. `almsim.fix` returns one, and a `Fit` is one too."""

    def __init__(self, sample: Sample, params: Params, start: str) -> None:
        self._sample = sample
        self._returns = sample.values
        self.params = params
        self.start = start
        self.nobs = len(sample.values)

    def __repr__(self) -> str:
        return f"Filtered({self.params}, {self.nobs:,} returns)"

    @property
    def conditional_variance(self) -> pd.Series:
        """The variance of each return given the earlier ones. The first is NaN: that return only starts the filter."""
        return pd.Series(variance_path(self._returns, self.params, self.start), self._sample.index, name="variance")

    @property
    def standardised_residuals(self) -> pd.Series:
        """Each return over its conditional standard deviation."""
        return (self._returns / np.sqrt(self.conditional_variance)).rename("residual")

    def _continue(self, new: Sample) -> tuple[pd.Series, tuple[float, float]]:
        """Filter the returns that follow the sample. Return their variances, and the level and age after the last."""
        first_state = float(np.mean(self._returns**2)), initial_age(self.params, self.start)
        returns = np.concatenate([self._returns[1:], new.values])
        variance, level, age = run_filter(returns, self.params.to_array(), self.params.p, *first_state)
        return pd.Series(variance[self.nobs - 1 :], new.index, name="variance"), (level, age)

    def filter(self, new_returns: Any) -> pd.Series:
        """Filter returns that follow the sample, with the parameters fixed.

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
        return self._continue(self._sample.followed_by(new_returns))[0]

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
        """Forecast the periods after the sample. The variance is exact at one step, and simulated beyond.

        Parameters
        ----------
        horizon
            How many periods.
        new_returns
            Returns that follow the sample, to filter first.
        tail
            The probability for value at risk and expected shortfall, which are positive for a loss.
        innovations
            `gaussian`, or `residual` to resample the fit's own.
        paths, seed
            How many paths to simulate, and from which seed.
        dates
            The rows' labels. Without them the series' own calendar is followed, but holidays are not known.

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
        paths = check_count("paths", paths, 100)
        horizon = check_count("horizon", horizon, 1, 100_000)
        if paths * horizon > 10**8:
            raise InputError("paths times horizon may be at most 100 million: ask for fewer paths.")
        if dates is not None and len(dates) != horizon:
            raise InputError(f"dates has {len(dates)} entries for a horizon of {horizon}.")
        check_choice("innovations", innovations, ("gaussian", "residual"))
        distribution = make_distribution(innovations, residuals=self.standardised_residuals.to_numpy()[1:])
        draws = distribution.draw(make_generator(seed), paths * horizon).reshape(paths, horizon)
        new = self._sample.followed_by(new_returns)
        _, state = self._continue(new)
        columns = predict(self.params, state, draws, distribution, check_number("tail", tail, 0, 1))
        return pd.DataFrame(columns, self._sample.labels_after(new, horizon) if dates is None else pd.Index(dates))


def fix(returns: Any, params: Params, start: str = "paper") -> Filtered:
    """Filter a series with saved parameters, without a refit.

    Parameters
    ----------
    returns
        Log returns, oldest first, in the units for which the parameters were estimated.
    params
        The parameters.
    start
        The filter's first kernel age, as in the fit that gave them.

    Returns
    -------
    Filtered
        With the `conditional_variance`, `standardised_residuals`, `filter` and `forecast` of a `Fit`.

    Examples
    --------
    >>> almsim.fix(returns, params).forecast(5).shape[0]
    5
    """
    if not isinstance(params, Params):
        raise InputError(f"params must be an almsim.Params, not {type(params).__name__}.")
    sample = checked_sample(returns, to_fit=False)
    ratio = params.mu / np.mean(sample.values**2)
    if not 5e-5 < ratio < 20:
        message = f"mu is {ratio:.3g} times the mean squared return. Were the parameters fitted in other units?"
        warnings.warn(message, AlmsimWarning, stacklevel=2)
    return Filtered(sample, params, check_choice("start", start, STARTS))
