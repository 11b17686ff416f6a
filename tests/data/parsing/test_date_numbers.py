"""Dates that are written as one number."""

import numpy as np
import pandas as pd
import pytest

import almsim
from tests.data.samples import DATENUMS, DATES, FRAME, PRICES, STATA_DAYS, assert_right, read, stata
from tests.support import TYPICAL

MONTHS = pd.date_range("1871-01-01", periods=45, freq="MS")
QUARTERS = pd.date_range("1990-01-01", periods=45, freq="QS")
NOTATIONS = {
    "year.month": (MONTHS, np.round(MONTHS.year + MONTHS.month / 100, 2)),
    "year.quarter": (QUARTERS, QUARTERS.year + QUARTERS.quarter / 10),
    "decimal_years, two decimals": (MONTHS, np.round(MONTHS.year + (MONTHS.month - 1) / 12, 2)),
    "decimal_years, mid-month": (MONTHS, MONTHS.year + (MONTHS.month - 0.5) / 12),
    "decimal_years, quarterly": (QUARTERS, QUARTERS.year + (QUARTERS.quarter - 1) / 4),
    "decimal_years, daily": (DATES, np.round(DATES.year + (DATES.day_of_year - 1) / (365 + DATES.is_leap_year), 4)),
    "excel": (DATES, (DATES - pd.Timestamp("1899-12-30")).days),
    "stata": (DATES, STATA_DAYS),
    "r": (DATES, (DATES - pd.Timestamp("1970-01-01")).days),
    "matlab": (DATES, DATENUMS.astype(int)),
}


@pytest.mark.parametrize("spelling", [{}, {"sep": ";", "decimal": ","}], ids=["point", "comma"])
@pytest.mark.parametrize("heading", ["Date", "t"])
@pytest.mark.parametrize("notation", NOTATIONS)
def test_the_column_shows_its_notation(notation, heading, spelling):
    dates, numbers = NOTATIONS[notation]
    table = read(pd.DataFrame({heading: numbers, "Close": PRICES}).to_csv(index=False, **spelling))
    assert list(table.index) == list(dates[1:])
    assert f"data.date_numbers={notation.split(',')[0]};" in table.attrs["description"]


def test_a_count_of_days_that_fits_several_programs_says_so():
    every_day = FRAME.assign(Date=21_915 + np.arange(45))
    text = every_day.to_csv(index=False)
    assert "data.date_numbers=excel, though stata and r would fit" in read(text).attrs["description"]
    assert read(text, date_numbers="stata").index[0] == read(stata(every_day)).index[0] == pd.Timestamp("2020-01-02")


def test_excels_days_in_a_stata_file_are_not_put_in_the_future():
    assert_right(read(stata(FRAME.assign(Date=NOTATIONS["excel"][1]))))


def test_shillers_months_are_dates_in_python_too(returns):
    months = pd.period_range("1871-01", periods=610, freq="M")
    series = pd.Series(returns[:609], (months.year + months.month / 100)[:-1])
    assert almsim.fix(series, TYPICAL).forecast(paths=100).index[0].to_period("M") == months[-1]
