"""Simulators of other volatility models. The GARCH family has the parameters of `arch`, in its order."""

import math
from collections.abc import Mapping

import numpy as np

from almsim._jit import compiled
from almsim._types import Floats
from almsim.alm.simulation import BURN_IN, EXPLOSION, generator
from almsim.checks import check_choice, check_count, check_number
from almsim.distributions.innovations import Innovations
from almsim.errors import ExplosionError, InputError

PARAMETERS = {
    "garch": ("omega", "alpha", "beta"),
    "gjr": ("omega", "alpha", "gamma", "beta"),
    "egarch": ("omega", "alpha", "gamma", "beta"),
    "figarch": ("omega", "phi", "d", "beta"),
    "sv": ("omega", "beta", "sigma"),
}
PROCESSES = tuple(PARAMETERS)
FIGARCH_LAGS = 1000
MEAN_ABSOLUTE = math.sqrt(2 / math.pi)


@compiled
def gjr_variance(innovations: Floats, omega: float, alpha: float, gamma: float, beta: float, first: float) -> Floats:
    """h' = omega + (alpha + gamma [r < 0]) r^2 + beta h."""
    variance = np.full(len(innovations), first)
    for day in range(len(innovations) - 1):
        loading = alpha + gamma * (innovations[day] < 0)
        variance[day + 1] = omega + (loading * innovations[day] ** 2 + beta) * variance[day]
    return variance


@compiled
def log_autoregression(shocks: Floats, omega: float, beta: float) -> Floats:
    """log h' = omega + beta log h + shock, from its mean."""
    logs = np.full(len(shocks), omega / (1 - beta))
    for day in range(len(shocks) - 1):
        logs[day + 1] = omega + beta * logs[day] + shocks[day]
    return np.exp(logs)


@compiled
def figarch_weights(phi: float, d: float, beta: float, count: int) -> Floats:
    """Of the squared returns at lags 1, 2, ...: the expansion of 1 - (1 - phi L) (1 - L)^d / (1 - beta L)."""
    weights, fractional = np.full(count, phi - beta + d), d
    for lag in range(1, count):
        previous, fractional = fractional, fractional * (lag - d) / (lag + 1)
        weights[lag] = beta * weights[lag - 1] + fractional - phi * previous
    return weights


@compiled
def arch_infinity_variance(innovations: Floats, intercept: float, weights: Floats, first: float) -> Floats:
    """Each squared return is added to the variances ahead of it. Those before the sample are all `first`."""
    variance = np.full(len(innovations) + len(weights), intercept)
    variance[: len(weights)] += first * np.cumsum(weights[::-1])[::-1]
    for day in range(len(innovations)):
        square, ahead = variance[day] * innovations[day] ** 2, variance[day + 1 :]
        for lag in range(len(weights)):
            ahead[lag] += weights[lag] * square
    return variance[: len(innovations)]


def checked_parameters(process: str, given: Mapping[str, float]) -> Floats:
    names = PARAMETERS[check_choice("process", process, PROCESSES)]
    if given.keys() != set(names):
        raise InputError(
            f"The process {process} takes {', '.join(names)}, not {', '.join(map(str, given)) or 'nothing'}."
        )
    values = {name: check_number(f"{name} of {process}", given[name], -1e9, 1e9) for name in names}
    omega, beta = values["omega"], values["beta"]
    slack = 1e-6  # An optimiser leaves a binding constraint just violated.
    if process in ("egarch", "sv"):
        is_valid, rule = (
            abs(beta) < 1 and values.get("sigma", 0) >= 0,
            "|beta| < 1" + " and sigma >= 0" * (process == "sv"),
        )
    elif process == "figarch":
        weights = figarch_weights(values["phi"], values["d"], beta, FIGARCH_LAGS)
        is_valid = omega > 0 and 0 <= beta < 1 and 0 <= values["d"] <= 1 and weights.min() > -slack
        rule = "omega > 0, 0 <= beta < 1, 0 <= d <= 1, and no negative weight on a past return"
    else:
        is_valid = omega > 0 and min(beta, values["alpha"], values["alpha"] + values.get("gamma", 0)) > -slack
        rule = "omega > 0, and no negative weight on a past return or variance"
    if not is_valid:
        raise InputError(f"The process {process} needs {rule}, but has {values}.")
    return np.array(list(values.values()))


def variance_of(process: str, parameters: Floats, innovations: Floats, rng: np.random.Generator) -> Floats:
    """Each starts at its unconditional variance, or if it has none, well above its intercept."""
    omega, *rest = parameters.tolist()
    if process == "sv":
        return log_autoregression(rest[1] * rng.standard_normal(len(innovations)), omega, rest[0])
    if process == "egarch":
        alpha, gamma, beta = rest
        return log_autoregression(alpha * (np.abs(innovations) - MEAN_ABSOLUTE) + gamma * innovations, omega, beta)
    if process == "figarch":
        phi, d, beta = rest
        intercept, weights = omega / (1 - beta), figarch_weights(phi, d, beta, FIGARCH_LAGS)
        return arch_infinity_variance(innovations, intercept, weights, intercept / max(1 - weights.sum(), 0.005))
    alpha, gamma, beta = rest if process == "gjr" else (rest[0], 0.0, rest[1])
    return gjr_variance(innovations, omega, alpha, gamma, beta, omega / max(1 - alpha - gamma / 2 - beta, 0.005))


def draw_process(
    process: str, parameters: Floats, n: int, burn: int, law: Innovations, rng: np.random.Generator
) -> Floats:
    innovations = law.draw(rng, burn + n)
    variance = variance_of(process, parameters, innovations, rng)
    if not 0 < variance.max() < EXPLOSION * variance.min():
        raise ExplosionError(f"The simulated variance of {process} exploded: it spans a factor over {EXPLOSION:g}.")
    return np.asarray(np.sqrt(variance) * innovations)[burn:]


def simulate_process(
    process: str,
    params: Mapping[str, float],
    n: int,
    seed: int | np.random.Generator | None = None,
    *,
    burn: int = BURN_IN,
    innovations: str = "gaussian",
    df: float = 8.0,
    skew: float = -0.2,
) -> Floats:
    """Simulate returns from another volatility model.

    Parameters
    ----------
    process, params
        `garch` (omega, alpha, beta); `gjr` or `egarch` (omega, alpha, gamma, beta); `figarch` (omega, phi, d, beta),
        all as in `arch`; or `sv` (omega, beta, sigma), in which log h' = omega + beta log h + sigma N(0, 1).
    n, seed, burn, innovations, df, skew
        As for `simulate`.

    Returns
    -------
    numpy.ndarray
        Returns, in the units of omega.

    Examples
    --------
    >>> almsim.simulate_process("garch", {"omega": 0.02, "alpha": 0.08, "beta": 0.9}, 1000, seed=1).shape
    (1000,)
    """
    if not hasattr(params, "keys"):
        raise InputError(f"params must be a dict of the parameters by name, not a {type(params).__name__}.")
    parameters, law = checked_parameters(process, dict(params)), Innovations(innovations, df, skew)
    return draw_process(process, parameters, check_count("n", n, 1), check_count("burn", burn, 0), law, generator(seed))
