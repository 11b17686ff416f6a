"""The draws that weigh a test's answer: the effect's interval, the power, other choices and other models.

They ride on a cell's first replications, which every cell has however early it stops.
"""

import contextlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from itertools import product
from typing import Any

import numpy as np

from almsim._types import Floats
from almsim.alm.params import Params, offset
from almsim.distributions.innovations import Innovations
from almsim.errors import ExplosionError
from almsim.estimation.options import Options
from almsim.estimation.qml import Optima, maximise, maximise_all
from almsim.inference.bootstrap import Resampler, resampler
from almsim.inference.effects import EFFECTS, effects
from almsim.models.other_processes import draw_process
from almsim.schema.fields import Source
from almsim.study.execution.stopping import FIRST_CHECKPOINT

Streams = Sequence[np.random.Generator]
Fits = Sequence[Optima | None]  # None where the sample exploded
CARRIERS = FIRST_CHECKPOINT
# Of each kind, in each of those replications. The interval takes twice as many.
DRAWS = 2
VARIANTS = ("the paper's start", "another p", "demeaned", "without the largest return")
RIVALS = ("gjr", "egarch")
EFFECTS_OF = {"level": EFFECTS[3:], "memory": EFFECTS[:3], "joint": ()}


def other_p(p: float) -> float:
    return 1.2 if p == 2 else 2.0


@lru_cache(maxsize=64)
def variants_of(source: Source, optima: Optima) -> list[tuple[Floats, Optima]]:
    """The series and its fits under each of VARIANTS."""
    returns, options = source.arrays["return"], optima.options
    choices = [
        (returns, replace(options, start="paper")),
        (returns, replace(options, p=other_p(options.p))),
        (returns - returns.mean(), options),
        (np.delete(returns, np.abs(returns).argmax()), options),
    ]
    return [(series, maximise(series, how)) for series, how in choices]


@lru_cache(maxsize=64)
def _rival_fits(source: Source) -> list[tuple[Floats, Floats]]:
    from almsim.models.process_fits import fit_process

    return [fit_process(rival, source.arrays["return"]) for rival in RIVALS]


def with_effect(null: Params, test: str, delta: float, rho_gap: float) -> Params:
    """The null's fit, with the asymmetry that the test is for. Each pair of values keeps about its middle."""
    if test != "memory":
        xi_pos = (null.xi_pos + null.xi_neg) / (2 + delta)
        null = replace(null, xi_pos=xi_pos, xi_neg=xi_pos * (1 + delta))
    if test == "level":
        return null
    # Much more persistence than the fit has would make the process explode.
    high = min(max(null.rho_neg + abs(rho_gap) / 2, abs(rho_gap) + 0.03), max(null.rho_neg, abs(rho_gap) + 0.03, 0.95))
    longer, shorter = offset(high, null.p), offset(high - abs(rho_gap), null.p)
    return replace(null, gamma_pos=longer if rho_gap > 0 else shorter, gamma_neg=shorter if rho_gap > 0 else longer)


def _fits(draw: Callable[[np.random.Generator], Floats], options: Options, count: int, rngs: Streams) -> list[Fits]:
    """`count` samples from each stream, fitted."""
    samples = {}
    for row, number in product(range(len(rngs)), range(count)):
        with contextlib.suppress(ExplosionError):
            samples[row, number] = draw(rngs[row])
    fitted = dict(zip(samples, maximise_all(list(samples.values()), options), strict=True))
    return [[fitted.get((row, number)) for number in range(count)] for row in range(len(rngs))]


@dataclass(frozen=True, eq=False)
class Extras:
    test: str
    full: Resampler
    alternative: Resampler
    variants: list[Resampler]
    rivals: list[tuple[Floats, Floats]]

    def _rival_sample(self, number: int, rng: np.random.Generator) -> Floats:
        parameters, residuals = self.rivals[number]
        law = Innovations("residual", residuals=residuals)
        return draw_process(RIVALS[number], parameters, self.full.length, self.full.burn, law, rng)

    def _statistics(self, fits: list[Fits]) -> Floats:
        return np.array([[np.nan if fit is None else fit.lr_robust(self.test) for fit in own] for own in fits])

    def _under(self, process: Resampler, rngs: Streams) -> Floats:
        return self._statistics(_fits(process.sample, process.options, DRAWS, rngs))

    def draw(self, rngs: Streams) -> list[dict[str, Any]]:
        """The fields of each stream's replication."""
        options = self.full.options
        wanted = bool(EFFECTS_OF[self.test])
        full = _fits(self.full.sample, options, 2 * DRAWS, rngs) if wanted else [[None] * 2 * DRAWS for _ in rngs]
        alternative = self._under(self.alternative, rngs)
        variants = np.stack([self._under(each, rngs) for each in self.variants], axis=1)
        rival_fits = [_fits(partial(self._rival_sample, at), options, DRAWS, rngs) for at in range(len(RIVALS))]
        rivals, unknown = np.stack([self._statistics(each) for each in rival_fits], axis=1), [np.nan] * len(EFFECTS)
        return [
            {
                "effect_draws": [unknown if fit is None else effects(fit.params("full")) for fit in full[row]],
                # NaN also stands for an effect that is not identified.
                "has_effect_draw": [fit is not None for fit in full[row]],
                "alternative_draws": alternative[row],
                "variant_draws": variants[row],
                "rival_draws": rivals[row],
            }
            for row in range(len(rngs))
        ]


NO_DRAWS = {
    "effect_draws": np.full((2 * DRAWS, len(EFFECTS)), np.nan),
    "has_effect_draw": np.zeros(2 * DRAWS, bool),
    "alternative_draws": np.full(DRAWS, np.nan),
    "variant_draws": np.full((len(VARIANTS), DRAWS), np.nan),
    "rival_draws": np.full((len(RIVALS), DRAWS), np.nan),
}


def extras_of(source: Source, optima: Optima, null: Resampler, test: str, delta: float, rho_gap: float) -> Extras:
    return Extras(
        test,
        resampler(source.arrays["return"], optima, "full", null.burn),
        replace(null, params=with_effect(null.params, test, delta, rho_gap)),
        [resampler(series, fits, test, null.burn) for series, fits in variants_of(source, optima)],
        _rival_fits(source),
    )
