"""What two stores have in common, and where they differ: in design, in replications and in their summaries."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from almsim.errors import first_few
from almsim.schema.fields import DONE, PENDING
from almsim.schema.labels import Label, label_text
from almsim.store.manifest import Index, Manifest
from almsim.store.reader import Store


@dataclass(frozen=True, eq=False)
class StoreComparison:
    """The result of comparing two stores. It prints as a report."""

    differences: list[str]  # sentences on the design, the data and the package versions
    cells: tuple[int, int, int]  # how many are in both, only in the first, and only in the second
    fields: pd.DataFrame  # a row for each field that both store, on the replications that both have
    statistics: pd.DataFrame  # a row for each figure of the summaries that differs

    @property
    def identical(self) -> bool:
        """Whether the stores have the same cells, and the same results in them."""
        in_both, only_first, only_second = self.cells
        has_same_cells = in_both > 0 and only_first == only_second == 0
        return has_same_cells and not self.fields["differing"].any() and self.statistics.empty

    def __repr__(self) -> str:
        both, first, second = self.cells
        lines = list(self.differences)
        lines.append(f"Cells: {both:,} in both, {first:,} only in the first, {second:,} only in the second.")
        if self.fields["differing"].any():
            lines += ["", "Replications that both have:", self.fields.to_string(float_format="{:.3g}".format)]
        elif both:
            lines.append(f"The {self.fields.loc['status', 'compared']:,} replications that both have are identical.")
        if len(self.statistics):
            table = self.statistics.head(20).to_string(index=False, float_format="{:.4g}".format, na_rep="")
            note = "z is the difference over its Monte Carlo error, if the two have independent samples."
            lines += ["", f"Figures that differ ({len(self.statistics):,}; the largest first):", table, "", note]
        return "\n".join(lines)


def _list_labels(labels: list[Label]) -> str:
    return first_few(map(label_text, labels), 12) if labels else "absent"


def _design_differences(first: Manifest, second: Manifest) -> Iterator[str]:
    """Yield a sentence for each difference in the study, its settings or data, or what the last run ran on."""
    identity = ("experiment", "seed", "numerics", "level")
    pairs = {name: (getattr(first, name), getattr(second, name)) for name in identity}
    for name in {**first.settings, **second.settings}:
        first_labels, second_labels = first.settings.get(name, []), second.settings.get(name, [])
        if set(first_labels) != set(second_labels):
            pairs[f"design.{name}"] = _list_labels(first_labels), _list_labels(second_labels)
    for name in sorted(first.sources.keys() & second.sources.keys()):
        pairs[f"The checksum of {name}"] = first.sources[name]["checksum"][:12], second.sources[name]["checksum"][:12]
    for name, version in first.runs[-1]["versions"].items():
        pairs[f"The version of {name}"] = version, second.runs[-1]["versions"].get(name)
    for name in ("system", "processor"):
        if name in first.runs[-1] and name in second.runs[-1]:  # Older releases did not record them.
            pairs[f"The {name}"] = first.runs[-1][name], second.runs[-1][name]
    for subject, (in_first, in_second) in pairs.items():
        if in_first != in_second:
            yield f"{subject} is {in_first} in the first and {in_second} in the second."


def _common_cells(first: Store, second: Store, axes: list[str]) -> list[tuple[Index, Index]]:
    """Return the pairs of cells, one from each store, that have the same labels along `axes`."""

    def labels(store: Store, index: Index) -> tuple[Label, ...]:
        return tuple(map(store.manifest.settings_at(index).get, axes))

    in_second = {labels(second, index): index for index in second.manifest.cells()}
    pairs = [(index, in_second.get(labels(first, index))) for index in first.cells_by_tile()]
    return [(index, partner) for index, partner in pairs if partner is not None]


def _compare_fields(first: Store, second: Store, pairs: list[tuple[Index, Index]]) -> pd.DataFrame:
    """Return, for the status and each field of like shape, how many values both stores have and how they differ."""
    constants = first.manifest.constants
    names = ["status"]
    for name, shape in first.manifest.shapes.items():
        if second.manifest.shapes.get(name) == shape and (name in constants) == (name in second.manifest.constants):
            names.append(name)
    compared, differing = dict.fromkeys(names, 0), dict.fromkeys(names, 0)
    largest = dict.fromkeys(names, 0.0)
    for first_index, second_index in pairs:
        count = min(first.stored_length(first_index), second.stored_length(second_index))
        statuses = np.array([first.cell("status", first_index, count), second.cell("status", second_index, count)])
        both_finished = (statuses != PENDING).all(axis=0)
        if not both_finished.any():
            continue
        # A field has values only where a replication is done. A per-cell field counts as one row.
        rows = {"status": both_finished} | dict.fromkeys(constants, np.newaxis)
        both_done = (statuses == DONE).all(axis=0)
        for name in names:
            left = first.cell(name, first_index, count)[rows.get(name, both_done)].astype(float)
            right = second.cell(name, second_index, count)[rows.get(name, both_done)].astype(float)
            differs = (left != right) & ~(np.isnan(left) & np.isnan(right))
            compared[name] += len(left)
            differing[name] += int(differs.any(axis=tuple(range(1, differs.ndim))).sum())
            largest[name] = np.fmax.reduce(np.abs(left[differs] - right[differs]), initial=largest[name])
    return pd.DataFrame({"compared": compared, "differing": differing, "largest difference": largest})


def _figure_rows(summary: xr.Dataset, name: str, axes: list[str]) -> pd.DataFrame:
    """Return a row for each value of a summary's variable: `where` it belongs, the `value` and its standard `error`."""
    values = summary[name].astype(float)
    if set(summary["requested"].dims) <= set(values.dims):
        values = values.where(summary["requested"] > 0)  # A cell that no run asked for has counts of 0, and no results.
    figures = xr.Dataset({"value": values, "error": summary.get(f"{name}_mcse", np.nan)})
    labels = sorted({axis for axis in axes if axis in figures.coords} | set(map(str, figures.dims)))
    # The added dimension lets a scalar become a table too.
    frame = figures.expand_dims("_").to_dataframe().reset_index().dropna(subset="value")
    frame["where"] = [" ".join(f"{dim}={label_text(row[dim])}" for dim in labels) for row in frame.to_dict("records")]
    return frame[["where", "value", "error"]]


