"""Keeping the results of different code or inputs out of one store."""

from collections.abc import Iterable
from dataclasses import dataclass

from almsim.errors import StoreError
from almsim.schema.fields import DONE
from almsim.store.manifest import Index
from almsim.store.reader import Store
from almsim.store.writer import Writer
from almsim.study.digests import MAX_CELLS, Digests, cell_key, digests, recorded_digests
from almsim.study.execution.observer import Observer
from almsim.study.execution.spot_check import SpotCheck
from almsim.study.experiment import is_built_in
from almsim.study.own_models import cells_of, changed_models, own_cells
from almsim.study.plan import Plan


@dataclass(eq=False)
class Admission:
    """Decides whether a run may add to the results of an existing store, or must replace them."""

    plan: Plan
    observer: Observer
    isolated: bool
    has_other_code: bool = False  # by its version. Only a run that recomputes gets this far with it.
    unchecked: str = ""

    def __call__(self, store: Store) -> None:
        """Raise if the code or inputs have changed. With `recompute`, mark all stored cells as wrong instead."""
        study = self.plan.study
        if changed := changed_models(store.manifest, study.experiment, self.plan.values):
            if not study.recompute:
                raise self._refusal(store, next(iter(changed.values())))
            self.observer.note(f"Replacing the stored results of {', '.join(changed)}.")
            _mark_as_wrong(store, cells_of(store.manifest, study.experiment, changed))
        check = SpotCheck(store, self.plan, self.isolated)
        difference = "" if self.has_other_code else check.run()
        if study.recompute and (difference or self.has_other_code or check.unrepeatable):
            self.observer.note(f"Replacing the stored results: {difference or 'the present code does not give them'}.")
            own = own_cells(store.manifest, study.experiment)
            _mark_as_wrong(store, store.cells_by_tile() if own is None else own)
            for run in store.manifest.runs:
                for key in ("prepared", "unrepeatable", "ignored_rng", "unchecked"):
                    run.pop(key, None)
                run["seeds_global_generators"] = True  # No result of that run will be compared again.
        elif difference:
            raise self._refusal(store, difference)
        else:
            self.unchecked = check.unchecked

    @staticmethod
    def _refusal(store: Store, difference: str) -> StoreError:
        return StoreError(
            f"This run cannot be added to {store.files.location}, because its code or inputs have changed: "
            f"{difference}. Give another store, or add recompute=true to replace the stored results."
        )


def _mark_as_wrong(store: Store, cells: Iterable[Index]) -> None:
    store.manifest.wrong |= {index for index in cells if store.cell("status", index).any()}


def new_digests(plan: Plan, writer: Writer) -> dict[str, Digests]:
    """Return the digests of what a user's `prepare` returned, for the cells that lack them or are starting anew."""
    if is_built_in(plan.study.experiment):
        return {}
    manifest = writer.manifest
    recorded = recorded_digests(manifest)
    indices = {manifest.index(cell.settings): cell for cell in plan.cells if cell.prepared.keys() - manifest.settings}
    keys = {cell_key(manifest.settings_at(index)): index for index in indices if index not in manifest.wrong}
    new = {}
    for key in sorted(keys)[:MAX_CELLS]:  # All parts of a study choose the same cells, so a merge can compare them.
        if key not in recorded or not (writer.cell("status", keys[key]) == DONE).any():
            prepared = indices[keys[key]].prepared
            new[key] = digests({name: value for name, value in prepared.items() if name not in manifest.settings})
    return {key: entry for key, entry in new.items() if entry}
