"""From a design to its cells, checked before anything is stored or started."""

import itertools
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from almsim.errors import AlmsimError, InputError, unknown
from almsim.study.experiment import FILL, Cell, Experiment, Label, Source
from almsim.study.statistics import SHARES

MOST_CELLS = 100_000
MOST_REPLICATIONS = 50_000_000
MOST_BYTES = 100 * 10**9
COUNTS = ("requested", "done", "failed", "pending")
NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]*")


@dataclass(frozen=True, eq=False)
class Study:
    """One run's request. A list in `design` is an axis of the grid."""

    name: str
    experiment: Experiment
    design: Mapping[str, Any]
    replications: int
    seed: int = 0
    level: float = 0.05
    precision: float | None = None
    batch_size: int | None = None
    retry_failed: bool = False
    built_in: bool = False
    sources: Mapping[str, Source] = field(default_factory=dict)
    config: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class PlannedCell:
    settings: dict[str, Label]
    prepared: Cell
    count: int


@dataclass(frozen=True, eq=False)
class Plan:
    study: Study
    values: dict[str, list[Label]]
    axes: list[str]
    cells: list[PlannedCell]
    dimensions: dict[str, list[Label]]

    @property
    def notes(self) -> list[str]:
        """What `prepare` wanted the user to know."""
        return list(dict.fromkeys(cell.prepared["note"] for cell in self.cells if cell.prepared.get("note")))


def label_kind(value: Label) -> str:
    return "text" if isinstance(value, str) else "flag" if isinstance(value, bool) else "number"


def check_labels(name: str, values: list[Any]) -> list[Label]:
    if not values:
        raise InputError(f"design.{name} is an empty list.")
    for value in values:
        if not isinstance(value, Label) or (isinstance(value, float) and not math.isfinite(value)):
            raise InputError(f"design.{name} takes finite numbers, text or a flat list of them, not {value!r}.")
        if isinstance(value, int) and abs(value) > 2**53:
            raise InputError(f"design.{name} is too large: {value}.")
    if len({label_kind(value) for value in values}) > 1:
        raise InputError(f"design.{name} mixes kinds of value: {values}.")
    return list(dict.fromkeys(values))


def check_size(cells: int, replications: int, bytes_each: int) -> None:
    if cells > MOST_CELLS:
        raise InputError(f"The grid has {cells:,} cells; a store holds at most {MOST_CELLS:,}.")
    if cells * replications * bytes_each > MOST_BYTES:
        size = cells * replications * bytes_each / 1e9
        raise InputError(f"The results would take {size:,.0f} GB uncompressed; the limit is {MOST_BYTES // 10**9} GB.")


def _check_names(study: Study, values: Mapping[str, list[Label]]) -> None:
    fields, statistics = study.experiment.fields, study.experiment.statistics
    if not fields:
        raise InputError(f"Experiment {study.name} declares no fields.")
    for name in (*values, *fields, *statistics, *(dim for spec in fields.values() for dim in spec.dims)):
        if not NAME.fullmatch(str(name)) or name in ("replication", "status", "note", *COUNTS):
            raise InputError(f"{name!r} cannot name a setting, field or statistic: it is reserved or no identifier.")
    for name in sorted(set(values) & {*fields, *statistics}):
        raise InputError(f"{name!r} names both a design setting and a result: rename one.")
    for name, spec in fields.items():
        if spec.dtype not in FILL:
            raise unknown(f"dtype of field {name}", spec.dtype, FILL)
    drawn = [name for name, spec in fields.items() if not spec.per_cell]
    for name, statistic in statistics.items():
        for used in filter(None, (statistic.of, statistic.error)):
            if used not in drawn:
                raise unknown(f"field in statistic {name}:", used, drawn)
        if statistic.reference and statistic.reference not in (*values, *fields):
            raise unknown(f"setting or field in statistic {name}:", statistic.reference, [*values, *fields])
    if study.precision and not any(statistic.kind in SHARES for statistic in statistics.values()):
        raise InputError(f"precision needs a rejection rate, p-value or frequency, and {study.name} has none.")


def prepare_cell(experiment: Experiment, settings: Mapping[str, Label], sources: Mapping[str, Source]) -> Cell:
    try:
        return {**settings, **experiment.prepare(settings, sources)}
    except AlmsimError:
        raise
    except Exception as error:
        raise InputError(f"Cannot prepare the cell {dict(settings)}: {type(error).__name__}: {error}") from error


def make_plan(study: Study) -> Plan:
    experiment = study.experiment
    given = {name: value if isinstance(value, list) else [value] for name, value in study.design.items()}
    values = experiment.complete({name: check_labels(name, value) for name, value in given.items()})
    _check_names(study, values)
    check_size(
        math.prod(map(len, values.values())), 1 if experiment.runs_once else study.replications, len(experiment.fields)
    )
    axes = [
        name for name in values if name in experiment.axes or isinstance(study.design[name], list) or values[name][1:]
    ]
    cells = []
    for combination in itertools.product(*values.values()):
        settings = dict(zip(values, combination, strict=True))
        prepared = prepare_cell(experiment, settings, study.sources)
        cells.append(PlannedCell(settings, prepared, experiment.count(prepared, study.replications)))
    labelled = experiment.dimensions([cell.prepared for cell in cells])
    dimensions = {name: check_labels(name, list(labels)) for name, labels in labelled.items()}
    for name, spec in experiment.fields.items():
        if not set(spec.dims) <= set(dimensions) - set(values):
            raise InputError(f"Field {name} has the dims {spec.dims}, which dimensions() must label.")
        if spec.per_cell and any(name not in cell.prepared for cell in cells):
            raise InputError(f"Field {name} is per cell, so prepare() must return it.")
    return Plan(study, values, axes, cells, dimensions)
