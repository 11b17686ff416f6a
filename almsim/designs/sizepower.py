"""The representative design: accuracy of the estimator, and size and power of the three tests."""

from typing import Any

import numpy as np
import xarray as xr

from almsim.designs.base import Design, Sources
from almsim.designs.cells import declare, places, put
from almsim.designs.truth import Simulated, chosen_process
from almsim.estimation.kernel import evaluate
from almsim.estimation.qml import chi2_p_value, maximise
from almsim.estimation.sandwich import QUANTITIES, quantities, standard_errors
from almsim.estimation.starts import FULL, JOINT
from almsim.model.params import TESTS, Floats
from almsim.study.experiment import Cell, Field, Label
from almsim.study.selection import finished
from almsim.study.statistics import Statistic, resampled

NULL = {"delta": 0.0, "ratio": 1.0}


def _correlation(scores: Floats) -> float:
    return float(np.asarray(np.corrcoef(scores.T))[0, 1])


class SizePower(Simulated):
    labels = {**Design.labels, "parameter": QUANTITIES, "channel": ("level", "memory")}
    fields = {
        "true_params": Field("parameters of the simulated process", dims=("parameter",), per_cell=True),
        "estimate": Field("unrestricted estimate", dims=("parameter",)),
        "standard_error": Field("sandwich standard error", dims=("parameter",), optional=True),
        "quasi_loglik": Field("quasi-log-likelihood", dims=("restriction",)),
        "lr": Field("likelihood-ratio statistic", dims=("test",)),
        "p_value_chi2": Field("chi-squared p-value", dims=("test",)),
        "score": Field("score for xi_neg and gamma_neg at the true parameters", dims=("channel",)),
        "efficient_score": Field("score for xi_neg and gamma_neg at the symmetric fit", dims=("channel",)),
        "has_interval": Field("the standard error was given", "bool", ("parameter",)),
        "converged": Field("all four fits converged", "bool"),
        "boundary_full": Field("the unrestricted fit is on a boundary", "bool"),
    }
    statistics = {
        "rejection_rate": Statistic.rejection("p_value_chi2", "rejection rate of the chi-squared test"),
        "bias": Statistic.bias("estimate", "true_params", "bias"),
        "rmse": Statistic.rmse("estimate", "true_params", "root mean squared error"),
        "coverage": Statistic.coverage(
            "estimate", "standard_error", "true_params", "coverage of the sandwich interval"
        ),
        "interval_rate": Statistic.share("has_interval", "share of replications with a standard error"),
        "boundary_rate": Statistic.share("boundary_full", "share of unrestricted fits on a boundary"),
        "convergence_rate": Statistic.share("converged", "share of replications in which all fits converged"),
    }

    def complete(self, design: dict[str, list[Label]]) -> dict[str, list[Label]]:
        """Size, and the critical values of the size-adjusted power, come from the symmetric cell."""
        return design | {
            name: design[name] if value in design[name] else [value, *design[name]] for name, value in NULL.items()
        }

    def prepare(self, cell: Cell, sources: Sources) -> Cell:
        simulated = chosen_process(cell)
        return {**simulated, "true_params": quantities(simulated["truth"])}

    def replicate(self, cell: Cell, rng: np.random.Generator) -> dict[str, Any]:
        returns, options = self.sample(cell, rng), cell["options"]
        optima = maximise(returns, options)
        errors = standard_errors(returns, optima, "full")[0]
        scores = evaluate(returns, np.array([cell["truth"].to_array(), optima.theta[JOINT]]), options.p, options.start)[
            1
        ]
        return {
            "estimate": quantities(optima.params("full")),
            "standard_error": errors,
            "quasi_loglik": optima.quasi_loglik,
            "lr": [optima.lr(test) for test in TESTS],
            "p_value_chi2": [chi2_p_value(optima.lr(test), test) for test in TESTS],
            "score": scores[0, [2, 4]],
            "efficient_score": scores[1, [2, 4]],
            "has_interval": np.isfinite(errors),
            "converged": optima.converged.all(),
            "boundary_full": optima.pinned[FULL].any(),
        }

    def summarise(self, summary: xr.Dataset, replications: xr.Dataset, sources: Sources) -> xr.Dataset:
        declare(summary, {"size_adjusted_power": "power at the simulated critical value"}, "rejection_rate", mcse=True)
        correlations = {
            "score": "correlation of the level and memory scores at the true parameters",
            "efficient_score": "correlation of the level and memory scores at the symmetric fit",
        }
        declare(summary, {f"{name}_correlation": words for name, words in correlations.items()}, "done", mcse=True)
        symmetric = {
            name: summary[name].values.tolist().index(value) for name, value in NULL.items() if name in summary.dims
        }
        for place in places(summary):
            if place | symmetric == place:
                for name in correlations:
                    put(
                        summary,
                        f"{name}_correlation",
                        place,
                        resampled(_correlation, finished(replications, name, place)),
                    )
                continue
            null, own = finished(replications, "lr", place | symmetric), finished(replications, "lr", place)
            for at in range(len(TESTS)) if min(len(null), len(own)) > 2 else ():
                estimate = adjusted_power(null[:, at], own[:, at], summary.attrs["level"])
                put(summary, "size_adjusted_power", place | {"test": at}, estimate)
        return summary


def adjusted_power(null: Floats, alternative: Floats, level: float) -> tuple[float, float]:
    """Its error counts the noise of the critical value too; the two samples are independent."""
    power, from_null = resampled(lambda draws: np.mean(alternative > np.quantile(draws, 1 - level)), null)
    return power, float(np.sqrt(from_null**2 + power * (1 - power) / len(alternative)))
