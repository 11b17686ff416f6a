import os
import shutil
from pathlib import Path

import pytest
import yaml

import almsim
from almsim.cli.main import main
from tests.support import ZTEST, assert_same, command, serial, stored, write_returns

SMALL = ["design.market=dax", "design.n=300", "replications=4", "cluster=serial"]


@pytest.fixture
def printed(capsys):
    def run(*arguments):
        assert main(list(arguments)) == 0, capsys.readouterr().err
        return capsys.readouterr().out

    return run


@pytest.mark.parametrize(
    "study",
    [
        pytest.param(["experiment=nullsize", *SMALL, "design.p=[1.2,2]", "seed=3"], marks=pytest.mark.slow),
        [f"experiment={ZTEST}", "cluster=serial", "design.n=7"],
        pytest.param(
            ["experiment=fit", "data.path=a ${b}, (1).csv", "design.audit=2", "cluster=serial"], marks=pytest.mark.slow
        ),
    ],
    ids=["built-in", "own", "file"],
)
def test_a_study_runs_again_from_its_printed_and_its_stored_config(study, printed):
    write_returns("a ${b}, (1).csv")
    printed(*study, "store=original")
    Path("saved").mkdir()
    Path("saved/printed.yaml").write_text(printed(*study, "--cfg"))
    Path("saved/kept.yaml").write_text(printed("show", "original", "--cfg"))
    printed("experiment=saved/printed.yaml", "store=a")
    printed("--config-dir", "saved", "--config-name", "kept", "store=b")
    printed("--config-path=saved", "-cn", "printed", "cluster=serial", "store=c")
    almsim.run(almsim.open_results("original").attrs["runs"][-1]["config"], store="d")
    for store in "abcd":
        assert_same("original", store)


def test_a_file_extends_a_design_and_the_command_line_wins(printed):
    Path("base.yaml").write_text("defaults: [nullsize]\ncluster: {kind: local, workers: 1}\ndesign: {market: dax}")
    Path("mine.yaml").write_text("defaults: [base, _self_]\nname: my_sizes\nreplications: 4\ndesign: {n: 300}")
    assert "Size of the chi-squared" in printed("experiment=mine.yaml", "cluster=serial", "store=a")
    assert "Size of the chi-squared" in printed("show", "a", "level=0.1")
    serial("nullsize", *SMALL, "store=b")
    assert_same("a", "b")
    assert almsim.open_results("a").attrs["runs"][0]["config"]["cluster"] == {"kind": "serial"}
    Path("typo.yaml").write_text("defaults: [nullsize]\ndesign: {markt: dax}")
    with pytest.raises(almsim.InputError, match=r"Did you mean 'design\.market'"):
        almsim.run("typo.yaml")


def test_a_config_folder_adds_choices_and_primary_configs(printed):
    Path("conf/experiment").mkdir(parents=True)
    shutil.copy(Path(ZTEST).with_suffix(".py"), "conf/experiment")
    Path("conf/experiment/z.yaml").write_text(
        "# @package _global_\ndefaults:\n  - override /data: file\n" + Path(ZTEST).read_text()
    )
    Path("conf/main.yaml").write_text(
        "defaults: [config, _self_, {override experiment: z}, {override cluster: serial}]\nseed: 4"
    )
    assert "seed = 0" in printed("-cd", "conf", "experiment=z", "cluster=serial", "store=a")
    assert "seed = 4" in printed("-cd", "conf", "-cn", "main", "store=b")


def test_hydras_flags(printed, monkeypatch):
    assert yaml.safe_load(printed("-c", "job", "store=s${seed}"))["store"] == "s${seed}"
    assert yaml.safe_load(printed("store=s${seed}", "--cfg", "--resolve", "seed=5"))["store"] == "s5"
    assert "floor" not in yaml.safe_load(printed("~design.floor", "--cfg", "job", "-p", "design"))
    assert "sweeper" in printed("--cfg", "hydra") and "experiment/power" in printed(
        "experiment=power", "--info", "defaults"
    )
    assert printed("-m", "seed=1,2", "--cfg").count("seed:") == 2
    assert printed("-sc", "install=bash").endswith("hydra_bash_completion almsim\n")
    monkeypatch.setenv("COMP_LINE", "almsim experiment=power design.del")
    assert printed("-sc", "query=bash") == "design.delta=\n"
    assert not list(Path().iterdir())


def test_removed_keys_take_their_defaults_and_hydra_may_change_folder(printed):
    write_returns("mine.csv")
    settings = ["experiment=fit", "data.path=mine.csv", "design.audit=0", "cluster=serial", "~design.p", "~precision"]
    printed(
        *settings, "+tag=x", "store=${tag}", "hydra.run.dir=there", "hydra.job.chdir=true", "hydra.output_subdir=.h"
    )
    assert stored("there/x")["p"] == 1.2 and Path("there/.h/config.yaml").is_file()


@pytest.mark.slow
def test_a_sweep_interpolates_stores_and_takes_lists_of_markets(printed):
    printed("-m", *SMALL, "design.market=[dax,kospi],[sp500]", "seed=1,2", "store=s${seed}.zarr")
    assert sorted(os.listdir()) == ["s1.zarr", "s2.zarr"]
    assert stored("s2.zarr")["market"].values.tolist() == ["dax", "kospi", "sp500"]


def test_a_sweep_names_each_failed_job_and_runs_the_rest(capsys):
    assert main(["-m", *SMALL, "design.p=0.5,1.2,1", "store=s"]) == 1
    errors = capsys.readouterr().err
    assert "Job 1" in errors and "Job 3" in errors and stored("s")["p"] == 1.2


def test_a_range_is_one_dimension(printed):
    printed("experiment=power", "design.delta=range(0,1,0.25)", *SMALL[1:], "store=s")
    assert stored("s")["delta"].values.tolist() == [0, 0.25, 0.5, 0.75]


@pytest.mark.slow
def test_a_sweep_through_a_launcher_plugin_shares_a_store():
    launcher = ["hydra/launcher=joblib", "hydra.launcher.n_jobs=2"]
    result = command(
        "-m", f"experiment={ZTEST}", *launcher, "design.effect=[0.0],[0.2]", "cluster.workers=1", "store=s"
    )
    assert (result.returncode, result.stderr) == (0, "")
    serial(ZTEST, "store=clean")
    assert_same("clean", "s")
