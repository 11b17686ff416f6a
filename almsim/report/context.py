"""A store, its summary, and the cells of it that are being looked at."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import xarray as xr

from almsim.report.hooks import ReportHooks
from almsim.report.narrative import caveats
from almsim.report.view import View
from almsim.schema.labels import label_text
from almsim.schema.selection import select
from almsim.schema.statistics import Statistic
from almsim.schema.tables import Table
from almsim.store.lazy import replications_of
from almsim.store.reader import Store
from almsim.study.experiment import Experiment, overrides, tables_of


@dataclass(frozen=True, eq=False)
class ReportContext:
    """`experiment` is the code behind the store, where that is at hand."""

    store: Store
    summary: xr.Dataset
    experiment: Experiment | None = None
    selection: Mapping[str, Any] = field(default_factory=dict)
    view: View = View()  # noqa: RUF009
    whole: xr.Dataset | None = None  # the summary before any selection

    @property
    def axes(self) -> list[str]:
        return self.store.manifest.axes

    @property
    def tables(self) -> Mapping[str, Table]:
        if isinstance(self.experiment, ReportHooks) and (chosen := self.experiment.chosen_tables(self.summary)):
            return chosen
        return self.store.manifest.tables if self.experiment is None else tables_of(self.experiment)

    @property
    def statistics(self) -> Mapping[str, Statistic]:
        stored = self.store.manifest.statistics
        return stored if self.experiment is None else {**stored, **self.experiment.statistics}

    def worded(self, summary: xr.Dataset | None = None) -> xr.Dataset:
        """The summary with what tables and figures need to name its parts."""
        summary = (self.summary if summary is None else summary).copy().assign_attrs(view=self.view)
        if isinstance(self.experiment, ReportHooks):
            for name in self.experiment.null_labels.keys() & summary.coords.keys():
                summary[name].attrs["null_labels"] = self.experiment.null_labels[name]
            whole = self.summary if self.whole is None else self.whole
            for name, words in self.experiment.replacement_text(whole).items():
                kept = {str(dim): summary[dim].values for dim in words.dims if dim in summary.dims}
                if name in summary and name in self.summary:
                    summary[f"{name}_replacement_text"] = select(words.to_dataset(name=name), kept)[name].variable
        return summary

    def for_a_page(self) -> "ReportContext":
        """With the paper's names for models and markets. The terminal keeps the labels by which cells are selected."""
        names: Mapping[str, str] = self.experiment.page_labels if isinstance(self.experiment, ReportHooks) else {}
        return replace(self, view=replace(self.view, labels={**names, **self.view.labels}))

    def design_words(self) -> str:
        settings = [f"{self.view.word(name)} = {label_text(value)}" for name, value in self.fixed_settings().items()]
        return f"Design: {', '.join(settings)}." if settings else ""

    def select(self, selection: Mapping[str, Any]) -> "ReportContext":
        whole = self.summary if self.whole is None else self.whole
        return replace(
            self, summary=select(self.summary, selection), selection={**self.selection, **selection}, whole=whole
        )

    def replications(self) -> xr.Dataset:
        group = replications_of(self.store)
        return select(group, {name: wanted for name, wanted in self.selection.items() if name in group.coords})

    def fixed_settings(self) -> dict[str, Any]:
        """Those with one value, which has an effect in some cell."""
        manifest = self.store.manifest
        fixed = {name: labels[0] for name, labels in manifest.settings.items() if name not in self.axes}
        unused = set(fixed) if self.experiment else set()
        for index in manifest.cells():
            if not (self.experiment and unused):
                break
            unused.intersection_update(self.experiment.unused_settings(manifest.settings_at(index)))
        unused |= set(self.experiment.hidden_settings(fixed)) if isinstance(self.experiment, ReportHooks) else set()
        return {name: value for name, value in fixed.items() if value is not None and name not in unused}

    @property
    def is_complete(self) -> bool:
        return not self.summary["pending"].any()

    @property
    def has_only_failures(self) -> bool:
        return bool(self.summary["failed"].any() and not self.summary["done"].any())

    def failure_message(self) -> str:
        """Return the sentence that says how many replications failed, and why. It is empty if none did."""
        return "".join(caveats.of_failures(self.summary, self.store.manifest))

    def alarms(self) -> Iterator[str]:
        """What makes figures wrong or missing."""
        yield from caveats.of_damage(self.store)
        yield from caveats.of_corrections(self.summary, self.axes)
        if self.has_only_failures:
            yield from caveats.of_failures(self.summary, self.store.manifest)
        yield from caveats.of_failed_draws(self.summary, self.store.manifest)

    def caveats(self) -> Iterator[str]:
        """What a reader must know before trusting the tables."""
        manifest = self.store.manifest
        yield from self.alarms()
        yield from caveats.of_progress(self.summary, manifest)
        if not self.has_only_failures:
            yield from caveats.of_failures(self.summary, manifest)
        yield from caveats.of_warnings(manifest)
        yield from caveats.of_convergence(self.summary)
        if self.experiment is not None and overrides(self.experiment, "caveats"):
            yield from self.experiment.caveats(self.summary)
