"""No p-value is printed as zero."""

import re
from pathlib import Path

import numpy as np
import pytest

import almsim
from almsim.cli.main import main
from almsim.report.narrative.phrases import describe_p_value, format_p_value
from almsim.report.tables.entries import Column
from almsim.schema.tables import P_VALUE, RATE


@pytest.mark.parametrize(
    ("p_value", "words"), [(0.0004, "p-value below 0.001"), (0.001, "p-value 0.001"), (0.0456, "p-value 0.046")]
)
def test_no_sentence_gives_a_p_value_of_zero(p_value, words):
    assert describe_p_value(p_value) == words


def test_a_small_p_value_is_a_bound():
    assert [format_p_value(p) for p in (0, 0.0009, 0.001, 0.0456)] == ["<0.001", "<0.001", "0.001", "0.046"]


@pytest.mark.parametrize("style", [P_VALUE, RATE])
def test_a_p_value_shows_its_error_or_its_bounds(style):
    column = Column("p", "p", style, is_p_value=True)
    record = {"p": 0.0456, "p_mcse": 0.004, "p_low": 0.0004, "p_high": 0.012, "done": 2499, "failed": 0}
    assert column.text(record, with_count=False) == "0.046 (0.004)"
    assert column.text(record | {"p": 0.0004, "p_mcse": 0.0004}, with_count=False) == "<0.001 (<0.001)"
    assert column.text(record | {"failed": 29}, with_count=True) == "<0.001 to 0.012 [2,499]"


class NeverReached(almsim.Experiment):
    """A bootstrap whose draws are all 0. The first `failures` of them fail."""

    fields = {"lr": almsim.Field("statistic")}
    statistics = {"p": almsim.Statistic.p_value("lr", "observed")}
    tables = {
        "no-format": almsim.Table("No format", ["p"]),
        "three": almsim.Table("Three decimals", {"p": ("p", ".3f"), "p_low": ("least", ".3f")}),
        "two": almsim.Table("Two decimals", {"p": ("p", ".2f")}),
        "percent": almsim.Table("Per cent", {"p": ("p", ".1%")}),
        "p-value": almsim.Table("As a p-value", {"p": ("p", "p")}),
    }

    def replicate(self, cell, rng):
        return {"lr": np.nan if cell["replication"] < cell["failures"] else 0.0}


@pytest.mark.filterwarnings("ignore:Where bootstrap draws failed")
def test_a_users_p_value_is_never_zero_in_any_output(capsys):
    design = {"observed": [1, -1], "failures": [0, 29]}
    almsim.run(NeverReached, design=design, replications=2499, cluster="serial", store="s")
    capsys.readouterr()
    assert main(["show", "s"]) == 0  # From the tables that the store holds, without the experiment's code.
    terminal = capsys.readouterr().out
    for text in ("<0.001 (<0.001)", "<0.01 (<0.01)", "<0.1% (<0.1%)", "<0.001 to 0.012"):
        assert text in terminal
    assert main(["show", "s", "observed=1"]) == 0
    assert "between <0.001 and 0.012" in capsys.readouterr().out

    page = almsim.write_report("s", "r").read_text("utf-8")
    page = re.sub(r'src="data:[^"]*"', "", page[page.index("<body>") : page.index("<details>")])
    assert "(&lt;0.001)" in page.partition("<h3>")[0]  # the finding
    latex = "".join(path.read_text("utf-8") for path in Path("r/tables").glob("*.tex"))
    assert r"\textless{}0.001 to 0.012" in latex
    heat_map = " ".join(text.get_text() for text in almsim.plot("s")["p-surface"].axes[0].texts)
    assert "<0.001" in heat_map
    for output in (terminal, page, latex, heat_map):
        assert not re.search(r"(?<![\d.])0\.0+(?!\d)", output)

    # A difference of two p-values is not a p-value, and keeps its sign.
    assert main(["show", "s", "failures=0", "--contrast", "observed=-1"]) == 0
    assert "-1.000" in capsys.readouterr().out
