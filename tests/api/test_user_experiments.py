"""A user's own experiment, run and shown from Python."""

import subprocess
import sys
from pathlib import Path

import pytest

import almsim
from almsim.cli.main import main
from tests.support import assert_same, scheduler_and_workers, serial

OWN = """
from matplotlib.figure import Figure

import almsim


class Mean(almsim.Experiment):
    fields = {"mean": almsim.Field("sample mean")}
    statistics = {"bias": almsim.Statistic.bias("mean", "effect")}
    tables = {"accuracy": almsim.Table("Bias {of} the mean", {"bias": ("bias", ".4f")}, across="n")}

    def replicate(self, cell, rng):
        return {"mean": rng.normal(cell["effect"], 1, cell["n"]).mean()}

    def figures(self, summary, replications, sources):
        figure = Figure()
        figure.set_label("All the means")
        figure.subplots().hist(replications["mean"].values.ravel())
        return {"histogram": figure}
"""


def test_one_python_file_and_one_yaml_file_bring_a_table_and_a_figure(capsys):
    Path("mean.py").write_text(OWN)
    Path("mean.yaml").write_text("code: mean.py:Mean\nreplications: 5\ndesign: {effect: [0.0, 0.3], n: [10, 20]}")
    results = serial("mean.yaml", "store=s")
    assert list(almsim.plot(results)) == ["histogram"]
    assert main(["report", "s", "--experiment", "mean.yaml", "--out", "with"]) == 0
    assert "All the means" in Path("with/index.html").read_text("utf-8")
    Path("mean.py").unlink()
    assert main(["show", "s", "level=0.1"]) == 0
    assert "Bias {of} the mean" in capsys.readouterr().out
    assert list(almsim.tables("s")["accuracy"]) == ["n=10", "n=10 s.e.", "n=20", "n=20 s.e."]
    with pytest.warns(almsim.AlmsimWarning, match="need its code"):
        assert "histogram" not in almsim.plot("s")
    assert "All the means" in almsim.write_report(results, "from-results").read_text("utf-8")


def test_a_table_of_an_unknown_variable_is_refused_before_the_run():
    names = {}
    exec(OWN.replace('{"bias": ("bias"', '{"bais": ("bias"'), names)
    with pytest.raises(almsim.InputError, match="Did you mean 'bias'"):
        almsim.run(names["Mean"], design={"effect": 0, "n": 5})


@pytest.mark.slow
def test_a_class_of_a_script_reaches_remote_workers_with_its_helpers(tmp_path):
    Path("helper.py").write_text("def draw(rng): return rng.normal()")
    Path("script.py").write_text(
        "import sys, almsim, helper\n"
        "class Scaled(almsim.Experiment):\n"
        "    fields = {'x': almsim.Field('x')}\n"
        "    def __init__(self, factor): self.factor = factor\n"
        "    def replicate(self, cell, rng): return {'x': self.factor * helper.draw(rng) + cell['shift']}\n"
        "for cluster in ({'kind': 'remote', 'address': sys.argv[1]}, {'kind': 'serial'}):\n"
        "    almsim.run(Scaled(2), ['design.shift=[0,1]'], replications=5, cluster=cluster, store=cluster['kind'])\n"
    )
    with scheduler_and_workers(tmp_path, 1) as (address, _, _):
        subprocess.run([sys.executable, "script.py", address], check=True, timeout=120)
    assert_same("serial", "remote")
