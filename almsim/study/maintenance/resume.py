"""The plan that finishes a store."""

from typing import Any

from almsim.store.layout.extension import with_settings
from almsim.store.reader import Store
from almsim.study.plan import Plan, PlannedCell, Preparer, Study


def _asking_runs(store: Store) -> list[tuple[dict[str, set[Any]], dict[str, Any]]]:
    """Each run's labels and config, the latest first. Format 1 has only the design as it was typed."""
    runs = []
    for run in reversed(store.manifest.runs):
        design = run.get("labels", run["config"].get("design", {}))
        if design is not None:
            listed = {name: value if isinstance(value, list) else [value] for name, value in design.items()}
            runs.append(
                (
                    {name: set(labels) for name, labels in listed.items() if labels != [None] or name != "market"},
                    run["config"],
                )
            )
    return runs


def resuming_plan(store: Store, study: Study, prepare: Preparer, has_count: bool) -> Plan:
    """Every cell that was asked for. One whose last run stopped on precision goes on under that rule."""
    manifest = with_settings(store.manifest, study.experiment.earlier_settings)
    indices, runs = list(manifest.cells()), _asking_runs(store)
    grid = [manifest.settings_at(index) for index in indices]
    cells = []
    for index, settings, prepared in zip(indices, grid, prepare(study, grid), strict=True):
        covering = (
            config for labels, config in runs if all(settings.get(name) in each for name, each in labels.items())
        )
        config: dict[str, Any] = next(covering, {})
        precision = config.get("precision")
        has_cap = precision or (study.is_sequential and config)
        asked = (
            study.replications if has_count else config["replications"] if has_cap else int(manifest.requested[index])
        )
        cells.append(
            PlannedCell(settings, prepared, study.experiment.count(prepared, asked), precision, study.is_sequential)
        )
    labels = study.experiment.dimensions([cell.prepared for cell in cells])
    dimensions = {name: list(each) for name, each in labels.items()} | manifest.dimensions
    return Plan(study, manifest.settings, manifest.axes, cells, dimensions, is_resumed=True)
