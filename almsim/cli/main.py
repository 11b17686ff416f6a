"""python -m almsim: the help, and errors without tracebacks."""

import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from almsim import __version__
from almsim.cli import startup as lean
from almsim.config import shipped
from almsim.errors import AlmsimError, AlmsimWarning
from almsim.report.render.printable import printable

HELP = """\
almsim: simulation studies of the ALM-GARCH volatility model

Run an experiment, or go on with it:
  python -m almsim experiment=NAME [KEY=VALUE ...] [--multirun] [--cfg]

Experiments:
{experiments}
  FILE.yaml    your own

Settings (--cfg prints them all for an experiment):
  design.KEY=VALUE   what determines a cell; a list, [a,b], or a range(0,1,0.25) becomes a dimension
  exclude=RULE       cells to leave out, such as "n < 1000 and df == 5"; see also cases
  replications=N     a cell; with precision=SE, the cap
  data.path=PATH     a file of prices or returns, or a folder of them
  cluster=KIND       {clusters}
  store=PATH         a path or s3:// URL; by default under outputs/
  part=K/N           one share of the work, for array jobs
  seed, level, time_limit, retry_failed, recompute, cluster.workers
  Hydra's own flags work too: --config-dir, --config-name, --resolve, --info, hydra/launcher=...; see --hydra-help

Other commands (each takes --help):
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
  python -m almsim experiment=nullsize design.market=sp500 design.p=[1.2,2.0] replications=499
  python -m almsim experiment=bootstrap data.path=prices.csv
  python -m almsim samplesize design.delta=0.5 design.test=joint --power 0.8
"""
WITHOUT_USERS_CODE = ("ls", "show", "export", "verify", "compare", "unlock")


def _help() -> str:
    lines = [
        f"  {name:<12} {shipped.load(f'experiment/{name}.yaml')['description']}"
        for name in shipped.choices("experiment")
    ]
    return HELP.format(experiments="\n".join(lines), clusters=", ".join(shipped.choices("cluster")))


def _complain(prefix: str, message: object) -> None:
    print("\n".join(map(printable, f"{prefix}{message}".splitlines())), file=sys.stderr)


def main(arguments: Sequence[str] | None = None) -> int:
    owns_process = arguments is None
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    if owns_process:
        lean.collect_less()
    if arguments == ["--version"]:
        print(__version__)
        return 0
    named = arguments[:1] == ["run"]
    runs = named or not arguments or "=" in arguments[0] or arguments[0].startswith(("-", "~"))
    if not arguments or arguments == ["help"] or (runs and {"-h", "--help"} & set(arguments)):
        print(_help(), end="")
        return 0

    def show_warning(message: Any, *_: Any, **__: Any) -> None:
        _complain("Warning: ", message)

    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings():
        warnings.showwarning = show_warning
        warnings.simplefilter("default", AlmsimWarning)
        try:
            if runs:
                from almsim.cli.jobs import run

                return run(arguments[1:] if named else arguments, owns_process)
            if owns_process and arguments[0] in WITHOUT_USERS_CODE:
                lean.import_xarray_without_dask()
            from almsim.cli.commands import dispatch

            return dispatch(arguments)
        except AlmsimError as error:
            _complain("Error: ", error)
            return 1
        except KeyboardInterrupt as stop:
            _complain("", str(stop) or "Stopped.")
            return 128 + int(getattr(stop, "number", 2))
        except BrokenPipeError:  # as after `| head`
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 141
