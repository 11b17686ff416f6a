import numpy as np
import pytest

import almsim
from almsim.designs.acf import squared_acf
from almsim.models.base import FitSettings
from almsim.models.registry import all_models
from tests.support import serial


def test_the_acf_is_the_textbook_one(returns):
    centred = returns**2 - np.mean(returns**2)
    np.testing.assert_allclose(
        squared_acf(returns, 5), [centred[lag:] @ centred[:-lag] / (centred @ centred) for lag in range(1, 6)]
    )


@pytest.mark.parametrize("model", ["alm", "egarch"])
def test_residual_innovations_come_from_the_models_own_fit(data_file, model):
    results = serial(
        "acf",
        f"data.path={data_file}",
        f"design.model={model}",
        "design.innovations=residual",
        "design.lags=5",
        "replications=3",
    )
    assert results["summary"]["done"].item() == 3 and results["summary"]["acf_median"].count() == 5
    rival = all_models()[model]
    fitted = rival.fit(almsim.read_returns(data_file)["return"].to_numpy(copy=True), FitSettings())
    residuals = np.abs(rival.residuals(fitted)) / np.sqrt(np.mean(rival.residuals(fitted) ** 2))
    # Once the filter has forgotten its start, it recovers the innovations of a simulated sample.
    sample = almsim.replay(results, 0)["sample"].values
    recovered = np.abs(sample / np.sqrt(rival.filter(fitted, sample)))[-100:]
    assert np.abs(recovered[:, None] - residuals).min(axis=1).max() < 1e-6
