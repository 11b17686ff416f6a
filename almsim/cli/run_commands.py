"""The named commands that compute replications, and what a run prints at its end."""

from argparse import Namespace

from almsim.api import running
from almsim.cli.console import parse_number, parse_pairs, print_lines
from almsim.errors import InputError
from almsim.report.context import ReportContext
from almsim.report.render.terminal import describe, render
from almsim.report.tables.text_table import TextTable
from almsim.schema.estimators import rate_error


def print_results(context: ReportContext) -> None:
    """Print a finished run's tables. Raise InputError if every replication failed, so that the command fails too."""
    print("\n" + describe(context), flush=True)
    if context.has_only_failures:
        raise InputError(context.failure_message())


def resume(arguments: Namespace) -> None:
    """Finish an interrupted run and repair its store, without the original command or data files.

    The settings that can change are cluster, batch_size, time_limit, retry_failed, recompute, replications,
    level and models.NAME.
    """
    # experiment=FILE means the same as --experiment FILE.
    files = [text.removeprefix("experiment=") for text in arguments.overrides if text.startswith("experiment=")]
    overrides = [text for text in arguments.overrides if not text.startswith("experiment=")]
    experiment = files[-1] if files else arguments.experiment
    print_results(running.resume_store(arguments.store, overrides, {}, experiment, progress=True))


def _parse_bound(text: str) -> float:
    """Read an end of --between. A whole number stays an int, which tells the solver to try only whole values."""
    return int(text) if text.lstrip("-").isdecimal() else parse_number("--between", text)


def samplesize(arguments: Namespace) -> None:
    """Find the sample length, or another setting, at which a test reaches a power. By default experiment=power."""
    options = {name: getattr(arguments, name) for name in ("power", "min_n", "max_n", "solve_for", "statistic")}
    options["between"] = tuple(map(_parse_bound, arguments.between)) if arguments.between else None
    options["at"] = parse_pairs(arguments.at)
    answer = running.required_sample_size("power", arguments.overrides, progress=True, **options)
    number_format = "," if isinstance(answer.n, int) else ".4g"

    def text(value: float | None) -> str:
        return "no limit: ask for more replications" if value is None else format(value, number_format)

    rows = []
    for value, rate, count in answer.evaluations:
        rows.append([text(value), f"{rate:.3f} ({rate_error(rate, count):.3f})", f"{count:,}"])
    print("\n" + render(TextTable("power", "", [answer.setting, "power (s.e.)", "replications"], rows, 0)) + "\n")
    interval = f"95% interval: {text(answer.low)} to {text(answer.high)}"
    print_lines(f"A power of {answer.power:g} needs {answer.setting} = {text(answer.n)} ({interval}).")
    print_lines(f"Store: {answer.store}")
