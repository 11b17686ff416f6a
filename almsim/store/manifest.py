"""A store's description of itself."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from almsim.errors import StoreError
from almsim.schema.fields import FILL, NAME, Field
from almsim.schema.labels import Label
from almsim.schema.statistics import Statistic
from almsim.schema.tables import TABLE_NAME, Table

FORMAT_VERSION = 2
Index = tuple[int, ...]
STATUS = Field("status of the replication", "int8", meanings=("pending", "done", "failed"))


@dataclass
class Manifest:
    experiment: str
    built_in: bool
    seed: int
    numerics: str
    level: float
    settings: dict[str, list[Label]]
    axes: list[str]
    dimensions: dict[str, list[Label]]
    fields: dict[str, Field]
    statistics: dict[str, Statistic]
    chunk: int
    requested: NDArray[np.int64]
    sources: dict[str, dict[str, str]] = field(default_factory=dict)
    runs: list[dict[str, Any]] = field(default_factory=list)
    summary_is_current: bool = False
    design: str = ""  # the built-in experiment, which a study may have named otherwise
    same_code: list[str] = field(default_factory=list)  # other checksums of the code that `numerics` names
    tables: dict[str, Table] = field(default_factory=dict)
    own_figures: bool = False
    format_version: int = FORMAT_VERSION

    @property
    def versions(self) -> list[str]:
        return [self.numerics, *self.same_code]

    @property
    def length(self) -> int:
        return int(self.requested.max())

    @property
    def grid(self) -> dict[str, int]:
        return {axis: len(self.settings[axis]) for axis in self.axes}

    @property
    def variables(self) -> dict[str, Field]:
        return {**self.fields, "status": STATUS}

    def inner(self, spec: Field) -> dict[str, int]:
        return {dim: len(self.dimensions[dim]) for dim in spec.dims}

    @property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        """Of each field in one replication."""
        return {name: tuple(self.inner(spec).values()) for name, spec in self.fields.items()}

    def index(self, settings: Mapping[str, Label]) -> Index:
        return tuple(self.settings[axis].index(settings[axis]) for axis in self.axes)

    def settings_at(self, index: Index) -> dict[str, Label]:
        position = dict(zip(self.axes, index, strict=True))
        return {name: labels[position.get(name, 0)] for name, labels in self.settings.items()}

    def cells(self) -> Iterator[Index]:
        """The cells that some run has asked for."""
        return (index for index in np.ndindex(self.requested.shape) if self.requested[index])

    def coordinates(self) -> dict[str, tuple[tuple[str, ...], NDArray[Any], dict[str, str]]]:
        """In xarray's form. A setting with one value is a scalar; a null among numbers is NaN."""
        found = {}
        for name, labels in {**self.settings, **self.dimensions}.items():
            numbers = [math.nan if label is None else label for label in labels]
            values = np.array(numbers, dtype=object if isinstance(labels[0], str) else None)
            attributes = {"long_name": f"design.{name}" if name in self.settings else name}
            if name in self.axes or name in self.dimensions:
                found[name] = ((name,), values, attributes)
            elif labels[0] is not None:
                found[name] = ((), values.reshape(()), attributes)  # type: ignore[assignment]
        return dict(found)

    def to_json(self) -> dict[str, Any]:
        return {**asdict(self), "requested": self.requested.ravel().tolist()}


def from_json(document: Mapping[str, Any], location: str) -> Manifest:
    version = document.get("format_version")
    if version not in range(1, FORMAT_VERSION + 1):
        raise StoreError(f"{location} has format {version}; this almsim reads up to {FORMAT_VERSION}. Upgrade almsim.")
    try:
        manifest = Manifest(**document)
        if manifest.built_in and not manifest.design:
            manifest.design = manifest.experiment
        manifest.tables = {name: Table(**spec) for name, spec in document.get("tables", {}).items()}
        manifest.fields = {
            name: Field(**{**spec, "dims": tuple(spec["dims"]), "meanings": tuple(spec["meanings"])})
            for name, spec in document["fields"].items()
        }
        manifest.statistics = {name: Statistic(**spec) for name, spec in document["statistics"].items()}
        manifest.requested = np.array(document["requested"], np.int64).reshape(list(manifest.grid.values()))
        # These become paths.
        names = [*manifest.fields, *manifest.settings, *manifest.dimensions, *manifest.statistics]
        checksums = [source["checksum"] for source in manifest.sources.values()]
        plain = [*map(NAME.fullmatch, names), *map(TABLE_NAME.fullmatch, manifest.tables), *map(str.isalnum, checksums)]
        if not all(plain):
            raise ValueError("a name is not an identifier")
        if any(spec.dtype not in FILL for spec in manifest.fields.values()):
            raise ValueError("a field has an unknown type")
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise StoreError(f"The description in {location} is damaged: {error}.") from error
    return manifest
