"""The commands that manage stores."""

import sys
from typing import Any

import numpy as np

from almsim.api import managing, running
from almsim.api.arguments import stored
from almsim.cli.arguments import Arguments, selection_of
from almsim.cli.outcome import show_outcome
from almsim.errors import InputError
from almsim.report.narrative.caveats import counted, named_cells
from almsim.report.render.printable import printable
from almsim.report.render.terminal import describe
from almsim.schema.labels import cell_text
from almsim.store.reader import Store


def verify(arguments: Arguments) -> int:
    """Read every file of a store, and name any that is damaged. Exits with 1 if there is one."""
    damage = managing.verify(arguments.store)
    for key, problem in damage.items():
        print(printable(f"{key} is damaged: {problem}."))
    ending = "Run the study again, or `resume` it, to repair it." if damage else "It is whole."
    print(printable(f"{arguments.store}: {counted(len(damage), 'file') if damage else 'nothing'} to repair. {ending}"))
    return int(bool(damage))


def resume(arguments: Arguments) -> int:
    """Finish and repair a store.

    Takes cluster, batch_size, time_limit, retry_failed, recompute, replications, level.
    """
    named = [word.removeprefix("experiment=") for word in arguments.overrides if word.startswith("experiment=")]
    overrides = [word for word in arguments.overrides if not word.startswith("experiment=")]
    experiment = named[-1] if named else arguments.experiment
    show_outcome(running.resume_store(arguments.store, overrides, None, experiment, True, {}))
    return 0


def drop(arguments: Arguments) -> int:
    """Remove the cells that match all the given labels, such as market=dax. It says what will go, and asks."""

    def confirm(store: Store, dropped: Any) -> bool:
        manifest, cells = store.manifest, [tuple(index) for index in np.argwhere(dropped).tolist()]
        finished = sum(int(np.count_nonzero(store.cell("status", index))) for index in cells)
        print(
            printable(
                f"This removes {counted(len(cells), 'cell')} of {arguments.store}, "
                f"with {counted(finished, 'replication')}:"
            )
        )
        for index in cells[:20]:
            print(" ", printable(cell_text(manifest.settings_at(index), manifest.axes)))
        print("  ...\n" * (len(cells) > 20), end="", flush=True)
        if arguments.yes:
            return True
        print("Remove them for good? [y/N] ", end="", flush=True)
        try:
            return sys.stdin.readline().strip().lower() in ("y", "yes")
        except (OSError, AttributeError):  # There is no input to read.
            return False

    if not managing.drop_if(arguments.store, selection_of(arguments.selection), arguments.experiment, confirm):
        raise InputError("Nothing was removed. To go ahead without being asked, add --yes.")
    print("Removed.")
    return 0


def merge(arguments: Arguments) -> int:
    """Join parts, cells or markets into OUT, and say what is still missing."""
    remarks = managing.merge_into(arguments.out, arguments.stores, arguments.experiment)
    merged = stored(arguments.out)
    if not merged.is_complete:
        cells = named_cells(merged.summary["pending"] > 0, merged.axes)
        remarks.append(
            f"Still missing: {counted(int(merged.summary['pending'].sum()), 'replication')} "
            f"({cells}). `resume` runs them."
        )
    print(describe(merged), *map(printable, remarks), sep="\n")
    return 0


def compare(arguments: Arguments) -> int:
    """Say how two stores differ: in design, in the replications that both have, and in their figures."""
    print("\n".join(map(printable, repr(managing.compare(arguments.first, arguments.second)).splitlines())))
    return 0
