"""The statistics' estimates and their Monte Carlo standard errors."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.stats import norm

from almsim import Statistic
from almsim.designs.warpspeed import warp_speed_rate
from almsim.schema.estimators import adjusted_power, binomial_tail, estimate, paired_difference, quantile


@pytest.mark.parametrize(
    "statistic",
    [
        Statistic.mean("x"),
        Statistic.rmse("x", "t"),
        Statistic.quantile("x", 0.25),
        Statistic.rejection("x"),
        Statistic.coverage("x", "e", "t"),
        Statistic.p_value("x", "t"),
    ],
    ids=lambda statistic: statistic.kind,
)
def test_a_standard_error_is_the_spread_over_repeated_studies(statistic):
    studies = np.random.default_rng(0).standard_normal((800, 500))
    estimates, errors = np.array(
        [statistic.estimate(statistic.sample(study, 0.0, np.ones(500), 0.2)) for study in studies]
    ).T
    assert errors.mean() == pytest.approx(estimates.std(), rel=0.1)


@pytest.mark.parametrize(
    "kind", ["mean", "rmse", "empirical_se", "relative_se_error", pytest.param("quantile", marks=pytest.mark.slow)]
)
def test_a_paired_error_is_the_spread_of_the_difference(kind):
    rng = np.random.default_rng(0)
    results = []
    for _ in range(60 if kind == "quantile" else 300):
        common = rng.normal(size=(300, 2))
        own, other = (common + [0, 5] + scale * rng.normal(size=(300, 2)) for scale in (0.3, 0.6))
        pair = (own, other) if kind == "relative_se_error" else (own[:, 0], other[:, 0])
        results.append(paired_difference(kind, 0.5, *pair))
        assert results[-1][0] == estimate(kind, 0.5, pair[0])[0] - estimate(kind, 0.5, pair[1])[0]
    differences, errors = np.array(results).T
    assert errors.mean() == pytest.approx(differences.std(), rel=0.3 if kind == "quantile" else 0.12)


@pytest.mark.slow
@pytest.mark.parametrize(
    "rate", [lambda null, own: adjusted_power(null, own, 0.05), lambda null, own: warp_speed_rate(own, null, 0.05)]
)
def test_rates_at_a_simulated_critical_value_count_its_noise(rate):
    rng = np.random.default_rng(0)
    estimates, errors = np.array([rate(rng.normal(size=400), rng.normal(2, size=400)) for _ in range(100)]).T
    assert estimates.mean() == pytest.approx(norm.sf(norm.isf(0.05) - 2), abs=0.02)
    assert errors.mean() == pytest.approx(estimates.std(), rel=0.25)


def test_the_p_value_adds_one_and_counts_ties():
    statistic = Statistic.p_value("x", "t")
    assert statistic.estimate(statistic.sample(np.array([0.0, 1, 2, 3]), 2.0, None, 0.05))[0] == 3 / 5


@pytest.mark.parametrize("statistic", [Statistic.share("x"), Statistic.p_value("x", "t")])
def test_a_rate_of_0_or_1_has_an_error(statistic):
    for hits in (np.zeros(200), np.ones(200)):
        # Within two errors lies about the rule of three.
        assert 0.5 < 2 * statistic.estimate(hits)[1] / (3 / 200) < 1.5


@given(st.integers(1, 5000), st.floats(0, 1))
def test_the_binomial_tail(count, share):
    hits = round(count * share)
    assert binomial_tail(hits, count, 0.05) == pytest.approx(stats.binom.sf(hits - 1, count, 0.05), abs=1e-9)


@given(st.lists(st.floats(-1e6, 1e6), min_size=1), st.floats(0, 1))
def test_a_quantile_is_numpys(values, probability):
    expected = np.quantile(values, probability)
    assert quantile(np.array(values), probability)[0] == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize(("probability", "expected"), [(0.1, -np.inf), (0.25, 1), (0.5, 2), (0.6, np.inf), (1, np.inf)])
def test_a_quantile_may_be_infinite(probability, expected):
    assert quantile(np.array([np.inf, 2, -np.inf, 1, np.inf]), probability)[0] == expected
