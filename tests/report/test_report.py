import re
import sys
from pathlib import Path

import matplotlib
import pandas as pd
import pytest
from matplotlib.figure import Figure

import almsim
from almsim.cli.main import main
from almsim.report.export import to_csv
from almsim.report.figures import files as figure_files
from almsim.report.narrative.phrases import describe_p_value
from almsim.report.render.latex import escape
from tests.support import ZTEST, serial, write_returns

FIGURES = {
    "bootstrap design.test=memory": {"cross-market", "lr-distribution", "size-discrepancy"},
    "floor": {"p-value", "rejection-rate"},
    "fit design.audit=4": {"responses", "kernel-update", "volatility"},
    "profile design.p=[1.2,2]": {"profile"},
    "stability": {"carrier-drift", "joint-stability"},
    "insample design.model=[alm,garch]": set(),
    "forecast design.model=[har,gjr]": {"loss-differences"},
    "acf design.lags=[10,20]": {"autocorrelation"},
    "sizepower design.n=500": {
        "rejection-rate",
        "rejection-rate-surface",
        "lr-distribution",
        "size-discrepancy",
        "zip",
        "rejection-rate-nested-loops",
        "rejection-rate-size-power",
    },
    "frontier design.gamma_pos=4 design.delta=0": {"frontier"},
    "warpspeed design.n=300": {"warp-speed-rate"},
    "verdict design.extras=none": {"bootstrap"},
    "misspecified design.process=[garch,sv] design.innovations=t": {"rejection-rate"},
}


@pytest.mark.parametrize("settings", FIGURES)
def test_each_experiment_prints_exports_and_draws(settings, data_file, capsys):
    data = [] if settings.startswith(("sizepower", "frontier", "warpspeed")) else [f"data.path={data_file}"]
    assert main([*f"experiment={settings}".split(), *data, "replications=5", "cluster=serial", "store=s"]) == 0
    printed = capsys.readouterr()
    assert "-----" in printed.out and not re.search(r"\bnan\b|failed", printed.out) and not printed.err
    for name, group in (("a.csv", "summary"), ("a.nc", "summary"), ("a.parquet", "replications")):
        assert main(["export", "s", name, "--group", group]) == 0
    figures = almsim.plot("s")
    assert FIGURES[settings] <= set(figures) and all(isinstance(figure, Figure) for figure in figures.values())


def test_users_text_stays_text():
    name = r"=1+<img src=x>$\frac{&_%$"
    serial("bootstrap", f"data.path={write_returns(f'{name}.csv')}", "design.test=joint", "replications=3", "store=s")
    page = almsim.write_report("s", "report").read_text()
    assert "<img src=x>" not in page and "&lt;img src=x&gt;" in page
    assert not re.search(r'src="(?!data:)|<script|https?://', page)
    assert all(Path("report", link).is_file() for link in re.findall(r'href="((?:tables|figures)/[^"]+)', page))
    assert escape(name) == r"=1+\textless{}img src=x\textgreater{}\$\textbackslash{}frac\{\&\_\%\$"
    assert escape(name) in Path("report/tables/bootstrap-bootstrap.tex").read_text()
    main(["export", "s", "out.csv"])
    for path in ("out.csv", "report/tables/bootstrap-bootstrap.csv"):
        assert set(pd.read_csv(path)["market"]) == {f"'{name}"}


def test_a_partial_store_of_a_users_experiment_says_so(monkeypatch):
    monkeypatch.setenv("ZTEST_FAULT", "extra")
    with pytest.raises(almsim.InputError):
        serial(ZTEST, "batch_size=5", "store=s")
    page = almsim.write_report(["s"], "report").read_text()
    assert "95 of 100 replications are not yet run" in page and "Rejection rate" in page


@pytest.mark.parametrize("helper", ["works", pytest.param("dies", marks=pytest.mark.slow)])
def test_figure_files_are_the_same_whoever_renders_them(helper, monkeypatch, tmp_path):
    def write(folder):
        with matplotlib.rc_context({"axes.facecolor": "wheat"}), figure_files.FigureFiles() as files:
            figure = Figure((2, 2), layout="constrained")
            figure.subplots().plot([1, 3, 2])
            files.add(figure, tmp_path / folder / "line")
            files.finish()
        return {path.name: path.read_bytes() for path in (tmp_path / folder).iterdir()}

    alone, rendered_here, render = write("alone"), [], figure_files.render
    monkeypatch.setattr(figure_files, "render", lambda figure: rendered_here.append(figure) or render(figure))
    monkeypatch.setattr(figure_files, "WORTH_A_HELPER_SECONDS", 0)
    monkeypatch.setattr("dask.system.CPU_COUNT", 2)
    if helper == "dies":
        monkeypatch.setattr(figure_files, "end_with_parent", sys.exit)
    assert write("helped") == alone and len(alone) == 2
    assert len(rendered_here) == (helper == "dies")


def test_a_csv_file_guards_formulas_and_leaves_negative_numbers():
    to_csv(pd.DataFrame({"text": ["-39.6", "-1+A1", "-2\n=A1"]}), Path("a.csv"))
    assert pd.read_csv("a.csv")["text"].tolist() == ["-39.6", "'-1+A1", "'-2\n=A1"]


@pytest.mark.parametrize(("p_value", "words"), [(0.0004, "p < 0.001"), (0.001, "p = 0.001"), (0.0456, "p = 0.046")])
def test_no_sentence_gives_a_p_value_of_zero(p_value, words):
    assert describe_p_value(p_value) == words
