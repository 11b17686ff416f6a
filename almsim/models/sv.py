"""Stochastic volatility, in which the variance has shocks of its own, independent of the returns':

log h' = omega + beta log h + sigma N(0, 1)
"""

import math
import warnings

import numpy as np

from almsim._types import Floats
from almsim.models.base import MAX_BETA, VolatilityModel, root_mean_square
from almsim.models.egarch import simulate_log_variance

# Fuller's offset keeps the log of a zero return finite.
OFFSET = 0.02


class StochasticVolatility(VolatilityModel):
    """Its variance is not a function of past returns, so it is only simulated here, and makes no forecasts."""

    name = "sv"
    label = "SV"
    parameter_names = ("omega", "beta", "sigma")
    parameter_rule = "|beta| < 1 and sigma >= 0"
    position = 9
    is_symmetric = True
    can_forecast = False
    can_simulate = True

    def fit_for_simulation(self, returns: Floats) -> tuple[Floats, Floats]:
        """Fit as Harvey, Ruiz and Shephard (1994) do: log r^2 is an AR(1) plus noise, so the Kalman filter applies."""
        from statsmodels.tsa.statespace.structural import UnobservedComponents

        scaled = returns / root_mean_square(returns)
        logs = np.log(scaled**2 + OFFSET) - OFFSET / (scaled**2 + OFFSET)
        with warnings.catch_warnings(action="ignore"):
            model = UnobservedComponents(logs - logs.mean(), irregular=True, autoregressive=1)
            result = model.fit(start_params=[0.8 * logs.var(), 0.02, 0.97], disp=False, cov_type="none")
        _, shock_variance, beta = result.params
        beta = min(beta, MAX_BETA)
        mean_log_variance = -shock_variance / (1 - beta**2) / 2  # so that the mean of h is 1
        parameters = np.array([mean_log_variance * (1 - beta), beta, math.sqrt(shock_variance)])
        return parameters, scaled / np.exp(result.smoothed_state[0] / 2)

    def is_valid(self, parameters: Floats) -> bool:
        _, beta, sigma = parameters
        return bool(abs(beta) < 1 and sigma >= 0)

    def simulate_variance(
        self, parameters: Floats, innovations: Floats, first: float | None, rng: np.random.Generator
    ) -> Floats:
        omega, beta, sigma = parameters
        return simulate_log_variance(sigma * rng.standard_normal(len(innovations)), omega, beta, first)


SV = StochasticVolatility()
