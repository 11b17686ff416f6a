"""`almsim.fit` and `almsim.channel_tests`: fitting ALM-GARCH to a user's returns, and testing it for asymmetry."""

import html
import math
import warnings
from functools import cached_property
from typing import TYPE_CHECKING, Any

import pandas as pd

from almsim._types import Floats
from almsim.alm.params import DEGREES_OF_FREEDOM, FULL, RESTRICTIONS, TESTS, TIES
from almsim.api.filtering import Filtered
from almsim.checks import check_choice
from almsim.data.quality import position_describer
from almsim.data.series.sample import Sample, checked_sample
from almsim.designs.shared.lr_findings import describe_fragility, with_other_start
from almsim.errors import AlmsimWarning
from almsim.estimation.options import Options
from almsim.estimation.qml import Optima, maximise
from almsim.inference.covariance import QUANTITIES, REASONS, Withheld, quantities, standard_errors
from almsim.inference.influence import decisive_return

if TYPE_CHECKING:
    import xarray as xr


class Summary(str):
    """Text that a console shows without quotes."""

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(self)}</pre>"


class Fit(Filtered):
    """The result of `almsim.fit`.

    Attributes
    ----------
    params
        The estimates.
    quasi_loglik, loglik
        The paper's criterion, and the same with the 2 pi term. Neither scores the first return.
        Both are net of the penalty of a floor of that kind.
    bic
        From `quasi_loglik` and the full sample length, as in the paper.
    converged, at_boundary
        An optimum on a boundary has converged like any other.
    restriction, start, floor, floor_kind, nobs
        How it was fitted, and to how many returns.

    Examples
    --------
    >>> fit = almsim.fit(returns)
    >>> fit.restriction, fit.params.p
    ('full', 1.2)
    """

    def __init__(self, sample: Sample, optima: Optima, restriction: str) -> None:
        super().__init__(sample, optima.params(restriction), optima.options.start)
        self._optima = optima
        row = RESTRICTIONS.index(restriction)
        self.restriction = restriction
        self.floor, self.floor_kind = optima.options.floor, optima.options.floor_kind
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

    def summary(self) -> Summary:
        """The estimates and their standard errors, and any test whose conclusion the start or the tails change.

        Returns
        -------
        str
            A table, which displays as such.

        Examples
        --------
        >>> print(almsim.fit(returns).summary())
        ALM-GARCH (full), p = 1.2, ...
        """
        floor = f"{self.floor:g} (a penalty)" if self.floor_kind == "penalty" else f"{self.floor:g}"
        status = "converged" if self.converged else "NOT converged"
        lines = [
            f"ALM-GARCH ({self.restriction}), p = {self.params.p:g}, start = {self.start}, floor = {floor}",
            f"{self.nobs:,} returns; {status}{' on a boundary' if self.at_boundary else ''}",
            f"quasi-log-likelihood {self.quasi_loglik:.2f}, log-likelihood {self.loglik:.2f}, BIC {self.bic:.2f}",
            "",
            f"{'':<10}{'estimate':>14}   sandwich s.e.",
        ]
        for name, value, error, code in zip(QUANTITIES, quantities(self.params), *self._errors, strict=True):
            shown = "not identified" if code == Withheld.INACTIVE and not name.startswith("xi") else f"{value:.4g}"
            lines.append(f"{name:<10}{shown:>14}   " + (f"withheld: {REASONS[code]}" if code else f"{error:.3g}"))
        if fragile := self._fragile_conclusions():
            lines += ["", *fragile, "almsim.verdict allows for both the start and the tails."]
        return Summary("\n".join(lines))

    def _fragile_conclusions(self) -> list[str]:
        """Return a sentence for each 5% test whose conclusion changes with the other start or with heavy tails."""
        results = self._optima.all_test_results()
        restarted = maximise(self._returns, with_other_start(self._optima.options)).all_test_results()
        rows = zip(TESTS, results["p_value_chi2"], results["p_value_robust"], restarted["p_value_chi2"], strict=True)
        return list(filter(None, (describe_fragility(test, p_values, self.start, 0.05) for test, *p_values in rows)))


def _fit_and_warn(sample: Sample, options: Options) -> Optima:
    """Fit all four restrictions, and warn if a single return decides a test."""
    optima = maximise(sample.values, options)
    if message := decisive_return(sample.values, optima, position_describer(sample.dates)):
        warnings.warn(f"The series: {message}", AlmsimWarning, stacklevel=3)
    return optima


def fit(
    returns: Any,
    restriction: str = "full",
    p: float = 1.2,
    start: str = "paper",
    floor: float = 0.0,
    floor_kind: str = "hard",
) -> Fit:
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
    floor_kind
        `hard`, a bound; or `penalty`, which takes max(0, log(floor / xi_pos))^2 from the likelihood.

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
    options = Options(p, start, floor, floor_kind)
    sample = checked_sample(returns)
    return Fit(sample, _fit_and_warn(sample, options), restriction)


def channel_tests(
    returns: Any, p: float = 1.2, start: str = "paper", floor: float = 0.0, floor_kind: str = "hard"
) -> "xr.Dataset":
    """The level, memory and joint likelihood-ratio tests, with chi-squared p-values.

    The plain tests assume Gaussian tails, and near an inactive branch both kinds are unreliable: see `verdict`.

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
    floor_kind
        `hard`, a bound; or `penalty`, which takes max(0, log(floor / xi_pos))^2 from the likelihood.

    Returns
    -------
    xarray.Dataset
        `lr`, `df`, `p_value`, `lr_robust`, `p_value_robust`, `converged` and `at_boundary`, over `test`.

    Examples
    --------
    >>> int(almsim.channel_tests(returns)["df"].sel(test="joint"))
    2
    """
    import xarray as xr

    optima = _fit_and_warn(checked_sample(returns), Options(p, start, floor, floor_kind))
    nulls = [RESTRICTIONS.index(test) for test in TESTS]
    results = optima.all_test_results()
    columns = {
        "lr": ("likelihood-ratio statistic", results["lr"]),
        "df": ("degrees of freedom", list(DEGREES_OF_FREEDOM.values())),
        "p_value": ("chi-squared p-value", results["p_value_chi2"]),
        "lr_robust": ("robust statistic, 2 LR / (kurtosis - 1)", results["lr_robust"]),
        "p_value_robust": ("chi-squared p-value of the robust statistic", results["p_value_robust"]),
        "converged": ("both fits converged", optima.converged[nulls] & optima.converged[FULL]),
        "at_boundary": ("either fit is on a boundary", (optima.pinned[nulls] | optima.pinned[FULL]).any(axis=1)),
    }
    variables = {name: ("test", column, {"long_name": text}) for name, (text, column) in columns.items()}
    return xr.Dataset(variables, {"test": list(TESTS)})
