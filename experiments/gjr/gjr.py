"""A study of another model: how often does a t-test find the leverage term of GJR-GARCH?"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from arch.univariate import GARCH, Normal, ZeroMean

from almsim import Experiment, Field, Statistic

Values = Mapping[str, Any]


class Leverage(Experiment):
    fields = {
        "estimate": Field("estimate of the leverage term"),
        "error": Field("its robust standard error"),
        "p_value": Field("p-value of the t-test of no leverage"),
    }
    statistics = {
        "rejection_rate": Statistic.rejection("p_value"),
        "bias": Statistic.bias("estimate", truth="leverage"),
        "coverage": Statistic.coverage("estimate", "error", truth="leverage"),
    }

    def prepare(self, cell: Values, sources: Values) -> Values:
        if cell["alpha"] + cell["leverage"] / 2 + cell["beta"] >= 1:
            raise ValueError("alpha + leverage / 2 + beta must be below 1")
        return {}

    def replicate(self, cell: Values, rng: np.random.Generator) -> Values:
        process = ZeroMean(volatility=GARCH(o=1), distribution=Normal(seed=rng))
        returns = process.simulate([0.05, cell["alpha"], cell["leverage"], cell["beta"]], cell["n"])["data"]
        fit = ZeroMean(returns, volatility=GARCH(o=1), rescale=False).fit(disp="off")
        if fit.convergence_flag:
            raise RuntimeError("the fit did not converge")
        term = "gamma[1]"
        return {"estimate": fit.params[term], "error": fit.std_err[term], "p_value": fit.pvalues[term]}
