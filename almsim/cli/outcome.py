"""What a run prints at its end."""

from almsim.errors import InputError
from almsim.report.context import ReportContext
from almsim.report.render.terminal import describe


def show_outcome(stored: ReportContext) -> None:
    print("\n" + describe(stored), flush=True)
    if stored.has_only_failures:
        raise InputError(next(alarm for alarm in stored.alarms() if alarm.startswith("Every")))
