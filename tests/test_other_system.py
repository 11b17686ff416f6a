"""Stores that travel between this system and another. `make test-windows` and `make test-arm` name its Python."""

import os
import subprocess

import numpy as np
import pytest

import almsim
from almsim.cli.main import main
from tests.support import ROOT, stored

OTHER_PYTHON = os.environ.get("OTHER_PYTHON", "")
pytestmark = [pytest.mark.slow, pytest.mark.skipif(not OTHER_PYTHON, reason="needs another system's Python")]
STUDY = ["experiment=nullsize", "design.market=[dax,kospi]", "design.n=1000", "cluster=serial"]


def here(*arguments):
    assert main(arguments) == 0


def there(*arguments):
    env = os.environ | {"PYTHONPATH": str(ROOT)}  # One folder, since Windows separates several in another way.
    command = [OTHER_PYTHON, "-m", "almsim", *arguments]
    result = subprocess.run(command, capture_output=True, text=True, env=env, timeout=3600)
    assert result.returncode == 0, result.stdout + result.stderr


@pytest.mark.parametrize(("first", "second"), [(here, there), (there, here)], ids=["begun here", "begun there"])
def test_a_store_is_extended_on_the_other_system(first, second, capsys):
    first(*STUDY, "replications=10", "store=s")
    begun = stored("s")
    second(*STUDY, "replications=20", "store=s")
    here(*STUDY, "replications=20", "store=native")
    results, both, native = almsim.open_results("s"), stored("s"), stored("native")

    runs = results.attrs["runs"]
    assert [run["computed"] for run in runs] == [60, 60] and results.attrs["complete"] and not almsim.verify("s")
    assert len({(run["system"], run["processor"]) for run in runs}) == 2
    assert both["lr"].isel(replication=slice(10)).equals(begun["lr"])
    np.testing.assert_allclose(both["lr"], native["lr"], rtol=1e-6, atol=1e-6)
    assert results["summary"]["rejection_rate"].equals(almsim.open_results("native")["summary"]["rejection_rate"])
    agreements = [
        almsim.replay("s", number, market=market, test=test).attrs["agreement"]
        for market in ("dax", "kospi")
        for test in ("level", "memory", "joint")
        for number in range(20)
    ]
    assert [text for text in agreements if not text.startswith(("identical", "the same but for rounding"))] == []
    gap = float(abs(both["lr"] - native["lr"]).max())
    with capsys.disabled():
        print(f"\n{agreements.count('identical')} of 120 replay to the bit; lr differs by at most {gap:.0e}.")
