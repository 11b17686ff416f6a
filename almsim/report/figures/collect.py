"""A store's figures: its experiment's own, or else each statistic over the grid."""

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
from almsim.schema.statistics import SHARES, TEST_KINDS
from almsim.study.experiment import overrides


def _of_statistics(stored: ReportContext) -> Iterator[Plot]:
    summary = stored.worded()
    for name, statistic in stored.statistics.items():
        if f"{name}_mcse" in summary:
            yield from plot_over_grid(summary, name, statistic.kind in TEST_KINDS, statistic.kind in SHARES)
            yield from size_power_curves(summary, stored.replications(), name, statistic)


def figures_of(stored: ReportContext) -> dict[str, Figure]:
    figures = _drawn(stored.for_a_page())
    for figure in figures.values():
        make_legible(figure)
    return figures


def _drawn(stored: ReportContext) -> dict[str, Figure]:
    if not stored.summary["done"].any():
        return {}
    with matplotlib.rc_context(STYLE):
        if stored.experiment is None or not overrides(stored.experiment, "figures"):
            return dict(_of_statistics(stored))
        try:
            figures = dict(stored.experiment.figures(stored.worded(), stored.replications(), stored.store.sources()))
        except AlmsimError:
            raise
        except Exception as error:
            raise InputError(f"figures() must give matplotlib figures by name, but raised {error!r}.") from error
    for name, figure in figures.items():
        if not isinstance(figure, Figure):
            raise InputError(f"figures() gave a {type(figure).__name__} for {name!r}, not a matplotlib Figure.")
    return {re.sub(r"[^\w-]", "-", str(name)): figure for name, figure in figures.items()}


def missing_figures(stored: ReportContext) -> str:
    """What to say when the experiment has figures of its own, but its code is not at hand."""
    if stored.experiment is not None or not stored.store.manifest.own_figures:
        return ""
    return (
        f"The figures of {stored.store.manifest.experiment} need its code, which a store never runs: "
        "give --experiment FILE.yaml, or experiment= in Python."
    )
