import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import almsim
from almsim.cli.main import main
from tests.support import TYPICAL


def test_the_robust_statistic_is_scaled_by_the_residuals_kurtosis():
    returns = almsim.simulate(TYPICAL, 1500, seed=3, innovations="t", df=5)
    tests, residuals = almsim.channel_tests(returns), (returns / np.sqrt(almsim.fit(returns).conditional_variance))[1:]
    kurtosis = np.mean(residuals**4) / np.mean(residuals**2) ** 2
    assert tests["lr_robust"].values == pytest.approx(2 * tests["lr"].values / (kurtosis - 1))
    assert tests["p_value_robust"].values == pytest.approx(stats.chi2.sf(tests["lr_robust"], tests["df"]))


def test_a_fragile_conclusion_is_pointed_out(shared, capsys):
    path = shared / "data" / "layouts" / "nasdaq_com_msft.csv"
    assert main(["experiment=fit", f"data.path={path}", "design.audit=0", "cluster=serial"]) == 0
    for text in (capsys.readouterr().out, almsim.fit(almsim.read_returns(path)).summary()):
        assert "memory test's conclusion is fragile: p-value 0.014" in text and "verdict" in text
        assert text.count("not identified") == 3 and "e+06" not in text


def test_the_outlier_warning_uses_the_cells_own_p(returns):
    series = pd.Series(returns[:1500].copy(), name="spiked")
    series[700] = -0.7
    with pytest.warns(almsim.AlmsimWarning) as raised:
        results = almsim.run("fit", data=series, design={"p": 3.0, "audit": 0}, cluster="serial")
    (message,) = [str(warning.message) for warning in raised if "one return decides" in str(warning.message)]
    test, lr = re.search(r"LR of the (\w+) test is ([\d.]+) with it", message).groups()
    assert float(lr) == pytest.approx(results["summary"]["lr"].sel(test=test).item(), abs=0.05)
