"""What a run prints at its end."""

from almsim.errors import InputError
from almsim.report.stored import Stored
from almsim.report.text import describe


def show_outcome(stored: Stored) -> None:
    print("\n" + describe(stored), flush=True)
    if stored.has_only_failures:
        raise InputError(next(alarm for alarm in stored.alarms() if alarm.startswith("Every")))
