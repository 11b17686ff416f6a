"""From a summary and a declared table to rows and columns, as text and as numbers."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd
import xarray as xr

from almsim.report.stored import Stored
from almsim.schema.corrections import PREDATING, WRONG
from almsim.schema.fields import COUNTS
from almsim.schema.labels import label_text
from almsim.schema.statistics import SHARES
from almsim.schema.tables import COUNT, FLAG, GENERAL, P_VALUE, RATE, Table

Columns = dict[str, tuple[str, str]]
_COMPANIONS = ("mcse", "low", "high")
_TROUBLES = {"failed": ("failed", COUNT), "pending": ("to run", COUNT)}


@dataclass(frozen=True, eq=False)
class TextTable:
    """The first `labels` columns say which cell a row is.

    `numbers` holds the same figures unrounded and in long form; `frame` holds them in the printed shape.
    """

    name: str
    title: str
    headings: list[str]
    rows: list[list[str]]
    labels: int
    note: str = ""
    numbers: pd.DataFrame | None = None
    frame: pd.DataFrame | None = None


def _is_blank(value: Any) -> bool:
    return value is None or value == "" or value != value


def _text(value: Any, error: Any, style: str) -> str:
    if _is_blank(value):
        return ""
    if isinstance(value, str):
        return value
    if style == FLAG:
        return "yes" if value else "no"
    if style == P_VALUE:
        shown, style = "<0.001" if value < 0.001 else f"{value:.3f}", RATE
    else:
        shown = f"{value:{style}}"
    if not shown.strip("-0."):  # no minus zero
        shown = shown.removeprefix("-")
    error_style = ".2g" if style.endswith("g") else style
    if _is_blank(error):
        return shown
    error_text = f"{error:{error_style}}"
    if error > 0 and not error_text.strip("0."):
        error_text = f"<{error_text[:-1]}1"
    return f"{shown} ({error_text})"


def _default_tables(summary: xr.Dataset) -> Iterator[tuple[str, Table]]:
    """One table for each set of dimensions."""
    groups: dict[tuple[Any, ...], dict[str, str]] = {}
    for name, variable in summary.data_vars.items():
        stem, _, suffix = str(name).rpartition("_")
        is_companion = suffix in ("mcse", "count", "low", "high") and f"{stem}_mcse" in summary
        is_remark = name in (*COUNTS, WRONG) or str(name).startswith(PREDATING)
        if not (is_companion or is_remark or variable.dtype.kind == "M"):
            groups.setdefault(variable.dims, {})[str(name)] = str(name)
    for number, columns in enumerate(groups.values() or [{}], 1):
        yield f"summary-{number}", Table("Summary, at nominal level {level}", columns | {"done": "replications"})


def _columns(table: Table, stored: Stored) -> Columns:
    """Those that the summary has, each with a format."""
    statistics, columns = stored.store.manifest.statistics, {}
    for name, (heading, style) in dict(table.columns).items():  # type: ignore[arg-type]
        is_rate = name in statistics and statistics[name].kind in SHARES
        if name in stored.summary:
            columns[name] = heading, style or (COUNT if name in COUNTS else RATE if is_rate else GENERAL)
    return columns


def _numbers(summary: xr.Dataset, table: Table, columns: Columns) -> tuple[pd.DataFrame, list[str]]:
    """One row for each requested cell that has something to show, and the dimensions that label the rows."""
    for dim, labels in table.only.items():
        if dim in summary.dims and (kept := [label for label in labels if label in summary[dim].values]):
            summary = summary.sel({dim: kept})
    names = [
        name for column in columns for name in (column, *(f"{column}_{end}" for end in _COMPANIONS)) if name in summary
    ]
    names = list(dict.fromkeys(names))
    dims = list(dict.fromkeys(str(dim) for name in names for dim in summary[name].dims))
    totals = [name for name in (*COUNTS, WRONG) if name in summary]
    counts = summary[totals].sum([dim for dim in summary["done"].dims if dim not in dims])
    shown = summary[names].assign({name: counts[name] for name in totals}).reset_coords(drop=True)
    for dim in dims:
        if shown[dim].dtype.kind in "if":
            shown = shown.sortby(dim)
    frame = shown.to_dataframe(dims).reset_index() if dims else shown.expand_dims("_").to_dataframe()
    results = [name for name in columns if name not in COUNTS]
    has_result = ~frame[results].map(_is_blank).all(axis=1) if results else frame["done"] > 0
    unfinished = (frame["done"] == 0) & (frame["requested"] > 0)
    return frame[has_result | unfinished], dims


def _spread_heading(dim: str, label: Any) -> str:
    return label if isinstance(label, str) else f"{dim}={label_text(label)}"


def _error_note(frame: pd.DataFrame, columns: Columns, bracketed: bool) -> str:
    if not any(f"{name}_mcse" in frame for name in columns):
        return ""
    counts = ""
    if bracketed:
        counts = "; replications in brackets"
    elif "done" not in columns and frame["done"].nunique() == 1:
        counts = f"; {frame['done'].iloc[0]:,} replications a cell"
    return f"Monte Carlo standard errors in parentheses{counts}."


def _filled_in(text: str, level: float) -> str:
    return text.replace("{level}", f"{level:g}").replace("{confidence}", f"{100 * (1 - level):g}%")


def _printed_shape(values: Mapping[Any, dict[str, Any]], labels: list[str]) -> pd.DataFrame:
    shaped = pd.DataFrame(list(values.values()))
    return shaped.set_index(labels) if labels else shaped


def _build(name: str, table: Table, stored: Stored) -> TextTable | None:
    declared = _columns(table, stored)
    if not declared:
        return None
    frame, dims = _numbers(stored.summary, table, declared)
    if frame.empty:
        return None
    columns = {key: column for key, column in declared.items() if not frame[key].map(_is_blank).all()}
    columns = columns or dict(list(declared.items())[:1])
    across = table.across if table.across in dims else None
    labels = [dim for dim in dims if dim != across]
    simulated = any(column.endswith("_mcse") for column in frame)
    bracketed = bool(across) and simulated and "done" not in columns and frame["done"].nunique() > 1
    if not across:
        columns |= {key: column for key, column in _TROUBLES.items() if frame[key].any()}
    texts: dict[tuple[str, ...], dict[str, str]] = {}
    values: dict[tuple[str, ...], dict[str, Any]] = {}
    for record in frame.to_dict("records"):
        row = tuple(label_text(record[dim]) for dim in labels)
        texts.setdefault(row, {})
        values.setdefault(row, {dim: record[dim] for dim in labels})
        for variable, (heading, style) in columns.items():
            value, error = record[variable], record.get(f"{variable}_mcse")
            text = _text(value, error, style)
            bounds = {end: record.get(f"{variable}_{end}") for end in ("low", "high")}
            is_bounded = error is not None and None not in bounds.values() and record["failed"]
            if is_bounded:
                text = f"{bounds['low']:.3f} to {bounds['high']:.3f}"
            if record.get(WRONG) and text and variable not in COUNTS:
                text += " wrong"
            if across:
                spread = _spread_heading(across, record[across])
                heading = f"{heading} {spread}" if len(declared) > 1 else spread
                text = text or ("failed" if record["failed"] else "" if record["done"] else "not run")
            if heading in labels or (heading in texts[row] and not across):
                heading = variable
            texts[row][heading] = f"{text} [{record['done']:,}]" if bracketed else text
            values[row][heading] = value
            if error is not None:
                values[row][f"{heading} s.e."] = error
            if is_bounded:
                values[row] |= {f"{heading} {end}": bound for end, bound in bounds.items()}
    headings = list(dict.fromkeys(heading for cells in texts.values() for heading in cells))
    rows = [[*row, *(cells.get(heading, "") for heading in headings)] for row, cells in texts.items()]
    level = stored.summary.attrs["level"]
    note = f"{_error_note(frame, columns, bracketed)} {_filled_in(table.note, level)}".strip()
    title, shaped = _filled_in(table.title, level), _printed_shape(values, labels)
    return TextTable(name, title, labels + headings, rows, len(labels), note, frame, shaped)


def text_tables(stored: Stored) -> list[TextTable]:
    declared = stored.tables or dict(_default_tables(stored.summary))
    built = [_build(name, table, stored) for name, table in declared.items()]
    return [table for table in built if table is not None]
