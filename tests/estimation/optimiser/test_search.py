"""The optimum on series unlike the paper's."""

import sys
from unittest import mock

import numpy as np
import pandas as pd
import pytest

import almsim
from almsim.alm.params import RESTRICTIONS
from almsim.estimation.kernel.likelihood import Likelihood
from almsim.estimation.optimiser.search import GlobalSearch
from almsim.estimation.options import Options
from almsim.estimation.qml import audit, maximise, maximise_all
from tests.support import TYPICAL, quasi_loglik

pytestmark = pytest.mark.filterwarnings("ignore::almsim.AlmsimWarning")


def spiked(seed):
    sample = almsim.simulate(TYPICAL, 2100, seed)
    sample[1000] = 20 * sample.std() * (-1) ** seed
    return sample


@pytest.fixture(scope="module")
def stress(shared):
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(shared / "reference")
        patch.setattr(sys, "dont_write_bytecode", True)
        return __import__("stress")


@pytest.mark.parametrize("seed", [0, 21, 25, 35, 42])
def test_an_outlier_hides_no_optimum(seed):
    assert audit(spiked(seed), Options(), 24, np.random.default_rng(0)).gain.max() < 0.01


def evaluations(sample):
    """Count the points at which a fit evaluates the likelihood."""
    with mock.patch.object(Likelihood, "sums", autospec=True, side_effect=Likelihood.sums) as sums:
        maximise(sample, Options())
    return sum(call.args[2] for call in sums.call_args_list)


def test_an_ordinary_sample_gets_the_cheap_search(returns):
    assert 4 * evaluations(returns) < evaluations(spiked(1))


@pytest.mark.parametrize("options", [Options(), Options(2.0, "balanced"), Options(floor=0.05, floor_kind="penalty")])
def test_samples_that_share_lanes_get_the_bits_that_they_get_alone(options):
    rng = np.random.default_rng(7)
    samples = [spiked(seed) for seed in range(3)] + [almsim.simulate(TYPICAL, 2100, rng) for _ in range(7)]
    samples += [rng.standard_t(4, 2100), rng.normal(size=300), 1e3 * almsim.simulate(TYPICAL, 300, rng)]
    samples = [samples[index] for index in rng.permutation(len(samples))]
    for sample, together in zip(samples, maximise_all(samples, options), strict=True):
        np.testing.assert_equal(vars(together), vars(maximise(sample, options)))


def test_the_audits_better_optimum_is_used(monkeypatch):
    right = almsim.channel_tests(spiked(25))["lr"]
    monkeypatch.setattr(GlobalSearch, "_find_hard_samples", lambda *_, **__: [])
    found = almsim.run("fit", data=spiked(25), cluster="serial")["summary"]
    assert found["audit_gain"].max() > 20
    np.testing.assert_allclose(found["lr"][0], right, atol=0.01)


@pytest.mark.parametrize(
    ("name", "dates", "lr"),
    [
        ("sp500_close", slice("2014", "2022"), {"memory": 5.33}),
        ("bitcoin_close", slice("2019-01-07", "2024-10-06"), {"level": 6.20, "memory": 20.22, "joint": 48.77}),
    ],
)
def test_real_windows(shared, name, dates, lr):
    series = almsim.read_returns(shared / "data" / "series" / f"{name}.csv")["return"][dates]
    np.testing.assert_allclose(almsim.channel_tests(series)["lr"].sel(test=list(lr)), list(lr.values()), atol=0.01)


@pytest.mark.parametrize("kinds", ["real", pytest.param("all", marks=pytest.mark.slow)])
def test_the_stress_optima(shared, stress, kinds):
    table = pd.read_csv(shared / "reference" / "stress.csv")
    real, simulated = [], []
    for (kind, n, seed, p, start), rows in table.groupby(["kind", "n", "seed", "p", "start"]):
        if kinds == "all" or kind not in stress.GENERATORS:
            best = rows.set_index("restriction").loc[list(RESTRICTIONS), "quasi_loglik"].to_numpy()
            gaps = best - maximise(np.array(stress.series(kind, n, seed)), Options(p, start)).quasi_loglik
            (simulated if kind in stress.GENERATORS else real).extend(gaps)
    assert max(real) < 0.01
    assert np.sum(np.array(simulated) > 0.01) <= 10 and np.sum(np.array(simulated) > 0.5) <= 2


@pytest.mark.slow
def test_fresh_stress_series_against_random_starts(stress):
    rng = np.random.default_rng(1912)
    gains = []
    cases = [
        (kind, n, int(rng.integers(2**30))) for kind in stress.GENERATORS for n in (300, 1000, 2100, 2600, 4600) * 4
    ]
    for path in sorted(stress.SERIES.glob("*.csv")):
        length = len(pd.read_csv(path))
        cases += [(path.stem, n, rng.integers(length - n + 1)) for n in rng.integers(500, min(length, 5000), 15)]
    for case in cases:
        options = Options(rng.choice([1.2, 1.2, 1.2, 2.0]), str(rng.choice(["paper", "balanced"])))
        gains.append(audit(np.array(stress.series(*case)), options, 32, rng).gain)
    gains = np.array(gains)
    is_real = np.array([kind not in stress.GENERATORS for kind, _, _ in cases])
    print(
        f"of {gains.size}: {np.sum(gains > 0.01)} missed by 0.01, "
        f"{np.sum(gains > 0.5)} by 0.5, {np.sum(gains[is_real] > 0.01)} real"
    )
    assert np.sum(gains > 0.01) <= 10 and np.sum(gains > 0.5) <= 2 and gains[is_real].max() < 0.01


@pytest.mark.parametrize("seed", range(3))
def test_a_soft_floor_maximises_the_penalised_likelihood(seed):
    sample = almsim.simulate(almsim.Params(1.2e-5, 1e-8, 0.2, 5, 5), 3000, seed)
    fit = almsim.fit(sample, floor=0.05, floor_kind="penalty")
    assert fit.params.xi_pos < 0.05 and np.isfinite(fit.standard_errors["xi_neg"])
    assert fit.quasi_loglik == pytest.approx(quasi_loglik(sample, fit.params) - np.log(0.05 / fit.params.xi_pos) ** 2)
    assert audit(sample, Options(floor=0.05, floor_kind="penalty"), 16, np.random.default_rng(0)).gain.max() < 0.01


@pytest.mark.parametrize(("name", "published"), [("sp500", [0.41, 0.25, 0.06]), ("ftse100", [1.96, 1.97, 1.72])])
def test_the_papers_floor_table(market, name, published):
    tests = [almsim.channel_tests(market(name), floor=floor, floor_kind="penalty") for floor in (0.01, 0.02, 0.05)]
    np.testing.assert_allclose([result["lr"].sel(test="memory") for result in tests], published, atol=0.03)
