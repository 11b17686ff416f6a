import numpy as np
import pytest

from almsim.evaluation.windows import Windows
from almsim.models.alm import LM
from almsim.models.base import FitSettings
from almsim.models.registry import all_models


@pytest.mark.parametrize(
    "model",
    [
        pytest.param(model, marks=[pytest.mark.slow] * (model in ("fiaparch", "cgarch", "figarch", "gjr")))
        for model in all_models()
        if all_models()[model].can_forecast
    ],
)
def test_no_forecast_looks_ahead(returns, model):
    series = returns[:700] ** 2 + 1e-5 if model == "har" else returns[:700].copy()
    windows = Windows(700, 550, 100)

    def forecasts(data):
        return np.concatenate(
            [windows.forecast(number, all_models()[model], data, FitSettings())[0] for number in range(windows.count)]
        )

    before = forecasts(series)
    assert len(before) == 150 and (before > 0).all()
    for day in (549, 650) if model != "fiaparch" else (650,):
        changed = series.copy()
        changed[day + 1 :] *= 1000
        assert forecasts(changed)[: day + 2 - 550].tobytes() == before[: day + 2 - 550].tobytes()
    changed = series.copy()
    changed[670] = 0.5 if model == "har" else -0.5
    assert np.flatnonzero(forecasts(changed) != before)[0] == 671 - 550


def test_a_rolling_window_forgets(returns):
    changed = returns.copy()
    changed[:1000] *= 3
    for span, same in ((500, True), (None, False)):
        pair = [Windows(2500, 2000, 100, span).forecast(0, LM, data, FitSettings())[0] for data in (returns, changed)]
        assert np.array_equal(*pair) == same
