"""Real files from vendors and databases give the figures that are known for them."""

import pandas as pd
import pytest

import almsim

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")


def test_the_sample_layouts(shared):
    folder = shared / "data" / "layouts"
    for row in pd.read_csv(folder / "expected.csv", keep_default_na=False).itertuples():
        table = almsim.read_returns(folder / row.file)
        assert len(table) == row.n and row.column in table.attrs["description"], row.file
        assert [table["return"].iloc[0], (table["return"] ** 2).sum()] == pytest.approx(
            [row.first_return, row.sum_of_squares]
        )
        assert not row.first_date or [str(table.index[at].date()) for at in (0, -1)] == [row.first_date, row.last_date]
        assert not row.empty_rows or f"{row.empty_rows} without a value" in table.attrs["description"]


@pytest.mark.filterwarnings("ignore::almsim.AlmsimWarning")
def test_the_sample_databases(shared):
    folder = shared / "data" / "databases"
    for row in pd.read_csv(folder / "expected.csv", keep_default_na=False).itertuples():
        table = almsim.read_returns(folder / row.file, **dict(pair.split("=") for pair in row.options.split()))
        assert len(table) == row.n and str(table.index[0]).startswith(row.first_month), row.file
        if row.first_return:
            expected = [float(row.first_return), float(row.sum_of_squares)]
            # The Stata file holds single precision, in which its expected logarithms were taken too.
            within = 1e-5 if row.file.endswith(".dta") else 1e-6
            found = [table["return"].iloc[0], (table["return"] ** 2).sum()]
            assert found == pytest.approx(expected, rel=within), row.file


@pytest.mark.filterwarnings("ignore::almsim.AlmsimWarning")
def test_the_sample_vendors(shared):
    folder = shared / "data" / "vendors"
    for row in pd.read_csv(folder / "expected.csv", keep_default_na=False).itertuples():
        if "a refusal is also fair" in row.note:
            with pytest.raises(almsim.InputError, match="laid out as a calendar"):
                almsim.read_markets(folder / row.file)
            continue
        options = dict(pair.split("=") for pair in row.options.split(";") if pair)
        table = almsim.read_returns(folder / row.file, **options)
        assert (len(table), str(table.index[0].date())) == (row.n, row.first_date), row.file
        found = [table["return"].iloc[0], (table["return"] ** 2).sum()]
        assert found == pytest.approx([row.first_return, row.sum_of_squares]), row.file
        if row.markets:
            options.pop("column", None)
            assert len(almsim.read_markets(folder / row.file, **options)) == int(row.markets), row.file
