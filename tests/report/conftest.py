"""A small store that several tests of reports share."""

import pytest
from scipy.special import ndtr, ndtri

import almsim


class TwoTests(almsim.Comparison):
    methods = {"exact": lambda z: ndtr(-z), "한국 liberal": lambda z: ndtr(-z - 1)}
    fields = {"p_value": almsim.Field("p-value")}
    statistics = {"rate": almsim.Statistic.rejection("p_value", null="effect == 0")}

    def sample(self, cell, rng):
        # The normal's quantiles, so that the exact test's rate is exactly its level.
        return cell["effect"] * cell["n"] ** 0.5 + ndtri((cell["replication"] + 0.5) / 300)


@pytest.fixture(scope="session")
def store(tmp_path_factory):
    location = tmp_path_factory.mktemp("pages") / "s"
    almsim.run(TwoTests, design={"effect": [0.0, 0.5], "n": [4, 9]}, replications=300, cluster="serial", store=location)
    return str(location)
