"""The commands that show what stores hold, and change none of them."""

import contextlib
import os
import posixpath
import re
from argparse import Namespace
from typing import Any

import xarray as xr

from almsim._paths import OUTPUTS, expand_wildcards
from almsim.api import viewing
from almsim.api.arguments import open_context
from almsim.cli.console import parse_number, parse_pairs, print_lines
from almsim.errors import InputError, StoreError
from almsim.report.export import export_group, write_atomically
from almsim.report.render.terminal import describe, render
from almsim.report.tables.layout import contrast_tables
from almsim.report.tables.text_table import TextTable
from almsim.schema.labels import label_text
from almsim.store.locate import stores_in
from almsim.store.reader import Store
from almsim.study.analysis.results import load_summary

# `replay` prints at most this many values of a field.
MAX_VALUES_SHOWN = 8


def _selection_and_level(pairs: list[str], level_flag: str | None) -> tuple[dict[str, Any], float | None]:
    """Split KEY=VALUE arguments into a selection of cells and the nominal level. level=... wins over --level."""
    selection = parse_pairs(pairs)
    level = selection.pop("level", level_flag)
    return selection, None if level is None else parse_number("level", level)


def _layout(arguments: Namespace) -> dict[str, Any]:
    """Collect the flags that lay out tables and figures. Only `report` has those for figures."""
    layout = {name: getattr(arguments, name, None) for name in ("rows", "columns", "x", "lines")}
    return layout | {"labels": parse_pairs(arguments.label) or None}


def _listing_row(store: Store | StoreError) -> list[str]:
    """Return the columns of `ls` that follow a store's path."""
    if isinstance(store, StoreError):
        return ["?", "", "", "", "", str(store)]
    grid = " x ".join(f"{size} {axis}" for axis, size in store.manifest.grid.items())
    summary = load_summary(store, None)
    counts = [f"{int(summary[name].sum()):,}" for name in ("done", "failed", "pending")]
    last_run = store.manifest.runs[-1]["started"]
    return [store.manifest.experiment, grid, *counts, f"{last_run} (damaged)" if store.damage else last_run]


def ls(arguments: Namespace) -> None:
    """List the stores in a folder. A store is the folder in which a run keeps its results."""
    rows = [[location, *_listing_row(store)] for location, store in stores_in(arguments.folder)]
    headings = ["store", "experiment", "grid", "done", "failed", "to run", "last run"]
    print(render(TextTable("stores", "", headings, rows, 3)) if rows else f"There are no stores in {arguments.folder}.")
    # A run that names its store usually puts it in the current folder, and any other run puts it in OUTPUTS.
    other = "." if arguments.folder == OUTPUTS else posixpath.join(arguments.folder, OUTPUTS)
    with contextlib.suppress(StoreError):  # The user did not ask for that folder, so it need not be readable.
        if any(stores_in(other)):
            print_lines(f"Another folder has stores: python -m almsim ls {other}")


def show(arguments: Namespace) -> None:
    """Print the tables of a run's stored results, in full or for some values of its settings."""
    selection, level = _selection_and_level(arguments.selection, arguments.level)
    context = open_context(arguments.store, selection, level, layout=_layout(arguments))
    if arguments.cfg:
        from almsim.config.keywords import to_yaml  # Importing Hydra is slow, and only --cfg needs it.

        print(to_yaml(context.store.manifest.runs[-1]["config"]), end="")
    elif arguments.contrast:
        along, _, reference = arguments.contrast.removeprefix("design.").partition("=")
        differences = viewing.selected_contrasts(context, along, reference or None)
        print(describe(context, provenance=True, tables=contrast_tables(context, differences)))
    else:
        print(describe(context, provenance=True))


def export(arguments: Namespace) -> None:
    """Write the figures of the tables (the summary), or those of each replication, to a .csv, .parquet or .nc file."""
    selection, level = _selection_and_level(arguments.selection, arguments.level)
    context = open_context(arguments.store, selection, level)
    export_group(context, arguments.group, arguments.file)
    hint = " For each replication, add --group replications." if arguments.group == "summary" else ""
    print_lines(f"Wrote the {arguments.group} to {arguments.file}.{hint}", *context.caveats())


def _field_text(field: xr.DataArray) -> str:
    """Write one replication's field on a line: a number in full, a short vector with labels, or the first values."""
    if field.ndim == 0:
        return f"{field.item():.10g}"
    values = [f"{value:.5g}" for value in field.values.ravel()[:MAX_VALUES_SHOWN]]
    if field.size > MAX_VALUES_SHOWN:
        values.append(f"... ({field.size:,} values)")
    elif field.ndim == 1:
        values = [f"{label}={value}" for label, value in zip(field[field.dims[0]].values, values, strict=True)]
    return "  ".join(values)


def replay(arguments: Namespace) -> None:
    """Run one replication again with the same random numbers, print its results, and check them against the store."""
    cell = parse_pairs(arguments.selection)
    replication = parse_number("replication", cell.pop("replication", "0"))
    result = viewing.replay(arguments.store, replication, **cell)  # type: ignore[arg-type]
    settings = [f"{name} = {label_text(coord.item())}" for name, coord in result.coords.items() if not coord.dims]
    print_lines(", ".join(settings), f"Against the store: {result.attrs['agreement']}.", "")
    if result.attrs["failure"]:
        print_lines(f"The replication fails: {result.attrs['failure']}")
        return
    rows = [[str(name), _field_text(field)] for name, field in result.drop_vars("status").data_vars.items()]
    print(render(TextTable("replay", "", ["field", "value"], rows, 2)))
    if arguments.out:
        if "sample" not in result:
            raise InputError("This experiment has no simulated sample to write.")
        text = "return\n" + "".join(f"{value!r}\n" for value in result["sample"].values.tolist())
        write_atomically(arguments.out, lambda path: path.write_text(text))
        print_lines(f"Wrote the sample to {arguments.out}.")


def report(arguments: Namespace) -> None:
    """Write a self-contained HTML page, with LaTeX and CSV tables and PDF and PNG figures.

    After the stores, values of design settings, such as market=dax, pick the results to show.
    """
    # After the first store, KEY=VALUE is a selection, unless a store has that very name.
    pairs = [text for text in arguments.stores[1:] if re.match(r"[\w.]+=", text) and not os.path.exists(text)]
    stores = [path for text in arguments.stores if text not in pairs for path in expand_wildcards(text)]
    selection, level = _selection_and_level(pairs, arguments.level)
    page = viewing.report_stores(stores, arguments.out, {}, arguments.experiment, level, _layout(arguments), selection)
    print_lines(f"Report: {page}")
