"""The table of named commands, such as `show` and `merge`, with their arguments.

A command is a function that takes the parsed arguments. Its docstring is its --help. It may return an exit status.
"""

from argparse import Namespace
from collections.abc import Callable
from typing import Any

from almsim.cli.inspect_command import inspect
from almsim.cli.run_commands import resume, samplesize
from almsim.cli.store_commands import compare, drop, merge, unlock, verify
from almsim.cli.view_commands import export, ls, replay, report, show
from almsim.config import shipped
from almsim.config.argument_parser import ArgumentParser
from almsim.errors import InputError, unknown
from almsim.store.locate import OUTPUTS

# The options of argparse's `add_argument`, by the argument's name or its flags.
Arguments = dict[str, dict[str, Any]]

_PAIRS = {"nargs": "*", "metavar": "KEY=VALUE"}
_STORE_AND_SELECTION: Arguments = {"store": {}, "selection": _PAIRS}
_LEVEL: Arguments = {"--level": {"help": "the nominal level; also level=0.1"}}
_EXPERIMENT: Arguments = {"--experiment": {"help": "the YAML file of your own experiment"}}
_TABLE_LAYOUT: Arguments = {
    "--rows": {"metavar": "DIM,DIM", "help": "dimensions to put first among the rows"},
    "--columns": {"metavar": "DIM,DIM", "help": "dimensions to spread over the columns"},
    "--label": {"action": "append", "metavar": "NAME=WORDS", "help": "other words for a variable, dimension or label"},
}
_FIGURE_LAYOUT: Arguments = {
    "--x": {"metavar": "DIM", "help": "the horizontal axis of figures over the grid"},
    "--lines": {"metavar": "DIM", "help": "the dimension whose labels share a panel"},
}
_OTHER_VIEWS: Arguments = {
    "--contrast": {"metavar": "KEY[=REFERENCE]", "help": "print paired differences along a dimension instead"},
    "--cfg": {"action": "store_true", "help": "print the last run's config instead"},
}
_GROUP: Arguments = {"--group": {"choices": ("summary", "replications"), "default": "summary"}}
_REPORT_FOLDER: Arguments = {"--out": {"default": f"{OUTPUTS}/report", "help": "the folder to write"}}
_STORES: Arguments = {"stores": {"nargs": "+"}}
_YES: Arguments = {"--yes -y": {"action": "store_true", "help": "do not ask"}}
_SOLVER: Arguments = {
    "--power": {"type": float, "default": 0.8},
    "--min-n": {"type": int, "default": 250},
    "--max-n": {"type": int, "default": 64_000},
    "--for": {"dest": "solve_for", "default": "n", "metavar": "SETTING", "help": "the setting to solve for"},
    "--between": {"nargs": 2, "metavar": ("WEAK", "STRONG"), "help": "its values with low and with high power"},
    "--statistic": {"help": "the rate that is to reach the power"},
    "--at": {"action": "append", "metavar": "DIM=LABEL", "help": "which of its methods or tests"},
}

COMMANDS: dict[str, tuple[Callable[[Namespace], int | None], Arguments]] = {
    "inspect": (inspect, {"path": {}, "settings": _PAIRS}),
    "ls": (ls, {"folder": {"nargs": "?", "default": OUTPUTS}}),
    "show": (show, {**_STORE_AND_SELECTION, **_LEVEL, **_TABLE_LAYOUT, **_OTHER_VIEWS}),
    "export": (export, {"store": {}, "file": {}, "selection": _PAIRS, **_LEVEL, **_GROUP}),
    "replay": (replay, {**_STORE_AND_SELECTION, "--out": {"help": "a CSV file for the sample"}}),
    "report": (report, {**_STORES, **_REPORT_FOLDER, **_LEVEL, **_TABLE_LAYOUT, **_FIGURE_LAYOUT, **_EXPERIMENT}),
    "samplesize": (samplesize, {"overrides": _PAIRS, **_SOLVER}),
    "verify": (verify, {"store": {}}),
    "resume": (resume, {"store": {}, "overrides": _PAIRS, **_EXPERIMENT}),
    "drop": (drop, {**_STORE_AND_SELECTION, **_EXPERIMENT, **_YES}),
    "merge": (merge, {"out": {}, **_STORES, **_EXPERIMENT}),
    "compare": (compare, {"first": {}, "second": {}}),
    "unlock": (unlock, {"store": {}}),
}


def run_command(name: str, argv: list[str]) -> int:
    """Parse a command's arguments, run it, and return its exit status."""
    if name not in COMMANDS:
        if name in shipped.choices("experiment"):
            raise InputError(f"{name} is an experiment: python -m almsim experiment={name}")
        raise unknown("command", name, COMMANDS)
    command, arguments = COMMANDS[name]
    parser = ArgumentParser(f"python -m almsim {name}", description=command.__doc__)
    for flags, options in arguments.items():
        parser.add_argument(*flags.split(), **options)
    return command(parser.parse_intermixed_args(argv)) or 0
