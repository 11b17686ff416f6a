"""Tables as booktabs LaTeX."""

import re
from dataclasses import replace

from almsim.report.printable import printable
from almsim.report.tables import TextTable

PAGE_ROWS = 42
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
}


def escape(text: str) -> str:
    return "".join(_SPECIAL.get(char, char) for char in printable(text))


def to_latex(table: TextTable) -> str:
    """A table that is longer than a page becomes several floats."""
    firsts = range(0, max(len(table.rows), 1), PAGE_ROWS)
    parts = [
        replace(table, title=table.title + " (continued)" * bool(at), rows=table.rows[at : at + PAGE_ROWS])
        for at in firsts
    ]
    return "\n".join(map(_float, parts))


def _float(table: TextTable) -> str:
    def line(cells: list[str]) -> str:
        return " & ".join(re.sub(r"^-(?=\d)", "$-$", escape(cell)) for cell in cells) + r" \\"

    alignment = "l" * table.labels + "r" * (len(table.headings) - table.labels)
    lines = [
        r"\begin{table}",
        r"\centering\small",
        rf"\caption{{{escape(table.title)}}}",
        rf"\begin{{tabular}}{{{alignment}}}",
        r"\toprule",
        line(table.headings),
        r"\midrule",
        *map(line, table.rows),
        r"\bottomrule",
        r"\end{tabular}",
        *([rf"\par\smallskip{{\footnotesize {escape(table.note)}}}"] if table.note else []),
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"
