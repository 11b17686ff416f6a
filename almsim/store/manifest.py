"""A store's description of itself: the study, its grid of cells, its variables and the layout of its files."""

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

FORMAT_VERSION = 2
Index = tuple[int, ...]
# The two variables that a store keeps beside the experiment's fields.
STATUS = Field("status of the replication", "int8", meanings=("pending", "done", "failed"))
NUMERICS_VARIABLE = "numerics_version"
NUMERICS_FIELD = Field("version of almsim's numerics that made the replication", "int8")


@dataclass
class Manifest:
    """All that is known of a store without reading its chunks. The attributes' names are keys of the stored JSON."""

    experiment: str  # the study's name
    built_in: bool
    seed: int
    numerics: str  # the version of the code: a number for a built-in experiment, usually a checksum for a user's
    level: float  # the significance level of the stored summary
    settings: dict[str, list[Label]]  # every setting's values, in the order in which they were first asked for
    axes: list[str]  # the settings that are dimensions of the grid
    dimensions: dict[str, list[Label]]  # the labels of the fields' own dimensions, such as `parameter`
    fields: dict[str, Field]
    statistics: dict[str, Statistic]
    chunk: int  # replications in a block
    requested: NDArray[np.int64]  # replications asked of each cell of the grid
    sources: dict[str, dict[str, str]] = field(default_factory=dict)  # the checksum and description, by market
    runs: list[dict[str, Any]] = field(default_factory=list)  # each run's config, package versions and times
    summary_is_current: bool = False  # the stored summary covers every stored replication
    design: str = ""  # the built-in experiment, which a study may have named otherwise
    same_code: list[str] = field(default_factory=list)  # other checksums of the code that `numerics` names
    tables: dict[str, Table] = field(default_factory=dict)
    own_figures: bool = False  # the experiment draws figures of its own
    format_version: int = FORMAT_VERSION
    tile: list[int] = field(default_factory=list)  # cells in a tile, along each axis
    keys: str = "default"  # which of Zarr's two schemes names the chunks; see `relayout.with_new_keys`
    generation: int = 0  # how many times the chunks have moved to new keys
    files: dict[str, int] = field(default_factory=dict)  # the size of each file at the last commit, by key
    checksums: dict[str, int] = field(default_factory=dict)  # of the summary's chunks, by key
    part: Part = Part()  # noqa: RUF009
    revision: int = 1  # the numerics of the last almsim that checked the store against its corrections
    corrections: list[Correction] = field(default_factory=list)
    wrong: set[Index] = field(default_factory=set)  # cells that rest on a fit which a correction has changed
    fields_since: dict[str, int] = field(default_factory=dict)  # for each field added later, the first numerics with it
    dropped_labels: list[str] = field(default_factory=list)  # those that could be taken for a list, such as "a,b"

    @property
    def length(self) -> int:
        """The length of the `replication` dimension, which is the largest request of any cell."""
        return int(self.requested.max())

    @property
    def grid(self) -> dict[str, int]:
        """The length of each axis."""
        return {axis: len(self.settings[axis]) for axis in self.axes}

    @property
    def variables(self) -> dict[str, Field]:
        """The fields, and the variables that the store adds to them. Format 1 has no `numerics_version`."""
        numerics = {NUMERICS_VARIABLE: NUMERICS_FIELD} if self.format_version > 1 else {}
        return {**self.fields, **numerics, "status": STATUS}

    @property
    def constants(self) -> list[str]:
        """The names of the fields that have one value a cell."""
        return [name for name, spec in self.fields.items() if spec.per_cell]

    @property
    def per_replication(self) -> list[str]:
        """The names of the variables that have a value for each replication."""
        return [name for name, spec in self.variables.items() if not spec.per_cell]

    @property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        """The shape of each field in one replication."""
        return {name: tuple(self.inner(spec).values()) for name, spec in self.fields.items()}

    @property
    def source_checksums(self) -> dict[str, str]:
        """The checksum of each market's data."""
        return {market: source["checksum"] for market, source in self.sources.items()}

    @cached_property
    def _positions(self) -> dict[str, dict[Label, int]]:
        """The position of each label along each axis."""
        return {axis: {label: number for number, label in enumerate(self.settings[axis])} for axis in self.axes}

    def inner(self, spec: Field) -> dict[str, int]:
        """Return the lengths of a field's own dimensions."""
        return {dim: len(self.dimensions[dim]) for dim in spec.dims}

    def sizes(self, spec: Field) -> dict[str, int]:
        """Return the lengths of all dimensions of a variable's array: the grid, `replication`, then its own."""
        replications = {} if spec.per_cell else {"replication": self.length}
        return {**self.grid, **replications, **self.inner(spec)}

    def index(self, settings: Mapping[str, Label]) -> Index:
        """Return the index of the cell with these settings."""
        return tuple(self._positions[axis][settings[axis]] for axis in self.axes)

    def holds(self, settings: Mapping[str, Label]) -> bool:
        """Decide whether the grid has a cell with these settings."""
        return all(settings[axis] in self._positions[axis] for axis in self.axes)

    def settings_at(self, index: Index) -> dict[str, Label]:
        """Return all settings of a cell, those with a single value among them."""
        position = dict(zip(self.axes, index, strict=True))
        return {name: labels[position.get(name, 0)] for name, labels in self.settings.items()}

    def cells(self) -> Iterator[Index]:
        """Yield the cells that some run has asked for."""
        return (tuple(index) for index in np.argwhere(self.requested).tolist())

    def replication_numbers(self, index: Index) -> range:
        """Return the numbers of a cell's replications that this store is to run: all, unless it holds one part."""
        return self.part.numbers(self.settings_at(index), int(self.requested[index]))

    def coordinates(self) -> dict[str, tuple[tuple[str, ...], NDArray[Any], dict[str, str]]]:
        """Return the labels of the settings and dimensions as xarray takes them: (dims, values, attributes).

        A setting that is no axis becomes a scalar, and is left out if it is null. A null among numbers becomes NaN.
        """
        coordinates: dict[str, Any] = {}
        for name, labels in {**self.settings, **self.dimensions}.items():
            with_nan = [math.nan if label is None else label for label in labels]
            values = np.array(with_nan, dtype=object if isinstance(labels[0], str) else None)
            attributes = {"long_name": f"design.{name}" if name in self.settings else name}
            if name in self.axes or name in self.dimensions:
                coordinates[name] = ((name,), values, attributes)
            elif labels[0] is not None:
                coordinates[name] = ((), values.reshape(()), attributes)
        return coordinates

    def replication_coordinates(self) -> dict[str, Any]:
        """Return the coordinates of the `replications` group, which also numbers the replications."""
        numbers = (("replication",), np.arange(self.length, dtype=np.int64), {"long_name": "number of the replication"})
        return {**self.coordinates(), "replication": numbers}

    def record_sources(self, sources: Sources) -> None:
        """List `sources` as the store's inputs, in place of any for the same markets."""
        for market, source in sources.items():
            self.sources[market] = {"checksum": source.checksum, "description": source.description}

    def corrections_with(self, others: list[Correction]) -> list[Correction]:
        """Return the store's corrections and then `others`, with each name once."""
        return list({correction.name: correction for correction in self.corrections + others}.values())

    def to_json(self) -> dict[str, Any]:
        """Return the manifest in types that JSON can hold."""
        document = {attribute.name: getattr(self, attribute.name) for attribute in fields(self)}
        for name in ("fields", "statistics", "tables"):
            document[name] = {key: asdict(spec) for key, spec in document[name].items()}
        document["corrections"] = [asdict(correction) for correction in self.corrections]
        if not self.dropped_labels:  # Earlier releases do not know this entry, and can read a store without it.
            del document["dropped_labels"]
        return document | {"requested": self.requested.ravel().tolist(), "wrong": sorted(self.wrong)}


