import itertools
import warnings

import numpy as np
import pandas as pd
import pytest
import scipy
from arch import arch_model

import almsim
from almsim.evaluation.coverage import coverage_tests


def with_breaches(days, positions, tail=0.01, **options):
    returns = np.resize([0.01, -0.01], days)
    returns[list(positions)] = -0.03
    return almsim.backtest(returns, np.full(days, 0.02), tail, **{"draws": 199, **options})


@pytest.mark.parametrize(("breaches", "statistic", "p_value"), [(5, 2.544, 0.111), (7, 6.535, 0.011)])
def test_kupiecs_statistic_is_rugarchs(breaches, statistic, p_value):
    found = with_breaches(224, range(10, 10 + 20 * breaches, 20))
    assert found["breaches"] == breaches
    assert [found["kupiec"], found["kupiec_p_chi2"]] == pytest.approx([statistic, p_value], abs=5e-4)


def test_the_exact_p_values_are_those_of_listing_every_sequence():
    days, tail = 9, 0.2
    sequences = np.array(list(itertools.product([False, True], repeat=days)))
    counts = sequences.sum(axis=1)
    chances = tail**counts * (1 - tail) ** (days - counts)
    results = pd.DataFrame([coverage_tests(sequence, tail) for sequence in sequences])
    for name in ("kupiec", "independence", "conditional_coverage"):
        reaches = results[name].to_numpy() >= results[name].to_numpy()[:, None] - 1e-9
        given = counts == counts[:, None] if name == "independence" else np.ones_like(reaches)
        np.testing.assert_allclose(results[f"{name}_p"], (reaches & given) @ chances / (given @ chances))


def test_the_statistics_are_those_of_the_textbook_formulas():
    rng = np.random.default_rng(0)
    at_risk = rng.uniform(1, 2, 800)
    returns = rng.standard_normal(800)
    found = almsim.backtest(returns, at_risk, 0.05, expected_shortfall=at_risk + 0.4)
    hits = returns < -at_risk
    table = pd.crosstab(hits[:-1], hits[1:])
    assert found["independence"] == pytest.approx(scipy.stats.chi2_contingency(table, False, "log-likelihood")[0])
    regressors = np.column_stack([np.ones(796), at_risk[4:], *(hits[4 - lag : -lag] for lag in range(1, 5))])
    explained = regressors @ np.linalg.lstsq(regressors, hits[4:] - 0.05)[0]
    assert found["dq"] == pytest.approx(explained @ explained / (0.05 * 0.95))
    assert found["shortfall"] == pytest.approx(scipy.stats.ttest_1samp(-(returns / (at_risk + 0.4))[hits], 1)[0])
    v, e = -at_risk, -at_risk - 0.4
    assert found["fz_loss"] == pytest.approx(np.mean(-(hits * (v - returns)) / (0.05 * e) + v / e + np.log(-e) - 1))
    assert found["quantile_loss"] == pytest.approx(np.mean(np.maximum(0.05 * (returns - v), 0.95 * (v - returns))))


def test_the_basel_zones_of_250_days():
    zones = [with_breaches(250, range(0, 20 * count, 20))["basel_zone"] for count in (0, 4, 5, 9, 10)]
    assert zones == ["green", "green", "yellow", "yellow", "red"]


@pytest.mark.filterwarnings("error")
def test_no_breaches_and_all_breaches():
    none, every = (with_breaches(500, range(count), expected_shortfall=0.025) for count in (0, 500))
    assert none["kupiec"] == pytest.approx(-1000 * np.log(0.99)) and 0.99**500 < none["kupiec_p"] < 0.01
    assert every["kupiec"] == pytest.approx(-1000 * np.log(0.01)) and every["conditional_coverage_p"] < 1e-100
    assert none["independence_p"] == every["independence_p"] == 1 and every["dq_p"] == 1 / 200
    for found in (none, every):
        assert set(found.index[found.isna()]) <= {"shortfall_ratio", "shortfall", "shortfall_p"}


def test_clusters_and_a_small_shortfall_are_rejected():
    found = with_breaches(1000, [*range(100, 105), *range(600, 605)])
    assert found["kupiec_p"] > 0.9 and max(found[["independence_p", "conditional_coverage_p", "dq_p"]]) <= 0.01
    heavy = np.random.default_rng(0).standard_t(3, 4000) / 3**0.5
    assert almsim.backtest(heavy, 1.96, 0.025, expected_shortfall=2.34, draws=199)["shortfall_p"] <= 0.01


@pytest.fixture
def dated(returns):
    series = pd.Series(returns, pd.bdate_range("2010-01-04", periods=len(returns)))
    return series, 2.33 * np.sqrt((series**2).ewm(alpha=0.06).mean().shift())[500:]


@pytest.mark.filterwarnings("error")
def test_series_are_aligned_by_date(dated):
    series, at_risk = dated
    expected = almsim.backtest(series.to_numpy()[500:2000], at_risk.to_numpy()[:1500], draws=99)
    forms = [
        at_risk,
        at_risk.to_frame("h.1"),
        at_risk.set_axis(at_risk.index.strftime("%Y-%m-%d")),
        at_risk.set_axis(at_risk.index + pd.Timedelta(hours=16)).tz_localize("Asia/Seoul"),
        at_risk.to_period("D"),
        at_risk.reindex(series.index),
    ]
    for form in forms:
        pd.testing.assert_series_equal(almsim.backtest(series[:2000], form, draws=99), expected)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda r, v: (r, -v, {}), "wrong sign"),
        (lambda r, v: (r, v, {"expected_shortfall": -1.2 * v}), "wrong sign"),
        (lambda r, v: (r, v, {"expected_shortfall": 0.9 * v}), "below value_at_risk"),
        (lambda r, v: (r, v, {"tail": 0.99}), "0.01 for a 99%"),
        (lambda r, v: (r, v.to_numpy(), {}), "same length"),
        (lambda r, v: (r[:400], v, {}), "0 days in common"),
        (lambda r, v: (r, pd.concat([v, v[-1:]]), {}), "more than once"),
        (lambda r, v: (r, v.where(v < v.max(), np.inf), {}), "non-finite"),
        (lambda r, v: (r.reset_index(drop=True)[500:], v.reset_index(drop=True), {}), "give arrays"),
    ],
)
def test_bad_input_is_refused_with_the_cause(dated, change, message):
    series, at_risk, options = change(*dated)
    with pytest.raises(almsim.InputError, match=message):
        almsim.backtest(series, at_risk, **options)


def test_other_units_gaps_and_archs_dating_get_a_warning(dated):
    series, at_risk = dated
    for wrong, message in ((100 * at_risk, "same units"), (at_risk.drop(at_risk.index[9]), "have none")):
        with pytest.warns(almsim.AlmsimWarning, match=message):
            almsim.backtest(series, wrong, draws=19)
    result = arch_model(100 * series, mean="Zero", o=1).fit(disp="off")
    from_arch = 0.0233 * np.sqrt(result.forecast(start=2000).variance)
    with pytest.warns(almsim.AlmsimWarning, match=r"shift\(1\)"):
        almsim.backtest(series, from_arch, draws=19)
    with warnings.catch_warnings(action="error"):
        almsim.backtest(series, from_arch.shift(1), draws=19)
