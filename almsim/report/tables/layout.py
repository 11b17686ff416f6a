"""Arranging a table's records in rows and columns, both as text and as numbers."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
import xarray as xr

from almsim.report.context import ReportContext
from almsim.report.tables.entries import Column, Record, is_blank
from almsim.report.tables.headings import statistic_headings
from almsim.report.tables.marks import MARK, worse_than_nominal
from almsim.report.tables.records import default_tables, table_records
from almsim.report.tables.text_table import TextTable
from almsim.report.view import SELF_EXPLAINING, display_label
from almsim.schema.fields import COUNTS
from almsim.schema.selection import UNUSED
from almsim.schema.statistics import COVERAGE_KINDS, PROPORTION_KINDS
from almsim.schema.tables import COUNT, GENERAL, P_VALUE, RATE, Table

# These columns are added to a table if any of its cells has such replications.
_UNFINISHED_COLUMNS = (Column("failed", "failed", COUNT), Column("pending", "to run", COUNT))
NO_EFFECT = "-"  # stands for the label of a setting that has no effect in its row


class _Layout:
    """Lays out one declared table.

    Each dimension runs either down the rows or across the columns. Records that differ only in the dimensions that run
    across share a row. `are_differences` says that `summary` holds differences of the statistics, not their values.
    """

    def __init__(self, table: Table, context: ReportContext, summary: xr.Dataset, are_differences: bool) -> None:
        self._table = table
        self._context = context
        self._summary = summary
        self._statistic_headings = statistic_headings(context.statistics, context.store.manifest.fields)
        self._declared = [self._column(name, are_differences) for name in table.columns if name in summary]
        self.records, dims = table_records(summary, table, context.view.rows)
        across = [table.across] if context.view.columns is None else context.view.columns
        self._across = [dim for dim in across if dim in dims and dim not in context.view.rows]
        self._down = [dim for dim in dims if dim not in self._across]

    def _column(self, name: str, are_differences: bool) -> Column:
        """Return the column of a variable. If the table declares no format, the kind of the statistic decides."""
        heading, style = self._table.columns[name]  # type: ignore[call-overload]
        kinds = {key: statistic.kind for key, statistic in self._context.statistics.items()}
        # The bounds of a p-value are p-values too. A difference of two is not: it may well be zero or negative.
        stem = name if name in kinds else name.removesuffix("_low").removesuffix("_high")
        is_p_value = kinds.get(stem) == "p_value" and not are_differences
        if not style and name in COUNTS:
            style = COUNT
        elif not style:
            style = RATE if kinds.get(name) in PROPORTION_KINDS else GENERAL
        return Column(name, self._context.view.display_name(name, heading), style, is_p_value or style == P_VALUE)

    def _shown_columns(self) -> list[Column]:
        """Return the declared columns that are not empty (or else the first), and those for unfinished replications."""

        def has_entries(column: Column) -> bool:
            values = self.records.filter([column.name, f"{column.name}_replacement_text"])
            return not values.map(is_blank).all(axis=None)

        columns = list(filter(has_entries, self._declared)) or self._declared[:1]
        if not self._across:  # Otherwise a row has several cells, and each entry says why it is empty.
            columns += [column for column in _UNFINISHED_COLUMNS if self.records[column.name].any()]
        return list({column.name: column for column in columns}.values())

    def _label(self, record: Record, dim: str) -> str:
        return NO_EFFECT if record.get(UNUSED + dim) else display_label(self._summary, dim, record[dim])

    def _across_label(self, record: Record, dim: str) -> str:
        """Return a record's label for a heading, such as "memory" or "n=500"."""
        if isinstance(record[dim], str) or dim in SELF_EXPLAINING:
            return self._label(record, dim)
        return f"{self._context.view.display_name(dim)}={self._label(record, dim)}"

    def _headings(self, record: Record, column: Column, taken: Mapping[str, str]) -> tuple[str, str]:
        """Return the heading of an entry, which is not one of those `taken` in its row, and its heading on a page."""
        heading = page_heading = column.heading
        is_bare_name = heading == column.name and heading not in COUNTS
        if is_bare_name and ("_" in heading or not self._context.tables):
            page_heading = self._summary[column.name].attrs.get("long_name", heading)
            if statistic := self._context.statistics.get(column.name):  # A difference's long name says more after it.
                page_heading = page_heading.replace(statistic.long_name, self._statistic_headings[column.name], 1)
        labels = ", ".join(self._across_label(record, dim) for dim in self._across)
        if self._across and len(self._declared) > 1:
            heading, page_heading = f"{heading} {labels}", f"{page_heading}, {labels}"
        elif self._across:
            heading = page_heading = labels
        if heading in self._down or (heading in taken and not self._across):
            heading = column.name
        while heading in taken:  # A user may give two labels the same display name.
            heading, page_heading = f"{heading}'", f"{page_heading}'"
        return heading, page_heading

    def _fill_in_level(self, text: str) -> str:
        """Replace the placeholders {level} and {confidence} of a title or a note."""
        level = self._summary.attrs["level"]
        return text.replace("{level}", f"{level:g}").replace("{confidence}", f"{100 * (1 - level):g}%")

    def _note(self, columns: list[Column], usual_count: int | None, has_brackets: bool) -> str:
        """Return the text below the table: what its parentheses, brackets and daggers mean, then its declared note."""
        sentences = []
        if any(f"{column.name}_mcse" in self.records for column in columns):
            clauses = ["Monte Carlo standard errors in parentheses"]
            if usual_count:
                clauses.append(f"{usual_count:,} replications a cell")
            if has_brackets:
                clauses.append("in brackets, the count where a figure rests on another")
            sentences.append("; ".join(clauses) + ".")
        marked = [column.name for column in columns if any(self.records.get(f"{column.name}_is_marked", ()))]
        kinds = [self._context.statistics[name].kind for name in marked]
        if meanings := {"coverage too low" if kind in COVERAGE_KINDS else "oversized" for kind in kinds}:
            meaning = " or ".join(sorted(meanings, reverse=True))
            sentences.append(f"{MARK} {meaning.capitalize()} beyond Monte Carlo error.")
        return " ".join([*sentences, self._fill_in_level(self._table.note)]).strip()

    def build(self, table_name: str) -> TextTable:
        """Put each record's entries into its row, and return the finished table."""
        view = self._context.view
        columns = self._shown_columns()
        # The note gives the commonest number of replications, unless a column gives each cell's.
        has_count_column = any(column.name == "done" for column in columns)
        usual_count = None if has_count_column else int(self.records["done"].mode().max())
        has_brackets = False
        # Each row's labels and entries by heading, once as text and once unrounded.
        texts: dict[tuple[str, ...], dict[str, str]] = {}
        numbers: dict[tuple[str, ...], dict[str, Any]] = {}
        # For each heading, its variable and its wording on a page.
        variables: dict[str, str] = {}
        page_headings: dict[str, str] = {}
        for record in self.records.to_dict("records"):
            row = tuple(NO_EFFECT if record.get(UNUSED + dim) else repr(record[dim]) for dim in self._down)
            if row not in texts:
                texts[row] = {dim: self._label(record, dim) for dim in self._down}
                numbers[row] = {dim: record[dim] for dim in self._down}
            stated_count = record["done"] if has_count_column else usual_count
            for column in columns:
                with_count = f"{column.name}_mcse" in record and column.count(record) != stated_count
                heading, page_heading = self._headings(record, column, taken=texts[row])
                page_headings[heading] = page_heading
                variables[heading] = column.name
                text = column.text(record, with_count)
                texts[row][heading] = _why_empty(record) if self._across and not text else text
                numbers[row] |= column.numbers(record, with_count, heading)
                has_brackets |= with_count and "[" in text
        headings = list(dict.fromkeys(name for entries in texts.values() for name in entries if name in variables))
        label_headings = [view.display_name(dim) for dim in self._down]
        frame = pd.DataFrame(list(numbers.values()))
        return TextTable(
            name=table_name,
            title=self._fill_in_level(view.display_name(table_name, self._table.title)),
            headings=label_headings + headings,
            rows=[[entries.get(heading, "") for heading in self._down + headings] for entries in texts.values()],
            label_columns=len(self._down),
            note=self._note(columns, usual_count, has_brackets),
            records=self.records,
            frame=frame.set_index(self._down) if self._down else frame,
            variables=self._down + [variables[heading] for heading in headings],
            page_headings=label_headings + [page_headings[heading] for heading in headings],
            spread_headings={column.name: column.heading for column in columns if self._across},
        )


