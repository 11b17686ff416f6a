"""Committing a store together with a summary of what it holds, which makes its new state visible to readers."""

from collections.abc import Callable

from almsim.errors import InputError, StoreError
from almsim.store.encoding.blocks import Damage
from almsim.store.writer import Writer
from almsim.study.analysis.summary import SummaryAbandoned, summarise
from almsim.study.experiment import Experiment


def publish(
    writer: Writer, experiment: Experiment | None, final: bool, give_up: Callable[[], bool] = lambda: False
) -> None:
    """Summarise the store and commit it. If `give_up` returns True meanwhile, commit it without a summary.

    Readers use a `final` summary until the next run. Any other will soon be out of date, so they compute their own.
    """
    try:
        summary = summarise(writer, experiment, give_up=give_up)
    except SummaryAbandoned:
        writer.commit(summary=None)
    except Exception as error:
        if isinstance(error, StoreError) and not isinstance(error, Damage):
            raise
        # The experiment's own `summarise` has a mistake, or met damage in a field that it reads. Neither may cost any
        # results, so commit just the experiment's `statistics`, which need none of its code.
        writer.commit(summarise(writer, experiment=None))
        if final:  # Otherwise the run goes on, and reports the error when it ends.
            raise InputError(f"The results are stored, but summarise() raised {error!r}.") from error
    else:
        writer.commit(summary, final)


def reset_damaged_blocks(writer: Writer) -> None:
    """Reset the damaged blocks (`writer.lost`), so that their replications run again. The summary goes first."""
    if writer.lost:
        writer.commit(summary=None)
    for block in list(writer.lost):
        writer.clear(block)
        del writer.lost[block]