def from_json(document: Mapping[str, Any], location: str) -> Manifest:
    """Rebuild and check the manifest of the store at `location`. What an older format lacks takes its default."""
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
        manifest.part = Part(*manifest.part)
        manifest.wrong = {tuple(index) for index in manifest.wrong}
        manifest.corrections = [Correction(**entry) for entry in document.get("corrections", ())]
        _check(manifest)
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise StoreError(f"The description in {location} is damaged: {error}.") from error
    return manifest


def _check(manifest: Manifest) -> None:
    """Raise `ValueError` for a manifest that almsim cannot have written."""
    if len(manifest.tile) != len(manifest.axes) or min([manifest.chunk, *manifest.tile]) < 1:
        raise ValueError("its chunks have no size")
    # Names and checksums become parts of paths, so one such as "../x" could lead out of the store.
    names = [*manifest.fields, *manifest.settings, *manifest.dimensions, *manifest.statistics]
    names += [correction.name for correction in manifest.corrections]
    are_plain = all(map(NAME.fullmatch, names)) and all(map(TABLE_NAME.fullmatch, manifest.tables))
    if not are_plain or not all(map(str.isalnum, manifest.source_checksums.values())):
        raise ValueError("a name is not an identifier")
    if any(spec.dtype not in FILL for spec in manifest.fields.values()):
        raise ValueError("a field has an unknown type")


def field_attributes(spec: Field) -> dict[str, Any]:
    """Return the attributes of a variable's array. The meanings of codes follow the CF conventions for flags."""
    attributes: dict[str, Any] = {"long_name": spec.long_name}
    if spec.meanings:
        attributes["flag_values"] = list(range(len(spec.meanings)))
        attributes["flag_meanings"] = " ".join(meaning.replace(" ", "_") for meaning in spec.meanings)
    return attributes
