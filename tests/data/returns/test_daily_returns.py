"""The choice of the series, and whether it holds prices or returns."""

import numpy as np
import pandas as pd
import pytest

import almsim
from tests.data.samples import DATES, FRAME, PRICES, RETURNS, assert_right, read


def test_choosing_the_series():
    text = FRAME.assign(Open=PRICES * 0.99, Close=PRICES + 5, **{"Adj Close": PRICES}).to_csv(index=False)
    assert_right(read(text))
    np.testing.assert_allclose(read(text, column="close")["return"], np.diff(np.log(PRICES + 5)))
    np.testing.assert_allclose(read(text, period="open_to_close")["return"], np.log((PRICES + 5) / (PRICES * 0.99)))
    assert read(text, start="2020", end="2020-01-10").equals(read(text).loc["2020-01-01":"2020-01-10"])
    assert "repeated" not in read(text, start="2020").attrs["description"]


def test_returns_by_header_values_and_units():
    dated = pd.DataFrame({"Date": DATES[1:], "Close": RETURNS})
    assert_right(read(dated.to_csv(index=False)))
    assert_right(read(dated.assign(Close=[f"{100 * value:.12f}%" for value in RETURNS]).to_csv(index=False)))
    assert_right(
        read(dated.assign(Close=100 * np.expm1(RETURNS)).to_csv(index=False), kind="simple_returns", units="percent")
    )
    np.testing.assert_allclose(
        read("\n".join(f"{value:.12f}".replace(".", ",") for value in RETURNS))["return"], RETURNS, atol=1e-12
    )


def test_prices_given_as_returns_draw_a_warning():
    with pytest.warns(almsim.AlmsimWarning, match="looks like prices"):
        read(FRAME.assign(Close=np.where(np.arange(45) == 30, -37.6, PRICES)).to_csv(index=False), kind="returns")
