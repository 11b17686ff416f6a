"""The commands of python -m almsim."""

import argparse
import os
import re
from collections.abc import Callable
from typing import Any, NoReturn

from almsim.api import running, viewing
from almsim.api.arguments import stored as open_stored
from almsim.api.arguments import with_checked_view
from almsim.cli.arguments import Arguments, selection_of
from almsim.cli.store_commands import compare, drop, merge, resume, verify
from almsim.errors import InputError, StoreError, unknown
from almsim.report.context import ReportContext
from almsim.report.export import export_group, write_atomically
from almsim.report.render.printable import printable
from almsim.report.render.terminal import describe, render
from almsim.report.tables.layout import TextTable, contrast_tables
from almsim.schema.estimators import rate_error
from almsim.schema.labels import label_text
from almsim.store.locate import OUTPUTS, stores_in
from almsim.store.storage.files import open_files
from almsim.store.storage.lock import unlock
from almsim.study.analysis.results import summary_of


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See {self.prog} --help.")


def _number(name: str, text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f"{name} must be a number, not {text!r}.") from None


def _level_and_selection(arguments: Arguments, pairs: list[str]) -> tuple[float | None, dict[str, Any]]:
    selection = selection_of(pairs)
    given = selection.pop("level", arguments.level)
    level = None if given is None else _number("level", given)
    if level is not None and not 0 < level < 1:
        raise InputError(f"level must be between 0 and 1, not {given}.")
    return level, selection


def _layout(arguments: Arguments) -> dict[str, Any]:
    layout = {name: getattr(arguments, name, None) for name in ("rows", "columns", "x", "lines")}
    return layout | {"labels": selection_of(getattr(arguments, "label", None) or []) or None}


def _selected(arguments: Arguments) -> ReportContext:
    level, selection = _level_and_selection(arguments, arguments.selection)
    return with_checked_view(open_stored(arguments.store, selection, level, layout=_layout(arguments)))


def ls(arguments: Arguments) -> int:
    """List the stores in a folder."""
    rows = []
    for location, store in stores_in(arguments.folder):
        if isinstance(store, StoreError):
            rows.append([location, "?", "", "", "", "", str(store)])
            continue
        manifest, summary = store.manifest, summary_of(store, None)
        done, failed, pending = (int(summary[name].sum()) for name in ("done", "failed", "pending"))
        grid = " x ".join(f"{size} {axis}" for axis, size in manifest.grid.items())
        rows.append(
            [
                location,
                manifest.experiment,
                grid,
                f"{done:,}",
                f"{failed:,}",
                f"{pending:,}",
                manifest.runs[-1]["started"] + " (damaged)" * bool(store.damage),
            ]
        )
    headings = ["store", "experiment", "grid", "done", "failed", "to run", "last run"]
    print(render(TextTable("stores", "", headings, rows, 3)) if rows else f"There are no stores in {arguments.folder}.")
    return 0


def show(arguments: Arguments) -> int:
    """Print a store's tables, for all cells or a selection such as market=dax test=memory."""
    stored = _selected(arguments)
    if arguments.cfg:
        from almsim.config.keywords import to_yaml

        print(to_yaml(stored.store.manifest.runs[-1]["config"]), end="")
    elif arguments.contrast:
        along, _, reference = arguments.contrast.removeprefix("design.").partition("=")
        differences = viewing.contrasts_of(stored, along, reference or None)
        print(describe(stored, provenance=True, tables=contrast_tables(stored, differences)))
    else:
        print(describe(stored, provenance=True))
    return 0


def export(arguments: Arguments) -> int:
    """Write the summary, or the replications, to a .csv, .parquet or .nc file."""
    stored = _selected(arguments)
    export_group(stored, arguments.group, arguments.file)
    hint = " For each replication, add --group replications." if arguments.group == "summary" else ""
    print(
        printable(f"Wrote the {arguments.group} to {arguments.file}.{hint}"),
        *map(printable, stored.caveats()),
        sep="\n",
    )
    return 0


