"""The fast path for very wide text files."""

from unittest.mock import Mock

import numpy as np
import pandas as pd
import pytest

import almsim
from almsim.data.returns import daily
from tests.data.samples import PRICES, read


@pytest.mark.parametrize("spelling", [{}, {"sep": ";", "lineterminator": "\r\n", "na_rep": "NA"}, {"sep": "\t"}])
def test_a_very_wide_file_reads_as_its_columns_do_alone(tmp_path, spelling, monkeypatch):
    prices = 100 * np.exp(np.random.default_rng(0).normal(0, 0.01, (60, 70)).cumsum(axis=0))
    frame = pd.DataFrame(prices.round(4), pd.bdate_range("2020-01-01", periods=60), [f"S{at}" for at in range(70)])
    frame.iloc[:7, 3] = frame.iloc[-5:, 69] = frame.iloc[20, 10] = np.nan
    frame["S5"] = (1000 * frame["S5"]).round().astype(int)
    frame["S6"] = frame["S6"].map("${}".format)
    frame.to_csv(tmp_path / "wide.csv", index_label="Date", **spelling)
    monkeypatch.setattr(daily, "parse_column", cell_by_cell := Mock(wraps=daily.parse_column))
    markets = almsim.read_markets(tmp_path / "wide.csv")
    assert list(markets) == list(frame)
    # The slow path gives the same numbers, so check that only whole numbers and dollar signs needed it.
    assert [call.args[2] for call in cell_by_cell.call_args_list] == ["S5", "S6"]
    for name, column in frame.items():
        expected = np.log(column.dropna().astype(str).str.lstrip("$").astype(float)).diff().iloc[1:]
        assert list(markets[name].index) == list(expected.index)
        assert markets[name]["return"].to_numpy() == pytest.approx(expected.to_numpy(), abs=1e-14)


def test_months_written_as_yyyymm_are_dates_in_a_very_wide_file_too():
    months = pd.date_range("1990-01-01", periods=45, freq="MS")
    frame = pd.DataFrame({f"S{number}": PRICES for number in range(70)}, months.strftime("%Y%m"))
    assert list(read(frame.to_csv(), symbol="S3").index) == list(months[1:])
