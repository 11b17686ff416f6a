"""Typesetting a table's headings and entries, in the ways that LaTeX and HTML have in common."""

import re
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from almsim.report.narrative.phrases import capitalised
from almsim.report.render.symbols import Notation
from almsim.report.tables.text_table import TextTable

# Matches an entry that is a number, with or without a standard error or a mark. The group is its integer part.
_NUMBER = re.compile(r"([-+<]?\d[\d,]*)[-+<\d,.e]*(?: .*|\W)?")
# The labels of these dimensions are almsim's own names, such as xi_pos, and are set as symbols.
# Those of other dimensions may be a user's text, which must stay as it is.
_SYMBOLIC_DIMS = ("parameter", "effect", "quantity")


class Entry(NamedTuple):
    """A typeset entry. `indent` is set invisibly before `text`, so that the decimal points of a column line up."""

    text: str
    indent: str = ""


def _typeset_column(texts: Sequence[str], notation: Notation, has_symbols: bool) -> list[Entry]:
    """Typeset a column, and indent each number by the digits that its integer part lacks beside the widest."""
    integer_parts = {text: match[1] for text in texts if (match := _NUMBER.fullmatch(text))}
    widest = max(integer_parts.values(), key=len, default="")
    entries = []
    for text in texts:
        if text in integer_parts:
            indent = widest[: len(widest) - len(integer_parts[text])]
            # A hyphen is set as a minus sign only before a digit, so one is added and then removed.
            entries.append(Entry(notation.typeset(text), notation.typeset(indent + "0")[:-1]))
        else:
            entries.append(Entry(notation.typeset(text) if has_symbols else notation.text(text)))
    return entries


def repeated_labels(table: TextTable) -> list[int]:
    """Count, for each row, the leading labels that repeat those of the row above, and so are left blank.

    A row's last label is always printed, and so is all of a table that the user supplied, which has no `frame`.
    """
    limit = 0 if table.frame is None else table.label_columns - 1
    counts = [0] * len(table.rows)
    for index, (above, row) in enumerate(pairwise(table.rows), 1):
        while counts[index] < limit and row[counts[index]] == above[counts[index]]:
            counts[index] += 1
    return counts


def typeset_rows(table: TextTable, notation: Notation) -> list[list[Entry]]:
    """Return a table's rows with their entries typeset and aligned, and with repeated labels left blank."""
    columns = []
    for column, texts in enumerate(zip(*table.rows, strict=True)):
        is_label = column < table.label_columns
        if is_label and table.variables[column] == "market":  # A name such as 1e3 is no number.
            columns.append([Entry(notation.text(text)) for text in texts])
        else:
            has_symbols = not is_label or table.variables[column] in _SYMBOLIC_DIMS
            columns.append(_typeset_column(texts, notation, has_symbols))
    rows = zip(*columns, strict=True)
    return [[Entry("")] * count + list(row[count:]) for row, count in zip(rows, repeated_labels(table), strict=True)]


def typeset_heading(heading: str, notation: Notation) -> str:
    """Typeset a heading, with a capital if it starts with a word and not with a name such as n1, df or xi_pos."""
    first = heading.partition(" ")[0].rstrip(",")
    is_word = re.fullmatch(r"[a-z-]{3,}|at|to", first) and notation.typeset(first) == notation.text(first)
    return notation.typeset(capitalised(heading) if is_word else heading)
