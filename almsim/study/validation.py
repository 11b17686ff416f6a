"""Checking what an experiment declares, so that a mistake is reported before anything runs."""

import re
from collections.abc import Collection, Sequence

import numpy as np

from almsim.errors import InputError, unknown
from almsim.schema.fields import COUNTS, FILL, NAME
from almsim.schema.rules import check_rule
from almsim.schema.tables import TABLE_NAME
from almsim.store.manifest import NUMERICS_VARIABLE
from almsim.study.experiment import Cell, Experiment, declared_tables, overrides
from almsim.study.grid import Grid, Values


def check_names(experiment: Experiment, settings: Collection[str]) -> None:
    """Check that the names of settings, fields and statistics are valid, and that each name in use is declared."""
    results = [*experiment.fields, *experiment.statistics]
    field_dims = [dim for spec in experiment.fields.values() for dim in spec.dims]
    for name in (*settings, *results, *field_dims):
        if not NAME.fullmatch(str(name)) or name in ("replication", "status", "note", NUMERICS_VARIABLE, *COUNTS):
            raise InputError(f"{name!r} cannot name a setting, field or statistic: it is reserved or no identifier.")
    if clashes := set(settings) & set(results):
        raise InputError(f"{min(clashes)!r} names both a design setting and a result: rename one.")
    for name, spec in experiment.fields.items():
        if spec.per_cell and name in experiment.statistics:
            raise InputError(f"{name!r} names both a per-cell field and a statistic: rename one.")
        if spec.dtype not in FILL:
            raise unknown(f"dtype of field {name}", spec.dtype, FILL)
    per_replication = [name for name, spec in experiment.fields.items() if not spec.per_cell]
    references = [*settings, *experiment.fields]
    for name, statistic in experiment.statistics.items():
        for field in (statistic.of, statistic.error):
            if field and field not in per_replication:
                raise unknown(f"field in statistic {name}:", field, per_replication)
        if statistic.reference and statistic.reference not in references:
            raise unknown(f"setting or field in statistic {name}:", statistic.reference, references)


def check_fields(experiment: Experiment, dims: Collection[str], cells: Sequence[Cell]) -> None:
    """Check that the fields use only the labelled `dims`, and that each prepared cell has the per-cell fields."""
    for name, spec in experiment.fields.items():
        if any(dim not in dims for dim in spec.dims):
            raise InputError(f"Field {name} has the dims {spec.dims}, which dimensions() must label.")
        if spec.per_cell and any(name not in cell for cell in cells):
            raise InputError(f"Field {name} is per cell, so prepare() must return it.")


def check_tables(experiment: Experiment, dims: Collection[str]) -> None:
    """Check that each table has a valid name, and shows only dimensions and variables that the summary will have."""
    summary_fields = [name for name, spec in experiment.fields.items() if spec.per_cell or experiment.runs_once]
    variables = [*experiment.statistics, *summary_fields, *COUNTS]
    for name, table in declared_tables(experiment).items():
        if not TABLE_NAME.fullmatch(str(name)):
            raise InputError(f"{name!r} cannot name a table: it becomes a file's name. Use letters, digits, - and _.")
        if overrides(experiment, "summarise"):  # It may add any dimension or variable.
            continue
        for dim in (table.across, *table.only):
            if dim and dim not in dims:
                raise unknown(f"dimension in table {name}:", dim, dims)
        for column in table.columns:
            if column not in variables and re.sub("_(mcse|count|low|high)$", "", column) not in variables:
                raise unknown(f"variable in table {name}:", column, variables)


def check_true_values(experiment: Experiment, grid: Grid, cells: Sequence[Cell]) -> None:
    """Check that each setting which a statistic takes as the truth is a number, and is what the replications see."""
    for name, statistic in experiment.statistics.items():
        truth = statistic.reference
        if truth not in grid[0]:
            continue
        for settings, cell in zip(grid, cells, strict=True):
            advice = f"Return the true value from prepare() as a per-cell field, and name that in statistic {name}."
            try:
                label = np.asarray(settings[truth], float)
            except ValueError:
                raise InputError(f"design.{truth} is {settings[truth]!r}, which is no number. {advice}") from None
            if cell[truth] is not settings[truth] and np.any(cell[truth] != label):
                raise InputError(f"prepare() replaces design.{truth}, so that is not the true value. {advice}")


def check_statistics(experiment: Experiment, labels: Values) -> None:
    """Check each statistic's probability, its fields' dimensions, its rule for null cells and its reference label."""
    fields = experiment.fields
    for name, statistic in experiment.statistics.items():
        if not 0 <= statistic.probability <= 1:
            raise InputError(f"Statistic {name} needs a probability from 0 to 1, not {statistic.probability:g}.")
        for other in (statistic.reference, statistic.error):
            if other and other in fields and len(fields[other].dims) > len(fields[statistic.of].dims):
                raise InputError(f"In statistic {name}, {other} has more dimensions than {statistic.of}.")
        if statistic.null:
            check_rule(statistic.null, labels)
        if statistic.along and statistic.along not in labels:
            raise unknown(f"dimension in statistic {name}:", statistic.along, labels)
        if statistic.along and len(labels[statistic.along]) > 1 and statistic.against not in labels[statistic.along]:
            raise unknown(f"reference in statistic {name}:", statistic.against, labels[statistic.along])
