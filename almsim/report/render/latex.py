"""Tables as booktabs LaTeX."""

import textwrap
from collections.abc import Iterator
from dataclasses import replace

from almsim.report.render.printable import printable
from almsim.report.render.symbols import Notation
from almsim.report.render.typesetting import Entry, repeated_labels, typeset_heading, typeset_rows
from almsim.report.tables.text_table import TextTable

PAGE_ROWS = 42  # the rows that fit on a page
# Sizes of type, from the largest, each with the number of characters that fit across a page.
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
    """Return LaTeX that prints `text` literally."""
    return "".join(_SPECIAL.get(char, char) for char in printable(text))


def _symbol(name: str, sign: str, star: str) -> str:
    letter = name if len(name) == 1 else f"\\{name}"
    subscript = f"_{sign}" if sign else ""
    superscript = "^*" if star else ""
    return f"${letter}{subscript}{superscript}$"


def _power(mantissa: str, exponent: int) -> str:
    return rf"${mantissa}{{\times}}10^{{{exponent}}}$"


LATEX = Notation(escape, _symbol, _power, minus="$-$", infinity=r"$\infty$")


def to_latex(table: TextTable, label: str) -> str:
    """Return a table as a LaTeX float with the label tab:LABEL. One longer than a page continues in further floats."""
    floats = [_table_float(replace(table, rows=table.rows[:PAGE_ROWS]), label)]
    for page, start in enumerate(range(PAGE_ROWS, len(table.rows), PAGE_ROWS), 2):
        continued = replace(table, title=f"{table.title} (continued)", rows=table.rows[start : start + PAGE_ROWS])
        floats.append(_table_float(continued, f"{label}-{page}"))
    return "\n".join(floats)


def _entry(entry: Entry) -> str:
    return rf"\phantom{{{entry.indent}}}{entry.text}" if entry.indent else entry.text


def _heading(lines: list[str]) -> str:
    """Typeset a heading. One of several lines is stacked in a tabular of its own."""
    text = r"\\".join([typeset_heading(lines[0], LATEX), *map(LATEX.typeset, lines[1:])])
    return r"\begin{tabular}[b]{@{}l@{}}" + text + r"\end{tabular}" if len(lines) > 1 else text


def _body(table: TextTable) -> Iterator[str]:
    """Yield the lines of a table's rows, with a little space before each new group of rows."""
    repeats = repeated_labels(table)
    for index, row in enumerate(typeset_rows(table, LATEX)):
        if index > 0 and not repeats[index] and any(repeats):
            yield r"\addlinespace[2pt]"
        yield " & ".join(map(_entry, row)) + r" \\"


def _table_float(table: TextTable, label: str) -> str:
    """Return one `table` environment, in the largest size of type in which it fits across the page."""
    headings = []
    total_width = 0
    for column, heading in enumerate(table.headings):
        width = max((len(row[column]) for row in table.rows), default=0)
        lines = textwrap.wrap(heading, max(width, 12), break_long_words=False, break_on_hyphens=False) or [""]
        headings.append(_heading(lines))
        total_width += 2 + max(width, *map(len, lines))
    size = next((command for max_width, command in _SIZES if total_width <= max_width), _SIZES[-1][1])
    lines = [
        r"\begin{table}",
        r"\centering" + size,
        rf"\caption{{{LATEX.typeset(table.title)}}}",
        rf"\label{{tab:{label}}}",
        r"\smallskip",
        rf"\begin{{tabular}}{{{'l' * len(headings)}}}",
        r"\toprule",
        " & ".join(headings) + r" \\",
        r"\midrule",
        *_body(table),
        r"\bottomrule",
        r"\end{tabular}",
    ]
    if table.note:
        lines.append(rf"\par\smallskip\parbox{{0.9\linewidth}}{{\footnotesize {LATEX.typeset(table.note)}}}")
    return "\n".join([*lines, r"\end{table}", ""])
