"""Simulating returns from ALM-GARCH."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from almsim._types import Floats
from almsim.alm.mean_and_trend import MeanAndTrend
from almsim.alm.params import Params
from almsim.alm.recursion import run_forward
from almsim.checks import check_count
from almsim.distributions.base import Distribution
from almsim.distributions.registry import make_distribution
from almsim.errors import ExplosionError, InputError

BURN_IN = 1000
# No market's variance reaches this many times mu. Long before it overflows, it makes a fit meaningless.
EXPLOSION = 1e12
# Simulating this many paths together halves the time of each. Very long ones go alone, to save memory.
PATHS_TOGETHER, MAX_LENGTH_TOGETHER = 4, 50_000


class Sampler(Protocol):
    """Any data-generating process."""

    def sample(self, rng: np.random.Generator) -> Floats: ...


@dataclass(frozen=True, eq=False)
class Dgp:
    """A data-generating process: ALM-GARCH with given parameters, innovations and sample length."""

    params: Params
    innovations: Distribution
    length: int
    burn: int  # returns that are simulated first and discarded
    mean_and_trend: MeanAndTrend = field(default_factory=MeanAndTrend)

    def sample(self, rng: np.random.Generator) -> Floats:
        """Simulate one series."""
        return draw_samples(self, [rng])[0]

    def samples_or_errors(self, rngs: Sequence[np.random.Generator]) -> Iterator[Floats | ExplosionError]:
        """Simulate several paths at once. The recursion starts at the level X = mu and the age c = gamma_neg."""
        params = self.params
        count = PATHS_TOGETHER if self.length <= MAX_LENGTH_TOGETHER else 1
        error = ExplosionError(f"The simulated variance exploded: it passed {EXPLOSION:g} times mu.")
        for first in range(0, len(rngs), count):
            innovations = np.array(
                [self.innovations.draw(rng, self.burn + self.length) for rng in rngs[first:][:count]]
            )
            paths, variances = run_forward(innovations, params.to_array(), params.p, params.mu, params.gamma_neg)
            is_stable = variances.max(axis=1) < EXPLOSION * params.mu
            samples = iter(self.mean_and_trend.apply(paths[is_stable], self.burn))
            yield from (next(samples) if flag else error for flag in is_stable)


def _samples_or_errors(dgp: Sampler, rngs: Sequence[np.random.Generator]) -> Iterator[Floats | ExplosionError]:
    if isinstance(dgp, Dgp):  # Any other process, such as a user's, need only have `sample`.
        yield from dgp.samples_or_errors(rngs)
        return
    for rng in rngs:
        try:
            yield dgp.sample(rng)
        except ExplosionError as error:
            yield error


def draw_samples(dgp: Sampler, rngs: Sequence[np.random.Generator], skip_explosions: bool = False) -> list[Any]:
    """Return `dgp.sample(rng)` for each generator in turn, in less time.

    With `skip_explosions`, a sample whose variance explodes is None, instead of raising `ExplosionError`.
    """
    samples = []
    for sample in _samples_or_errors(dgp, rngs):
        if isinstance(sample, ExplosionError) and not skip_explosions:
            raise sample
        samples.append(None if isinstance(sample, ExplosionError) else sample)
    return samples


def simulate(
    params: Params,
    n: int,
    seed: int | np.random.Generator | None = None,
    *,
    burn: int = BURN_IN,
    innovations: str = "gaussian",
    df: float = 8.0,
    skew: float = -0.2,
    const: float = 0.0,
    ar1: float = 0.0,
    trend: Sequence[float] = (),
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
    const, ar1
        The conditional mean is `const` plus `ar1` times the previous return.
    trend
        The coefficients trend1, trend2, ... of a trend in the log variance, as `fit` defines them. With `[-0.6]` it
        falls by 1.2 from the first day to the last.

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
        form = "Params(mu, xi_pos, xi_neg, gamma_pos, gamma_neg)"
        raise InputError(f"params must be an almsim.Params, not {type(params).__name__}. Write almsim.{form}.")
    distribution = make_distribution(innovations, df=df, skew=skew)
    if np.ndim(trend) != 1:
        raise InputError(f"To simulate, trend must list the trend's coefficients, such as [-0.6], not be {trend!r}.")
    mean_and_trend = MeanAndTrend(const, ar1, tuple(trend))
    dgp = Dgp(params, distribution, check_count("n", n, 1), check_count("burn", burn, 0), mean_and_trend)
    return dgp.sample(make_generator(seed))


def make_generator(seed: int | np.random.Generator | None) -> np.random.Generator:
    """Turn a user's seed into a NumPy Generator, or say what is wrong with it."""
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise InputError(f"seed must be a non-negative whole number or a NumPy Generator, not {seed!r}.") from None