def replay(arguments: Arguments) -> int:
    """Run one replication again: name its cell and replication=N."""
    cell = selection_of(arguments.selection)
    number = _number("replication", cell.pop("replication", "0"))
    result = viewing.replay(arguments.store, number, **cell)  # type: ignore[arg-type]
    where = ", ".join(f"{name} = {label_text(coord.item())}" for name, coord in result.coords.items() if not coord.dims)
    print(printable(where), f"Against the store: {result.attrs['agreement']}.", "", sep="\n")
    if result.attrs["failure"]:
        print(printable(f"The replication fails: {result.attrs['failure']}"))
        return 0
    rows = []
    for name, variable in result.drop_vars("status").data_vars.items():
        values = [f"{value:.10g}" if variable.ndim == 0 else f"{value:.5g}" for value in variable.values.ravel()[:8]]
        labels = variable[variable.dims[0]].values if variable.ndim == 1 and variable.size <= 8 else ()
        values = [f"{label}={value}" for label, value in zip(labels, values, strict=False)] or values
        rows.append([str(name), "  ".join(values) + (f"  ... ({variable.size:,} values)" if variable.size > 8 else "")])
    print(render(TextTable("replay", "", ["field", "value"], rows, 2)))
    if arguments.out:
        if "sample" not in result:
            raise InputError("This experiment has no simulated sample to write.")
        text = "return\n" + "".join(f"{value!r}\n" for value in result["sample"].values.tolist())
        write_atomically(arguments.out, lambda path: path.write_text(text))
        print(printable(f"Wrote the sample to {arguments.out}."))
    return 0


def report(arguments: Arguments) -> int:
    """Write a self-contained HTML page, with LaTeX and CSV tables and PDF and PNG figures. KEY=VALUE selects."""
    pairs = [word for word in arguments.stores[1:] if re.match(r"[\w.]+=", word) and not os.path.exists(word)]
    stores = [word for word in arguments.stores if word not in pairs]
    level, selection = _level_and_selection(arguments, pairs)
    page = viewing.report_of(stores, arguments.out, {}, arguments.experiment, level, _layout(arguments), selection)
    print(printable(f"Report: {page}"))
    return 0


def _bound(text: str) -> float:
    return int(text) if text.lstrip("-").isdecimal() else _number("--between", text)


def samplesize(arguments: Arguments) -> int:
    """Find the sample length, or another setting, at which a test reaches a power. By default experiment=power."""
    options = {name: getattr(arguments, name) for name in ("power", "min_n", "max_n", "solve_for", "statistic")}
    between = arguments.between and tuple(map(_bound, arguments.between))
    found = running.required_sample_size(
        "power", arguments.overrides, progress=True, between=between, at=selection_of(arguments.at or []), **options
    )
    style = "," if isinstance(found.n, int) else ".4g"
    rows = [
        [f"{value:{style}}", f"{rate:.3f} ({rate_error(rate, count):.3f})", f"{count:,}"]
        for value, rate, count in found.evaluations
    ]
    print("\n" + render(TextTable("power", "", [found.setting, "power (s.e.)", "replications"], rows, 0)))
    low, high = (
        "no limit: ask for more replications" if end is None else f"{end:{style}}" for end in (found.low, found.high)
    )
    print(
        "\n"
        + printable(
            f"A power of {found.power:g} needs {found.setting} = {found.n:{style}} (95% interval: {low} to {high})."
        )
    )
    print(printable(f"Store: {found.store}"))
    return 0


def unlock_store(arguments: Arguments) -> int:
    """Remove the lock that a dead run left from another machine."""
    print(printable(unlock(open_files(arguments.store))))
    return 0


