"""Turning a study into a plan: its cells, prepared and checked before anything is stored."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from almsim.errors import AlmsimError, InputError
from almsim.schema.corrections import Correction
from almsim.schema.fields import Sources
from almsim.schema.labels import Label, check_labels, tidy_labels
from almsim.schema.parts import Part
from almsim.schema.statistics import PROPORTION_KINDS
from almsim.schema.values import Dimensions, field_value
from almsim.store.layout.limits import check_size
from almsim.study.digests import differing, digests
from almsim.study.execution.streams import GlobalGenerators, stream_key
from almsim.study.experiment import Cell, Experiment, Sequential, is_built_in, overrides
from almsim.study.grid import Grid, Values, all_values, as_list, expand_cases, list_cells
from almsim.study.validation import check_fields, check_names, check_statistics, check_tables, check_true_values


@dataclass(frozen=True, eq=False)
class Study:
    """What the user asks one run to compute."""

    name: str
    experiment: Experiment
    design: Mapping[str, Any]  # the value of each setting; a list of values makes the setting an axis of the grid
    replications: int  # for each cell; the maximum, if the cell can stop early
    seed: int = 0
    level: float = 0.05  # the nominal level of tests and intervals
    precision: float | None = None  # stop a cell once its rates have this Monte Carlo standard error
    batch_size: int | None = None  # replications in a batch; by default it follows from their measured cost
    retry_failed: bool = False  # run again the replications that are stored as failed
    recompute: bool = False  # run again those that older numerics or other code made, or that are marked as wrong
    time_limit: float | None = None  # the seconds after which a replication is stored as failed
    part: Part = Part()  # noqa: RUF009  (which shard this is, if the replications are split among several jobs)
    corrections: tuple[Correction, ...] = ()  # changes to almsim's numbers that older stores may predate
    built_in: str = ""  # which of almsim's own experiments it is, if any
    cases: Sequence[Mapping[str, Any]] = ()  # each replaces the values of some settings in `design`
    exclude: str = ""  # a rule for the cells to leave out
    versions: tuple[str, ...] = ("",)  # the code's version, then others that mean the same code
    sources: Sources = field(default_factory=dict)  # the data, by market
    config: Mapping[str, Any] = field(default_factory=dict)  # the whole configuration, for the store's record

    @property
    def nominal_count(self) -> int:
        """The replications of a cell, as far as they are known before it is prepared."""
        return 1 if self.experiment.runs_once else self.replications

    @property
    def is_sequential(self) -> bool:
        """Whether a cell stops once its answer is certain.

        A study that is split into parts never stops early, since no part sees the replications of the others.
        """
        return isinstance(self.experiment, Sequential) and self.part.total == 1


@dataclass(frozen=True, eq=False)
class PlannedCell:
    """One cell of the grid, ready to run."""

    settings: dict[str, Label]
    prepared: Cell  # the settings, and what the experiment's `prepare` added to them
    count: int  # how many replications to run; the maximum, if the cell can stop early
    precision: float | None = None  # stop once its rates have this Monte Carlo standard error
    is_sequential: bool = False  # stop once the experiment says that the answer is certain
    constants: Mapping[str, Any] = field(default_factory=dict)  # the per-cell fields, as they are stored


@dataclass(frozen=True, eq=False)
class Plan:
    """A study's cells, and the dimensions of its results."""

    study: Study
    values: Values  # of every setting
    axes: list[str]  # the settings that are dimensions of the results
    cells: list[PlannedCell]
    dimensions: Values  # the labels of the fields' own dimensions, such as `parameter`
    is_resumed: bool = False  # the plan finishes what earlier runs asked of a store, and asks for no new cells
    count_for_all: int | None = None  # the `replications` that the user gave for resuming, if any

    @property
    def notes(self) -> list[str | Warning]:
        """The messages for the user that `prepare` returned under the key `note`, without repeats.

        A cell may give one message or a list. Each is a text, or an instance of `Warning`.
        """
        notes = [note for cell in self.cells for note in as_list(cell.prepared.get("note"))]
        return list({str(note): note for note in notes if note}.values())


# A function that prepares every cell of a grid, in this process or on a cluster.
Preparer = Callable[[Study, Grid], list[Cell]]
# By setting, the labels that an older store has with a rounding error: {"x": {0.3: 0.30000000000000004}}.
Spellings = Mapping[str, Mapping[Label, Label]]


