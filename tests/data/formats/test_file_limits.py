"""Files that are too large, too deep or unsafe are refused."""

import gzip
import pickle
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest

import almsim
from almsim.data.formats import containers
from tests.data.samples import BINARIES, FRAME, matlab, read

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")


def test_the_size_limit_counts_decompressed_bytes(monkeypatch):
    monkeypatch.setattr(containers, "MAX_DAILY_BYTES", 2**21)
    big = ("Date,Close\n" + "2020-01-02,1" + " " * 2000 + "\n").encode() * 2000
    with zipfile.ZipFile("big.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("big.csv", big)
    Path("big.csv.gz").write_bytes(gzip.compress(big))
    for name in ("big.zip", "big.csv.gz"):
        with pytest.raises(ValueError, match="larger than the limit"):
            almsim.read_returns(name)


def test_pickles_missing_packages_and_limits(monkeypatch):
    monkeypatch.setattr(containers, "MAX_DAILY_BYTES", 2**21)
    old_workbook = BINARIES["xls"]()
    monkeypatch.setitem(sys.modules, "xlrd", None)
    for data, message in [
        (pickle.dumps(FRAME), "pickle"),
        (old_workbook, r"\(\.xls\), which needs the package xlrd"),
        (b"[" * 100_000, "nested"),
        (b'{"a":' * 50 + b"1" + b"}" * 50, "nested"),
        (b"[" + b"1," * 2**21 + b"1]", "larger than the limit"),
        (matlab(zeros=np.zeros(2**19)), "larger than the limit"),
        (b"1;2\n" * 20_000 + b"3;" * 20_000, "limit of 50,000,000 cells"),
    ]:
        with pytest.raises(almsim.InputError, match=message):
            read(data)
