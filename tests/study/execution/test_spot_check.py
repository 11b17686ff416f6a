"""Changed code or inputs are never pooled with a store's results."""

import os
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import almsim
from almsim.cli.main import main
from almsim.designs.power import Power
from tests.support import assert_same, experiment, quiet_run, stored

# ruff: noqa: NPY002

POWER = {"design": {"n": 300, "delta": [0.0, 1.0], "test": "joint"}, "cluster": "serial", "store": "s"}


def reads_a_file(draw=lambda cell, rng: rng.normal() + cell["table"]["shift"].sum(), **members):
    Path("input.csv").write_text("shift\n0")
    return experiment(draw, prepare=lambda *_: {"table": pd.read_csv("input.csv")}, **members)


def reads_the_environment(monkeypatch):
    monkeypatch.setenv("SHIFT", "0")
    return experiment(lambda cell, rng: rng.normal() + float(os.environ["SHIFT"]))


@pytest.mark.parametrize("version", ["", "1"])
def test_a_changed_file_is_refused_until_the_store_is_recomputed(version):
    study = reads_a_file(version=version)
    quiet_run(study, 5, design={"a": [1, 2]}, store="s")
    before = stored("s")
    Path("input.csv").write_text("shift\n100")
    refusal = pytest.raises(almsim.StoreError, match=r"returns another table for a=.*another store.*recompute=true")
    for count, design in ((9, [1, 2]), (5, [1, 2]), (5, [3])):
        with refusal:
            quiet_run(study, count, design={"a": design}, store="s")
    with refusal:
        almsim.resume("s", experiment=study, replications=9, cluster="serial")
    assert stored("s").identical(before)

    quiet_run(study, 9, design={"a": 1}, store="s", recompute=True)
    with pytest.warns(almsim.AlmsimWarning, match=r"Wrong results in 1 cell \(a=2\): the code or its inputs"):
        almsim.open_results("s")
    assert quiet_run(study, 9, design={"a": [1, 2]}, store="s", recompute=True).attrs["runs"][-1]["computed"] == 9
    quiet_run(study, 9, design={"a": [1, 2]}, store="fresh")
    assert_same("fresh", "s")
    quiet_run(study, 10, design={"a": [1, 2]}, store="s")


def test_an_input_that_seldom_matters_is_seen_by_a_run_and_by_a_merge():
    study = reads_a_file(lambda cell, rng: rng.normal() + (cell["replication"] == 50) * cell["table"]["shift"].sum())
    quiet_run(study, 4, part="1/2", store="one")
    Path("input.csv").write_text("shift\n100")
    quiet_run(study, 4, part="2/2", store="two")
    with pytest.raises(almsim.StoreError, match="another table"):
        quiet_run(study, 8, part="1/2", store="one")
    with pytest.raises(almsim.StoreError, match=r"differ in what prepare\(\) returned as table"):
        almsim.merge("s", "one", "two")


def test_what_prepare_draws_at_random_is_not_pooled():
    study = experiment(lambda cell, rng: cell["z"], prepare=lambda *_: {"z": np.random.default_rng().normal()})
    quiet_run(study, 2, store="s")
    with pytest.raises(almsim.StoreError, match="another z"):
        quiet_run(study, 3, store="s")


def test_a_change_that_no_checksum_sees_is_refused_but_rounding_is_not(monkeypatch):
    study = reads_the_environment(monkeypatch)
    quiet_run(study, 5)
    monkeypatch.setenv("SHIFT", "1e-6")
    assert quiet_run(study, 6).attrs["runs"][-1]["computed"] == 1
    monkeypatch.setenv("SHIFT", "0.01")
    with pytest.raises(almsim.StoreError, match=r"replication 5 of the one cell now gives x = .*where the store has"):
        quiet_run(study, 7, cluster="local")
    monkeypatch.setenv("SHIFT", "none")
    with pytest.raises(almsim.StoreError, match="now fails, with ValueError"):
        quiet_run(study, 7)


def test_a_change_is_seen_in_a_discrete_field(monkeypatch):
    study = experiment(lambda cell, rng: rng.random() < float(os.environ["RATE"]))
    monkeypatch.setenv("RATE", "0.05")
    quiet_run(study, 100)
    monkeypatch.setenv("RATE", "0.25")
    with pytest.raises(almsim.StoreError, match="now gives x = 1"):
        quiet_run(study, 200)


def test_recompute_replaces_the_results_of_edited_code():
    old, new = experiment(lambda cell, rng: rng.normal()), experiment(lambda cell, rng: rng.normal(5))
    quiet_run(old, 5, store="s")
    quiet_run(new, 5, store="s", recompute=True)
    quiet_run(new, 6, store="s")
    quiet_run(new, 6, store="fresh")
    assert_same("fresh", "s")
    with pytest.raises(almsim.StoreError, match="your code changed"):
        quiet_run(old, 7, store="s")


