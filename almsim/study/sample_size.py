"""Running a study at the sample lengths that the solver asks for."""

from dataclasses import replace

from almsim.errors import InputError
from almsim.schema.selection import select
from almsim.study.results import summary_of
from almsim.study.runner import Runner
from almsim.study.solver import Evaluation, SampleSize, solve


def find_sample_size(runner: Runner, power: float, least: int, most: int) -> SampleSize:
    study = runner.study
    if "n" not in study.design or "rejection_rate" not in study.experiment.statistics:
        raise InputError(f"The solver needs design.n and the statistic rejection_rate, and {study.name} lacks one.")
    statistic = study.experiment.statistics["rejection_rate"]
    swept = [name for name, value in study.design.items() if isinstance(value, list) and value[1:] and name != "n"]
    if swept or study.experiment.fields[statistic.of].dims:
        raise InputError(
            f"The solver needs one test in one cell, but {study.name} varies {', '.join(swept) or 'the test'}."
        )

    def evaluate(lengths: list[int]) -> list[Evaluation]:
        plan, store = runner.run(replace(study, design={**study.design, "n": lengths}))
        summary = select(summary_of(store, None), {axis: plan.values[axis] for axis in store.manifest.axes})
        rates, counts = (summary[name].values.ravel().tolist() for name in ("rejection_rate", "done"))
        if 0 in counts:
            raise InputError(
                f"Every replication failed at n = {lengths[counts.index(0)]:,}: see `show {runner.location}`."
            )
        return list(zip(lengths, rates, counts, strict=True))

    return replace(solve(evaluate, power, least, most), store=str(runner.location))
