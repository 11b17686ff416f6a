"""A store's description of itself."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field, fields
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from almsim.errors import StoreError
from almsim.schema.corrections import Correction
from almsim.schema.fields import FILL, NAME, Field, Sources
from almsim.schema.labels import Label
from almsim.schema.parts import Part
from almsim.schema.statistics import Statistic
from almsim.schema.tables import TABLE_NAME, Table
from almsim.store.layout.packing import Packing

FORMAT_VERSION = 2
Index = tuple[int, ...]
STATUS = Field("status of the replication", "int8", meanings=("pending", "done", "failed"))
NUMERICS_VARIABLE = "numerics_version"
MADE_BY = Field("version of almsim's numerics that made the replication", "int8")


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
    tile: list[int] = field(default_factory=list)  # cells in a chunk, along each axis
    keys: str = "default"  # how chunks are named. A new packing takes the other names, so the old one stays whole
    generation: int = 0  # of the layout
    files: dict[str, int] = field(default_factory=dict)  # sizes, at the last commit
    checksums: dict[str, int] = field(default_factory=dict)  # of the summary's chunks
    part: Part = Part()  # noqa: RUF009
    revision: int = 1  # the numerics of almsim that last looked at what is stored
    corrections: list[Correction] = field(default_factory=list)
    wrong: set[Index] = field(default_factory=set)  # cells whose own fit a correction has changed
    fields_since: dict[str, int] = field(default_factory=dict)  # the first numerics to have each later field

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
        made_by = {NUMERICS_VARIABLE: MADE_BY} if self.format_version > 1 else {}
        return {**self.fields, **made_by, "status": STATUS}

    @property
    def packing(self) -> Packing:
        return Packing(tuple(self.tile), self.chunk)

    @cached_property
    def _positions(self) -> dict[str, dict[Label, int]]:
        return {axis: {label: at for at, label in enumerate(self.settings[axis])} for axis in self.axes}

    def inner(self, spec: Field) -> dict[str, int]:
        return {dim: len(self.dimensions[dim]) for dim in spec.dims}

    @property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        """Of each field in one replication."""
        return {name: tuple(self.inner(spec).values()) for name, spec in self.fields.items()}

    def index(self, settings: Mapping[str, Label]) -> Index:
        return tuple(self._positions[axis][settings[axis]] for axis in self.axes)

    def holds(self, settings: Mapping[str, Label]) -> bool:
        return all(settings[axis] in self._positions[axis] for axis in self.axes)

    def settings_at(self, index: Index) -> dict[str, Label]:
        position = dict(zip(self.axes, index, strict=True))
        return {name: labels[position.get(name, 0)] for name, labels in self.settings.items()}

    def cells(self) -> Iterator[Index]:
        """The cells that some run has asked for."""
        return (tuple(index) for index in np.argwhere(self.requested).tolist())

    def share(self, index: Index, count: int | None = None) -> range:
        """The numbers of a cell's replications that are this store's to run."""
        count = int(self.requested[index]) if count is None else count
        return range(count) if self.part.total == 1 else self.part.numbers(self.settings_at(index), count)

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

    def record_sources(self, sources: Sources) -> None:
        """List `sources` as the store's inputs, in place of any for the same markets."""
        for market, source in sources.items():
            self.sources[market] = {"checksum": source.checksum, "description": source.description}

    def to_json(self) -> dict[str, Any]:
        document = {entry.name: getattr(self, entry.name) for entry in fields(self)}
        for name in ("fields", "statistics", "tables"):
            document[name] = {key: asdict(spec) for key, spec in document[name].items()}
        document["corrections"] = [asdict(correction) for correction in self.corrections]
        return document | {"requested": self.requested.ravel().tolist(), "wrong": sorted(self.wrong)}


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
        manifest.tile = manifest.tile or [1] * len(manifest.axes)
        manifest.part, manifest.wrong = Part(*manifest.part), {tuple(index) for index in manifest.wrong}
        manifest.corrections = [Correction(**entry) for entry in document.get("corrections", ())]
        if len(manifest.tile) != len(manifest.axes) or min(manifest.chunk, *manifest.tile, 1) < 1:
            raise ValueError("its chunks have no size")
        # These become paths.
        names = [*manifest.fields, *manifest.settings, *manifest.dimensions, *manifest.statistics]
        names += [correction.name for correction in manifest.corrections]
        checksums = [source["checksum"] for source in manifest.sources.values()]
        plain = [*map(NAME.fullmatch, names), *map(TABLE_NAME.fullmatch, manifest.tables), *map(str.isalnum, checksums)]
        if not all(plain):
            raise ValueError("a name is not an identifier")
        if any(spec.dtype not in FILL for spec in manifest.fields.values()):
            raise ValueError("a field has an unknown type")
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise StoreError(f"The description in {location} is damaged: {error}.") from error
    return manifest


def field_attributes(spec: Field) -> dict[str, Any]:
    attributes: dict[str, Any] = {"long_name": spec.long_name}
    if spec.meanings:
        attributes["flag_values"] = list(range(len(spec.meanings)))
        attributes["flag_meanings"] = " ".join(word.replace(" ", "_") for word in spec.meanings)
    return attributes
