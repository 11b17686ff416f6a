"""A store's tables in rows and columns, as text and as numbers."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pandas as pd
import xarray as xr

from almsim.report.context import ReportContext
from almsim.report.tables.entries import Record, count_of, entry_numbers, entry_text, is_blank
from almsim.report.tables.marks import MARK, faults
from almsim.report.tables.records import default_tables, records_of
from almsim.report.view import SELF_EXPLAINING, label_words
from almsim.schema.fields import COUNTS
from almsim.schema.selection import UNUSED
from almsim.schema.statistics import COVERAGES, SHARES
from almsim.schema.tables import COUNT, GENERAL, RATE, Table

_TROUBLES = {"failed": ("failed", COUNT), "pending": ("to run", COUNT)}
NO_EFFECT = "-"


@dataclass(frozen=True, eq=False)
class TextTable:
    """The first `labels` columns say which cell a row is.

    `numbers` holds the same figures unrounded and in long form; `frame` holds them in the printed shape.
    `replacement_text` gives a page's heading for one that is only a variable's name.
    """

    name: str
    title: str
    headings: list[str]
    rows: list[list[str]]
    labels: int
    note: str = ""
    numbers: pd.DataFrame | None = None
    frame: pd.DataFrame | None = None
    replacement_text: Mapping[str, str] = field(default_factory=dict)


def _filled_in(text: str, level: float) -> str:
    return text.replace("{level}", f"{level:g}").replace("{confidence}", f"{100 * (1 - level):g}%")


def _why_empty(record: Record) -> str:
    return "failed" if record["failed"] else "" if record["done"] else "not run"


class _Row(NamedTuple):
    labels: list[str]
    texts: dict[str, str]  # by heading
    numbers: dict[str, Any]


class _Layout:
    def __init__(self, table: Table, stored: ReportContext, summary: xr.Dataset) -> None:
        self._table, self._stored, self._summary, view = table, stored, summary, stored.view
        given: Any = table.columns
        self._declared = {
            name: (view.word(name, heading), style or self._usual_style(name))
            for name, (heading, style) in given.items()
            if name in summary
        }
        self.records, dims = (
            records_of(summary, table, list(self._declared), view.rows) if self._declared else (pd.DataFrame(), [])
        )
        across = [table.across] if view.columns is None else view.columns
        self._across = [dim for dim in across if dim in dims and dim not in view.rows]
        self._down = [dim for dim in dims if dim not in self._across]
        self._in_words: dict[str, str] = {}

    def _usual_style(self, name: str) -> str:
        statistic = self._stored.statistics.get(name)
        return COUNT if name in COUNTS else RATE if statistic and statistic.kind in SHARES else GENERAL

    def _columns(self) -> dict[str, tuple[str, str]]:
        def has_entries(name: str) -> bool:
            return any(
                not self.records[each].map(is_blank).all()
                for each in (name, f"{name}_replacement_text")
                if each in self.records
            )

        columns = {name: column for name, column in self._declared.items() if has_entries(name)}
        troubles = {name: column for name, column in _TROUBLES.items() if self.records[name].any() and not self._across}
        return (columns or dict(list(self._declared.items())[:1])) | troubles

    def _label(self, record: Record, dim: str) -> str:
        return NO_EFFECT if record.get(UNUSED + dim) else label_words(self._summary, dim, record[dim])

    def _spread(self, record: Record) -> str:
        parts = []
        for dim in self._across:
            is_plain = isinstance(record[dim], str) or dim in SELF_EXPLAINING
            parts.append(("" if is_plain else f"{self._stored.view.word(dim)}=") + self._label(record, dim))
        return ", ".join(parts)

    def _heading(self, record: Record, name: str, heading: str, taken: Mapping[str, str]) -> str:
        is_only_a_name = heading == name and name not in COUNTS and ("_" in name or not self._stored.tables)
        words = self._summary[name].attrs.get("long_name", name) if is_only_a_name else heading
        if self._across:
            spread = self._spread(record)
            heading, words = (
                (f"{heading} {spread}", f"{words}, {spread}") if len(self._declared) > 1 else (spread, spread)
            )
        if heading in self._down or (heading in taken and not self._across):
            heading = name
        while heading in taken:  # A user may give two labels the same words.
            heading, words = f"{heading}'", f"{words}'"
        self._in_words[heading] = words
        return heading

    def _note(self, columns: Mapping[str, Any], has_brackets: bool, stated: int | None) -> str:
        parts = []
        if any(f"{name}_mcse" in self.records for name in columns):
            counts = [f"{stated:,} replications a cell"] if stated else []
            counts += ["in brackets, the count where a figure rests on another"] * has_brackets
            parts.append("; ".join(["Monte Carlo standard errors in parentheses", *counts]) + ".")
        marked = [
            name for name in columns if f"{name}_is_marked" in self.records and self.records[f"{name}_is_marked"].any()
        ]
        kinds = {
            "Coverage too low" if self._stored.statistics[name].kind in COVERAGES else "Oversized" for name in marked
        }
        if kinds:
            parts.append(f"{MARK} {' or '.join(sorted(kinds, reverse=True)).capitalize()} beyond Monte Carlo error.")
        return " ".join([*parts, _filled_in(self._table.note, self._summary.attrs["level"])]).strip()

    def _with_count(self, record: Record, name: str, stated: int | None) -> bool:
        """Whether a simulated figure rests on other replications than the table states."""
        return f"{name}_mcse" in record and count_of(record, name) != (record["done"] if stated is None else stated)

    def build(self, table_name: str) -> TextTable:
        columns, view = self._columns(), self._stored.view
        # The note gives the usual count, unless there is a column for it.
        stated = None if "done" in columns else int(self.records["done"].mode().max())
        rows: dict[tuple[str, ...], _Row] = {}
        has_brackets = False
        for record in self.records.to_dict("records"):
            key = tuple(NO_EFFECT if record.get(UNUSED + dim) else repr(record[dim]) for dim in self._down)
            if key not in rows:
                labels = [self._label(record, dim) for dim in self._down]
                rows[key] = _Row(labels, {}, {dim: record[dim] for dim in self._down})
            row = rows[key]
            for name, (declared, style) in columns.items():
                with_count = self._with_count(record, name, stated)
                heading = self._heading(record, name, declared, row.texts)
                text = entry_text(record, name, style, with_count)
                row.texts[heading] = text or (_why_empty(record) if self._across else "")
                row.numbers.update({heading + suffix: each for suffix, each in entry_numbers(record, name).items()})
                if with_count:
                    row.numbers[f"{heading} count"] = count_of(record, name)
                    has_brackets |= "[" in text
        headings = list(dict.fromkeys(heading for row in rows.values() for heading in row.texts))
        shaped = pd.DataFrame([row.numbers for row in rows.values()])
        return TextTable(
            table_name,
            _filled_in(view.word(table_name, self._table.title), self._summary.attrs["level"]),
            [*map(view.word, self._down), *headings],
            [[*row.labels, *(row.texts.get(heading, "") for heading in headings)] for row in rows.values()],
            len(self._down),
            self._note(columns, has_brackets, stated),
            self.records,
            shaped.set_index(self._down) if self._down else shaped,
            self._in_words,
        )


def text_tables(stored: ReportContext) -> list[TextTable]:
    declared = stored.tables or dict(default_tables(stored.summary))
    marks = {f"{name}_is_marked": flags for name, flags in faults(stored.summary, stored.statistics).items()}
    summary = stored.worded().assign(marks)
    layouts = {name: _Layout(table, stored, summary) for name, table in declared.items()}
    return [layout.build(name) for name, layout in layouts.items() if len(layout.records)]


def contrast_tables(stored: ReportContext, contrasts: xr.Dataset) -> list[TextTable]:
    """Of the statistics that the store's own tables print, without the reference's rows."""
    along, reference = contrasts.attrs["along"], contrasts.attrs["reference"]
    printed = {name for table in stored.tables.values() for name in table.columns} & set(contrasts.data_vars)
    hidden = [name for name in contrasts.data_vars if printed and not str(name).startswith(tuple(printed))]
    remarks = [name for name in stored.summary.data_vars if name in COUNTS or str(name).startswith(UNUSED)]
    summary = contrasts.drop_vars(hidden).assign(stored.summary[remarks].data_vars)
    is_reference = summary[along].isnull() if reference is None else summary[along] == reference
    summary = summary.isel({along: ~is_reference.values})
    title = f"Paired differences from {along}={label_words(stored.worded(), along, reference)}"
    layouts = {name: _Layout(table, stored, stored.worded(summary)) for name, table in default_tables(summary, title)}
    return [layout.build(name) for name, layout in layouts.items() if len(layout.records)]
