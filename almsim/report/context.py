"""The input of every table, figure and sentence of a report."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import xarray as xr

from almsim.report.hooks import ReportHooks
from almsim.report.narrative import caveats
from almsim.report.view import View
from almsim.schema.fields import Sources
from almsim.schema.labels import label_text
from almsim.schema.selection import select
from almsim.schema.statistics import Statistic
from almsim.schema.tables import Table
from almsim.store.lazy import lazy_replications
from almsim.store.reader import Store
from almsim.study.experiment import Experiment, declared_tables, overrides


@dataclass(frozen=True, eq=False)
class ReportContext:
    """A store, the summary of the cells that the user has selected, and the user's choices of layout.

    `experiment` is the code that made the store, or None if that code is not available. Without it, a report uses the
    statistics and tables that the store's manifest declares.
    """

    store: Store
    summary: xr.Dataset
    experiment: Experiment | None = None
    selection: Mapping[str, Any] = field(default_factory=dict)
    view: View = View()  # noqa: RUF009
    full_summary: xr.Dataset | None = None  # the summary before any selection; None if there has been none

    def __post_init__(self) -> None:
        object.__setattr__(self, "view", replace(self.view, labels={**self.hooks.shown_names, **self.view.labels}))

    @property
    def axes(self) -> list[str]:
        """The settings that take several values in the store."""
        return self.store.manifest.axes

    @property
    def hooks(self) -> ReportHooks:
        """The experiment's hooks, or the defaults if it has none."""
        return self.experiment if isinstance(self.experiment, ReportHooks) else ReportHooks()

    @cached_property
    def sources(self) -> Sources:
        """The store's copies of its input data. Each is read once, when it is first used."""
        return self.store.sources()

    @property
    def tables(self) -> Mapping[str, Table]:
        """The declarations of the tables to show, by name."""
        if self.experiment is None:
            return self.store.manifest.tables
        return self.hooks.chosen_tables(self.summary) or declared_tables(self.experiment)

    @property
    def printed_variables(self) -> set[str]:
        """The summary's variables that are a column of some declared table."""
        return {name for table in self.tables.values() for name in table.columns}

    @property
    def statistics(self) -> Mapping[str, Statistic]:
        """The statistics by name. Where the store and the experiment's code both declare one, the code wins."""
        stored = self.store.manifest.statistics
        return stored if self.experiment is None else {**stored, **self.experiment.statistics}

    def display_summary(self, summary: xr.Dataset | None = None) -> xr.Dataset:
        """Return a copy of the summary, or of a dataset derived from it, that carries what is needed to display it.

        The copy has the view in its attributes, the text for null labels in those of its coordinates, and a variable
        NAME_replacement_text for each variable in which the experiment replaces some numbers by text.
        """
        summary = (self.summary if summary is None else summary).copy().assign_attrs(view=self.view)
        for name in self.hooks.null_labels.keys() & summary.coords.keys():
            summary[name].attrs["null_labels"] = self.hooks.null_labels[name]
        # The text for one parameter may depend on another, which the selection has dropped.
        for name, texts in self.hooks.replacement_text(self.full_summary or self.summary).items():
            if name in summary and name in self.summary:
                labels = {str(dim): summary[dim].values for dim in texts.dims if dim in summary.dims}
                summary[f"{name}_replacement_text"] = select(texts.to_dataset(name=name), labels)[name].variable
        return summary

    def with_page_labels(self) -> "ReportContext":
        """Return a context that calls models and markets by their full names, for pages and figures.

        The terminal does not use these, because a user selects cells by the short labels that it prints.
        """
        return replace(self, view=replace(self.view, labels={**self.hooks.page_labels, **self.view.labels}))

    def select(self, selection: Mapping[str, Any]) -> "ReportContext":
        """Return a context narrowed to the given labels of some dimensions."""
        return replace(
            self,
            summary=select(self.summary, selection),
            selection={**self.selection, **selection},
            full_summary=self.full_summary or self.summary,
        )

    def replications(self) -> xr.Dataset:
        """Return the replications of the selected cells, which are read only when they are used."""
        group = lazy_replications(self.store)
        return select(group, {name: wanted for name, wanted in self.selection.items() if name in group.coords})

    def fixed_settings(self) -> dict[str, Any]:
        """Return the settings that have one value in the whole store, without those that are null or have no effect."""
        manifest = self.store.manifest
        fixed = {name: labels[0] for name, labels in manifest.settings.items() if name not in self.axes}
        unused = set(fixed) if self.experiment else set()
        for index in manifest.cells():  # A setting stays in `unused` only if it has no effect in any cell.
            if not (self.experiment and unused):
                break
            unused.intersection_update(self.experiment.unused_settings(manifest.settings_at(index)))
        unused.update(self.hooks.hidden_settings(fixed))
        return {name: value for name, value in fixed.items() if value is not None and name not in unused}

    def describe_design(self, **more_settings: Any) -> str:
        """Return a line such as "Design: n = 500, p = 1.2", or an empty one if no setting is fixed."""
        settings = self.fixed_settings() | more_settings
        parts = [f"{self.view.display_name(name)} = {label_text(value)}" for name, value in settings.items()]
        return f"Design: {', '.join(parts)}" if parts else ""

    @property
    def is_complete(self) -> bool:
        return not self.summary["pending"].any()

    @property
    def has_only_failures(self) -> bool:
        return bool(self.summary["failed"].any() and not self.summary["done"].any())

    def failure_message(self) -> str:
        """Return the sentence that says how many replications failed, and why. It is empty if none did."""
        return "".join(caveats.failures(self.summary, self.store.manifest))

    def alarms(self) -> Iterator[str]:
        """Yield the serious caveats: those which mean that numbers are wrong or missing."""
        yield from caveats.damage(self.store)
        yield from caveats.corrections(self.summary, self.store.manifest)
        yield from caveats.suspect_results(self.summary, self.store.manifest)
        if self.has_only_failures:
            yield self.failure_message()
        yield from caveats.failed_draws(self.summary, self.store.manifest)

    def caveats(self) -> Iterator[str]:
        """Yield all that a reader must know before trusting the tables, with the alarms first."""
        manifest = self.store.manifest
        yield from self.alarms()
        yield from caveats.unchecked(manifest)
        yield from caveats.progress(self.summary, manifest)
        if not self.has_only_failures:
            yield from caveats.failures(self.summary, manifest)
        yield from caveats.raised_warnings(manifest)
        yield from caveats.convergence(self.summary)
        if self.experiment is not None and overrides(self.experiment, "caveats"):
            yield from self.experiment.caveats(self.summary)