def prepare_cell(experiment: Experiment, settings: Mapping[str, Label], sources: Sources, seed: int = 0) -> Cell:
    """Return a cell's settings together with what the experiment's `prepare` adds to them."""
    try:
        if is_built_in(experiment) or not overrides(experiment, "prepare"):
            return {**settings, **experiment.prepare(settings, sources)}
        with GlobalGenerators() as generators:
            generators.seed(seed, stream_key(experiment.sample_settings(settings)), None)
            return {**settings, **experiment.prepare(settings, sources)}
    except AlmsimError:
        raise
    except Exception as error:
        raise InputError(f"Cannot prepare the cell {dict(settings)}: {type(error).__name__}: {error}") from error


def prepare_in_process(study: Study, grid: Grid) -> list[Cell]:
    """Prepare every cell of the grid without using a cluster. Refuse a user's code that spoils one cell for another."""
    cells = (prepare_cell(study.experiment, settings, study.sources, study.seed) for settings in grid)
    if is_built_in(study.experiment):
        return list(cells)
    markets = {settings.get("market") for settings in grid}
    checksums = {market: source.checksum for market, source in study.sources.items() if market in markets}
    first = next(cells)
    before = digests(first)
    prepared = [first, *cells]
    changed = [f"the data of {market}" for market in checksums if study.sources[market].checksum != checksums[market]]
    changed += [f"what it returned as {name} for another cell" for name in differing(before, digests(first))]
    if changed:
        raise InputError(f"prepare() changes {changed[0]} in place. Let it work on a copy.")
    return prepared


def per_cell_values(experiment: Experiment, cell: Cell, dimensions: Dimensions) -> dict[str, Any]:
    """Return a prepared cell's per-cell fields as they are stored. Raise `InputError` if one cannot hold its value."""
    values = {name: cell[name] for name, spec in experiment.fields.items() if spec.per_cell}
    if is_built_in(experiment):
        return values
    for name, value in values.items():
        value = math.nan if value is None else value
        values[name] = field_value("prepare", name, value, experiment.fields[name], dimensions)
    return values


def _check_precision(study: Study) -> None:
    """Check that a study which is to stop at a precision can measure one."""
    if study.part.total > 1:
        raise InputError("precision looks at all of a cell's replications, so it cannot be used with part.")
    has_rates = any(statistic.kind in PROPORTION_KINDS for statistic in study.experiment.statistics.values())
    if not has_rates and not overrides(study.experiment, "summarise"):
        raise InputError(f"precision needs a rejection rate, p-value or frequency, and {study.name} has none.")


def make_plan(study: Study, prepare: Preparer = prepare_in_process, stored_as: Spellings | None = None) -> Plan:
    """Expand a study's design into cells and prepare them. Raise `InputError` if the study cannot run.

    `stored_as` replaces labels by those that the study's store has for them.
    """
    experiment = study.experiment
    cases = expand_cases(study.design, study.cases, experiment.complete)
    values = all_values(cases)
    if not experiment.fields:
        raise InputError(f"Experiment {study.name} declares no fields.")
    check_names(experiment, values)
    if study.precision:
        _check_precision(study)
    check_size(math.prod(map(len, values.values())), study.nominal_count, len(experiment.fields))

    grid = list_cells(cases, values, study.exclude)
    for name, spellings in (stored_as or {}).items():
        values[name] = [spellings.get(label, label) for label in values[name]]
        grid = [settings | {name: spellings.get(settings[name], settings[name])} for settings in grid]
    prepared = prepare(study, grid)
    dimensions = {name: check_labels(name, list(labels)) for name, labels in experiment.dimensions(prepared).items()}
    check_fields(experiment, dimensions.keys() - values.keys(), prepared)
    check_tables(experiment, [*values, *dimensions])
    check_statistics(experiment, {name: tidy_labels(labels) for name, labels in values.items()} | dimensions)
    check_true_values(experiment, grid, prepared)
    cells = []
    for settings, cell in zip(grid, prepared, strict=True):
        count = experiment.count(cell, study.replications)
        constants = per_cell_values(experiment, cell, dimensions)
        cells.append(PlannedCell(settings, cell, count, study.precision, study.is_sequential, constants))

    # A setting that was given as a list is an axis even if the list has only one value.
    listed = {name for name, value in study.design.items() if isinstance(value, list)}
    axes = [name for name in values if name in experiment.axes or name in listed or len(values[name]) > 1]
    return Plan(study, values, axes, cells, dimensions)
