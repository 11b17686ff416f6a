"""Solving for a sample size or an effect, on a z-test whose power is known."""

from statistics import NormalDist

import numpy as np
import pytest
from scipy.stats import norm

import almsim
from almsim.cli.main import main
from almsim.study.power_analysis.solver import Evaluation, Scale, solve
from tests.support import ZTEST, done_in


def power(effect, n):
    """Return the exact power of the one-sided z-test at the 5% level."""
    return norm.sf(norm.isf(0.05) - effect * np.sqrt(n))


def test_the_solvers_interval_covers_the_known_sample_size():
    rng = np.random.default_rng(0)
    exact = ((norm.isf(0.05) + norm.ppf(0.8)) / 0.05) ** 2

    def evaluate(lengths):
        return [Evaluation(n, rng.binomial(1000, power(0.05, n)) / 1000, 1000) for n in lengths]

    solved = [solve(evaluate, 0.8, Scale("n", 100, 50_000, True)) for _ in range(400)]
    assert 0.91 < np.mean([answer.low <= exact <= answer.high for answer in solved]) < 0.985
    assert np.mean([answer.n for answer in solved]) == pytest.approx(exact, rel=0.01)


def test_the_solver_keeps_its_evaluations_when_the_cap_is_too_low():
    settings = ["design.effect=0.1", "replications=1000", "cluster=serial", "store=s"]
    with pytest.raises(almsim.InputError, match="not reached within the cap"):
        almsim.required_sample_size(ZTEST, settings, min_n=100, max_n=400)
    assert done_in("s") == 3000
    result = almsim.required_sample_size(ZTEST, settings, min_n=100)
    assert result.n == pytest.approx(618, rel=0.1) and result.low < result.n < result.high
    assert sum(run["computed"] for run in almsim.open_results("s").attrs["runs"]) == 1000 * len(result.evaluations)


def test_the_solver_finds_the_smallest_effect_of_a_users_test(capsys):
    exact = (NormalDist().inv_cdf(0.95) + NormalDist().inv_cdf(0.8)) / 10
    result = almsim.required_sample_size(ZTEST, solve_for="effect", between=(0, 3), replications=1000, cluster="serial")
    assert result.high - result.low < 0.02 and abs(result.value - exact) < result.high - result.low
    argv = [f"experiment={ZTEST}", "design.effect=0.2", "cluster=serial", "replications=300", "--min-n", "50"]
    assert main(["samplesize", *argv]) == 0 and "needs n = 1" in capsys.readouterr().out
