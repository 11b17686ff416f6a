"""A store's description of itself, and the rules for extending it."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from almsim.errors import StoreError
from almsim.study.experiment import FILL, Field, Label
from almsim.study.plan import NAME, Plan, check_labels, check_size
from almsim.study.statistics import Statistic

FORMAT_VERSION = 1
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
        return {"format_version": FORMAT_VERSION, **asdict(self), "requested": self.requested.ravel().tolist()}


def from_json(document: Mapping[str, Any], location: str) -> Manifest:
    version = document.get("format_version")
    if version != FORMAT_VERSION:
        raise StoreError(f"{location} has format {version}; this almsim reads format {FORMAT_VERSION}. Upgrade almsim.")
    try:
        manifest = Manifest(**{key: value for key, value in document.items() if key != "format_version"})
        manifest.fields = {
            name: Field(**{**spec, "dims": tuple(spec["dims"]), "meanings": tuple(spec["meanings"])})
            for name, spec in document["fields"].items()
        }
        manifest.statistics = {name: Statistic(**spec) for name, spec in document["statistics"].items()}
        manifest.requested = np.array(document["requested"], np.int64).reshape(list(manifest.grid.values()))
        # These become paths.
        names = [*manifest.fields, *manifest.settings, *manifest.dimensions, *manifest.statistics]
        checksums = [source["checksum"] for source in manifest.sources.values()]
        if not all(map(NAME.fullmatch, names)) or not all(map(str.isalnum, checksums)):
            raise ValueError("a name is not an identifier")
        if any(spec.dtype not in FILL for spec in manifest.fields.values()):
            raise ValueError("a field has an unknown type")
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise StoreError(f"The description in {location} is damaged: {error}.") from error
    return manifest


def describe(plan: Plan) -> Manifest:
    """The manifest of a new store for `plan`, with nothing requested yet."""
    study, experiment = plan.study, plan.study.experiment
    widest = max(math.prod(len(plan.dimensions[dim]) for dim in spec.dims) for spec in experiment.fields.values())
    values = {
        name: Statistic("value", spec.long_name, name)
        for name, spec in experiment.fields.items()
        if experiment.runs_once and not spec.per_cell
    }
    return Manifest(
        experiment=study.name,
        built_in=study.built_in,
        seed=study.seed,
        numerics=experiment.version,
        level=study.level,
        settings={name: list(labels) for name, labels in plan.values.items()},
        axes=list(plan.axes),
        dimensions=plan.dimensions,
        fields=dict(experiment.fields),
        statistics={**values, **experiment.statistics},
        chunk=1 if experiment.runs_once else 4096 if widest <= 8 else max(1, min(128, 2**16 // widest)),
        requested=np.zeros([len(plan.values[axis]) for axis in plan.axes], np.int64),
        sources={
            name: {"checksum": source.checksum, "description": source.description}
            for name, source in study.sources.items()
        },
    )


def differences(stored: Manifest, wanted: Manifest) -> list[str]:
    """Why `wanted` cannot be added to `stored`."""
    found = [
        f"{name} is {getattr(stored, name)!r} in the store and {getattr(wanted, name)!r} here"
        for name in ("experiment", "seed", "numerics")
        if getattr(stored, name) != getattr(wanted, name)
    ]
    if stored.experiment != wanted.experiment:
        return found
    for name in sorted(stored.sources.keys() & wanted.sources.keys()):
        old, new = stored.sources[name]["checksum"], wanted.sources[name]["checksum"]
        if old != new:
            found.append(f"the data of {name} has checksum {old[:12]} in the store and {new[:12]} here")
    if changed := sorted(stored.settings.keys() ^ wanted.settings.keys()):
        found.append(f"only one of them has the settings {', '.join(changed)}")
    old_fields, new_fields = (
        {(name, spec.dtype, spec.dims, spec.per_cell) for name, spec in side.fields.items()}
        for side in (stored, wanted)
    )
    if changed := sorted({entry[0] for entry in old_fields ^ new_fields}):
        found.append(f"the fields {', '.join(changed)} differ")
    for name, labels in wanted.dimensions.items():
        if (kept := stored.dimensions.get(name, []))[: len(labels)] != labels:
            found.append(f"the dimension {name} has other labels ({len(kept)} in the store, {len(labels)} here)")
    return found


def merge(stored: Manifest, wanted: Manifest) -> Manifest:
    """`stored` with room for `wanted`. New values and new axes go last, so stored cells keep their place."""
    settings = {name: check_labels(name, labels + wanted.settings[name]) for name, labels in stored.settings.items()}
    swept = [name for name in settings if name not in stored.axes and (name in wanted.axes or settings[name][1:])]
    axes = stored.axes + swept
    check_size(math.prod(len(settings[axis]) for axis in axes), 1, 1)
    requested = np.zeros([len(settings[axis]) for axis in axes], np.int64)
    old_place: tuple[Any, ...] = (*map(slice, stored.requested.shape), *[0] * len(swept))
    requested[old_place] = stored.requested
    return replace(
        stored,
        settings=settings,
        axes=axes,
        requested=requested,
        level=wanted.level,
        statistics=wanted.statistics,
        sources={**wanted.sources, **stored.sources},
        runs=list(stored.runs),
    )


def check_fits(manifest: Manifest, replications: int) -> None:
    drawn = [spec for spec in manifest.variables.values() if not spec.per_cell]
    bytes_each = sum(np.dtype(spec.dtype).itemsize * math.prod(manifest.inner(spec).values()) for spec in drawn)
    check_size(manifest.requested.size, max(manifest.length, replications), bytes_each)
