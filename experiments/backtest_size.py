"""How often each backtest rejects a correct value at risk, and the tests of overlapping forecasts reject equal ones.

python experiments/backtest_size.py [KEY=VALUE ...]
"""

import sys
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import stats

import almsim
from almsim.evaluation.comparison import confidence_set_p_values, diebold_mariano

PARAMS = almsim.Params(1e-5, 0.06, 0.17, 6, 3.5)
DF = 6
BURN = 500  # days in which the filter forgets its start
COVERAGE = ("kupiec", "independence", "conditional_coverage", "dq")
P_VALUES = [*(f"{test}_p{kind}" for test in COVERAGE for kind in ("", "_chi2")), "shortfall_p"]


class BacktestSize(almsim.Experiment):
    """The returns follow ALM-GARCH with t innovations, and the risk is computed from the true parameters."""

    fields = {"p_value": almsim.Field("p-value", dims=("method",), optional=True)}
    statistics = {"size": almsim.Statistic.rejection("p_value")}
    tables = {"size": almsim.Table("Rejections at level {level}", ["size"])}

    def dimensions(self, cells: Any) -> dict[str, list[str]]:
        return {"method": P_VALUES}

    def replicate(self, cell: Mapping[str, Any], rng: np.random.Generator) -> dict[str, Any]:
        returns = almsim.simulate(PARAMS, BURN + cell["days"], rng, innovations="t", df=DF)
        variance = np.asarray(almsim.fix(returns[:BURN], PARAMS).filter(returns[BURN:]))
        scale = np.sqrt(variance * (DF - 2) / DF)
        tail = cell["tail"]
        quantile = stats.t.isf(tail, DF)
        shortfall = stats.t.pdf(quantile, DF) * (DF + quantile**2) / (DF - 1) / tail
        options: Any = {"expected_shortfall": shortfall * scale, "draws": 199, "seed": int(rng.integers(2**32))}
        return {"p_value": almsim.backtest(returns[BURN:], quantile * scale, tail, **options)[P_VALUES].astype(float)}


class OverlapSize(almsim.Experiment):
    """Five equally good models, whose losses on 1,380 days are overlapping sums of independent t(5) variables."""

    fields = BacktestSize.fields
    statistics = BacktestSize.statistics
    tables = BacktestSize.tables

    def dimensions(self, cells: Any) -> dict[str, list[str]]:
        return {"method": ["dm", "dm_ignoring_overlap", "mcs"]}

    def replicate(self, cell: Mapping[str, Any], rng: np.random.Generator) -> dict[str, Any]:
        horizon = cell["horizon"]
        sums = rng.standard_t(5, (5, 1380 + horizon)).cumsum(axis=1)
        losses = sums[:, horizon:] - sums[:, :-horizon]
        p_values = [diebold_mariano(losses[0] - losses[1], assumed)[1] for assumed in (horizon, 1)]
        return {"p_value": [*p_values, confidence_set_p_values(losses, horizon).min()]}


if __name__ == "__main__":
    for experiment, design, count in (
        (BacktestSize, {"days": [250, 1000], "tail": [0.01, 0.025]}, 4000),
        (OverlapSize, {"horizon": [5, 22, 66]}, 500),
    ):
        results = almsim.run(experiment, [f"replications={count}", *sys.argv[1:]], design=design)
        print(almsim.tables(results, rows="method", columns=list(design)))
