"""Sentences on what a reader must know before trusting a store's tables."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np
import xarray as xr

from almsim.schema.corrections import PREDATING, WRONG
from almsim.schema.labels import cell_text
from almsim.store.manifest import Manifest
from almsim.store.reader import Store
from almsim.study.execution.stopping import printed_rates


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def named_cells(flags: xr.DataArray, axes: Sequence[str], most: int = 4) -> str:
    indices = np.argwhere(np.asarray(flags.transpose(*axes)))
    places = [
        {axis: flags[axis].values.tolist()[at] for axis, at in zip(axes, index, strict=True)}
        for index in indices[:most]
    ]
    return "; ".join(cell_text(place, axes) or "its one cell" for place in places) + "; ..." * (len(indices) > most)


def of_damage(store: Store) -> Iterator[str]:
    if store.damage:
        listed = ", ".join(list(store.damage)[:3]) + ", ..." * (len(store.damage) > 3)
        yield (
            f"{store.files.location} is damaged ({listed}). No figure rests on what is damaged. "
            "`verify` gives the details, and the next run, or `resume`, repairs it."
        )


def of_corrections(summary: xr.Dataset, axes: Sequence[str]) -> Iterator[str]:
    if WRONG in summary and summary[WRONG].any():
        yield (
            f"Wrong results in {counted(int(summary[WRONG].sum()), 'cell')} ({named_cells(summary[WRONG], axes)}): "
            "a correction has changed the fit that they rest on. "
            "They are not extended until recompute=true redoes them."
        )
    for name, counts in summary.data_vars.items():
        if str(name).startswith(PREDATING) and counts.any():
            yield (
                f"{counted(int(counts.sum()), 'replication')} predate the correction of {counts.attrs['long_name']}. "
                "recompute=true redoes them."
            )


def of_progress(summary: xr.Dataset, manifest: Manifest) -> Iterator[str]:
    pending, requested = (int(summary[name].sum()) for name in ("pending", "requested"))
    if manifest.part.total > 1:
        yield f"This is part {manifest.part} of a study. `merge` joins the parts."
    if pending:
        yield f"Partial results: {pending:,} of {requested:,} replications are not yet run; the figures cover the rest."
    precision = manifest.runs[-1]["config"].get("precision")
    if (
        precision
        and not pending
        and any((summary[f"{name}_mcse"] > precision).any() for name in printed_rates(manifest, summary))
    ):
        yield f"Some cells reached the cap on replications before the precision of {precision:g}."


def of_failures(summary: xr.Dataset, manifest: Manifest) -> Iterator[str]:
    if failed := int(summary["failed"].sum()):
        causes = dict.fromkeys(cause for run in reversed(manifest.runs) for cause in run["failures"])
        share = f"{counted(failed, 'replication')} failed, and the figures leave {'them' if failed > 1 else 'it'} out."
        yield f"{share if summary['done'].any() else f'Every replication failed ({failed:,}).'} " + " | ".join(
            list(causes)[:3]
        )


def of_failed_draws(summary: xr.Dataset, manifest: Manifest) -> Iterator[str]:
    for name, statistic in manifest.statistics.items():
        if statistic.kind == "p_value" and f"{name}_low" in summary and summary["failed"].any():
            widths = (summary[f"{name}_high"] - summary[f"{name}_low"]).fillna(0)
            widest = dict(zip(widths.dims, np.unravel_index(widths.values.argmax(), widths.shape), strict=True))
            low, high = (summary[f"{name}_{end}"][widest].item() for end in ("low", "high"))
            yield (
                f"Where bootstrap draws failed, the rest only bound the p-value: at worst, {low:.3f} to {high:.3f}. "
                f"Use {name}_low and {name}_high there, which hold whatever the failed draws would have been."
            )
            return


def of_warnings(manifest: Manifest) -> Iterator[str]:
    counts: Counter[str] = Counter()
    firsts: dict[str, str] = {}
    for run in manifest.runs:
        for kind, entry in run.get("warnings", {}).items():
            counts[kind] += entry["count"]
            firsts.setdefault(kind, entry["first"])
    for kind, count in counts.most_common(5):
        yield f"Replications raised {kind} {counted(count, 'time')}, first: {firsts[kind]}"


def of_convergence(summary: xr.Dataset) -> Iterator[str]:
    if "convergence_rate" in summary:
        stalled = round(float(np.nansum((1 - summary["convergence_rate"]) * summary["done"])))
        if stalled:
            yield f"In {counted(stalled, 'replication')} a fit did not converge; they count with the best value found."
    if "converged" in summary and (stalled := int((summary["converged"] == 0).sum())):
        yield f"{counted(stalled, 'fit')} did not converge; the best value found is shown."
