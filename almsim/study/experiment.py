"""What an experiment tells the engine. The built-in designs and users' own share this interface."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    import xarray as xr

    from almsim.study.statistics import Statistic

Cell = Mapping[str, Any]
Label = str | int | float | bool | None
PENDING, DONE, FAILED = 0, 1, 2
FILL: dict[str, Any] = {"float64": np.nan, "int64": 0, "int8": 0, "bool": False}


@dataclass(frozen=True)
class Field:
    """One stored variable.

    Attributes
    ----------
    dtype
        `float64`, `int64`, `int8` or `bool`.
    dims
        Dimensions of its own, labelled by `Experiment.dimensions`.
    optional
        NaN is a valid value, and a vector may be shorter than its dimension.
        In any other field, a NaN makes the replication a failure.
    per_cell
        The value comes once from `Experiment.prepare`, not from each replication.
    meanings
        For a code 0, 1, ...: the word for each.
    """

    long_name: str
    dtype: str = "float64"
    dims: tuple[str, ...] = ()
    optional: bool = False
    per_cell: bool = False
    meanings: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Source:
    """An input, such as a market's returns. The store keeps it, with its checksum."""

    arrays: Mapping[str, NDArray[Any]]
    description: str

    @property
    def checksum(self) -> str:
        digest = hashlib.sha256()
        for name, array in sorted(self.arrays.items()):
            digest.update(f"{name}{array.dtype.str}{array.shape}".encode() + array.tobytes())
        return digest.hexdigest()


class Experiment:
    """A simulation study. Subclass it, declare `fields` and `statistics`, and write `replicate`.

    Attributes
    ----------
    fields
        What `replicate` returns, by name.
    statistics
        How the replications of a cell are summarised, by name. Each gets a Monte Carlo standard error.
    axes
        Settings that are dimensions of the result even when they have one value.
    estimation_settings
        Settings that do not affect the sample. Cells that differ only in these see the same samples.
    runs_once
        Each cell is one computation, not a Monte Carlo study; its fields are its summary.
    version
        Stores made under another version are never extended. By default, a checksum of the code.
    """

    fields: Mapping[str, Field] = {}
    statistics: Mapping[str, Statistic] = {}
    axes: tuple[str, ...] = ()
    estimation_settings: tuple[str, ...] = ()
    runs_once: bool = False
    version: str = ""

    def replicate(self, cell: Cell, rng: np.random.Generator) -> Mapping[str, Any]:
        """One replication. `cell` holds the settings, what `prepare` added, and `replication`, the number.

        An exception marks the replication as failed; it is counted and never redrawn.
        """
        raise NotImplementedError(f"{type(self).__name__} does not define replicate(cell, rng).")

    def prepare(self, cell: Cell, sources: Mapping[str, Source]) -> Mapping[str, Any]:
        """Check a cell's settings and return anything to add to them. Runs once, before any cluster starts."""
        return {}

    def complete(self, design: dict[str, list[Label]]) -> dict[str, list[Label]]:
        """The values of each setting, after adding any that the summary needs."""
        return design

    def sample_settings(self, cell: Cell) -> Mapping[str, Label]:
        """The settings that, with the seed and the replication's number, fix the random stream."""
        return {name: value for name, value in cell.items() if name not in self.estimation_settings}

    def dimensions(self, cells: Sequence[Cell]) -> Mapping[str, Sequence[Label]]:
        """The labels of the fields' own dimensions."""
        return {}

    def count(self, cell: Cell, requested: int) -> int:
        """How many replications a cell has."""
        return 1 if self.runs_once else requested

    def sample(self, cell: Cell, rng: np.random.Generator) -> NDArray[Any] | None:
        """The data that `replicate` draws from the same `rng`, for `replay` to show."""
        return None

    def warm_up(self) -> None:
        """Compile in the driver whatever local workers would otherwise each compile."""

    def summarise(self, summary: xr.Dataset, replications: xr.Dataset, sources: Mapping[str, Source]) -> xr.Dataset:
        """Add figures that `statistics` cannot express. Some or all replications may not be done yet."""
        return summary
