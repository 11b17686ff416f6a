"""The bootstrap: simulate samples from a fitted model, and fit each of them again."""

from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np

from almsim._types import Floats
from almsim.alm.params import Params
from almsim.alm.recursion import variance_path
from almsim.alm.simulation import Dgp
from almsim.distributions.registry import make_distribution
from almsim.errors import ExplosionError
from almsim.estimation.kernel.layout import MAX_SAMPLES
from almsim.estimation.options import Options
from almsim.estimation.qml import Optima, maximise_all


class Sampler(Protocol):
    """Any data-generating process."""

    def sample(self, rng: np.random.Generator) -> Floats: ...


def standardised_residuals(returns: Floats, params: Params, start: str) -> Floats:
    """Divide each return by its conditional standard deviation. The first has none, and is left out."""
    return np.asarray(returns / np.sqrt(variance_path(returns, params, start)))[1:]


def bootstrap_dgp(returns: Floats, optima: Optima, restriction: str, burn: int, innovations: str = "residual") -> Dgp:
    """Return the process that simulates samples like `returns` from their fit under `restriction`."""
    params = optima.params(restriction)
    residuals = standardised_residuals(returns, params, optima.options.start)
    return Dgp(params, make_distribution(innovations, residuals=residuals), len(returns), burn)


def bootstrap_fits(
    streams: Sequence[tuple[Sampler, np.random.Generator]], count: int, options: Options, skip_explosions: bool = False
) -> list[list[Any]]:
    """Draw `count` samples from each pair of a process and a generator, and return each pair's list of `Optima`.

    With `skip_explosions`, a sample whose variance explodes gives None instead of raising `ExplosionError`.
    """
    fits: list[list[Optima | None]] = [[None] * count for _ in streams]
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
            fits[row][number] = optima
    return fits
