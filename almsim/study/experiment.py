"""The interface between an experiment and the engine that runs it. Built-in and users' experiments share it.

A cell is one combination of a design's settings. A replication simulates one sample in a cell and returns its
fields, such as an estimate or a p-value. A statistic, such as a bias, summarises a field over a cell's replications.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from almsim.schema.fields import Field, Sources
from almsim.schema.labels import Label
from almsim.schema.statistics import Statistic
from almsim.schema.tables import Table

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure

    Figures = Mapping[str, Figure] | Iterable[tuple[str, Figure]]

Cell = Mapping[str, Any]  # a cell's settings, and whatever `Experiment.prepare` added to them
FIRST_CHECKPOINT = 100  # No cell stops early with fewer replications than this.


class Experiment:
    """A simulation study. Subclass it, declare `fields` and `statistics`, and write `replicate`.

    A cell is one combination of the design's settings. A replication simulates and analyses one sample in a cell.

    Attributes
    ----------
    fields
        What `replicate` returns, by name.
    statistics
        How the replications of a cell are summarised, by name. Each gets a Monte Carlo standard error.
    tables
        The tables to print, by name. If there are none, the whole summary is printed.
    needs
        The data that the experiment can use: `returns`, and the shipped `fits` of the paper's markets.
    axes
        Settings that are dimensions of the result even when they have one value.
    estimation_settings
        Settings that do not affect the sample. Cells that differ only in these see the same samples.
    runs_once
        Whether each cell is a single computation, not a Monte Carlo study. The summary then holds the fields.
    earlier_settings
        For each setting added after stores were made: the value that those stores in effect used.
    prepares_on_workers
        Whether many markets may be prepared on the cluster. Set it only if `prepare` reads no file, and uses only
        the source of its cell's market.
    version
        The version of the experiment's code. Stores made under another version are never extended. By default it
        is a checksum of the code that can change a replication. Stored results are checked under any version.

    Examples
    --------
    >>> class SampleMean(almsim.Experiment):
    ...     fields = {"mean": almsim.Field("sample mean")}
    ...     statistics = {"bias": almsim.Statistic.bias("mean", truth="effect")}
    ...
    ...     def replicate(self, cell, rng):
    ...         return {"mean": rng.normal(cell["effect"], 1, cell["n"]).mean()}
    >>> results = almsim.run(SampleMean, design={"effect": 0.3, "n": [50, 100]}, cluster="serial")
    >>> results["summary"]["bias"].dims
    ('n',)
    """

    fields: Mapping[str, Field] = {}
    statistics: Mapping[str, Statistic] = {}
    axes: tuple[str, ...] = ()
    estimation_settings: tuple[str, ...] = ()
    runs_once: bool = False
    version: str = ""
    needs: tuple[str, ...] = ("returns", "fits")
    tables: Mapping[str, Table] = {}
    earlier_settings: Mapping[str, Label] = {}
    prepares_on_workers: bool = False

    def replicate(self, cell: Cell, rng: np.random.Generator) -> Mapping[str, Any]:
        """Run one replication, drawing all randomness from `rng`, and return its fields by name.

        `cell` holds the settings, what `prepare` added, and the replication's number under the key `replication`.
        An exception marks the replication as failed. Failures are counted and never redrawn.
        """
        raise NotImplementedError(f"{type(self).__name__} does not define replicate(cell, rng).")

    def prepare(self, cell: Cell, sources: Sources) -> Mapping[str, Any]:
        """Check a cell's settings and return anything to add to them. It runs once a cell, before any replication."""
        return {}

    def complete(self, design: dict[str, list[Label]]) -> dict[str, list[Label]]:
        """Return the values of each setting, after adding any that the summary needs, such as a null hypothesis."""
        return design

    def sample_settings(self, cell: Cell) -> Mapping[str, Label]:
        """Return the settings that, with the seed and the replication's number, determine the random stream."""
        # A setting that was added later must not change the streams of the stores that were made without it.
        at_earlier_value = [name for name, value in self.earlier_settings.items() if cell.get(name) == value]
        ignored = {*self.estimation_settings, *self.unused_settings(cell), *at_earlier_value}
        return {name: value for name, value in cell.items() if name not in ignored}

    def unused_settings(self, cell: Cell) -> Collection[str]:
        """Return the settings that have no effect in this cell.

        Cells that differ only in such settings are computed once and printed once.
        """
        return ()

    def market_without_data(self, design: Mapping[str, Any]) -> str | None:
        """Return a label for `design.market` if the design needs no data, because it gives every parameter itself."""
        return None

    def compared_with(self, cell: Cell) -> Mapping[str, Label]:
        """Name another cell on which a rate of this cell depends, by returning the settings in which it differs.

        For example, size-adjusted power takes its critical value from the cell of the null hypothesis.
        With `precision`, both cells get more replications until that rate is precise enough.
        """
        powers = [statistic for statistic in self.statistics.values() if statistic.kind == "size_adjusted_power"]
        return {power.along: power.against for power in powers if power.along in cell}

    def dimensions(self, cells: Sequence[Cell]) -> Mapping[str, Sequence[Label]]:
        """Return the labels of each dimension that the fields name in their `dims`."""
        return {}

    def count(self, cell: Cell, requested: int) -> int:
        """Return how many replications to run in a cell, given the number that the user requested."""
        return 1 if self.runs_once else requested

    def sample(self, cell: Cell, rng: np.random.Generator) -> Any:
        """Return the data that `replicate` would draw from the same `rng`, so that `replay` can show it."""
        return None

    def warm_up(self) -> None:
        """Compile code once in the main process, so that local workers need not each compile it."""

    def is_cold(self) -> bool:
        """Return whether code has yet to be compiled, so that a run can tell the user to expect a delay."""
        return False

    def summarise(self, summary: xr.Dataset, replications: xr.Dataset, sources: Sources) -> xr.Dataset:
        """Return the summary, with any results added that `statistics` cannot express.

        It is also called during a run, when some or all of the replications are not done yet.
        """
        return summary

    def caveats(self, summary: xr.Dataset) -> Iterable[str]:
        """Return sentences on what a reader must know before trusting the tables."""
        return ()

    def findings(self, summary: xr.Dataset) -> Iterable[str]:
        """Return a sentence or two on what the results show, to open a report.

        By default they are written from `statistics`.
        """
        return ()

    def figures(self, summary: xr.Dataset, replications: xr.Dataset, sources: Sources) -> Figures:
        """Return matplotlib figures by name, as a dict or as pairs. A figure's label (`set_label`) is its caption.

        Without this method, each statistic is drawn over the grid.
        """
        return {}


