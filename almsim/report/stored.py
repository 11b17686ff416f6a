"""A store, its summary, and the cells of it that are being looked at."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import xarray as xr

from almsim.study.selection import select
from almsim.study.store import Store


@dataclass(frozen=True, eq=False)
class Stored:
    store: Store
    summary: xr.Dataset
    selection: Mapping[str, Any] = field(default_factory=dict)

    @property
    def kind(self) -> str:
        """The built-in experiment's name; empty for a user's own, whatever it is called."""
        return self.store.manifest.experiment if self.store.manifest.built_in else ""

    @property
    def axes(self) -> list[str]:
        return self.store.manifest.axes

    def select(self, selection: Mapping[str, Any]) -> "Stored":
        return replace(self, summary=select(self.summary, selection), selection={**self.selection, **selection})

    def replications(self) -> xr.Dataset:
        group = self.store.replications()
        return select(group, {name: wanted for name, wanted in self.selection.items() if name in group.coords})

    def fixed_settings(self) -> dict[str, Any]:
        settings = {name: labels[0] for name, labels in self.store.manifest.settings.items() if name not in self.axes}
        laws = self.store.manifest.settings.get("innovations", []) if self.kind else ["skewt"]
        unused = [] if "skewt" in laws else ["skew"] if "t" in laws else ["df", "skew"]
        return {name: value for name, value in settings.items() if value is not None and name not in unused}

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
        if self.kind == "fit" and (self.summary["audit_gain"] > 0.01).any():
            yield "A random start beat the reported optimum by more than 0.01: see the audit."
        precision = self.store.manifest.runs[-1]["config"].get("precision")
        tests = [name for name, each in self.store.manifest.statistics.items() if each.kind in ("rejection", "p_value")]
        if precision and not pending and any((self.summary[f"{name}_mcse"] > precision).any() for name in tests):
            yield f"Some cells reached the cap on replications before the precision of {precision:g}."
