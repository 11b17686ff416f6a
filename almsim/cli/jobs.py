"""Running an experiment from the command line."""

import os
from collections.abc import Sequence

from almsim.cli import startup as lean
from almsim.config.hydra.application import Job, launch
from almsim.config.naming import design_name
from almsim.errors import AlmsimError, InputError
from almsim.report.render.printable import printable


def _work(job: Job) -> None:
    # Imported here, so that --cfg and shell completion stay quick.
    from almsim.api.running import run_request
    from almsim.cli.outcome import show_outcome
    from almsim.config.request import request_of

    if job.label:
        print(printable(job.label), flush=True)
    stored, asked_for = run_request(request_of(job.config), progress=True, wait=bool(job.label))
    show_outcome(stored.select(asked_for))


def run(words: Sequence[str], owns_process: bool = False) -> int:
    driver, failures, broken_pipes = os.getpid(), [], []

    def work(job: Job) -> None:
        if owns_process and not job.label and design_name(job.config):
            lean.import_xarray_without_dask()
        try:
            _work(job)
        except AlmsimError as error:
            failure = f"{job.label}: {error}" if job.label else str(error)
            if os.getpid() != driver:  # under a launcher
                raise type(error)(failure) from None
            # Hydra would add a line of its own, and report only a sweep's first failure.
            failures.append(failure)
        except BrokenPipeError as error:
            if os.getpid() != driver:
                raise
            broken_pipes.append(error)

    launch(words, work)
    if failures:
        raise InputError("\n".join(failures))
    if broken_pipes:
        raise broken_pipes[0]
    return 0
