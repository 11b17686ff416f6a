"""Warnings of wrong prices, splits, halts and stale prices."""

import numpy as np
import pandas as pd
import pytest

import almsim
from tests.data.samples import DAYS, FRAME, PRICES, read, warnings_from


def test_a_split_warns():
    with pytest.warns(almsim.AlmsimWarning, match="row 22.*split"):
        read(FRAME.assign(Close=PRICES / np.where(np.arange(45) < 20, 1, 4)).to_csv(index=False))


@pytest.mark.parametrize(
    ("days", "factor", "words"),
    [
        (slice(1200, 1201), 108, "spike that reverses on 2014-08-12"),
        (slice(1200, 1203), 1 / 1.7, "spike that reverses on 2014-08-14"),
        (slice(1200, None), 1 / 2, "unadjusted split"),
        (slice(1200, None), 1 / 37, "unadjusted split"),
    ],
)
def test_a_wrong_price_is_named_in_python_and_in_a_file(returns, days, factor, words):
    prices = pd.Series(100 * np.exp(returns.cumsum()), DAYS, name="Close")
    prices.iloc[days] *= factor
    prices.to_csv("prices.csv", index_label="Date")
    for message in (
        warnings_from(almsim.fit, np.log(prices).diff()[1:]),
        warnings_from(almsim.read_returns, "prices.csv"),
    ):
        assert "on 2014-08-11" in message and words in message


def test_halts_stale_prices_and_a_decisive_return(returns):
    halted, stale, struck = (pd.Series(returns.copy(), DAYS) for _ in range(3))
    halted.iloc[1200:1320], stale.iloc[::4], struck.iloc[1200] = 0, 0, 0.3
    assert "120 returns in a row are zero, starting on 2014-08-11" in warnings_from(almsim.fit, halted)
    assert "25% of the returns are zero" in warnings_from(almsim.fit, stale)
    assert "one return decides the fit, that of 0.3 on 2014-08-11" in warnings_from(almsim.channel_tests, struck)
    assert "one return decides" in warnings_from(
        lambda: almsim.run("fit", data=struck, design={"audit": 0}, cluster="serial")
    )
    assert not warnings_from(almsim.fit, returns)


def test_the_warning_of_many_zeros_gives_a_true_reason():
    """A zero return adds nothing to either branch of the model, so it is no positive shock."""
    stale = FRAME.assign(Close=PRICES[np.arange(45) // 2]).to_csv(index=False)
    message = warnings_from(read, stale)
    assert "illiquid" in message and "distort the likelihood" in message and "positive shocks" not in message


@pytest.mark.parametrize(
    "file", ["series/ibm.csv", "series/bitcoin_close.csv", "layouts/cryptodatadownload_bitstamp_btcusd_d.csv"]
)
def test_ordinary_crashes_are_not_called_splits(shared, file):
    assert not warnings_from(almsim.read_returns, shared / "data" / file)
