"""What a store holds: the fields that an experiment records, and the sources that it reads."""

import hashlib
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

# The status of a replication. PENDING is 0, so `status.any()` asks whether any replication has finished.
PENDING, DONE, FAILED = 0, 1, 2
# The types that a field may have, each with the value that stands where nothing is stored.
FILL: dict[str, Any] = {"float64": np.nan, "int64": 0, "int8": 0, "bool": False}
# The counts of replications that every summary has for each cell.
COUNTS = ("requested", "done", "failed", "pending")
# The summary's variables whose names begin so count the replications with values that cannot be right.
SUSPECT = "suspect_replications_"
# What may name a setting, field or statistic.
NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]*")


@dataclass(frozen=True)
class Field:
    """One stored variable of an experiment.

    Parameters
    ----------
    long_name
        What it is, in words.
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

    Examples
    --------
    >>> fields = {"estimate": almsim.Field("estimate", dims=("method",), optional=True)}
    """

    long_name: str
    dtype: str = "float64"
    dims: tuple[str, ...] = ()
    optional: bool = False
    per_cell: bool = False
    meanings: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Source:
    """One market's input to a study. The store keeps a copy of it, with its checksum.

    `arrays` holds either data (`return`, and perhaps `rv` and `date`), or shipped fits and the length `n` of the series
    that they were fitted to. `config/datasets.py` builds both kinds. `description` is a phrase for reports.
    """

    arrays: Mapping[str, NDArray[Any]]
    description: str

    @property
    def checksum(self) -> str:
        """The SHA-256 of the arrays' names, types, shapes and values."""
        digest = hashlib.sha256()
        for name, array in sorted(self.arrays.items()):
            digest.update(f"{name}{array.dtype.str}{array.shape}".encode() + array.tobytes())
        return digest.hexdigest()


Sources = Mapping[str, Source]  # by market


def without_padding(stored: NDArray[Any], like: Any) -> Any:
    """Cut a stored value down to the shape of `like`. A value shorter than its field's dimension is stored padded."""
    return stored[tuple(map(slice, np.shape(like)))]
