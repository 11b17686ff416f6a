"""Simulated returns."""

import numpy as np

from almsim._types import Floats
from almsim.alm.params import Params
from almsim.alm.recursion import run_forward
from almsim.checks import check_count
from almsim.distributions.innovations import Innovations
from almsim.errors import ExplosionError, InputError

BURN_IN = 1000
# A variance this many times mu is no market's, and long before overflow it makes a fit meaningless.
EXPLOSION = 1e12


def draw_sample(params: Params, n: int, burn: int, law: Innovations, rng: np.random.Generator) -> Floats:
    """`n` returns after `burn` discarded ones, from the state X = mu, c = gamma_neg."""
    returns, variance = run_forward(law.draw(rng, burn + n), params.to_array(), params.p, params.mu, params.gamma_neg)
    if not variance.max() < EXPLOSION * params.mu:
        raise ExplosionError(f"The simulated variance exploded: it passed {EXPLOSION:g} times mu.")
    return returns[burn:]


def simulate(
    params: Params,
    n: int,
    seed: int | np.random.Generator | None = None,
    *,
    burn: int = BURN_IN,
    innovations: str = "gaussian",
    df: float = 8.0,
    skew: float = -0.2,
) -> Floats:
    """Simulate ALM-GARCH returns. A variance that grows without bound raises `ExplosionError`.

    Parameters
    ----------
    params
        The process.
    n
        How many returns to give.
    seed
        A whole number or a NumPy Generator.
    burn
        How many returns to discard first.
    innovations, df, skew
        `gaussian`; `t`, with `df`; or `skewt`, with `df` and `skew`.

    Returns
    -------
    numpy.ndarray
        Log returns.

    Examples
    --------
    >>> almsim.simulate(params, 1000, seed=1, innovations="t", df=6).shape
    (1000,)
    """
    if not isinstance(params, Params):
        raise InputError(f"params must be an almsim.Params, not {type(params).__name__}.")
    law = Innovations(innovations, df, skew)
    return draw_sample(params, check_count("n", n, 1), check_count("burn", burn, 0), law, generator(seed))


def generator(seed: int | np.random.Generator | None) -> np.random.Generator:
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise InputError(f"seed must be a non-negative whole number or a NumPy Generator, not {seed!r}.") from None