@pytest.mark.parametrize("has_init", [False, True])
def test_a_module_in_a_subfolder_counts_as_code(has_init):
    Path("parts").mkdir()
    Path("parts/__init__.py" if has_init else "parts/notes.txt").touch()
    Path("own.yaml").write_text("code: own.py:Own")
    Path("own.py").write_text(
        "import almsim, parts.laws\n"
        "class Own(almsim.Experiment):\n"
        "    fields = {'x': almsim.Field('x')}\n"
        "    def replicate(self, cell, rng): return {'x': parts.laws.draw(rng)}\n"
    )
    Path("parts/laws.py").write_text("def draw(rng): return rng.normal()")
    quiet_run("own.yaml", 3, store="s", time_limit=30)  # in another process, which lacks the files
    Path("parts/laws.py").write_text("def draw(rng): return rng.normal(100)")
    with pytest.raises(almsim.StoreError, match="your code changed"):
        quiet_run("own.yaml", 5, store="s")
    for name in [name for name in sys.modules if name.partition(".")[0] == "parts"]:
        del sys.modules[name]


def test_a_check_that_is_cut_short_says_so(monkeypatch, capsys):
    monkeypatch.setattr("almsim.study.execution.spot_check.MAX_SECONDS", 0)
    study = reads_the_environment(monkeypatch)
    for count in (2, 3):
        quiet_run(study, count, design={"a": [1, 2, 3]}, store="s")
    assert main(["show", "s"]) == 0
    assert "Not checked against the present code and inputs: 2 of 3 stored cells" in capsys.readouterr().out


@pytest.mark.filterwarnings("ignore::almsim.AlmsimWarning")
def test_an_older_store_of_unseeded_draws_extends_unchecked(monkeypatch):
    study = experiment(lambda cell, rng: np.random.normal())
    record = almsim.provenance.new_run({})
    del record["seeds_global_generators"]
    with monkeypatch.context() as patch:
        patch.setattr("almsim.study.execution.streams.GlobalGenerators.seed", lambda *_: np.random.seed())
        patch.setattr("almsim.study.execution.scheduler.Scheduler._should_repeat", lambda *_: False)
        patch.setattr("almsim.provenance.new_run", lambda config: record)
        quiet_run(study, 5, store="s")
    assert "the stored x" in quiet_run(study, 9, store="s").attrs["runs"][-1]["unchecked"]
    assert quiet_run(study, 9, store="s", recompute=True).attrs["runs"][-1]["computed"] == 9


def scaled(factor):
    replicate_group = Power.replicate_group
    return lambda *arguments: [row | {"lr": row["lr"] * factor} for row in replicate_group(*arguments)]


def test_a_built_in_experiment_is_refused_only_for_a_gross_change(monkeypatch):
    almsim.run("power", replications=6, **POWER)
    monkeypatch.setattr(Power, "replicate_group", scaled(1.01))
    almsim.run("power", replications=7, **POWER)
    monkeypatch.setattr(Power, "replicate_group", scaled(2))
    with pytest.raises(almsim.StoreError, match="lr differs in"):
        almsim.run("power", replications=8, **POWER)


def test_a_subclass_of_a_built_in_experiment_is_the_users_code(monkeypatch):
    def run(factor, count):
        Path("own.py").write_text(
            "from almsim.designs.power import Power\n"
            "class Own(Power):\n"
            "    def replicate_group(self, cell, rngs):\n"
            "        rows = super().replicate_group(cell, rngs)\n"
            f"        return [row | {{'lr': row['lr'] * ({factor} if row['lr'] > 99 else 1)}} for row in rows]\n"
        )
        return quiet_run("own.yaml", count, **POWER)

    Path("own.yaml").write_text("defaults: [power]\ncode: own.py:Own")
    with monkeypatch.context() as patch:  # as an older release recorded it
        patch.setattr(Power, "version", "2")
        run(1, 3)
    assert run(1, 12).attrs["runs"][-1]["computed"] == 18
    with pytest.raises(almsim.StoreError, match="your code changed"):
        run(2, 13)


@pytest.mark.slow
def test_a_replication_that_is_too_slow_here_is_unchecked_and_not_refused(monkeypatch):
    monkeypatch.setenv("PAUSE", "0")
    study = experiment(lambda cell, rng: time.sleep(float(os.environ["PAUSE"])) or rng.normal())
    quiet_run(study, 1)
    monkeypatch.setenv("PAUSE", "60")
    assert "took over 0.1 s" in quiet_run(study, 1, time_limit=0.1).attrs["runs"][-1]["unchecked"]
