"""A file that is ambiguous, wrong or mutated is refused with a message that says where and why."""

import subprocess
import sys

import numpy as np
import pytest

import almsim
from tests.data.samples import PRICES, RETURNS, lines, matlab, read


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Date,Close\n01/02/2020,1\n01/03/2020,2\n01/04/2020,3", r"row 2.*data\.date_order"),
        ("Date,A,B\n2020-01-02,1,2\n2020-01-03,2,3", r"'A', 'B'.*data\.column"),
        ("Date,Close\n2020-01-02,1\n2020-01-03,2\n2020-01-03,3", "rows 3 and 4.*2020-01-03"),
        ("Date,Close\n2020-01-02,1\n2020-01-03,0\n2020-01-06,3", "row 3, column 'Close'.*not positive"),
        ("Date,Close\n2020-01-02,1\n2020-01-03,oops\n2020-01-06,3", "row 3, column 'Close'.*oops"),
        ("Date,Close\n2020-01-02,oops\n2020-01-03,2\n2020-01-06,3", "row 2.*oops"),
        ("Date,Close\n2020-01-02,1\n2020-01-03,2\n2020-13-45,3", "row 4.*2020-13-45"),
        ("Date,Close\n2020-01-02,998.5\n2020-01-03,1,002.5\n2020-01-06,999", "row 3 has more cells"),
        ("Date,Volume\n2020-01-02,1\n2020-01-03,2", r"data\.column"),
        ("Date,Close\noops,1\n2020-01-03,2\n2020-01-06,3", "row 2.*oops"),
        ("", "empty"),
        ("<html><body>1</body></html>", "not a table"),
        (b"\x1f\x8bbroken", "damaged"),
    ],
)
def test_an_ambiguous_or_wrong_file_is_refused_by_name(text, message):
    with pytest.raises(almsim.InputError, match=f"prices.csv: .*{message}"):
        read(text)


@pytest.mark.parametrize(
    ("data", "message", "advice"),
    [
        (lines("", "{0:%Y-%j},{1}"), "row 1: '2019-336' is not a date", {"date_column": "none", "column": 2}),
        (lines("", "{0:%Y%j},{1}"), "is not a date", {"date_column": "none", "column": 2}),
        (lines("Date,Close,Volume", "{0:%Y-%m-%d},,{1}"), "column 'Close' is empty", {"column": "Volume"}),
        (matlab(a=PRICES, b=np.append(PRICES, 1)), "several tables are in it", {"table": "a"}),
    ],
)
def test_a_refusal_and_what_settles_it(data, message, advice):
    with pytest.raises(almsim.InputError, match=message):
        read(data)
    np.testing.assert_allclose(read(data, **advice)["return"], RETURNS)


@pytest.mark.parametrize("count", [250, pytest.param(20_000, marks=pytest.mark.slow)])
@pytest.mark.faults
def test_a_mutated_file_gives_a_table_or_an_input_error(count):
    subprocess.run([sys.executable, "-m", "tests.data.fuzz", "0", str(count)], check=True)
