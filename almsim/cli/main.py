"""The entry point of the command line: it prints the help, picks the command, and shows errors without tracebacks."""

import os
import signal
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from almsim import __version__
from almsim.cli import startup
from almsim.cli.console import is_broken_pipe, print_lines, use_full_character_set
from almsim.config import shipped
from almsim.errors import AlmsimError, AlmsimWarning
from almsim.study.execution.signals import claim_process

HELP = """\
almsim: simulation studies of the ALM-GARCH volatility model

Run an experiment, or go on with it:
  python -m almsim experiment=NAME [KEY=VALUE ...] [--multirun] [--cfg]

Experiments:
{experiments}
  FILE.yaml    your own

Settings (--cfg prints them all for an experiment). A cell is one combination of design settings.
  design.KEY=VALUE   a setting of the experiment; a list, "[a,b]", or a "range(0,1,0.25)" becomes a dimension
  exclude=RULE       cells to leave out, such as "n < 1000 and df == 5"; see also cases
  replications=N     how many samples to simulate for each cell; with precision=SE, the most
  data.path=PATH     a file of prices or returns, or a folder of them
  models.NAME=FILE.py:CLASS   a volatility model of your own, for forecast, risk, insample or misspecified
  cluster=KIND       {clusters}
  store=PATH         a path or s3:// URL; by default under outputs/
  part=K/N           one share of the work, for array jobs
  seed, level, time_limit, retry_failed, recompute, cluster.workers
  Hydra's own flags work too: --config-dir, --config-name, --resolve, --info, hydra/launcher=...; see --hydra-help

Other commands (each takes --help):
  inspect PATH [KEY=VALUE ...]        show how a file of prices or returns is read, and run nothing
  ls [FOLDER]                         list stores
  show STORE [KEY=VALUE ...]          print a store's tables; level=0.1 changes the level; --contrast KEY pairs cells
  export STORE FILE [KEY=VALUE ...]   to .csv, .parquet or .nc
  replay STORE replication=N ...      run one replication again
  report STORE... [KEY=VALUE ...]     an HTML page, with LaTeX tables and PDF figures, in --out FOLDER
  samplesize [KEY=VALUE ...]          the days of data, or with --for any setting, needed for a given power
  verify STORE                        check every file
  resume STORE [KEY=VALUE ...]        finish and repair a store, without the original command
  merge OUT STORE...                  join parts, cells or markets
  drop STORE KEY=VALUE...             remove cells
  compare STORE STORE                 say how two stores differ
  unlock STORE                        remove the lock that a dead run left from another machine

Examples:
  python -m almsim experiment=nullsize
  python -m almsim experiment=verdict data.path=prices.csv
  python -m almsim experiment=nullsize design.market=sp500 "design.p=[1.2,2.0]" replications=499
  python -m almsim experiment=bootstrap data.path=prices.csv
  python -m almsim samplesize design.delta=0.5 design.test=joint --power 0.8
"""
# These commands never load a user's experiment.
_WITHOUT_USER_CODE = ("inspect", "ls", "show", "export", "verify", "compare", "unlock")
# By the shell's convention, a program that a signal ends exits with 128 plus the signal's number.
_SIGNAL_STATUS = 128
_SIGPIPE = 13  # The module `signal` lacks it on Windows.


def _help() -> str:
    experiments = {name: shipped.load(f"experiment/{name}.yaml") for name in shipped.choices("experiment")}
    lines = [f"  {name:<12} {settings['description']}" for name, settings in experiments.items()]
    return HELP.format(experiments="\n".join(lines), clusters=", ".join(shipped.choices("cluster")))


def _print_error(text: str) -> None:
    print_lines(*text.splitlines(), file=sys.stderr)


def _print_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    """Replaces `warnings.showwarning`, to leave out the file and the line of source."""
    _print_error(f"Warning: {message}")


def _dispatch(argv: list[str], owns_process: bool) -> int:
    """Do what the command line asks, and return the exit status. Each branch imports only what it needs."""
    first = argv[0] if argv else ""
    # The word "run" is optional: a command line that begins with a setting or a flag runs an experiment too.
    is_run = first == "run" or "=" in first or first.startswith(("-", "~"))
    if argv == ["--version"]:
        print(__version__)
    elif argv in ([], ["help"]) or (is_run and {"-h", "--help"} & set(argv)):
        print(_help(), end="")
    elif is_run:
        from almsim.cli.jobs import run_jobs

        run_jobs(argv[1:] if first == "run" else argv, owns_process)
    else:
        if owns_process and first in _WITHOUT_USER_CODE:
            startup.import_xarray_without_dask()
        from almsim.cli.commands import run_command

        return run_command(first, argv[1:])
    return 0


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command line, and return its exit status.

    Without `arguments`, almsim is the program: it reads sys.argv, handles signals, and uses `startup`'s shortcuts.
    """
    owns_process = arguments is None
    if owns_process:
        startup.collect_garbage_rarely()
        use_full_character_set()
        claim_process()
    with warnings.catch_warnings(action="default", category=AlmsimWarning):
        warnings.showwarning = _print_warning
        try:
            return _dispatch(list(sys.argv[1:] if arguments is None else arguments), owns_process)
        except AlmsimError as error:
            _print_error(f"Error: {error}")
            return 1
        except KeyboardInterrupt as stop:  # During a run, other signals raise one too, with their number.
            _print_error(str(stop) or "Stopped.")
            return _SIGNAL_STATUS + int(getattr(stop, "number", signal.SIGINT))
        except OSError as error:
            if not is_broken_pipe(error):
                raise
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # Or Python's last flush would fail too.
            return _SIGNAL_STATUS + _SIGPIPE
