"""Symbols and numbers in LaTeX and HTML."""

import re
import shutil
import subprocess
from pathlib import Path

import pytest

import almsim
from almsim.report.render.latex import LATEX
from almsim.report.render.templates import HTML
from tests.support import serial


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
