"""The variables that a store holds, and its inputs."""

import hashlib
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

PENDING, DONE, FAILED = 0, 1, 2
FILL: dict[str, Any] = {"float64": np.nan, "int64": 0, "int8": 0, "bool": False}
COUNTS = ("requested", "done", "failed", "pending")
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
    """An input, such as a market's returns. The store keeps it, with its checksum."""

    arrays: Mapping[str, NDArray[Any]]
    description: str

    @property
    def checksum(self) -> str:
        digest = hashlib.sha256()
        for name, array in sorted(self.arrays.items()):
            digest.update(f"{name}{array.dtype.str}{array.shape}".encode() + array.tobytes())
        return digest.hexdigest()


Sources = Mapping[str, Source]


def without_padding(stored: NDArray[Any], like: Any) -> Any:
    """A value that is shorter than its field's dimension is stored with a padding."""
    return stored[tuple(map(slice, np.shape(like)))]
