"""Preparing a table for a paper: constant columns move to the caption, and the note gives the sample and the design."""

import contextlib
import re
from dataclasses import replace
from typing import NamedTuple

from almsim.errors import StoreError
from almsim.report.context import ReportContext
from almsim.report.narrative.phrases import join_with_and
from almsim.report.tables.layout import NO_EFFECT
from almsim.report.tables.text_table import TextTable

# Variables that state a conclusion in words.
_CONCLUSIONS = ("conclusion", "verdict")


def _belongs_in_caption(table: TextTable, column: int) -> bool:
    """Decide whether a column moves to the caption, which it can if all entries of its variable agree.

    Results stay in the table even so. They are the conclusions, the numbers that have decimals or a standard error,
    and all that a table of one row shows beside its labels.
    """
    same_variable = [other for other, name in enumerate(table.variables) if name == table.variables[column]]
    if len({row[other] for row in table.rows for other in same_variable}) > 1:
        return False
    is_result = table.variables[column] in _CONCLUSIONS or re.search(r"\d\.\d|\d \(", table.rows[0][column])
    return column < table.label_columns or (len(table.rows) > 1 and not is_result)


def _move_constants_to_caption(table: TextTable) -> TextTable:
    """Return the table without its constant columns, and with their values in parentheses after its title."""
    columns = range(len(table.headings))
    moved = [column for column in columns if _belongs_in_caption(table, column)]
    if set(columns[table.label_columns :]) <= set(moved):  # Only labels would be left.
        moved = [column for column in moved if column < table.label_columns]
    kept = [column for column in columns if column not in moved]
    headings = [table.spread_headings.get(table.variables[column], table.headings[column]) for column in moved]
    constants = dict.fromkeys(zip(headings, (table.rows[0][column] for column in moved), strict=True))
    facts = "; ".join(f"{heading}: {value}" for heading, value in constants if value not in ("", NO_EFFECT))
    return replace(
        table,
        title=f"{table.title} ({facts})" if facts else table.title,
        headings=[table.headings[column] for column in kept],
        rows=[[row[column] for column in kept] for row in table.rows],
        label_columns=sum(column < table.label_columns for column in kept),
        variables=[table.variables[column] for column in kept],
    )


class _Sample(NamedTuple):
    """The series of returns behind one market's results."""

    length: int
    dates: list[str]  # the first and the last, or none if the series is undated
    is_shipped_fit: bool  # whether the store holds only a model fitted to the series, and not its returns


def _samples(context: ReportContext, markets: list[str]) -> dict[str, _Sample]:
    """Return the sample of each market that has one. A series that could not be read, or is damaged, has none."""
    samples = {}
    for market in filter(context.sources.__contains__, markets):
        with contextlib.suppress(StoreError):  # Damage is reported among the caveats, and by `verify`.
            arrays = context.sources[market].arrays
            if "return" in arrays:
                dates = arrays["date"][[0, -1]].astype(str).tolist() if "date" in arrays else []
                samples[market] = _Sample(len(arrays["return"]), dates, is_shipped_fit=False)
            elif "n" in arrays:
                # Only its description holds a shipped fit's dates. An array of them would change its checksum.
                dates = re.findall(r"\d{4}-\d\d-\d\d", context.sources[market].description)
                samples[market] = _Sample(int(arrays["n"]), dates, is_shipped_fit=True)
    return samples


def describe_samples(context: ReportContext, markets: list[str]) -> str:
    """Return a sentence with the length and the dates of each market's series, or their range if there are over 3."""
    samples = _samples(context, markets)
    if not samples:
        return ""
    lead = "Fitted to" if all(sample.is_shipped_fit for sample in samples.values()) else "Data:"
    if len(samples) in (2, 3):
        parts = [
            f"{context.view.display_name(market)}, {sample.length:,} returns, {' to '.join(sample.dates) or 'undated'}"
            for market, sample in samples.items()
        ]
        return f"{lead} {join_with_and(parts, '; ')}."
    lengths = [sample.length for sample in samples.values()]
    length = f"{min(lengths):,}" if min(lengths) == max(lengths) else f"{min(lengths):,} to {max(lengths):,}"
    unit = "returns a series" if len(samples) > 1 else "returns"
    dates = [date for sample in samples.values() for date in sample.dates]
    period = f", {min(dates)} to {max(dates)}" if dates else ""
    return f"{lead} {length} {unit}{period}."


def for_paper(table: TextTable, context: ReportContext) -> TextTable:
    """Return a table as the HTML report and the LaTeX files show it."""
    markets = [] if table.records is None else list(dict.fromkeys(table.records.get("market", ())))
    design = context.describe_design()
    sentences = [table.note, describe_samples(context, markets), f"{design}." if design else ""]
    table = replace(table, headings=list(table.page_headings), note=" ".join(filter(None, sentences)))
    return _move_constants_to_caption(table)