def _why_empty(record: Record) -> str:
    """Return what an entry without a value says, in a table that has no columns for unfinished replications."""
    if record["failed"]:
        return "failed"
    return "" if record["done"] else "not run"


def _lay_out(
    tables: Mapping[str, Table], context: ReportContext, summary: xr.Dataset, are_differences: bool = False
) -> list[TextTable]:
    """Lay out those of the tables that have something to show."""
    available = {name: table for name, table in tables.items() if any(column in summary for column in table.columns)}
    layouts = {name: _Layout(table, context, summary, are_differences) for name, table in available.items()}
    return [layout.build(name) for name, layout in layouts.items() if len(layout.records)]


def text_tables(context: ReportContext) -> list[TextTable]:
    """Return the tables that the experiment declares, or default ones if it declares none."""
    summary = context.display_summary()
    for name, statistic in context.statistics.items():
        if name in summary and (statistic.null or statistic.kind in COVERAGE_KINDS):
            summary[f"{name}_is_marked"] = worse_than_nominal(summary, name, statistic)
    return _lay_out(context.tables or default_tables(context.summary, context.statistics, "Summary"), context, summary)


def contrast_tables(context: ReportContext, contrasts: xr.Dataset) -> list[TextTable]:
    """Return tables of paired differences from a reference label, whose own rows (all zero) are left out.

    They show the statistics that the store's own tables print, or all statistics if those tables print none.
    """
    along, reference = contrasts.attrs["along"], contrasts.attrs["reference"]
    if printed := tuple(context.printed_variables.intersection(contrasts.data_vars)):
        contrasts = contrasts.drop_vars([name for name in contrasts.data_vars if not str(name).startswith(printed)])
    counts_and_flags = [name for name in context.summary.data_vars if name in COUNTS or str(name).startswith(UNUSED)]
    summary = contrasts.assign(context.summary[counts_and_flags].data_vars)
    is_reference = summary[along].isnull() if reference is None else summary[along] == reference
    summary = summary.isel({along: ~is_reference.values})
    title = f"Paired differences from {along}={display_label(context.display_summary(), along, reference)}"
    tables = default_tables(summary, context.statistics, title)
    return _lay_out(tables, context, context.display_summary(summary), are_differences=True)
