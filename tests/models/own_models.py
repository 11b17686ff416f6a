"""Models as users write them."""

import numpy as np
import scipy

import almsim


class Garch(almsim.VolatilityModel):
    parameter_names = ("omega", "alpha", "beta")
    bounds = [(1e-6, None), (0, 1), (0, 1)]
    starts = [(0.05, 0.1, 0.85)]
    is_symmetric = True

    def update(self, parameters, state, shock):
        omega, alpha, beta = parameters
        return omega + alpha * shock**2 + beta * state

    def constraints(self, parameters):
        return [1 - parameters[1] - parameters[2]]


class Components(almsim.VolatilityModel):
    parameter_names = ("omega", "rho", "phi", "alpha", "beta")
    bounds = [(1e-4, 1), (0.9, 0.999), (0, 0.05), (0.01, 0.15), (0.5, 0.75)]
    starts = (0.02, 0.98, 0.03, 0.08, 0.7)
    first_state = (1, 1)

    def update(self, parameters, state, shock):
        omega, rho, phi, alpha, beta = parameters
        variance, level = state
        next_level = omega + rho * level + phi * (shock**2 - variance)
        return next_level + alpha * (shock**2 - level) + beta * (variance - level), next_level


class Targeted(almsim.VolatilityModel):
    """It takes its level from all the returns that it is given, which would look ahead if it were given later ones."""

    parameter_names = ("decay",)
    bounds = [(0.5, 0.99)]
    starts = [(0.9,)]
    weight = 0.2

    def variance(self, parameters, returns):
        (decay,) = parameters
        return self.weight * np.mean(returns**2) + scipy.signal.lfilter([0, 1 - decay], [1, -decay], returns**2)

    def forecast(self, parameters, returns, horizon):
        return np.full(horizon, self.variance(parameters, np.append(returns, 0))[-1])
