"""Other models, fitted to a series so that they can be simulated. Parameters are for returns of mean square 1."""

import math
import warnings

import numpy as np

from almsim._types import Floats
from almsim.models.arch_models import fit_arch

# Fuller's offset keeps the log of a zero return finite.
OFFSET = 0.02
# A fit on the unit root has no stationary law to start from.
MAX_BETA = 0.9995


def _stochastic_volatility(scaled: Floats) -> tuple[Floats, Floats]:
    """Harvey, Ruiz and Shephard (1994): log r^2 is an AR(1) plus noise, fitted by the Kalman filter."""
    from statsmodels.tsa.statespace.structural import UnobservedComponents

    logs = np.log(scaled**2 + OFFSET) - OFFSET / (scaled**2 + OFFSET)
    with warnings.catch_warnings(action="ignore"):
        model = UnobservedComponents(logs - logs.mean(), irregular=True, autoregressive=1)
        fit = model.fit(start_params=[0.8 * logs.var(), 0.02, 0.97], disp=False, cov_type="none")
    _, shock_variance, beta = fit.params
    beta = min(beta, MAX_BETA)
    mean_log = -shock_variance / (1 - beta**2) / 2
    residuals = scaled / np.exp(fit.smoothed_state[0] / 2)
    return np.array([mean_log * (1 - beta), beta, math.sqrt(shock_variance)]), residuals


def fit_process(process: str, returns: Floats) -> tuple[Floats, Floats]:
    """The parameters, and the standardised residuals."""
    scaled = returns / np.sqrt(np.mean(returns**2))
    if process == "sv":
        return _stochastic_volatility(scaled)
    fitted = fit_arch(process, scaled)
    parameters = np.array(fitted.parameters, float)
    parameters[-1] = min(parameters[-1], MAX_BETA)
    return parameters, (scaled / np.sqrt(fitted.filter(scaled)))[1:]
