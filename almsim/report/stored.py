"""A store, its summary, and the cells of it that are being looked at."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import xarray as xr

from almsim.schema.selection import select
from almsim.schema.statistics import TEST_KINDS
from almsim.schema.tables import Table
from almsim.store.reader import Store
from almsim.study.experiment import Experiment, overrides, tables_of


@dataclass(frozen=True, eq=False)
class Stored:
    """`experiment` is the code behind the store, where that is at hand."""

    store: Store
    summary: xr.Dataset
    experiment: Experiment | None = None
    selection: Mapping[str, Any] = field(default_factory=dict)

    @property
    def axes(self) -> list[str]:
        return self.store.manifest.axes

    @property
    def tables(self) -> Mapping[str, Table]:
        return self.store.manifest.tables if self.experiment is None else tables_of(self.experiment)

    def select(self, selection: Mapping[str, Any]) -> "Stored":
        return replace(self, summary=select(self.summary, selection), selection={**self.selection, **selection})

    def replications(self) -> xr.Dataset:
        group = self.store.replications()
        return select(group, {name: wanted for name, wanted in self.selection.items() if name in group.coords})

    def fixed_settings(self) -> dict[str, Any]:
        """Those with one value, which has an effect in some cell."""
        manifest = self.store.manifest
        fixed = {name: labels[0] for name, labels in manifest.settings.items() if name not in self.axes}
        unused = set(fixed) if self.experiment else set()
        for index in manifest.cells():
            if self.experiment and unused:
                unused.intersection_update(self.experiment.unused_settings(manifest.settings_at(index)))
        return {name: value for name, value in fixed.items() if value is not None and name not in unused}

    def caveats(self) -> Iterator[str]:
        """What a reader must know before trusting the tables."""
        done, failed, pending = (int(self.summary[name].sum()) for name in ("done", "failed", "pending"))
        if pending:
            yield (
                f"Partial results: {pending:,} of {done + failed + pending:,} replications are not yet run; "
                "the figures cover the rest."
            )
        if failed:
            causes = dict.fromkeys(cause for run in self.store.manifest.runs for cause in run["failures"])
            yield f"{failed:,} replications failed, and the figures leave them out. " + " | ".join(list(causes)[:3])
        if "convergence_rate" in self.summary:
            stalled = round(float(np.nansum((1 - self.summary["convergence_rate"]) * self.summary["done"])))
            if stalled:
                yield f"In {stalled:,} replications a fit did not converge; they count with the best value found."
        if "converged" in self.summary and (stalled := int((self.summary["converged"] == 0).sum())):
            yield f"{stalled:,} fits did not converge; the best value found is shown."
        if self.experiment is not None and overrides(self.experiment, "caveats"):
            yield from self.experiment.caveats(self.summary)
        precision = self.store.manifest.runs[-1]["config"].get("precision")
        tests = [name for name, each in self.store.manifest.statistics.items() if each.kind in TEST_KINDS]
        if precision and not pending and any((self.summary[f"{name}_mcse"] > precision).any() for name in tests):
            yield f"Some cells reached the cap on replications before the precision of {precision:g}."
