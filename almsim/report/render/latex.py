"""Tables as booktabs LaTeX."""

import textwrap
from collections.abc import Iterator
from dataclasses import replace

from almsim.report.render.printable import printable
from almsim.report.render.symbols import Notation
from almsim.report.tables.layout import TextTable
from almsim.report.tables.publication import Entry, repeated_labels, typeset_heading, typeset_rows

PAGE_ROWS = 42
# The characters that fit across a page in each size of type.
_SIZES = ((88, r"\small"), (100, r"\footnotesize"), (1000, r"\scriptsize\setlength{\tabcolsep}{3pt}"))
_SPECIAL = {
    **{char: f"\\{char}" for char in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # After a row's end, a bracket or a star would be read as an option.
    "]": "{]}",
    "*": "{*}",
    "†": r"$^\dagger$",
}


def escape(text: str) -> str:
    return "".join(_SPECIAL.get(char, char) for char in printable(text))


def _symbol(name: str, sign: str, star: bool) -> str:
    letter = name if len(name) == 1 else f"\\{name}"
    return f"${letter}{f'_{sign}' if sign else ''}{'^*' * star}$"


LATEX = Notation(
    escape, _symbol, lambda mantissa, exponent: rf"${mantissa}{{\times}}10^{{{exponent}}}$", "$-$", r"$\infty$"
)


def to_latex(table: TextTable, label: str) -> str:
    """A table that is longer than a page becomes several floats."""
    firsts = range(0, max(len(table.rows), 1), PAGE_ROWS)
    parts = [
        replace(table, title=table.title + " (continued)" * bool(at), rows=table.rows[at : at + PAGE_ROWS])
        for at in firsts
    ]
    return "\n".join(_float(part, f"{label}-{number}" if number > 1 else label) for number, part in enumerate(parts, 1))


def _entry(entry: Entry) -> str:
    return rf"\phantom{{{entry.indent}}}{entry.text}" if entry.indent else entry.text


def _heading(lines: list[str]) -> str:
    texts = [typeset_heading(line, LATEX) if not at else LATEX.typeset(line) for at, line in enumerate(lines)]
    return r"\begin{tabular}[b]{@{}l@{}}" + r"\\".join(texts) + r"\end{tabular}" if texts[1:] else "".join(texts)


def _body(table: TextTable) -> Iterator[str]:
    repeats = repeated_labels(table)
    for at, row in enumerate(typeset_rows(table, LATEX)):
        if at and not repeats[at] and any(repeats):
            yield r"\addlinespace[2pt]"
        yield " & ".join(map(_entry, row)) + r" \\"


def _float(table: TextTable, label: str) -> str:
    widths = [max([12, *(len(row[at]) for row in table.rows)]) for at in range(len(table.headings))]
    wrap = {"break_long_words": False, "break_on_hyphens": False}
    headings = [textwrap.wrap(heading, width, **wrap) for heading, width in zip(table.headings, widths, strict=True)]  # type: ignore[arg-type]
    across = sum(2 + max(map(len, [*lines, "", *(row[at] for row in table.rows)])) for at, lines in enumerate(headings))
    lines = [
        r"\begin{table}",
        r"\centering" + next((size for room, size in _SIZES if across <= room), _SIZES[-1][1]),
        rf"\caption{{{LATEX.typeset(table.title)}}}",
        rf"\label{{tab:{label}}}",
        r"\smallskip",
        rf"\begin{{tabular}}{{{'l' * len(table.headings)}}}",
        r"\toprule",
        " & ".join(map(_heading, headings)) + r" \\",
        r"\midrule",
        *_body(table),
        r"\bottomrule",
        r"\end{tabular}",
        *(
            [rf"\par\smallskip\parbox{{0.9\linewidth}}{{\footnotesize {LATEX.typeset(table.note)}}}"]
            if table.note
            else []
        ),
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"
