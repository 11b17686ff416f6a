"""From a summary to tables of text."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from almsim.report.layouts import COUNT, FLAG, GENERAL, LAYOUTS, RATE, Layout

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from almsim.report.stored import Stored

_COUNTS = ("done", "failed", "pending", "requested")


@dataclass(frozen=True, eq=False)
class Table:
    """The first `labels` columns say which cell a row is. `numbers` holds the same figures unrounded."""

    name: str
    title: str
    headings: list[str]
    rows: list[list[str]]
    labels: int
    note: str = ""
    numbers: "pd.DataFrame | None" = None


def label_text(label: Any) -> str:
    if isinstance(label, float):
        return "default" if math.isnan(label) else f"{label:.10g}"
    return "default" if label is None else str(label)


def _is_blank(value: Any) -> bool:
    return value is None or value == "" or value != value


def _text(value: Any, error: Any, style: str) -> str:
    if _is_blank(value) or isinstance(value, str):
        return "" if _is_blank(value) else value
    if style == FLAG:
        return "yes" if value else "no"
    if style == "p":
        return "<0.001" if value < 0.001 else f"{value:.3f}"
    shown = f"{value:{style}}"
    shown = shown.removeprefix("-") if not shown.strip("-0.") else shown
    return shown if _is_blank(error) else f"{shown} ({error:{'.2g' if style.endswith('g') else style}})"


def _own_layouts(stored: "Stored") -> Iterator[Layout]:
    """A user's experiment gets one table for each set of dimensions."""
    summary, statistics = stored.summary, stored.store.manifest.statistics
    groups: dict[tuple[Any, ...], dict[str, tuple[str, str]]] = {}
    for name, variable in summary.data_vars.items():
        if name not in _COUNTS and not str(name).endswith("_mcse") and variable.dtype.kind != "M":
            is_rate = name in statistics and statistics[str(name)].kind in ("rejection", "p_value", "share", "coverage")
            groups.setdefault(variable.dims, {})[str(name)] = (str(name), RATE if is_rate else GENERAL)
    for number, columns in enumerate(groups.values() or [{}], 1):
        yield Layout(
            f"summary-{number}", "Summary, at nominal level {level}", columns | {"done": ("replications", COUNT)}
        )


def _numbers(summary: "xr.Dataset", layout: Layout) -> tuple["pd.DataFrame", list[str]]:
    """One row for each requested cell that has something to show, and the dimensions that label the rows."""
    for dim, labels in layout.only.items():
        if kept := [label for label in labels if label in summary[dim].values]:
            summary = summary.sel({dim: kept})
    names = [name for column in layout.columns for name in (column, f"{column}_mcse") if name in summary]
    dims = list(dict.fromkeys(str(dim) for name in names for dim in summary[name].dims))
    counts = summary[list(_COUNTS)].sum([dim for dim in summary["done"].dims if dim not in dims])
    shown = summary[names].assign({name: counts[name] for name in _COUNTS}).reset_coords(drop=True)
    for dim in dims:
        if shown[dim].dtype.kind in "if":
            shown = shown.sortby(dim)
    frame = shown.to_dataframe(dims).reset_index() if dims else shown.expand_dims("_").to_dataframe()
    results = [name for name in layout.columns if name in frame and name not in _COUNTS]
    has_result = ~frame[results].map(_is_blank).all(axis=1)
    unfinished = (frame["done"] == 0) & (frame["requested"] > 0)
    return frame[has_result | unfinished], dims


def _build(summary: "xr.Dataset", layout: Layout) -> Table | None:
    frame, dims = _numbers(summary, layout)
    if frame.empty:
        return None
    columns = {
        name: style for name, style in layout.columns.items() if name in frame and not frame[name].map(_is_blank).all()
    }
    columns = columns or dict(itertools.islice(layout.columns.items(), 1))
    records = frame.to_dict("records")
    across = layout.across if layout.across in dims else None
    labels = [dim for dim in dims if dim != across]
    troubles = {
        name: (words, COUNT) for name, words in (("failed", "failed"), ("pending", "to run")) if frame[name].any()
    }
    uneven = "done" not in columns and any(name.endswith("_mcse") for name in frame) and frame["done"].nunique() > 1
    cells: dict[tuple[str, ...], dict[str, str]] = {}
    for record in records:
        row = cells.setdefault(tuple(label_text(record[dim]) for dim in labels), {})
        for name, (heading, style) in (columns if across else columns | troubles).items():
            text = _text(record.get(name), record.get(f"{name}_mcse"), style)
            if across:
                heading = (
                    label_text(record[across])
                    if isinstance(record[across], str)
                    else f"{across}={label_text(record[across])}"
                )
                text = (text or ("failed" if record["failed"] else "not run")) + (
                    f" [{record['done']:,}]" if uneven else ""
                )
            row[heading] = text
    headings = list(dict.fromkeys(heading for row in cells.values() for heading in row))
    level = summary.attrs["level"]
    words = {"level": f"{level:g}", "confidence": f"{100 * (1 - level):g}%"}
    notes = [layout.note.format(**words)]
    if any(f"{name}_mcse" in frame for name in columns):
        each = (
            ""
            if "done" in columns
            else f"; {frame['done'].iloc[0]:,} replications a cell"
            if not uneven
            else "; replications in brackets"
            if across
            else ""
        )
        notes.insert(0, f"Monte Carlo standard errors in parentheses{each}.")
    rows = [[*key, *(row.get(heading, "") for heading in headings)] for key, row in cells.items()]
    return Table(
        layout.name, layout.title.format(**words), labels + headings, rows, len(labels), " ".join(notes).strip(), frame
    )


def tables_of(stored: "Stored") -> list[Table]:
    layouts = LAYOUTS.get(stored.kind) or _own_layouts(stored)
    present = [layout for layout in layouts if any(name in stored.summary for name in layout.columns)]
    return [table for layout in present if (table := _build(stored.summary, layout))]
