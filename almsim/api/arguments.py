"""Interpreting the arguments that the public functions share: `store` and `experiment`."""

import os
import warnings
from collections.abc import Collection, Mapping
from typing import Any

import xarray as xr

from almsim.checks import check_number
from almsim.config.user_code.loading import Code, code_for_instance, instantiate
from almsim.designs import built_in
from almsim.errors import AlmsimWarning, InputError
from almsim.report.context import ReportContext
from almsim.report.view import view_from_options
from almsim.store.layout.extension import same_code
from almsim.store.manifest import Manifest
from almsim.store.verify import open_checked
from almsim.study.analysis.results import load_summary
from almsim.study.experiment import Experiment
from almsim.study.own_models import BUILT_IN, TakesModels, stored_versions

Location = str | os.PathLike[str]
# A store's path or URL, or the tree that `run` or `open_results` returned for it.
Results = Location | xr.DataTree
AnyExperiment = Location | Mapping[str, Any] | Experiment | type[Experiment]
# The user's code that this process has run into each store, by the store's absolute path. With it, `plot(results)` can
# draw the experiment's own figures without being given the experiment again.
CODE_BY_STORE: dict[str, Code] = {}
# The attribute of a run's results that has, for each axis, the `labels` that it asked for, and `of` how many.
ASKED_FOR = "asked_for"


def location_of(store: Results) -> str:
    """Return the path or URL of a store."""
    location = store.attrs.get("store") if isinstance(store, xr.DataTree) else store
    if not isinstance(location, str | os.PathLike):
        kind = type(store).__name__
        raise InputError(f"Expected a store's path, or all that run or open_results gave, not a {kind}.")
    return os.fspath(location)


def user_code(store: Results, manifest: Manifest, experiment: AnyExperiment | None) -> Code | None:
    """Return the code that the caller supplied, as `experiment` or by passing the results of their own run.

    Return None if they supplied none. The code that a store names is never loaded, since anyone may have written it.
    """
    if experiment is None:
        code = CODE_BY_STORE.get(os.path.abspath(location_of(store))) if isinstance(store, xr.DataTree) else None
        return code if code and same_code(manifest, code.versions) else None
    from almsim.config.keywords import config_from
    from almsim.config.request import code_named_in

    instance = instantiate(experiment)
    return code_for_instance(instance) if isinstance(instance, Experiment) else code_named_in(config_from(instance))


def _with_stored_models(code: Code, store: Results, manifest: Manifest, experiment: AnyExperiment | None) -> Code:
    """Add the user's models that a built-in experiment's store has. One that the caller has not supplied is None."""
    if not isinstance(code.experiment, TakesModels):
        return code
    versions = stored_versions(manifest, code.experiment.model_setting)
    if not (names := [name for name, version in versions.items() if version != BUILT_IN]):
        return code
    from almsim.config.keywords import config_from
    from almsim.config.user_code.models import models_in, with_own_models

    if experiment is None:
        earlier = user_code(store, manifest, None)
        supplied = getattr(earlier.experiment, "own_models", {}) if earlier else {}
    else:
        supplied = models_in(config_from(experiment), {})
    return with_own_models(code, {name: supplied.get(name) for name in names})


def code_to_run(store: Results, manifest: Manifest, experiment: AnyExperiment | None, action: str) -> Code:
    """Return the code that computes a store's replications. `action` says in the error what it was needed for."""
    if built_in_experiment := built_in(manifest.design):
        return _with_stored_models(code_for_instance(built_in_experiment), store, manifest, experiment)
    if code := user_code(store, manifest, experiment):
        return code
    name = manifest.experiment
    raise InputError(f"A store never runs code by itself: to {action} {name}, give experiment=FILE.yaml.")


def _presenting_experiment(store: Results, manifest: Manifest, experiment: AnyExperiment | None) -> Experiment | None:
    """Return the experiment that supplies a store's own statistics, tables and figures, if it is available."""
    code = None if manifest.built_in else user_code(store, manifest, experiment)
    # A report may cover the stores of several experiments, and the given one suits only those with its fields.
    if code and code.experiment.fields.keys() == manifest.fields.keys():
        return code.experiment
    return built_in(manifest.design)


def open_context(
    store: Results,
    selection: Mapping[str, Any] | None = None,
    level: float | None = None,
    experiment: AnyExperiment | None = None,
    layout: Mapping[str, Any] | None = None,
    check_layout: bool = True,
    selected_later: Collection[str] = (),
) -> ReportContext:
    """Open a store for tables, figures or a report, restricted to the cells in `selection`.

    `layout` may hold rows, columns, x, lines and labels. With `check_layout`, it may name only this store's dimensions.
    Results that the user has cut down with `sel` stay cut down. Along any other axis, the results of a run show what
    it asked for, unless `selection` or `selected_later` names that axis.
    """
    level = None if level is None else check_number("level", level, 0, 1)
    opened = open_checked(location_of(store))
    manifest = opened.manifest
    selection = dict(selection or {})
    layout = {name: value for name, value in (layout or {}).items() if value is not None}
    # A user's own setting may be called experiment, x or rows. The argument of that name is then a selection.
    if experiment is not None and "experiment" in manifest.settings:
        selection["experiment"] = experiment
        experiment = None
    for name in layout.keys() & {*manifest.settings, *manifest.dimensions}:
        selection[name] = layout.pop(name)
    view = view_from_options(layout)
    presenter = _presenting_experiment(store, manifest, experiment)

    if isinstance(store, xr.DataTree):
        # Results bring their summary. It is computed anew for another level, or if `sel` has removed a dimension.
        summary = store["summary"].to_dataset()
        kept_labels = {axis: summary[axis].values.ravel().tolist() for axis in manifest.axes if axis in summary.coords}
        for axis, asked in store.attrs.get(ASKED_FOR, {}).items():
            if summary.sizes.get(axis) == asked["of"] and axis not in (*selection, *selected_later):
                kept_labels[axis] = asked["labels"]
        if level is not None or not {*manifest.axes, *manifest.dimensions} <= set(summary.dims):
            summary = load_summary(opened, presenter, level)
        context = ReportContext(opened, summary, presenter, view=view).select(kept_labels)
    else:
        context = ReportContext(opened, load_summary(opened, presenter, level), presenter, view=view)
    if check_layout:
        view.check(list(map(str, context.summary.dims)))
    return context.select(selection)


def with_warnings(context: ReportContext) -> ReportContext:
    """Warn of whatever makes a store's figures wrong or missing, and return the context.

    The command line prints all caveats with its tables. Python's functions print nothing, so they warn instead.
    """
    for alarm in context.alarms():
        warnings.warn(alarm, AlmsimWarning, stacklevel=3)
    return context
