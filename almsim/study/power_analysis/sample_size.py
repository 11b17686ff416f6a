"""Running a study at the values that the solver asks for."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from almsim.errors import AlmsimWarning, InputError, unknown
from almsim.schema.selection import select
from almsim.schema.statistics import SHARES
from almsim.study.analysis.results import summary_of
from almsim.study.execution.request import Runner
from almsim.study.plan import Study
from almsim.study.power_analysis.solver import Evaluation, SampleSize, Scale, solve

FAILED_SHARE = 0.02  # Fewer failures than this cannot move the answer much.


def scale_of(study: Study, setting: str, between: tuple[float, float]) -> Scale:
    """Between two whole numbers, a setting that is itself one stays whole."""
    given = study.design.get(setting)
    is_whole = all(isinstance(end, int) for end in between) and (
        setting == "n" or (abs(between[1] - between[0]) >= 10 and not isinstance(given, float))
    )
    return Scale(setting, *between, is_whole)


def _rate(study: Study, wanted: str | None) -> str:
    statistics = study.experiment.statistics
    rates = [name for name, statistic in statistics.items() if statistic.kind in SHARES]
    tests = [name for name in rates if statistics[name].kind == "rejection"]
    if wanted is None and (len(tests) == 1 or "rejection_rate" in rates):
        return "rejection_rate" if "rejection_rate" in rates else tests[0]
    if wanted is None:
        raise InputError(
            f"The solver needs one rejection rate. Name it with statistic; {study.name} has {rates or 'none'}."
        )
    if wanted not in rates:
        raise unknown("rate", wanted, rates)
    return wanted


def _check_one_test(study: Study, setting: str, name: str, at: Mapping[str, Any]) -> None:
    swept = [key for key, value in study.design.items() if isinstance(value, list) and value[1:] and key != setting]
    if swept or study.cases or study.exclude:
        raise InputError(
            f"The solver needs one test in one cell, but {study.name} varies {', '.join(swept) or 'by case'}."
        )
    for dim in set(study.experiment.fields[study.experiment.statistics[name].of].dims) - at.keys():
        raise InputError(
            f"The solver needs one test in one cell, but {study.name} varies the {dim}. Choose: --at {dim}=..."
        )


def find_sample_size(
    runner: Runner, power: float, scale: Scale, statistic: str | None, at: Mapping[str, Any]
) -> SampleSize:
    study, setting = runner.study, scale.setting
    name = _rate(study, statistic)
    _check_one_test(study, setting, name, at)

    def evaluate(values: list[float]) -> list[Evaluation]:
        _, store = runner.run(replace(study, design={**study.design, setting: values}))
        cell = {axis: study.design[axis] for axis in store.manifest.axes if axis != setting}
        summary = select(summary_of(store, None), {**cell, **at, setting: values})
        counted = summary.get(f"{name}_count", summary["done"])
        rates, counts = summary[name].values.ravel().tolist(), counted.values.ravel().tolist()
        if 0 in counts:
            raise InputError(
                f"Every replication failed at {setting} = {values[counts.index(0)]:,}: see `show {runner.location}`."
            )
        for value, failed, count in zip(values, summary["failed"].values.ravel().tolist(), counts, strict=True):
            if failed > FAILED_SHARE * count:
                message = (
                    f"At {setting} = {value:g}, {failed:,} replications failed. "
                    f"The power is that of the other {count:,}."
                )
                warnings.warn(message, AlmsimWarning, stacklevel=2)
        return list(zip(values, rates, counts, strict=True))

    return replace(solve(evaluate, power, scale), store=str(runner.location))
