"""Caveats: sentences on what a reader must know before trusting a store's tables.

Each generator here looks for one kind of problem, and yields nothing if the store does not have it.
"""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np
import xarray as xr

from almsim.errors import first_few
from almsim.report.narrative.phrases import counted, format_p_value
from almsim.schema.corrections import PREDATING, WRONG
from almsim.schema.fields import SUSPECT
from almsim.schema.labels import cell_text
from almsim.schema.selection import positions_where
from almsim.store.manifest import Manifest
from almsim.store.reader import Store
from almsim.study.execution.stopping import printed_rates


def named_cells(flags: xr.DataArray, axes: Sequence[str]) -> str:
    """List the first few flagged cells, each in the form that commands accept."""
    labels = {axis: flags[axis].values.tolist() for axis in axes}
    cells = [{axis: labels[axis][indexer[axis]] for axis in axes} for indexer in positions_where(flags)]
    return first_few([cell_text(cell, axes) or "its one cell" for cell in cells], 4, "; ")


def damage(store: Store) -> Iterator[str]:
    """Report files of the store that are missing or corrupt."""
    if store.damage:
        yield (
            f"{store.files.location} is damaged ({first_few(store.damage, 3)}). "
            "No figure rests on what is damaged. `verify` gives the details, and the next run, or `resume`, repairs it."
        )


def corrections(summary: xr.Dataset, manifest: Manifest) -> Iterator[str]:
    """Report results that were computed before a correction to almsim's numerics, or a change of the user's code."""
    axes = manifest.axes
    cause = "a correction has changed the fit that they rest on"
    if not manifest.built_in:
        cause = "the code or its inputs have changed since they were computed"
    if WRONG in summary and summary[WRONG].any():
        yield (
            f"Wrong results in {counted(int(summary[WRONG].sum()), 'cell')} ({named_cells(summary[WRONG], axes)}): "
            f"{cause}. "
            "They are not extended until recompute=true redoes them."
        )
    for name, counts in summary.data_vars.items():
        if str(name).startswith(PREDATING) and counts.any():
            replications = counted(int(counts.sum()), "replication")
            yield f"{replications} predate the correction of {counts.attrs['long_name']}. recompute=true redoes them."


def suspect_results(summary: xr.Dataset, manifest: Manifest) -> Iterator[str]:
    """Report replications that are not repeatable, are copies of others, or have values that make no sense."""
    if fields := sorted({name for run in manifest.runs for name in run.get("unrepeatable", ())}):
        yield (
            f"Not repeatable: a replication that was run twice differed in {first_few(fields, 5)}. Unless that is a "
            "timing, the code has randomness that does not come from rng, or keeps something from one replication to "
            "the next. The figures and their standard errors may then be wrong."
        )
    findings = {
        counts.attrs["long_name"]: counts for name, counts in summary.data_vars.items() if str(name).startswith(SUSPECT)
    }
    for text, counts in findings.items():
        if counts.any():
            replications = counted(int(counts.sum()), "replication")
            yield f"Suspect results in {replications} ({named_cells(counts, manifest.axes)}): {text}."


def unchecked(manifest: Manifest) -> Iterator[str]:
    """Report the latest run that went on with stored results which it could not compare with its own code."""
    runs = [run for run in manifest.runs if run["computed"] or run is manifest.runs[-1]]
    yield from [run["unchecked"] for run in runs if "unchecked" in run][-1:]


def progress(summary: xr.Dataset, manifest: Manifest) -> Iterator[str]:
    """Report a store that is one part of a study, is unfinished, or fell short of the precision asked for."""
    if manifest.part.total > 1:
        yield f"This is part {manifest.part} of a study. `merge` joins the parts."
    if pending := int(summary["pending"].sum()):
        requested = int(summary["requested"].sum())
        yield f"Partial results: {pending:,} of {requested:,} replications are not yet run; the figures cover the rest."
    elif precision := manifest.runs[-1]["config"].get("precision"):
        errors = [summary[f"{name}_mcse"] for name in printed_rates(manifest, summary)]
        if any((error > precision).any() for error in errors):
            yield f"Some cells reached the cap on replications before the precision of {precision:g}."


def failures(summary: xr.Dataset, manifest: Manifest) -> Iterator[str]:
    """Report how many replications failed, with up to three causes, those of the latest run first."""
    if failed := int(summary["failed"].sum()):
        causes = dict.fromkeys(cause for run in reversed(manifest.runs) for cause in run["failures"])
        listed = " | ".join(list(causes)[:3])
        if summary["done"].any():
            pronoun = "them" if failed > 1 else "it"
            yield f"{counted(failed, 'replication')} failed, and the figures leave {pronoun} out. {listed}"
        else:
            yield f"Every replication failed ({failed:,}). {listed}"


def failed_draws(summary: xr.Dataset, manifest: Manifest) -> Iterator[str]:
    """Report the widest bounds that failed bootstrap draws leave on the store's first p-value."""
    for name, statistic in manifest.statistics.items():
        if statistic.kind == "p_value" and f"{name}_low" in summary and summary["failed"].any():
            lows, highs = summary[f"{name}_low"].values, summary[f"{name}_high"].values
            widest = np.nan_to_num(highs - lows).argmax()
            yield (
                "Some bootstrap draws failed. Whatever they would have been, the p-value that they affect most lies "
                f"between {format_p_value(lows.flat[widest])} and {format_p_value(highs.flat[widest])}. "
                f"The summary has such bounds as {name}_low and {name}_high."
            )
            return


def raised_warnings(manifest: Manifest) -> Iterator[str]:
    """Report the five commonest kinds of warning that replications raised, over all runs."""
    counts: Counter[str] = Counter()
    first_messages: dict[str, str] = {}
    for run in manifest.runs:
        for kind, entry in run.get("warnings", {}).items():
            counts[kind] += entry["count"]
            first_messages.setdefault(kind, entry["first"])
    for kind, count in counts.most_common(5):
        yield f"Replications raised {kind} {counted(count, 'time')}, first: {first_messages[kind]}"


def convergence(summary: xr.Dataset) -> Iterator[str]:
    """Report fits that did not converge, both within replications and in cells that run once."""
    if "convergence_rate" in summary:
        count = round(float(np.nansum((1 - summary["convergence_rate"]) * summary["done"])))
        if count:
            yield f"In {counted(count, 'replication')} a fit did not converge; they count with the best value found."
    if "converged" in summary and (count := int((summary["converged"] == 0).sum())):
        yield f"{counted(count, 'fit')} did not converge; the best value found is shown."
