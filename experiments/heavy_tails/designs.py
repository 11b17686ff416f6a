"""The experiments of the study that are not built in."""

from dataclasses import replace
from typing import Any

import numpy as np

from almsim import Field, Statistic
from almsim._types import Floats
from almsim.alm.model import AlmModel
from almsim.designs.shared.dgp import SimulateAndFit, Simulated, prepare_fitted_dgp
from almsim.designs.shared.lr_fields import EVERY_TEST, rejection_statistics
from almsim.designs.warpspeed import WarpSpeed
from almsim.estimation.qml import Optima, maximise
from almsim.inference.bootstrap import bootstrap_dgp, bootstrap_fits
from almsim.inference.effects import EFFECTS, effects, percentile_interval
from almsim.schema.fields import Sources
from almsim.study.experiment import Cell


class Size(WarpSpeed):
    """Each test at the market's fit under its null, with one residual bootstrap draw from each sample."""

    needs = ("fits",)
    estimation_settings = ("start",)
    statistics = rejection_statistics(null=True)

    def prepare(self, cell: Cell, sources: Sources) -> Cell:
        return {**prepare_fitted_dgp(cell, sources, cell["test"]), "resampling": "residual", "draws": 1}


class Power(SimulateAndFit):
    """All three tests at the market's unrestricted fit."""

    needs = ("fits",)
    fields, statistics = EVERY_TEST, rejection_statistics()

    def prepare(self, cell: Cell, sources: Sources) -> Cell:
        return prepare_fitted_dgp(cell, sources, "full")

    def record(self, cell: Cell, returns: Floats, optima: Optima) -> dict[str, Any]:
        return optima.all_test_results()


def full_effects(sample: Floats, optima: Optima) -> Floats:
    return effects(optima.model("full"), sample)


class Coverage(Simulated):
    """The verdict's 95% intervals at the market's unrestricted fit."""

    needs = ("fits",)
    labels = {"effect": EFFECTS}
    fields = {"covers": Field("the interval holds the true effect", dims=("effect",), optional=True)}
    statistics = {"coverage": Statistic.share("covers")}

    def prepare(self, cell: Cell, sources: Sources) -> Cell:
        prepared = prepare_fitted_dgp(cell, sources, "full")
        # The half-lives have no formula, so their true values are taken from one long sample.
        long_sample = replace(prepared["dgp"], length=200_000).sample(np.random.default_rng(0))
        return {**prepared, "true_effects": effects(AlmModel(prepared["dgp"].params), long_sample)}

    def replicate(self, cell: Cell, rng: np.random.Generator) -> dict[str, Any]:
        returns = self.sample(cell, rng)
        fitted = bootstrap_dgp(returns, maximise(returns, cell["options"]), "full", cell["burn"])
        (draws,) = bootstrap_fits([(fitted, rng)], cell["draws"], cell["options"], full_effects)
        low, high = percentile_interval(np.array(draws), 0.05)
        truth = cell["true_effects"]
        return {"covers": np.where(np.isfinite(truth), (low <= truth) & (truth <= high), np.nan)}
