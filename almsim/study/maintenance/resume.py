"""The plan that finishes a store, made from what the store records of its earlier runs."""

from typing import Any

from almsim.schema.labels import Label
from almsim.store.layout.extension import with_earlier_settings
from almsim.store.reader import Store
from almsim.study.plan import Plan, PlannedCell, Preparer, Study

Labels = dict[str, set[Label]]  # by setting


def _labels_requested(run: dict[str, Any]) -> Labels:
    """Return the labels that a run asked for. Format 1 has only the design as it was typed."""
    design = run.get("labels", run["config"].get("design", {}))
    labels = {name: set(value) if isinstance(value, list) else {value} for name, value in design.items()}
    if labels.get("market") == {None}:
        del labels["market"]  # A null stands for all markets of the data.
    return labels


def _latest_config(runs: list[tuple[Labels, dict[str, Any]]], settings: dict[str, Label]) -> dict[str, Any]:
    """Return the config of the last run that asked for a cell, or an empty one if none is found."""
    for labels, config in reversed(runs):
        if all(settings.get(name) in labels[name] for name in labels):
            return config
    return {}


def resuming_plan(store: Store, study: Study, prepare: Preparer, has_count: bool) -> Plan:
    """Return the plan that finishes every cell that was ever asked for.

    A cell whose last run had a stopping rule, such as `precision`, goes on under that rule and that run's cap.
    `has_count` says that the user gave `replications`, which then applies to all cells.
    """
    manifest = with_earlier_settings(store.manifest, study.experiment.earlier_settings)
    # A run that only resumed the store has None for its labels.
    runs = [(_labels_requested(run), run["config"]) for run in manifest.runs if run.get("labels", {}) is not None]
    grid = [manifest.settings_at(index) for index in manifest.cells()]
    cells = []
    for settings, prepared in zip(grid, prepare(study, grid), strict=True):
        config = _latest_config(runs, settings)
        if has_count:
            requested = study.replications
        elif config.get("precision") or (study.is_sequential and config):
            requested = config["replications"]
        else:
            requested = int(manifest.requested[manifest.index(settings)])
        count = study.experiment.count(prepared, requested)
        cells.append(PlannedCell(settings, prepared, count, config.get("precision"), study.is_sequential))
    declared = study.experiment.dimensions([cell.prepared for cell in cells])
    dimensions = {name: list(labels) for name, labels in declared.items()} | manifest.dimensions
    return Plan(study, manifest.settings, manifest.axes, cells, dimensions, is_resumed=True)
