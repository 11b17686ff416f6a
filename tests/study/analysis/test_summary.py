"""A study's summary, against known and published values."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import almsim
from almsim import Field, Statistic
from almsim.study.analysis import results
from tests.support import ZTEST, serial, summary

MEASURES = {
    "bias": Statistic.bias("b", "truth"),
    "relative_bias": Statistic.relative_bias("b", "truth"),
    "empirical_se": Statistic.empirical_se("b"),
    "gain": Statistic.precision_gain("b", "method", "CC"),
    "mse": Statistic.mse("b", "truth"),
    "model_se": Statistic.model_se("se"),
    "se_error": Statistic.relative_se_error("b", "se"),
    "coverage": Statistic.coverage("b", "se", "truth"),
    "centred_coverage": Statistic.bias_eliminated_coverage("b", "se"),
}


# As rsimsum publishes them for CC, MI_LOGT and MI_T: each value, then its error.
RSIMSUM = {
    "bias": [0.0168, 0.0048, 0.0009, 0.0042, -0.0012, 0.0043],
    "relative_bias": [0.0335, 0.0096, 0.0018, 0.0083, -0.0024, 0.0085],
    "empirical_se": [0.1511, 0.0034, 0.1320, 0.0030, 0.1344, 0.0030],
    "gain": [0, 0, 31.0463, 3.9375, 26.3682, 3.8424],
    "mse": [0.0231, 0.0011, 0.0174, 0.0009, 0.0181, 0.0009],
    "model_se": [0.1471, 0.0005, 0.1349, 0.0006, 0.1338, 0.0006],
    "se_error": [-2.6594, 2.2055, 2.2233, 2.3323, -0.4412, 2.2695],
    "coverage": [0.9430, 0.0073, 0.9490, 0.0070, 0.9430, 0.0073],
    "centred_coverage": [0.9400, 0.0075, 0.9490, 0.0070, 0.9430, 0.0073],
}


def test_the_measures_are_rsimsums(shared):
    table = pd.read_csv(shared / "data" / "misim.csv")
    rows = {method: part[["b", "se"]].to_numpy() for method, part in table.sort_values("dataset").groupby("method")}

    class Stored(almsim.Experiment):
        fields = {"b": Field("estimate"), "se": Field("error")}
        statistics = MEASURES

        def replicate(self, cell, rng):
            return dict(zip(self.fields, rows[cell["method"]][cell["replication"]], strict=True))

    design = {"method": ["CC", "MI_LOGT", "MI_T"], "truth": 0.5}
    summary = almsim.run(Stored, design=design, replications=1000, cluster="serial")["summary"]
    for name, published in RSIMSUM.items():
        ours = np.column_stack([summary[name], summary[f"{name}_mcse"]]).ravel()
        assert ours * (100 if name in ("gain", "se_error") else 1) == pytest.approx(published, abs=5.001e-5), name


def test_a_study_finds_the_known_values():
    result = summary(ZTEST, "replications=4000")
    known = {
        "rejection_rate": norm.sf(norm.isf(0.05) - 10 * result["effect"].values),
        "bias": 0,
        "rmse": 0.1,
        "coverage": 0.95,
        "median": result["effect"],
    }
    for name, value in known.items():
        assert (abs(result[name] - value) < 4 * result[f"{name}_mcse"]).all(), name


def test_failed_draws_bound_the_p_value():
    class Explodes(almsim.Experiment):
        fields = {"lr": almsim.Field("statistic")}
        statistics = {"p_value": Statistic.p_value("lr", "observed")}

        def replicate(self, cell, rng):
            return {"lr": np.nan if cell["replication"] < 135 else float(cell["replication"] < 166)}

    with pytest.warns(almsim.AlmsimWarning, match="0.160 and 0.835"):
        printed = repr(almsim.tables(almsim.run(Explodes, design={"observed": 1}, replications=199, cluster="serial")))
    assert "0.160 to 0.835" in printed.partition("Some bootstrap")[0] and "0.492" not in printed


def test_drawn_intervals_of_rates_stay_within_0_and_1():
    (axes,) = almsim.plot(serial(ZTEST, "design.effect=[-1,0,1]", "replications=20"))["rejection-rate"].axes
    ends = np.concatenate([bars.get_segments() for bars in axes.collections])[..., 1]
    assert ends.min() == 0 and ends.max() == 1


def test_a_finished_store_is_read_without_summarising_it_again(monkeypatch):
    """A stored summary that cannot be read is computed anew in silence, so equal numbers would prove nothing."""
    expected = summary(ZTEST, "store=s")
    monkeypatch.setattr(results, "summarise", lambda *_: pytest.fail("the stored summary was not used"))
    assert almsim.open_results("s")["summary"]["bias"].equals(expected["bias"])
