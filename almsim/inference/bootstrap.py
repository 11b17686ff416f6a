"""A fitted model as a process to draw bootstrap samples from."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from almsim._types import Floats
from almsim.alm.params import Params
from almsim.alm.recursion import variance_path
from almsim.alm.simulation import draw_sample
from almsim.distributions.innovations import Innovations
from almsim.estimation.kernel.layout import CHOICES
from almsim.estimation.options import Options
from almsim.estimation.qml import Optima, maximise_all


def residuals_of(returns: Floats, params: Params, start: str) -> Floats:
    return np.asarray(returns / np.sqrt(variance_path(returns, params, start)))[1:]


@dataclass(frozen=True, eq=False)
class Resampler:
    """Samples like the data, refitted with the estimator that was used on the data."""

    params: Params
    law: Innovations
    length: int
    burn: int
    options: Options

    def sample(self, rng: np.random.Generator) -> Floats:
        return draw_sample(self.params, self.length, self.burn, self.law, rng)

    def refits(self, rng: np.random.Generator, count: int) -> Iterator[Optima]:
        for done in range(0, count, CHOICES):
            yield from maximise_all([self.sample(rng) for _ in range(min(CHOICES, count - done))], self.options)


def resampler(returns: Floats, optima: Optima, restriction: str, burn: int, law: str = "residual") -> Resampler:
    params = optima.params(restriction)
    residuals = residuals_of(returns, params, optima.options.start)
    return Resampler(params, Innovations(law, residuals=residuals), len(returns), burn, optima.options)
