"""From what callers give for a store or an experiment to the thing itself."""

import os
import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import xarray as xr

from almsim.designs import built_in
from almsim.errors import AlmsimWarning, InputError
from almsim.report.context import ReportContext
from almsim.report.progress import Progress, in_notebook
from almsim.report.view import view_from
from almsim.store.layout.extension import same_code
from almsim.store.reader import Store
from almsim.store.verify import open_checked
from almsim.study.analysis.results import summary_of
from almsim.study.execution.observer import Observer
from almsim.study.experiment import Experiment

if TYPE_CHECKING:
    from almsim.config.user_code.loading import Code

Location = str | os.PathLike[str]
Results = Location | xr.DataTree
AnyExperiment = Location | Mapping[str, Any] | Experiment | type[Experiment]
# The code that this process ran into each store, so that the results of a run bring their own figures.
RAN: dict[str, "Code"] = {}


def observer_for(progress: bool | None) -> Observer:
    return Progress() if progress or (progress is None and in_notebook()) else Observer()


def location_of(store: Results) -> str:
    location = store.attrs.get("store") if isinstance(store, xr.DataTree) else store
    if not isinstance(location, str | os.PathLike):
        raise InputError(
            f"Expected a store's path, or all that run or open_results gave, not a {type(store).__name__}."
        )
    return os.fspath(location)


def code_given(store: Results, opened: Store, experiment: AnyExperiment | None) -> "Code | None":
    """A user's code, if the caller has handed it over. None ever runs on a store's say-so."""
    if experiment is None:
        code = RAN.get(os.path.abspath(opened.files.location)) if isinstance(store, xr.DataTree) else None
        return code if code and same_code(opened.manifest, code.versions) else None
    from almsim.config.keywords import config_from
    from almsim.config.request import code_in
    from almsim.config.user_code.loading import code_of, instance_of

    given = instance_of(experiment)
    return code_of(given) if isinstance(given, Experiment) else code_in(config_from(given))


def stored(
    store: Results,
    selection: Mapping[str, Any] | None = None,
    level: float | None = None,
    experiment: AnyExperiment | None = None,
    layout: Mapping[str, Any] | None = None,
) -> ReportContext:
    """A store ready to be shown. Results that were cut down with `sel` stay so."""
    opened, selection = open_checked(location_of(store)), dict(selection or {})
    if experiment is not None and "experiment" in opened.manifest.settings:
        selection["experiment"], experiment = experiment, None
    layout = {name: value for name, value in (layout or {}).items() if value is not None}
    # A user's own setting may be called x or rows.
    own_names = opened.manifest.settings.keys() | opened.manifest.dimensions.keys()
    selection |= {name: layout.pop(name) for name in layout.keys() & own_names}
    view = view_from(layout)
    code = None if opened.manifest.built_in else code_given(store, opened, experiment)
    if code and code.experiment.fields.keys() != opened.manifest.fields.keys():
        code = None  # A report may cover the stores of several experiments.
    behind = code.experiment if code else built_in(opened.manifest.design)
    if not isinstance(store, xr.DataTree):
        return ReportContext(opened, summary_of(opened, behind, level), behind, view=view).select(selection)
    given = store["summary"].to_dataset()
    labels = {axis: given[axis].values.ravel().tolist() for axis in opened.manifest.axes if axis in given.coords}
    is_whole = level is None and all(dim in given.dims for dim in (*opened.manifest.axes, *opened.manifest.dimensions))
    summary = given if is_whole else summary_of(opened, behind, level)
    return ReportContext(opened, summary, behind, view=view).select(labels).select(selection)


def with_checked_view(shown: ReportContext) -> ReportContext:
    shown.view.check(list(map(str, shown.summary.dims)))
    return shown


def warned(shown: ReportContext) -> ReportContext:
    """Python prints no caveats, so the grave ones become warnings."""
    for alarm in shown.alarms():
        warnings.warn(alarm, AlmsimWarning, stacklevel=3)
    return shown


def code_for(store: Results, opened: Store, experiment: AnyExperiment | None, action: str) -> "Code":
    from almsim.config.user_code.loading import code_of

    if own := built_in(opened.manifest.design):
        return code_of(own)
    if code := code_given(store, opened, experiment):
        return code
    name = opened.manifest.experiment
    raise InputError(f"A store never runs code by itself: to {action} {name}, give experiment=FILE.yaml.")
