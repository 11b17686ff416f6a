"""Simulating a rival model from parameters that a user gives."""

from collections.abc import Mapping

import numpy as np

from almsim._types import Floats
from almsim.alm.simulation import BURN_IN, make_generator
from almsim.checks import check_count, check_number
from almsim.distributions.registry import make_distribution
from almsim.errors import InputError
from almsim.models.base import RivalDgp, VolatilityModel
from almsim.models.registry import find_process


def check_parameters(model: VolatilityModel, given: Mapping[str, float]) -> Floats:
    """Return the given parameters in the model's order, or raise an error that says what is wrong with them."""
    names = model.parameter_names
    if given.keys() != set(names):
        listed = ", ".join(map(str, given)) or "nothing"
        raise InputError(f"The process {model.name} takes {', '.join(names)}, not {listed}.")
    values = {name: check_number(f"{name} of {model.name}", given[name], -1e9, 1e9) for name in names}
    parameters = np.array(list(values.values()))
    if not model.is_valid(parameters):
        raise InputError(f"The process {model.name} needs {model.parameter_rule}, but has {values}.")
    return parameters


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
        `garch` (omega, alpha, beta); `gjr` or `egarch` (omega, alpha, gamma, beta); `figarch` (omega, phi, d, beta);
        `aparch` (omega, alpha, gamma, beta, delta), all as in `arch`; or `sv` (omega, beta, sigma), in which
        log h' = omega + beta log h + sigma N(0, 1).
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
    model = find_process(process)
    parameters = check_parameters(model, dict(params))
    distribution = make_distribution(innovations, df=df, skew=skew)
    dgp = RivalDgp(model, parameters, distribution, check_count("n", n, 1), check_count("burn", burn, 0))
    return dgp.sample(make_generator(seed))
