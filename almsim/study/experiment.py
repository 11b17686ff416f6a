"""What an experiment tells the engine. The built-in designs and users' own share this interface."""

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

Cell = Mapping[str, Any]


class Experiment:
    """A simulation study. Subclass it, declare `fields` and `statistics`, and write `replicate`.

    Attributes
    ----------
    fields
        What `replicate` returns, by name.
    statistics
        How the replications of a cell are summarised, by name. Each gets a Monte Carlo standard error.
    tables
        What is printed, by name. Without any, the whole summary is.
    needs
        The data that it can use: `returns`, and the shipped `fits` of the paper's markets.
    axes
        Settings that are dimensions of the result even when they have one value.
    estimation_settings
        Settings that do not affect the sample. Cells that differ only in these see the same samples.
    runs_once
        Each cell is one computation, not a Monte Carlo study; its fields are its summary.
    earlier_settings
        For each setting added after stores were made: the value that those stores in effect used.
    prepares_on_workers
        `prepare` reads no file, and only its own market's source, so many markets may be prepared on the cluster.
    version
        Stores made under another version are never extended. By default, a checksum of the code that
        can change a replication.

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
        """One replication. `cell` holds the settings, what `prepare` added, and `replication`, the number.

        An exception marks the replication as failed; it is counted and never redrawn.
        """
        raise NotImplementedError(f"{type(self).__name__} does not define replicate(cell, rng).")

    def prepare(self, cell: Cell, sources: Sources) -> Mapping[str, Any]:
        """Check a cell's settings and return anything to add to them. Runs once, before any cluster starts."""
        return {}

    def complete(self, design: dict[str, list[Label]]) -> dict[str, list[Label]]:
        """The values of each setting, after adding any that the summary needs."""
        return design

    def sample_settings(self, cell: Cell) -> Mapping[str, Label]:
        """The settings that, with the seed and the replication's number, fix the random stream."""
        as_earlier = [name for name, value in self.earlier_settings.items() if cell.get(name) == value]
        ignored = {*self.estimation_settings, *self.unused_settings(cell), *as_earlier}
        return {name: value for name, value in cell.items() if name not in ignored}

    def unused_settings(self, cell: Cell) -> Collection[str]:
        """The settings that have no effect in this cell. Cells that differ only in them are run and printed once."""
        return ()

    def market_without_data(self, design: Mapping[str, Any]) -> str | None:
        """A label for `design.market`, if this design gives all that data would otherwise supply."""
        return None

    def compared_with(self, cell: Cell) -> Mapping[str, Label]:
        """The settings by which another cell differs, if a rate of this one rests on it too.

        `precision` extends both.
        """
        return {}

    def dimensions(self, cells: Sequence[Cell]) -> Mapping[str, Sequence[Label]]:
        """The labels of the fields' own dimensions."""
        return {}

    def count(self, cell: Cell, requested: int) -> int:
        """How many replications a cell has."""
        return 1 if self.runs_once else requested

    def sample(self, cell: Cell, rng: np.random.Generator) -> Any:
        """The data that `replicate` draws from the same `rng`, for `replay` to show."""
        return None

    def warm_up(self) -> None:
        """Compile in the driver whatever local workers would otherwise each compile."""

    def is_cold(self) -> bool:
        """Whether a slow first compilation lies ahead, of which a run should tell its user."""
        return False

    def summarise(self, summary: xr.Dataset, replications: xr.Dataset, sources: Sources) -> xr.Dataset:
        """Add figures that `statistics` cannot express. Some or all replications may not be done yet."""
        return summary

    def caveats(self, summary: xr.Dataset) -> Iterable[str]:
        """Sentences on what a reader must know before trusting the tables."""
        return ()

    def findings(self, summary: xr.Dataset) -> Iterable[str]:
        """A sentence or two on what the results show, to open a report. By default, they come from `statistics`."""
        return ()

    def figures(self, summary: xr.Dataset, replications: xr.Dataset, sources: Sources) -> Figures:
        """matplotlib figures by name, as a dict or as pairs. A figure's label (`set_label`) is its caption.

        Without this method, each statistic is drawn over the grid.
        """
        return {}


class Sequential:
    """An experiment whose cells need no more replications once their answer is certain."""

    def settled(self, summary: xr.Dataset, cap: int) -> xr.DataArray:
        """Over the grid: whether the replications up to `cap` could no longer change the answer.

        `summary` has the declared statistics, and may lack what `summarise` adds.
        """
        raise NotImplementedError


class BatchedExperiment(Experiment):
    """An experiment that is faster on several replications of a cell at once, and gives each the same result."""

    max_group_size = 1

    def replicate_group(self, cell: Cell, rngs: Mapping[int, np.random.Generator]) -> Sequence[Mapping[str, Any]]:
        """`rngs` has each replication's stream under its number. After an exception, each is run again alone."""
        raise NotImplementedError

    def replicate(self, cell: Cell, rng: np.random.Generator) -> Mapping[str, Any]:
        return self.replicate_group(cell, {cell.get("replication", 0): rng})[0]


def tables_of(experiment: Experiment) -> dict[str, Table]:
    """A class may use the name `tables` for something else, such as critical values."""
    declared: Any = experiment.tables
    if isinstance(declared, Table):
        declared = [declared]
    if isinstance(declared, list | tuple):
        declared = {f"table-{number}": table for number, table in enumerate(declared, 1)}
    if not isinstance(declared, Mapping):
        return {}
    return {name: table for name, table in declared.items() if isinstance(table, Table)}


def overrides(experiment: Experiment, method: str) -> bool:
    own = getattr(type(experiment), method)
    return callable(own) and own is not getattr(Experiment, method)
