"""The bootstrap: simulate samples from a fitted model, and fit each of them again."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, Protocol

import numpy as np

from almsim._types import Floats
from almsim.alm.simulation import Dgp
from almsim.distributions.registry import make_distribution
from almsim.errors import ExplosionError
from almsim.estimation.kernel.layout import MAX_SAMPLES
from almsim.estimation.options import Options
from almsim.estimation.qml import Optima, maximise_all


class Sampler(Protocol):
    """Any data-generating process."""

    def sample(self, rng: np.random.Generator) -> Floats: ...


def bootstrap_dgp(returns: Floats, optima: Optima, restriction: str, burn: int, innovations: str | None = None) -> Dgp:
    """Return the process that simulates samples like `returns` from their fit under `restriction`.

    By default it resamples the residuals. The paper's model gives them random signs. Any other keeps their signs,
    since skewness can bias the estimate of a mean, and the bootstrap must then reproduce that.
    """
    model = optima.model(restriction)
    default = "residual" if optima.options.is_paper_model else "empirical"
    residuals = model.filter(returns).standardised
    params = model.params
    if optima.options.shape_names:
        # The innovations will have variance 1. Where the tails are not quite a t's, the residuals have another, and
        # the samples would be calmer or wilder than the data. Move that factor into the parameters.
        scale = float(residuals.var())
        params = replace(params, mu=scale * params.mu, xi_pos=scale * params.xi_pos, xi_neg=scale * params.xi_neg)
    distribution = make_distribution(innovations or default, residuals=residuals)
    return Dgp(params, distribution, len(returns), burn, model.mean_and_trend)


def bootstrap_fits(
    streams: Sequence[tuple[Sampler, np.random.Generator]],
    count: int,
    options: Options,
    statistic: Callable[[Floats, Optima], Any] = lambda sample, optima: optima,
    skip_explosions: bool = False,
) -> list[list[Any]]:
    """Draw and fit `count` samples from each pair of a process and a generator, and return a list for each pair.

    The list holds the `statistic` of each sample and its fits, by default the fits themselves. With `skip_explosions`,
    a sample whose variance explodes gives None instead of raising `ExplosionError`.
    """
    results: list[list[Any]] = [[None] * count for _ in streams]
    draws = list(np.ndindex(len(streams), count))
    # A few at a time: enough to fill the estimator's vectors, without holding every sample in memory.
    for first in range(0, len(draws), MAX_SAMPLES):
        samples = {}
        for row, number in draws[first : first + MAX_SAMPLES]:
            sampler, rng = streams[row]
            try:
                samples[row, number] = sampler.sample(rng)
            except ExplosionError:
                if not skip_explosions:
                    raise
        for (row, number), optima in zip(samples, maximise_all(list(samples.values()), options), strict=True):
            results[row][number] = statistic(samples[row, number], optima)
    return results
