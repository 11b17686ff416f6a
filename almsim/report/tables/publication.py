"""A table as a paper has it: constant columns in the caption, the sample in the note, decimals aligned."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from almsim.report.context import ReportContext
from almsim.report.narrative.phrases import capitalised, join_with_and
from almsim.report.render.symbols import Notation
from almsim.report.tables.layout import NO_EFFECT, TextTable

_WHOLE_PART = re.compile(r"[-+<]?\d[\d,]*")
_ANSWERS = ("conclusion", "verdict", "certificate")
_SAMPLE = re.compile(r"([\d,]+) returns, (\S+ to [^\s;]+|undated)")
# Under these headings the labels are almsim's own names. Any other label is a user's text.
_SYMBOLIC = ("parameter", "effect", "quantity")


@dataclass(frozen=True)
class Entry:
    """`indent` is to be set invisibly before `text`, so that the decimal points of a column line up."""

    text: str
    indent: str = ""


def _is_constant(table: TextTable, at: int) -> bool:
    """A figure or a conclusion stays in its table, even if all rows agree."""
    if len({row[at] for row in table.rows}) > 1:
        return False
    is_result = re.search(r"\d\.\d|\d \(", table.rows[0][at]) or table.headings[at].startswith(_ANSWERS)
    return at < table.labels or (len(table.rows) > 1 and not is_result)


def _folded(table: TextTable) -> TextTable:
    constant = [at for at in range(len(table.headings)) if _is_constant(table, at)]
    if all(at in constant for at in range(table.labels, len(table.headings))):
        constant = [at for at in constant if at < table.labels]
    kept = [at for at in range(len(table.headings)) if at not in constant]
    facts = [
        f"{table.headings[at]}: {table.rows[0][at]}" for at in constant if table.rows[0][at] not in ("", NO_EFFECT)
    ]
    return replace(
        table,
        title=f"{table.title} ({'; '.join(facts)})" if facts else table.title,
        headings=[table.headings[at] for at in kept],
        rows=[[row[at] for at in kept] for row in table.rows],
        labels=sum(at < table.labels for at in kept),
    )


def sample_words(stored: ReportContext, markets: Sequence[str]) -> str:
    """The length and dates of each series, or for more than a few, their range."""
    descriptions = {name: source["description"] for name, source in stored.store.manifest.sources.items()}
    spans = {name: found for name in markets if (found := _SAMPLE.search(descriptions.get(name, "")))}
    if not spans:
        return ""
    lead = "Fitted to" if all("shipped fit" in descriptions[name] for name in spans) else "Data:"
    if len(spans) in (2, 3):
        return (
            f"{lead} {join_with_and([f'{stored.view.word(name)}, {found[0]}' for name, found in spans.items()], '; ')}."
        )
    lengths = sorted(int(found[1].replace(",", "")) for found in spans.values())
    dates = sorted(date for found in spans.values() for date in re.findall(r"\d{4}-\d\d-\d\d", found[2]))
    length = " to ".join(f"{each:,}" for each in dict.fromkeys((lengths[0], lengths[-1])))
    span = f", {dates[0]} to {dates[-1]}" if dates else ""
    return f"{lead} {length} returns{' a series' * (len(spans) > 1)}{span}."


def for_paper(table: TextTable, stored: ReportContext) -> TextTable:
    worded = replace(table, headings=[table.replacement_text.get(heading, heading) for heading in table.headings])
    folded = _folded(worded)
    markets = list(dict.fromkeys(table.numbers.get("market", ()))) if table.numbers is not None else []
    return replace(
        folded, note=" ".join(filter(None, [table.note, sample_words(stored, markets), stored.design_words()]))
    )


def _column(cells: Sequence[str], notation: Notation, is_own: bool) -> list[Entry]:
    wholes = [found[0] if (found := _WHOLE_PART.match(cell)) else None for cell in cells]
    widest = max(filter(None, wholes), key=len, default="")
    entries = []
    for cell, whole in zip(cells, wholes, strict=True):
        is_number = whole is not None and bool(re.fullmatch(r"[-+<\d,.e]+( .*|\W)?", cell))
        indent = widest[: len(widest) - len(whole or widest)] if is_number else ""
        text = notation.typeset(cell) if is_own or is_number else notation.text(cell)
        entries.append(Entry(text, notation.typeset(indent + "0")[:-1] if indent else ""))
    return entries


def repeated_labels(table: TextTable) -> list[int]:
    """For each row, how many of its first labels are those of the row above. The last label is always printed."""
    outer = max(table.labels - 1, 0) if table.frame is not None else 0  # A user's own frame stays as it is.
    counts = [next((at for at in range(outer) if row[at] != above[at]), outer) for above, row in pairwise(table.rows)]
    return [0, *counts][: len(table.rows)]


def typeset_rows(table: TextTable, notation: Notation) -> list[list[Entry]]:
    columns = []
    for at, cells in enumerate(zip(*table.rows, strict=True)):
        if at < table.labels and table.headings[at] == "market":
            columns.append([Entry(notation.text(cell)) for cell in cells])
        else:
            columns.append(_column(cells, notation, at >= table.labels or table.headings[at] in _SYMBOLIC))
    rows = [list(row) for row in zip(*columns, strict=True)]
    for row, count in zip(rows, repeated_labels(table), strict=True):
        row[:count] = [Entry("")] * count
    return rows


def typeset_heading(heading: str, notation: Notation) -> str:
    """A word gets a capital, and a name such as n1, df or xi_pos does not."""
    first = heading.partition(" ")[0].rstrip(",")
    is_word = re.fullmatch(r"[a-z-]{3,}|at|to", first) and notation.typeset(first) == notation.text(first)
    return notation.typeset(capitalised(heading) if is_word else heading)
