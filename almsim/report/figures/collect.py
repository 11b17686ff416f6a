"""Collecting a store's figures: those that its experiment draws, or else default ones for each statistic."""

import re
from collections.abc import Iterator

import matplotlib
from matplotlib.figure import Figure

from almsim.errors import AlmsimError, InputError
from almsim.report.context import ReportContext
from almsim.report.figures.fonts import make_legible
from almsim.report.figures.grid_plots import plot_over_grid
from almsim.report.figures.size_power import size_power_curves
from almsim.report.figures.style import STYLE, Plot
from almsim.schema.statistics import PROPORTION_KINDS, TEST_KINDS
from almsim.study.experiment import Experiment, overrides


def _default_figures(context: ReportContext) -> Iterator[Plot]:
    """Plot each simulated statistic over the grid, and draw size-power curves for each test."""
    summary = context.display_summary()
    for name, statistic in context.statistics.items():
        if f"{name}_mcse" in summary:
            yield from plot_over_grid(summary, name, statistic.kind in TEST_KINDS, statistic.kind in PROPORTION_KINDS)
            yield from size_power_curves(summary, context.replications(), name, statistic)


def _experiment_figures(experiment: Experiment, context: ReportContext) -> dict[str, Figure]:
    """Call the experiment's `figures`, which may be a user's code, check the result, and make names safe for files."""
    try:
        figures = dict(experiment.figures(context.display_summary(), context.replications(), context.sources))
    except AlmsimError:
        raise
    except Exception as error:
        raise InputError(f"figures() must give matplotlib figures by name, but raised {error!r}.") from error
    for name, figure in figures.items():
        if not isinstance(figure, Figure):
            raise InputError(f"figures() gave a {type(figure).__name__} for {name!r}, not a matplotlib Figure.")
    return {re.sub(r"[^\w-]", "-", str(name)): figure for name, figure in figures.items()}


def collect_figures(context: ReportContext) -> dict[str, Figure]:
    """Return a store's figures by name. There are none until some replication has finished."""
    if not context.summary["done"].any():
        return {}
    context = context.with_page_labels()
    with matplotlib.rc_context(STYLE):
        if context.experiment is not None and overrides(context.experiment, "figures"):
            figures = _experiment_figures(context.experiment, context)
        else:
            figures = dict(_default_figures(context))
    for figure in figures.values():
        make_legible(figure)
    return figures


def missing_figures_warning(context: ReportContext) -> str:
    """Return a warning if the experiment draws figures of its own but its code is not available, or else ""."""
    if context.experiment is not None or not context.store.manifest.own_figures:
        return ""
    return (
        f"The figures of {context.store.manifest.experiment} need its code, which a store never runs: "
        "give --experiment FILE.yaml, or experiment= in Python."
    )
