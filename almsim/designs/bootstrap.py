"""Bootstrap p-values: simulate from the null as fitted to the data, with the estimator used on the data."""

from almsim.designs.base import Sources, optima_of, options_of, returns_of
from almsim.designs.lr_test import LikelihoodRatioTest, test_of
from almsim.designs.truth import process, residuals_of
from almsim.estimation.qml import chi2_p_value
from almsim.estimation.starts import FULL
from almsim.model.params import RESTRICTIONS
from almsim.study.experiment import Cell, Field
from almsim.study.statistics import Statistic


class Bootstrap(LikelihoodRatioTest):
    fields = {
        **LikelihoodRatioTest.fields,
        "lr_observed": Field("likelihood-ratio statistic of the data", per_cell=True),
        "p_value_asymptotic": Field("chi-squared p-value of the data", per_cell=True),
        "params_observed": Field("unrestricted estimates on the data", dims=("parameter",), per_cell=True),
    }
    statistics = {"p_value": Statistic.p_value("lr", "lr_observed"), **LikelihoodRatioTest.statistics}

    def prepare(self, cell: Cell, sources: Sources) -> Cell:
        test, returns = test_of(cell), returns_of(cell, sources)
        optima = optima_of(sources[cell["market"]], options_of(cell))
        null, converged = optima.params(test), optima.converged[[RESTRICTIONS.index(test), FULL]].all()
        return {
            **process(cell, null, len(returns), residuals_of(returns, null, cell["start"])),
            "lr_observed": optima.lr(test),
            "p_value_asymptotic": chi2_p_value(optima.lr(test), test),
            "params_observed": optima.theta[FULL],
            "note": "" if converged else f"Warning: a fit of {cell['market']} for the {test} test did not converge.",
        }
