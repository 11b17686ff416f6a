"""Loading a user's experiment from its file."""

import shutil
from pathlib import Path

import pytest

import almsim
from almsim.cli.main import main
from tests.support import ROOT, serial


def test_a_store_never_runs_its_experiments_code_and_edited_code_is_refused():
    for name in ("ztest.py", "ztest.yaml"):
        shutil.copy(ROOT / "tests" / "fixtures" / name, name)
    code = Path("ztest.py").read_text().replace('version = "1"', "") + "\nopen('ran', 'w').close()\n"
    Path("ztest.py").write_text(code)
    serial("ztest.yaml", "store=s")
    Path("ran").unlink()
    assert main(["show", "s", "level=0.1"]) == 0 and main(["replay", "s", "effect=0"]) == 1
    assert not Path("ran").exists()
    assert almsim.replay("s", 1, experiment="ztest.yaml", effect=0).attrs["agreement"] == "identical"
    Path("ztest.py").write_text(code + "# a comment\n")
    serial("ztest.yaml", "store=s")
    Path("ztest.py").write_text(code.replace("** -0.5", "** -0.4"))
    with pytest.raises(almsim.StoreError, match="numerics"):
        serial("ztest.yaml", "store=s")


def test_a_neighbouring_module_travels_and_counts_as_code():
    Path("own").mkdir()
    Path("own/study.yaml").write_text("code: study.py:Study\nreplications: 2")
    Path("own/study.py").write_text(
        "import almsim, neighbour\n"
        "class Study(almsim.Experiment):\n"
        "    fields = {'x': almsim.Field('x')}\n"
        "    def replicate(self, cell, rng): return {'x': neighbour.value()}\n"
    )
    for value, cluster in ((1, "local"), (22, "serial")):
        Path("own/neighbour.py").write_text(f"def value(): return {value}")
        results = almsim.run("own/study.yaml", [f"cluster={cluster}"])
        assert results["replications"]["x"].values.tolist() == [value] * 2
    assert main(["show", results.attrs["store"]]) == main(["report", results.attrs["store"]]) == 0
