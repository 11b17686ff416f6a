"""`inspect` says how a file is read."""

from pathlib import Path

import pandas as pd

from almsim.cli.main import main
from tests.data.samples import DATES, FRAME, OPENS, PRICES, RETURNS


def inspected(capsys, *arguments, status=0):
    """Run the command, and return what it prints with single spaces between the words."""
    assert main(["inspect", *arguments]) == status
    printed = capsys.readouterr()
    return " ".join((printed.out + printed.err).split())


def test_each_choice_comes_with_its_reason_and_its_setting(capsys):
    FRAME.assign(Open=OPENS).to_csv("prices.csv", index=False, sep=";")
    text = inspected(capsys, "prices.csv")
    assert "44 returns, 2019-12-03 to 2020-01-31, daily" in text and "separator ';'" in text
    assert "column 'Close': its heading names a close" in text and "'Open' moves with 'Close' [data.column]" in text
    assert "left out 'Open'" in text and "Fri 9, Sat 0, Sun 0" in text
    assert f"first 2019-12-03 {RETURNS[0]:+.6f}" in text and f"2020-01-31 {RETURNS[-1]:+.6f} largest" in text
    assert "column 'Open': data.column names it" in inspected(capsys, "prices.csv", "data.column=3")
    assert [path.name for path in Path().iterdir()] == ["prices.csv"]


def test_doubts_are_named_until_a_setting_decides_them(capsys):
    pd.Series(100 * RETURNS).to_csv("returns.csv", index=False, header=False)
    text = inspected(capsys, "returns.csv")
    assert "[data.kind=simple_returns]" in text and "[data.units=percent]" in text and "oldest first" in text
    assert "in doubt" not in inspected(capsys, "returns.csv", "kind=simple_returns", "units=percent")


def test_a_market_that_cannot_be_read_does_not_hide_the_others(capsys):
    pd.DataFrame({"AAA": [*PRICES[:-1], "oops"], "LOW": PRICES[::-1]}, DATES).to_csv("wide.csv")
    text = inspected(capsys, "wide.csv", status=1)
    assert "2 markets" in text and "each column is a market" in text
    assert "Cannot be read: wide.csv, AAA: row 46" in text and "wide.csv, LOW: 44 returns" in text
    assert "AAA" not in inspected(capsys, "wide.csv", "symbol=[LOW]")
    assert "Did you mean 'column'" in inspected(capsys, "wide.csv", "colum=2", status=1)
