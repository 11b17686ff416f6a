"""The paper's simulated and out-of-sample results, at length."""

import numpy as np
import pandas as pd
import pytest

import almsim
from tests.support import ROOT

pytestmark = pytest.mark.slow


def published(table):
    figures = pd.read_csv(ROOT / "experiments" / "paper" / "published.csv", comment="#")
    for row in figures[figures["table"] == table].itertuples():
        yield row.market, dict(pair.split("=") for pair in row.where.split()), row.published


def test_fitted_null_sizes():
    found = almsim.run("nullsize")["summary"].to_dataset()
    for market, where, value in published("fitted-null size"):
        cell = found.sel(market=market, **where)
        assert abs(cell["rejection_rate"] - value) < 3 * np.sqrt(
            cell["rejection_rate_mcse"] ** 2 + value * (1 - value) / 999
        )


def test_sizes_and_coverage_at_the_interior_null():
    found = almsim.run("sizepower", ["design.delta=0", "design.ratio=1"])["summary"]
    assert (abs(found["rejection_rate"] - 0.05) < 3 * 0.007).all()
    assert (abs(found["coverage"].sel(parameter=["xi_pos", "rho_neg"]) - 0.95) < 3 * 0.007).all()


def test_forecasts(shared):
    found = almsim.run("forecast", [f"data.path={shared}/data/markets", "design.market=[sp500,ftse100]"])["summary"]
    tolerance = {"sp500": 0.008, "ftse100": 0.004}
    for market, where, value in published("QLIKE"):
        assert market not in tolerance or abs(found["qlike"].sel(market=market, **where) - value) < tolerance[market]
    for market, where, value in published("Diebold-Mariano"):
        assert market not in tolerance or (found["dm_p_value"].sel(market=market, **where) < 0.05) == (
            abs(value) > 1.96
        )


def test_warp_speed_agrees_with_the_double_loop():
    settings = ["design.test=joint", "design.n=2000", "design.draws=59", "replications=300"]
    found = almsim.run("warpspeed", settings)["summary"].to_dataset()
    print(
        found[["warp_speed_rate", "warp_speed_rate_mcse", "double_loop_rate", "double_loop_rate_mcse"]].to_dataframe().T
    )
    error = np.hypot(found["warp_speed_rate_mcse"], found["double_loop_rate_mcse"])
    assert (abs(found["warp_speed_rate"] - found["double_loop_rate"]) < 3 * error).all()
