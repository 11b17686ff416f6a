"""Committing a store with a summary of what it holds."""

import time
from collections.abc import Callable

from almsim.errors import InputError, StoreError
from almsim.store.encoding.blocks import Damage
from almsim.store.writer import Writer
from almsim.study.analysis.summary import OutOfTime, summarise
from almsim.study.experiment import Experiment


def publish(
    writer: Writer, experiment: Experiment | None, final: bool, give_up: Callable[[], bool] = lambda: False
) -> None:
    """A `final` summary stands until the next run; any other is replaced by readers' own."""
    try:
        summary = summarise(writer, experiment, give_up=give_up)
    except OutOfTime:
        writer.commit(None)
    except Exception as error:
        if isinstance(error, StoreError) and not isinstance(error, Damage):
            raise
        writer.commit(summarise(writer))
        if final:
            raise InputError(f"The results are stored, but summarise() raised {error!r}.") from error
    else:
        writer.commit(summary, final)


def clear_lost(writer: Writer) -> None:
    """Make the damaged blocks pending. No summary may vouch for them meanwhile."""
    if writer.lost:
        writer.commit(None)
    for at in list(writer.lost):
        writer.clear(at)
        del writer.lost[at]


def within(seconds: float) -> Callable[[], bool]:
    deadline = time.monotonic() + seconds
    return lambda: time.monotonic() > deadline
