"""What a report says, and how it is set."""

import re
import shutil
import subprocess
import warnings
from pathlib import Path

import pytest
from scipy.special import ndtr, ndtri

import almsim
from almsim.cli.main import main
from almsim.report.figures import fonts
from almsim.report.render.latex import LATEX
from almsim.report.render.templates import HTML
from tests.support import serial


class TwoTests(almsim.Comparison):
    methods = {"exact": lambda z: ndtr(-z), "한국 liberal": lambda z: ndtr(-z - 1)}
    fields = {"p_value": almsim.Field("p-value")}
    statistics = {"rate": almsim.Statistic.rejection("p_value", null="effect == 0")}

    def sample(self, cell, rng):
        # The normal's quantiles, so that the exact test's rate is exactly its level.
        return cell["effect"] * cell["n"] ** 0.5 + ndtri((cell["replication"] + 0.5) / 300)


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    location = tmp_path_factory.mktemp("pages") / "s"
    almsim.run(TwoTests, design={"effect": [0.0, 0.5], "n": [4, 9]}, replications=300, cluster="serial", store=location)
    return str(location)


@pytest.mark.filterwarnings("ignore:No installed font")
def test_a_page_opens_with_its_finding_and_follows_the_users_choices(store):
    assert main(["report", store, "n=9", "--out", "r", "--columns", "method", "--label", "rate=Size & power"]) == 0
    page, table = Path("r/index.html").read_text(), Path("r/tables/TwoTests-summary-1.tex").read_text()
    assert "beyond Monte Carlo error in 1 of the 2 cells where the null holds: effect=0, 한국 liberal" in page
    assert table.count(r"$^\dagger$") == 2 and r"Size \& power" in table and "(n: 9" in table
    assert r"\label{tab:TwoTests-summary-1}" in table
    assert list(almsim.tables(store, rows="n", columns=["method", "effect"])["summary-1"].index) == [4, 9]
    with pytest.raises(almsim.InputError, match="dimension 'size'"):
        almsim.tables(store, columns="size")


def test_methods_share_a_panel_and_names_are_legible_without_their_font(store, monkeypatch):
    monkeypatch.setattr(fonts, "_family_for", lambda character: None)
    with pytest.warns(almsim.AlmsimWarning, match="No installed font"):
        figures = almsim.plot(store)
    assert set(figures) == {"rate", "rate-nested-loops", "rate-size-power", "rate-surface"}
    for figure in (figures[name] for name in figures.keys() - {"rate-surface"}):
        assert [text.get_text() for text in figure.legends[0].get_texts()] == ["exact", "HanGug liberal"]
    with warnings.catch_warnings(action="error"):
        figures["rate"].savefig("rate.png")
    exact, liberal = figures["rate-size-power"].axes[0].lines[:2]
    assert exact.get_ydata() == pytest.approx(liberal.get_ydata(), abs=0.01)  # They order the samples alike.


def test_another_index_is_left_alone(store):
    Path("site").mkdir()
    Path("site/index.html").write_text("<title>Mine</title>")
    with pytest.raises(almsim.InputError, match="left alone"):
        almsim.write_report(store, "site")
    assert [path.read_text() for path in Path("site").iterdir()] == ["<title>Mine</title>"]


def test_symbols_and_numbers():
    assert LATEX.typeset("xi_pos < 1e-4, -0.5") == r"$\xi_+$ \textless{} $1{\times}10^{-4}$, $-$0.5"
    assert HTML.typeset("rho_neg <b>") == "<i>\N{GREEK SMALL LETTER RHO}</i><sub>&minus;</sub> &lt;b&gt;"
    assert LATEX.typeset("mutual 2010-01-04 chi-squared my_xi_pos") == r"mutual 2010-01-04 chi-squared my\_xi\_pos"


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_the_tables_compile(data_file):
    names = ("fit", "stability", "verdict")
    for name in names:
        serial(name, f"data.path={data_file}", "replications=39", f"store={name}")
    almsim.write_report(names, ".")
    inputs = "".join(rf"\input{{{path}}}\clearpage" for path in Path("tables").glob("*.tex"))
    Path("all.tex").write_text(
        rf"\documentclass{{article}}\usepackage{{booktabs}}\begin{{document}}{inputs}\end{{document}}"
    )
    log = subprocess.run(["pdflatex", "-halt-on-error", "all.tex"], capture_output=True, text=True, check=True).stdout
    assert re.search(r"Output written on all.pdf \(\d\d pages", log)