_STORE: dict[str, dict[str, Any]] = {"store": {}}
_SELECTION: dict[str, dict[str, Any]] = {"selection": {"nargs": "*", "metavar": "KEY=VALUE"}}
_LEVEL: dict[str, dict[str, Any]] = {"--level": {"help": "the nominal level; also level=0.1"}}
_OVERRIDES: dict[str, dict[str, Any]] = {"overrides": {"nargs": "*", "metavar": "KEY=VALUE"}}
_EXPERIMENT: dict[str, dict[str, Any]] = {"--experiment": {"help": "the YAML file of your own experiment"}}
_TABLE_LAYOUT: dict[str, dict[str, Any]] = {
    "--rows": {"metavar": "DIM,DIM", "help": "dimensions to put first among the rows"},
    "--columns": {"metavar": "DIM,DIM", "help": "dimensions to spread over the columns"},
    "--label": {"action": "append", "metavar": "NAME=WORDS", "help": "other words for a variable, dimension or label"},
}
COMMANDS: dict[str, tuple[Callable[[Arguments], int], dict[str, dict[str, Any]]]] = {
    "ls": (ls, {"folder": {"nargs": "?", "default": OUTPUTS}}),
    "show": (
        show,
        {
            **_STORE,
            **_SELECTION,
            **_LEVEL,
            **_TABLE_LAYOUT,
            "--contrast": {"metavar": "KEY[=REFERENCE]", "help": "print paired differences along a dimension instead"},
            "--cfg": {"action": "store_true", "help": "print the last run's config instead"},
        },
    ),
    "export": (
        export,
        {
            **_STORE,
            "file": {},
            **_SELECTION,
            **_LEVEL,
            "--group": {"choices": ("summary", "replications"), "default": "summary"},
        },
    ),
    "replay": (replay, {**_STORE, **_SELECTION, "--out": {"help": "a CSV file for the sample"}}),
    "report": (
        report,
        {
            "stores": {"nargs": "+"},
            "--out": {"default": f"{OUTPUTS}/report", "help": "the folder to write"},
            **_LEVEL,
            **_TABLE_LAYOUT,
            "--x": {"metavar": "DIM", "help": "the horizontal axis of figures over the grid"},
            "--lines": {"metavar": "DIM", "help": "the dimension whose labels share a panel"},
            **_EXPERIMENT,
        },
    ),
    "samplesize": (
        samplesize,
        {
            **_OVERRIDES,
            "--power": {"type": float, "default": 0.8},
            "--min-n": {"type": int, "default": 250},
            "--max-n": {"type": int, "default": 64_000},
            "--for": {"dest": "solve_for", "default": "n", "metavar": "SETTING", "help": "the setting to solve for"},
            "--between": {"nargs": 2, "metavar": ("WEAK", "STRONG"), "help": "its values with low and with high power"},
            "--statistic": {"help": "the rate that is to reach the power"},
            "--at": {"action": "append", "metavar": "DIM=LABEL", "help": "which of its methods or tests"},
        },
    ),
    "verify": (verify, {"store": {}}),
    "resume": (resume, {**_STORE, **_OVERRIDES, **_EXPERIMENT}),
    "drop": (drop, {**_STORE, **_SELECTION, **_EXPERIMENT, "--yes -y": {"action": "store_true", "help": "do not ask"}}),
    "merge": (merge, {"out": {}, "stores": {"nargs": "+"}, **_EXPERIMENT}),
    "compare": (compare, {"first": {}, "second": {}}),
    "unlock": (unlock_store, _STORE),
}


def dispatch(words: list[str]) -> int:
    name, *rest = words
    if name not in COMMANDS:
        from almsim.config.shipped import choices

        if name in choices("experiment"):
            raise InputError(f"{name} is an experiment: python -m almsim experiment={name}")
        raise unknown("command", name, COMMANDS)
    command, options = COMMANDS[name]
    parser = _Parser(prog=f"python -m almsim {name}", description=command.__doc__)
    for flags, settings in options.items():
        parser.add_argument(*flags.split(), **settings)
    return command(parser.parse_intermixed_args(rest))
