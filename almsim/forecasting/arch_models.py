"""The rivals that come from `arch`, under the paper's convention: zero mean, first return unscored."""

import warnings
from typing import Any

import numpy as np
from scipy.optimize import minimize

from almsim.forecasting.fitted import FittedModel
from almsim.model.params import Floats

_PROCESSES = {
    "garch": ("GARCH", {}),
    "gjr": ("GARCH", {"o": 1}),
    "egarch": ("EGARCH", {"o": 1}),
    "figarch": ("FIGARCH", {}),
}


def arch_variance(process: Any, parameters: Floats, scaled: Floats, presample: float = 1.0) -> Floats:
    # arch's own bounds on the variance come from the whole series, which would look ahead.
    bounds = np.tile([1e-12, 1e12], (len(scaled), 1))
    variance = np.empty(len(scaled))
    process.compute_variance(parameters, scaled, variance, process.backcast_transform(presample), bounds)
    return variance


def _from_unconditional(process: Any, parameters: Floats, scaled: Floats) -> Floats:
    """GARCH or GJR variances, when the first return has the unconditional variance."""
    omega, alpha, *gamma, beta = parameters
    return arch_variance(process, parameters, scaled, omega / max(1 - alpha - sum(gamma) / 2 - beta, 1e-8))


def _refit_from_unconditional(process: Any, start: Floats, returns: Floats, scale: float) -> FittedModel:
    """arch's presample variance cannot depend on the parameters, so its recursion is optimised from here."""
    scaled = returns / scale

    def objective(parameters: Floats) -> float:
        variance = _from_unconditional(process, parameters, scaled)
        return float(np.mean((np.log(variance) + scaled**2 / variance)[1:]))

    loadings, limits = process.constraints()
    allowed = {"type": "ineq", "fun": lambda parameters: loadings @ parameters - limits}
    bounds, options = process.bounds(scaled), {"ftol": 1e-11, "maxiter": 300}
    inside = np.concatenate([start[:-1], [0.995 * start[-1]]])
    run = minimize(objective, inside, method="SLSQP", bounds=bounds, constraints=allowed, options=options)
    return FittedModel(
        run.x, bool(run.success), lambda series: _from_unconditional(process, run.x, series / scale) * scale**2
    )


def fit_arch(model: str, returns: Floats, unconditional: bool = False) -> FittedModel:
    """Parameters are for returns scaled to mean square 1: on decimal returns arch's optimiser stops short."""
    from arch import univariate

    name, orders = _PROCESSES[model]
    process, scale = getattr(univariate, name)(**orders), float(np.sqrt(np.mean(returns**2)))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        result = univariate.ZeroMean(returns[1:] / scale, volatility=process, rescale=False).fit(
            disp="off", show_warning=False, backcast=1.0, options={"maxiter": 500}
        )
    parameters = np.array(result.params)
    if unconditional and name == "GARCH":
        return _refit_from_unconditional(process, parameters, returns, scale)

    def forecasts(series: Floats) -> Floats:
        return np.concatenate([[np.nan], arch_variance(process, parameters, series[1:] / scale) * scale**2])

    return FittedModel(parameters, result.convergence_flag == 0, forecasts)
