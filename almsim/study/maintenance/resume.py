"""The plan that finishes a store, made from what the store records of its earlier runs."""

from typing import Any

from almsim.schema.labels import Label, tidy, tidy_labels
from almsim.schema.rules import holds
from almsim.store.layout.extension import with_earlier_settings
from almsim.store.reader import Store
from almsim.study.grid import as_list
from almsim.study.plan import Plan, PlannedCell, Preparer, Study, per_cell_values

Case = dict[str, set[Label]]  # the labels of each setting


def _cases_requested(run: dict[str, Any]) -> list[Case]:
    """Return the labels that a run asked for in each of its cases. Format 1 has only the design as it was typed."""
    design = run["config"].get("design", {})
    cases = run["config"].get("cases") or [{}]
    varying = {name: design[name] for name in set().union(*cases) if name in design}
    requested = []
    for case in cases:
        labels = {name: as_list(value) for name, value in (run.get("labels", design) | varying | case).items()}
        markets = labels.pop("market", [None])
        if markets != [None]:  # A null stands for all markets of the data.
            labels["market"] = [*markets, *map(str, markets)]  # YAML reads a name such as 7203 as a number.
        requested.append({name: {*map(tidy, values), *tidy_labels(values)} for name, values in labels.items()})
    return requested


def _latest_rule(runs: list[tuple[dict[str, Any], list[Case]]], settings: dict[str, Label]) -> tuple[Any, Any]:
    """Return the `precision` and the `replications` last asked of a cell. Each is None if no run is found."""
    count = None
    for run, cases in reversed(runs):
        config = run["config"]
        count = count or run.get("count_for_all")
        is_in_design = any(all(tidy(settings.get(name)) in case[name] for name in case) for case in cases)
        if is_in_design and not holds(config.get("exclude") or "false", settings):
            return config.get("precision"), count or config.get("replications")
    return None, None


def resuming_plan(store: Store, study: Study, prepare: Preparer, has_count: bool) -> Plan:
    """Return the plan that finishes every cell that was ever asked for.

    A cell whose last run had a stopping rule, such as `precision`, goes on under that rule and that run's cap.
    `has_count` says that the user gave `replications`, which then applies to all cells.
    """
    experiment = study.experiment
    manifest = with_earlier_settings(store.manifest, experiment.earlier_settings)
    # A run that only resumed the store has None for its labels.
    runs = [(run, [] if run.get("labels", {}) is None else _cases_requested(run)) for run in manifest.runs]
    grid = [manifest.settings_at(index) for index in manifest.cells()]
    prepared = prepare(study, grid)
    dimensions = {name: list(labels) for name, labels in experiment.dimensions(prepared).items()} | manifest.dimensions
    cells = []
    for index, cell, settings in zip(manifest.cells(), prepared, grid, strict=True):
        precision, cap = _latest_rule(runs, manifest.settings_at(index))
        if has_count:
            requested = study.replications
        elif cap and (precision or study.is_sequential):
            requested = cap
        else:
            requested = int(manifest.requested[index])
        constants = per_cell_values(experiment, cell, dimensions)
        count = experiment.count(cell, requested)
        cells.append(PlannedCell(settings, cell, count, precision, study.is_sequential, constants))
    count_for_all = study.replications if has_count else None
    return Plan(study, manifest.settings, manifest.axes, cells, dimensions, True, count_for_all)
