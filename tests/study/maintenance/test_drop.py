"""Dropping cells."""

import io
from pathlib import Path

import pytest

import almsim
from almsim.cli.main import main
from tests.support import assert_same, done_in, experiment, quiet_run, write_returns


def test_drop_says_what_goes_and_asks(monkeypatch, capsys):
    Path("markets").mkdir()
    for seed, name in enumerate("ab"):
        write_returns(f"markets/{name}.csv", seed=seed)
    options = {"design": {"audit": 0}, "cluster": "serial"}
    almsim.run("fit", data="markets", store="s", **options)
    for answer, status, left in (("\n", 1, 2), ("y\n", 0, 1)):
        monkeypatch.setattr("sys.stdin", io.StringIO(answer))
        assert main(["drop", "s", "market=a"]) == status
        assert "This removes 1 cell of s, with 1 replication:\n  market=a" in capsys.readouterr().out
        assert done_in("s") == left == len(list(Path("s/sources").iterdir()))
    assert main(["drop", "s", "market=b", "--yes"]) == 1 and almsim.verify("s") == {}
    write_returns("markets/a.csv", seed=7)
    for store in ("s", "clean"):
        almsim.run("fit", data="markets", store=store, **options)
    assert_same("clean", "s")


def test_a_label_with_a_comma_is_never_taken_for_a_list():
    quiet_run(experiment(lambda cell, rng: rng.normal()), 2, design={"a": ["a", "b", "a,b", "c"]}, store="s")
    almsim.drop("s", a="a,b")
    with pytest.raises(almsim.InputError, match="Unknown a 'a,b'"):
        almsim.drop("s", a="a,b")
    assert main(["drop", "s", "a=a,b", "--yes"]) == 1 and main(["drop", "s", "a=a,c", "--yes"]) == 0
    assert almsim.open_results("s")["summary"]["a"].values.tolist() == ["b"]
