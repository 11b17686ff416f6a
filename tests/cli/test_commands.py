import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import almsim
from almsim.cli.main import main
from almsim.config.shipped import choices
from tests.support import ROOT, ZTEST, command, serial, started, stored, write_returns

SMALL = ["design.market=[dax,kospi]", "design.n=300", "replications=10", "store=s"]


def test_a_normal_run_is_quiet():
    result = command("experiment=nullsize", *SMALL)
    assert (result.returncode, result.stderr) == (0, "")
    assert "standard errors" in result.stdout and result.stdout.endswith("Store: s\n") and "\x1b" not in result.stdout
    assert [path.name for path in Path().iterdir()] == ["s"]


def test_help_lists_every_experiment(capsys):
    assert main(["--help"]) == 0
    printed = capsys.readouterr().out
    assert all(f"  {name} " in printed for name in choices("experiment")) and "Examples" in printed


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("experiment=nulsize", "Did you mean 'nullsize'"),
        ("design.markt=dax", "Did you mean 'design.market'"),
        ("+design.foo=1", "design.test"),
        ("design.market=cac40", "sp500, ftse100"),
        ("design.test=skew", "level, memory, joint"),
        ("design.p=1", "p must be greater than 1"),
        ("design.p=abc", "p must be a number"),
        ("design.p=[]", "empty list"),
        ("design.p=[1.2", "Cannot read the settings"),
        ("design.p=1.2,2", "--multirun"),
        ("design.n=50", "design.n"),
        ("design.mu=-1", "mu must be"),
        ("design.xi_pos=0.1 design.xi_neg=0.2", "level null needs"),
        ("design.innovations=t design.df=2", "degrees of freedom"),
        ("design.innovations=residual", "data.path"),
        ("replications=0", "replications"),
        ("replications=40000000 design.p=[1.2,2,3]", "limit"),
        (
            "experiment=power "
            + " ".join(f"design.{key}={list(range(2, 22))}".replace(" ", "") for key in ("mu", "p", "delta", "ratio")),
            "160,000 cells",
        ),
        ("seed=-1", "seed"),
        ("cluster=moon", "slurm"),
        ("cluster=remote", "cluster.address"),
        ("cluster=slurm", "cluster.interface"),
        ("cluster.workers=0", "cluster.workers"),
        ("experiment=fit precision=0.01", "precision needs"),
        ("experiment=fit data.path=nowhere.csv", "no file or folder"),
        ("experiment=sizepower data.path=x.csv", "uses no data"),
        ("experiment=nowhere.yaml", "no experiment file"),
        ("show nowhere", "no store"),
        ("frobnicate", "Unknown command"),
        ("export", "required"),
    ],
)
def test_bad_input_gets_one_line_and_leaves_nothing(arguments, cause, capsys):
    assert main(arguments.split()) == 1
    errors = capsys.readouterr().err
    assert cause in errors and errors.count("\n") == 1
    assert not list(Path().iterdir())


def test_multirun(capsys):
    assert main(["--multirun", f"experiment={ZTEST}", "cluster=serial", "seed=1,2", "design.n=range(10,30,10)"]) == 0
    assert len(list(Path("outputs").iterdir())) == 4
    main(["ls"])
    assert capsys.readouterr().out.count("2 effect") == 4


def test_show_selects_and_changes_the_level(capsys):
    serial("nullsize", *SMALL)
    assert main(["show", "s", "market=dax", "test=memory", "level=0.5"]) == 0
    printed = capsys.readouterr().out
    rate = (stored("s")["p_value_chi2"].sel(market="dax", test="memory") <= 0.5).mean().item()
    assert f"dax     {rate:.3f} (" in printed and "kospi" not in printed and "joint" not in printed
    assert main(["show", "s", "market=mars"]) == 1


def test_exports_round_trip():
    serial("nullsize", *SMALL)
    for group, name in (("summary", "rejection_rate"), ("replications", "lr")):
        for suffix, load in ((".csv", pd.read_csv), (".parquet", pd.read_parquet), (".nc", xr.load_dataset)):
            assert main(["export", "s", f"out{suffix}", "market=kospi", "--group", group]) == 0
            np.testing.assert_allclose(
                np.ravel(load(f"out{suffix}")[name]), stored("s", group)[name].sel(market="kospi").values.ravel()
            )


def test_replay_writes_the_sample(capsys):
    serial("nullsize", *SMALL)
    assert main(["replay", "s", "market=dax", "test=joint", "replication=3", "--out", "sample.csv"]) == 0
    assert "identical" in capsys.readouterr().out and len(almsim.read_returns("sample.csv")) == 300
    assert (
        main(["replay", "s", "replication=3"])
        == main(["replay", "s", "market=dax", "test=joint", "replication=10"])
        == 1
    )


@pytest.mark.parametrize("name", ["my prices (1)", "${oc.env:HOME}", "005930", "코스피"])
def test_paths_and_markets_are_taken_as_typed(name):
    found = serial("fit", f"data.path={write_returns(f'{name}.csv')}", f"design.market={name}", "design.audit=0")
    assert found["summary"]["market"].values.tolist() == [name]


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


def test_a_run_whose_reader_has_left_ends_quietly():
    with started("-m", "almsim", f"experiment={ZTEST}", "cluster=serial") as process:
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == ("", 141)
