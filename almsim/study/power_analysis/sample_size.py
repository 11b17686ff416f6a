"""Estimating a test's power by running a study at the values that the solver asks for."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from almsim.errors import AlmsimWarning, InputError, unknown
from almsim.schema.selection import select
from almsim.schema.statistics import PROPORTION_KINDS
from almsim.study.analysis.results import load_summary
from almsim.study.execution.request import Runner
from almsim.study.grid import as_list
from almsim.study.plan import Study
from almsim.study.power_analysis.solver import Evaluation, SampleSize, Scale, solve

# Failures up to this fraction of the finished replications cannot move the answer much, so they get no warning.
MAX_FAILED_FRACTION = 0.02


def search_scale(study: Study, setting: str, between: tuple[float, float]) -> Scale:
    """Return the range in which to search for a setting, and decide whether the setting takes only integers.

    The sample length `n` does if both ends are integers. Any other setting also needs ends that are at least 10
    apart, and no float in the design, because `between=(0, 3)` is a natural range for a continuous effect.
    """
    start, end = between
    looks_like_count = setting == "n" or (abs(end - start) >= 10 and not isinstance(study.design.get(setting), float))
    return Scale(setting, start, end, is_integer=isinstance(start, int) and isinstance(end, int) and looks_like_count)


def _choose_rate(study: Study, requested: str | None) -> str:
    """Return the name of the statistic that measures power: the one requested, or else the obvious one."""
    statistics = study.experiment.statistics
    rates = [name for name, spec in statistics.items() if spec.kind in PROPORTION_KINDS and not spec.along]
    name = "rejection_rate" if requested is None else requested
    if name in rates:
        return name
    if requested is not None:
        raise unknown("rate", requested, rates)
    rejection_rates = [name for name in rates if statistics[name].kind == "rejection"]
    if len(rejection_rates) == 1:
        return rejection_rates[0]
    advice = f"Name it with statistic; {study.name} has {rates or 'none'}"
    raise InputError(f"The solver needs one rejection rate. {advice}.")


def _check_one_test(study: Study, setting: str, rate: str, selection: Mapping[str, Any]) -> None:
    """Check that each value of `setting` gives a single number for the power."""
    problem = f"The solver needs one test in one cell, but {study.name} varies"
    varied = [name for name, value in study.design.items() if name != setting and len(as_list(value)) > 1]
    if varied or study.cases or study.exclude:
        raise InputError(f"{problem} {', '.join(varied) or 'by case'}.")
    for dim in study.experiment.fields[study.experiment.statistics[rate].of].dims:
        if dim not in selection:
            raise InputError(f"{problem} the {dim}. Choose: --at {dim}=...")


def find_sample_size(
    runner: Runner, power: float, scale: Scale, statistic: str | None, selection: Mapping[str, Any]
) -> SampleSize:
    """Find the value of `scale.setting` at which the runner's study reaches `power`.

    `statistic` names the rejection rate, and `selection` gives a label for each dimension of its field. Every value
    that is tried becomes a cell of the runner's store, so a later search reuses it.
    """
    study = runner.study
    setting = scale.setting
    rate = _choose_rate(study, statistic)
    _check_one_test(study, setting, rate, selection)

    def evaluate(values: list[float]) -> list[Evaluation]:
        _, store = runner.run(replace(study, design={**study.design, setting: values}))
        fixed = {axis: study.design[axis] for axis in store.manifest.axes if axis != setting}
        summary = select(load_summary(store, None), {**fixed, **selection, setting: values})
        counts = summary.get(f"{rate}_count", summary["done"]).values.ravel().tolist()
        if 0 in counts:
            value = values[counts.index(0)]
            raise InputError(f"Every replication failed at {setting} = {value:,}: see `show {runner.location}`.")
        for value, failed, count in zip(values, summary["failed"].values.ravel().tolist(), counts, strict=True):
            if failed > MAX_FAILED_FRACTION * count:
                failures = f"At {setting} = {value:g}, {failed:,} replications failed."
                warnings.warn(f"{failures} The power is that of the other {count:,}.", AlmsimWarning, stacklevel=2)
        return list(map(Evaluation, values, summary[rate].values.ravel().tolist(), counts))

    return replace(solve(evaluate, power, scale), store=str(runner.location))
