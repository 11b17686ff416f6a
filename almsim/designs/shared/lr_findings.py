"""Sentences on the tests of observed series."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from almsim.designs.shared.inactive import SEE_VERDICT
from almsim.inference.fragility import chi2_changes
from almsim.report.narrative.phrases import describe_p_value, join_with_and
from almsim.report.view import cell_label
from almsim.schema.selection import Indexer, finished_cells, positions

if TYPE_CHECKING:
    import xarray as xr

MAX_SENTENCES = 8


def _series(summary: xr.Dataset, place: Indexer) -> str:
    return cell_label(summary, {dim: at for dim, at in place.items() if dim != "test"})


def _outcome(test: str, p_values: dict[str, float], level: float) -> str:
    found = [series for series, p_value in p_values.items() if p_value <= level]
    if len(p_values) == 1:
        (p_value,) = p_values.values()
        return f"{'reject' if found else 'do not reject'} the {test} null ({describe_p_value(p_value)})"
    if not found:
        return f"never reject the {test} null"
    return f"reject the {test} null " + (
        "everywhere" if len(found) == len(p_values) else f"for {join_with_and(found, '; ')}"
    )


def rejections(summary: xr.Dataset, name: str, subject: str) -> str:
    """For each test, the series in which its p-value is at most the level."""
    places, level, parts = finished_cells(summary, ["test"]), summary.attrs["level"], []
    for at, test in enumerate(summary["test"].values):
        every = {_series(summary, place): summary[name][place | {"test": at}].item() for place in places}
        if p_values := {series: p_value for series, p_value in every.items() if p_value == p_value}:
            parts.append(_outcome(test, p_values, level))
    if len(places) == 1:
        return f"{subject}, at level {level:g}, {join_with_and(parts)}."
    return f"{subject}, at level {level:g}, {'. They '.join(parts)}."


def with_advice(sentences: Sequence[str]) -> Iterator[str]:
    yield from sentences[:MAX_SENTENCES]
    if sentences:
        more = f"So are {len(sentences) - MAX_SENTENCES:,} more. " * (len(sentences) > MAX_SENTENCES)
        yield more + SEE_VERDICT


def fragile_cells(summary: xr.Dataset, names: Sequence[str], without: Sequence[str] = ()) -> Iterator[str]:
    """`names` are the plain p-value, the robust one, and the plain one under the other start."""
    if not all(name in summary for name in names):  # a store from before the robust test
        return
    p_values = summary[list(names)].max([dim for dim in without if dim in summary.dims])
    sentences = []
    for place in positions(p_values, list(map(str, p_values[names[0]].dims))):
        cell = p_values.isel(place)
        values = [cell[name].item() for name in names]
        if values[0] == values[0] and (
            words := chi2_changes(cell["test"].item(), values, cell["start"].item(), summary.attrs["level"])
        ):
            sentences.append(f"{_series(summary, place)}: {words}")
    yield from with_advice(sentences)
