"""From a design to its cells, checked before anything is stored or started."""

import math
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from almsim.errors import AlmsimError, InputError, unknown
from almsim.schema.corrections import Correction
from almsim.schema.fields import COUNTS, FILL, NAME, Sources
from almsim.schema.labels import Label, check_labels
from almsim.schema.parts import Part
from almsim.schema.rules import check_rule
from almsim.schema.statistics import SHARES
from almsim.schema.tables import TABLE_NAME
from almsim.store.layout.limits import check_size
from almsim.store.manifest import NUMERICS_VARIABLE
from almsim.study.experiment import Cell, Experiment, Sequential, overrides, tables_of
from almsim.study.grid import Grid, cells_of, rectangles, spanned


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
    recompute: bool = False
    time_limit: float | None = None
    part: Part = Part()  # noqa: RUF009
    corrections: tuple[Correction, ...] = ()
    built_in: str = ""  # which of almsim's own experiments it is, if any
    cases: Sequence[Mapping[str, Any]] = ()
    exclude: str = ""  # a rule for the cells to leave out
    versions: tuple[str, ...] = ("",)  # the code's version, then others that mean the same code
    sources: Sources = field(default_factory=dict)
    config: Mapping[str, Any] = field(default_factory=dict)

    @property
    def is_sequential(self) -> bool:
        """A part cannot see the replications of the others, so it runs all of its own."""
        return isinstance(self.experiment, Sequential) and self.part.total == 1


@dataclass(frozen=True, eq=False)
class PlannedCell:
    settings: dict[str, Label]
    prepared: Cell
    count: int  # with a precision, the cap
    precision: float | None = None
    is_sequential: bool = False  # it stops once its experiment says that it is settled


@dataclass(frozen=True, eq=False)
class Plan:
    study: Study
    values: dict[str, list[Label]]
    axes: list[str]
    cells: list[PlannedCell]
    dimensions: dict[str, list[Label]]
    is_resumed: bool = False

    @property
    def notes(self) -> list[str]:
        """What `prepare` wanted the user to know: a text, or a list of them."""
        given = [cell.prepared.get("note") for cell in self.cells]
        notes = [note for each in given for note in (each if isinstance(each, list) else [each])]
        return list(dict.fromkeys(str(note) for note in notes if note))


Preparer = Callable[[Study, Grid], list[Cell]]


def _check_names(study: Study, values: Mapping[str, list[Label]]) -> None:
    fields, statistics = study.experiment.fields, study.experiment.statistics
    if not fields:
        raise InputError(f"Experiment {study.name} declares no fields.")
    for name in (*values, *fields, *statistics, *(dim for spec in fields.values() for dim in spec.dims)):
        if not NAME.fullmatch(str(name)) or name in ("replication", "status", "note", NUMERICS_VARIABLE, *COUNTS):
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
    if study.precision and study.part.total > 1:
        raise InputError("precision looks at all of a cell's replications, so it cannot be used with part.")
    has_rates = any(statistic.kind in SHARES for statistic in statistics.values())
    if study.precision and not has_rates and not overrides(study.experiment, "summarise"):
        raise InputError(f"precision needs a rejection rate, p-value or frequency, and {study.name} has none.")


def _check_tables(experiment: Experiment, dims: Collection[str]) -> None:
    shown = [name for name, spec in experiment.fields.items() if spec.per_cell or experiment.runs_once]
    variables = [*experiment.statistics, *shown, *COUNTS]
    for name, table in tables_of(experiment).items():
        if not TABLE_NAME.fullmatch(str(name)):
            raise InputError(f"{name!r} cannot name a table: it becomes a file's name. Use letters, digits, - and _.")
        for dim in filter(None, (table.across, *table.only)):
            if dim not in dims and not overrides(experiment, "summarise"):
                raise unknown(f"dimension in table {name}:", dim, dims)
        for column in table.columns:
            if (
                re.sub("_(mcse|count|low|high)$", "", column) not in variables
                and column not in variables
                and not overrides(experiment, "summarise")
            ):
                raise unknown(f"variable in table {name}:", column, variables)


def _check_comparisons(experiment: Experiment, labels: Mapping[str, list[Label]]) -> None:
    for name, statistic in experiment.statistics.items():
        if statistic.null:
            check_rule(statistic.null, labels)
        if statistic.along and statistic.along not in labels:
            raise unknown(f"dimension in statistic {name}:", statistic.along, labels)
        if statistic.along and len(labels[statistic.along]) > 1 and statistic.against not in labels[statistic.along]:
            raise unknown(f"reference in statistic {name}:", statistic.against, labels[statistic.along])


def prepare_cell(experiment: Experiment, settings: Mapping[str, Label], sources: Sources) -> Cell:
    try:
        return {**settings, **experiment.prepare(settings, sources)}
    except AlmsimError:
        raise
    except Exception as error:
        raise InputError(f"Cannot prepare the cell {dict(settings)}: {type(error).__name__}: {error}") from error


def prepare_here(study: Study, grid: Grid) -> list[Cell]:
    return [prepare_cell(study.experiment, settings, study.sources) for settings in grid]


def make_plan(study: Study, prepare: Preparer = prepare_here) -> Plan:
    experiment = study.experiment
    parts = rectangles(study.design, study.cases, experiment.complete)
    values = spanned(parts)
    _check_names(study, values)
    cell_count = math.prod(map(len, values.values()))
    check_size(cell_count, 1 if experiment.runs_once else study.replications, len(experiment.fields))
    listed = {name for name, value in study.design.items() if isinstance(value, list)}
    axes = [name for name in values if name in experiment.axes or name in listed or len(values[name]) > 1]
    grid = cells_of(parts, values, study.exclude)
    cells = [
        PlannedCell(
            settings, prepared, experiment.count(prepared, study.replications), study.precision, study.is_sequential
        )
        for settings, prepared in zip(grid, prepare(study, grid), strict=True)
    ]
    labelled = experiment.dimensions([cell.prepared for cell in cells])
    dimensions = {name: check_labels(name, list(labels)) for name, labels in labelled.items()}
    for name, spec in experiment.fields.items():
        if not set(spec.dims) <= set(dimensions) - set(values):
            raise InputError(f"Field {name} has the dims {spec.dims}, which dimensions() must label.")
        if spec.per_cell and any(name not in cell.prepared for cell in cells):
            raise InputError(f"Field {name} is per cell, so prepare() must return it.")
    _check_tables(experiment, [*values, *dimensions])
    _check_comparisons(experiment, {**values, **dimensions})
    return Plan(study, values, axes, cells, dimensions)