def _compare_summaries(first: xr.Dataset, second: xr.Dataset, axes: list[str]) -> pd.DataFrame:
    """Return a row for each number that both summaries have and that differs, the largest z-score first."""
    frames = []
    for name in map(str, first.data_vars):
        is_numeric = name in second.data_vars and {first[name].dtype.kind, second[name].dtype.kind} <= set("fiub")
        # A Monte Carlo error enters the z of its own figure. A daily series would flood the table.
        if not is_numeric or name.endswith("_mcse") or "day" in first[name].dims:
            continue
        frame = _figure_rows(first, name, axes).merge(_figure_rows(second, name, axes), on="where")
        frame = frame.rename(columns={"value_x": "first", "value_y": "second"}).query("first != second")
        if len(frame):
            difference = frame["second"] - frame["first"]
            z = difference / np.hypot(frame["error_x"], frame["error_y"])
            frames.append(frame.assign(figure=name, difference=difference, z=z))
    table = pd.concat(frames or [pd.DataFrame()], ignore_index=True)
    table = table.reindex(columns=["figure", "where", "first", "second", "difference", "z"])
    return table.sort_values("z", key=abs, ascending=False, kind="stable", ignore_index=True)


def compare_stores(
    first: Store, first_summary: xr.Dataset, second: Store, second_summary: xr.Dataset
) -> StoreComparison:
    """Compare two stores.

    Cells are matched by the settings that are an axis of either store. A setting that each holds fixed may differ,
    so that two studies can be compared which differ in just that.
    """
    shared_settings = first.manifest.settings.keys() & second.manifest.settings.keys()
    axes = sorted(shared_settings.intersection(first.manifest.axes + second.manifest.axes))
    pairs = _common_cells(first, second, axes)
    only_first = int(np.count_nonzero(first.manifest.requested)) - len(pairs)
    only_second = int(np.count_nonzero(second.manifest.requested)) - len({index for _, index in pairs})
    differences = list(_design_differences(first.manifest, second.manifest))
    for store in (first, second):
        if keys := ", ".join(list(store.damage)[:3]):
            differences.append(f"{store.files.location} is damaged ({keys}); what is lost is left out.")
    fields = _compare_fields(first, second, pairs)
    statistics = _compare_summaries(first_summary, second_summary, axes)
    return StoreComparison(differences, (len(pairs), only_first, only_second), fields, statistics)
