"""Replications that raise, warn, or return the wrong fields."""

from pathlib import Path

import pytest

import almsim
from almsim import Field
from almsim.cli.main import main
from tests.support import ZTEST, assert_same, done_in, serial, stored, summary


def test_a_failure_names_its_cell_and_line_and_warnings_are_counted(monkeypatch, capsys):
    monkeypatch.setenv("ZTEST_FAULT", "raise")
    line = 1 + [("on purpose" in text) for text in Path(ZTEST).with_suffix(".py").read_text().splitlines()].index(True)
    failures = serial(ZTEST).attrs["runs"][0]["failures"]
    assert failures == [f"ZeroDivisionError: on purpose (effect=0 replication=7; ztest.py, line {line}, in replicate)"]
    monkeypatch.setenv("ZTEST_FAULT", "warn")
    assert main([f"experiment={ZTEST}", "cluster=serial", "seed=1"]) == 0
    assert "Replications raised RuntimeWarning 10 times, first: odd sample" in capsys.readouterr().out


def test_a_run_in_which_everything_failed_says_so(capsys):
    assert main([f"experiment={ZTEST}", "cluster=serial", "design.n=0"]) == 1
    assert "Every replication failed (100). ZeroDivisionError" in capsys.readouterr().err
    with pytest.warns(almsim.AlmsimWarning, match="Every replication failed"):
        serial(ZTEST, "design.n=0")


@pytest.mark.parametrize(("fault", "cause"), [("raise", "on purpose"), ("nan", "NaN for mean")])
def test_failures_are_counted_and_never_redrawn(monkeypatch, fault, cause):
    monkeypatch.setenv("ZTEST_FAULT", fault)
    results = serial(ZTEST, "store=s")
    assert results["summary"]["failed"].values.tolist() == [5, 5] and cause in results.attrs["runs"][0]["failures"][0]
    monkeypatch.delenv("ZTEST_FAULT")
    assert summary(ZTEST, "store=s")["failed"].sum() == 10
    serial(ZTEST, "store=s", "retry_failed=true")
    serial(ZTEST, "store=clean")
    assert_same("clean", "s")


@pytest.mark.parametrize(
    ("fault", "cause"), [("extra", "typo"), ("shape", r"shape \(2,\) for mean"), ("text", "declared as float64")]
)
def test_wrong_fields_stop_the_run_and_lose_nothing(monkeypatch, fault, cause):
    serial(ZTEST, "replications=5", "store=s")
    monkeypatch.setenv("ZTEST_FAULT", fault)
    with pytest.raises(almsim.InputError, match=cause):
        serial(ZTEST, "store=s")
    assert done_in("s") >= 10 and not stored("s", "summary")["failed"].any()


def test_a_cause_is_recorded_even_if_another_begins_with_its_text():
    class Fails(almsim.Experiment):
        fields = {"x": Field("a draw")}

        def replicate(self, cell, rng):
            if cell["replication"] < 2:
                raise ValueError(["no fit (singular)", "no fit"][cell["replication"]])
            return {"x": rng.random()}

    results = almsim.run(Fails, design={"n": 1}, replications=4, cluster="serial")
    assert len(results.attrs["runs"][0]["failures"]) == 2