class Sequential:
    """A mixin for an experiment whose cells stop early, once more replications could not change their answer."""

    def settled(self, summary: xr.Dataset, cap: int) -> xr.DataArray:
        """Return for each cell whether its answer would stay the same if it ran to `cap` replications.

        `summary` has the declared statistics, and may lack what `summarise` adds.
        """
        raise NotImplementedError

    def expected_count(self, summary: xr.Dataset, cap: int) -> xr.DataArray:
        """Return for each cell about how many replications it will have when it settles. It runs on to that many."""
        raise NotImplementedError


class BatchedExperiment(Experiment):
    """An experiment that is faster when it runs a group of a cell's replications at once.

    A replication must give the same result in any group as it does alone.
    """

    max_group_size = 1

    def replicate_group(self, cell: Cell, rngs: Mapping[int, np.random.Generator]) -> Sequence[Mapping[str, Any]]:
        """Run several replications, and return their fields in the order of `rngs`.

        `rngs` maps each replication's number to its random stream. If this raises, the worker runs the
        replications again one by one, so that only those that fail alone count as failed.
        """
        raise NotImplementedError

    def replicate(self, cell: Cell, rng: np.random.Generator) -> Mapping[str, Any]:
        """Run one replication, as a group of one."""
        return self.replicate_group(cell, {cell.get("replication", 0): rng})[0]


def declared_tables(experiment: Experiment) -> dict[str, Table]:
    """Return an experiment's tables by name, whether it declares one table, a list or a dict.

    Anything that is not a `Table` is ignored, since a user's class may keep, say, critical values under `tables`.
    """
    declared: Any = experiment.tables
    if isinstance(declared, Table):
        declared = [declared]
    if isinstance(declared, list | tuple):
        declared = {f"table-{number}": table for number, table in enumerate(declared, 1)}
    if not isinstance(declared, Mapping):
        return {}
    return {name: table for name, table in declared.items() if isinstance(table, Table)}


def is_built_in(experiment: Experiment) -> bool:
    """Return whether an experiment is almsim's own code alone: no user's subclass, and without a user's models."""
    return type(experiment).__module__.startswith("almsim.") and not getattr(experiment, "own_models", None)


def overrides(experiment: Experiment, method: str) -> bool:
    """Return whether the experiment's class replaces the default of an `Experiment` method."""
    implementation = getattr(type(experiment), method)
    return callable(implementation) and implementation is not getattr(Experiment, method)
