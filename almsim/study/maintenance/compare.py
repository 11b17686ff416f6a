"""What two stores have in common, and where they differ."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from almsim.schema.fields import COUNTS, DONE, PENDING
from almsim.schema.labels import label_text
from almsim.store.manifest import Index
from almsim.store.reader import Store


@dataclass(frozen=True, eq=False)
class StoreComparison:
    """`fields` has a row for each field that both store, and `statistics` one for each figure that differs."""

    differences: list[str]
    cells: tuple[int, int, int]  # in both, only in the first, only in the second
    fields: pd.DataFrame
    statistics: pd.DataFrame

    @property
    def identical(self) -> bool:
        return not (any(self.cells[1:]) or self.fields["differing"].any() or len(self.statistics)) and bool(
            self.cells[0]
        )

    def __repr__(self) -> str:
        both, first, second = self.cells
        lines = [
            *self.differences,
            f"Cells: {both:,} in both, {first:,} only in the first, {second:,} only in the second.",
        ]
        if self.fields["differing"].any():
            lines += ["", "Replications that both have:", self.fields.to_string(float_format="{:.3g}".format)]
        elif both:
            lines.append(f"The {self.fields.loc['status', 'compared']:,} replications that both have are identical.")
        if len(self.statistics):
            shown = self.statistics.head(20).to_string(index=False, float_format="{:.4g}".format, na_rep="")
            note = "z is the difference over its Monte Carlo error, if the two have independent samples."
            lines += ["", f"Figures that differ ({len(self.statistics):,}; the largest first):", shown, "", note]
        return "\n".join(lines)


def _differences(first: Store, second: Store) -> Iterator[str]:
    one, other = first.manifest, second.manifest
    pairs: dict[str, tuple[Any, ...]] = {
        name: (getattr(one, name), getattr(other, name)) for name in ("experiment", "seed", "numerics", "level")
    }
    for name in {**one.settings, **other.settings}:
        labels = [side.settings.get(name, []) for side in (one, other)]
        if set(labels[0]) != set(labels[1]):
            pairs[f"design.{name}"] = tuple(
                ", ".join(map(label_text, each[:12])) + ", ..." * (len(each) > 12) or "absent" for each in labels
            )
    for name in sorted(one.sources.keys() & other.sources.keys()):
        pairs[f"The checksum of {name}"] = tuple(side.sources[name]["checksum"][:12] for side in (one, other))
    for name, version in one.runs[-1]["versions"].items():
        pairs[f"The version of {name}"] = version, other.runs[-1]["versions"].get(name)
    for name, (mine, theirs) in pairs.items():
        if mine != theirs:
            yield f"{name} is {mine} in the first and {theirs} in the second."
    for store in (first, second):
        if store.damage:
            yield f"{store.files.location} is damaged ({', '.join(list(store.damage)[:3])}); what is lost is left out."


def _common_cells(first: Store, second: Store) -> tuple[list[str], list[tuple[Index, Index]]]:
    """Cells are matched by the settings that either store sweeps. One that each holds fixed may differ."""
    one, other = first.manifest, second.manifest
    swept = [name for name in dict.fromkeys(one.axes + other.axes) if name in one.settings and name in other.settings]
    theirs = {tuple(other.settings_at(index)[name] for name in swept): index for index in other.cells()}
    keys = ((index, tuple(one.settings_at(index)[name] for name in swept)) for index in first.cells_by_tile())
    return swept, [(index, theirs[key]) for index, key in keys if key in theirs]


def _fields(first: Store, second: Store, pairs: list[tuple[Index, Index]]) -> pd.DataFrame:
    one, other = first.manifest, second.manifest
    names = [name for name, shape in one.shapes.items() if other.shapes.get(name) == shape]
    names = [name for name in names if one.fields[name].per_cell == other.fields[name].per_cell]
    rows = {name: [0, 0, 0.0] for name in ("status", *names)}
    for at, there in pairs:
        count = min(first.stored_length(at), second.stored_length(there))
        status = first.cell("status", at, count), second.cell("status", there, count)
        finished, done = (status[0] != PENDING) & (status[1] != PENDING), (status[0] == DONE) & (status[1] == DONE)
        for name, row in rows.items() if finished.any() else ():
            chosen = finished if name == "status" else None if one.fields[name].per_cell else done
            mine, theirs = (
                store.cell(name, index, count)[chosen].astype(float) for store, index in ((first, at), (second, there))
            )
            differs = (mine != theirs) & ~(np.isnan(mine) & np.isnan(theirs))
            row[0] += len(mine)
            row[1] += int(differs.any(axis=tuple(range(1, differs.ndim))).sum())
            row[2] = np.fmax.reduce(np.abs(mine[differs] - theirs[differs]), initial=row[2])
    return pd.DataFrame.from_dict(rows, "index", columns=["compared", "differing", "largest difference"])


def _long(summary: xr.Dataset, name: str, swept: list[str]) -> pd.DataFrame:
    error = summary.get(f"{name}_mcse", xr.full_like(summary[name], np.nan, float))
    figures = xr.Dataset({"value": summary[name], "error": error})
    labels = list(dict.fromkeys([*(each for each in swept if each in figures.coords), *map(str, figures.dims)]))
    frame = figures.expand_dims("_").to_dataframe().reset_index().dropna(subset="value")
    frame["where"] = [
        " ".join(f"{each}={label_text(row[each])}" for each in sorted(labels)) for row in frame.to_dict("records")
    ]
    return frame[["where", "value", "error"]]


def _statistics(first: xr.Dataset, second: xr.Dataset, swept: list[str]) -> pd.DataFrame:
    frames = [pd.DataFrame(columns=["figure", "where", "first", "second", "difference", "z"])]
    for name in map(str, first.data_vars):
        is_aside = name in COUNTS or name.endswith(("_mcse", "_count", "_low", "_high")) or "day" in first[name].dims
        if name in second.data_vars and first[name].dtype.kind == second[name].dtype.kind == "f" and not is_aside:
            both = _long(first, name, swept).merge(_long(second, name, swept), on="where").query("value_x != value_y")
            gap = both["value_y"] - both["value_x"]
            columns = {"where": both["where"], "first": both["value_x"], "second": both["value_y"], "difference": gap}
            frames.append(
                pd.DataFrame({"figure": name, **columns, "z": gap / np.hypot(both["error_x"], both["error_y"])})
            )
    found = pd.concat([frame for frame in frames if len(frame)] or frames, ignore_index=True)
    return found.sort_values("z", key=abs, ascending=False, kind="stable", ignore_index=True)


def compare_stores(
    first: Store, first_summary: xr.Dataset, second: Store, second_summary: xr.Dataset
) -> StoreComparison:
    swept, pairs = _common_cells(first, second)
    counts = [int(np.count_nonzero(store.manifest.requested)) for store in (first, second)]
    cells = len(pairs), counts[0] - len(pairs), counts[1] - len({there for _, there in pairs})
    statistics = _statistics(first_summary, second_summary, swept)
    return StoreComparison(list(_differences(first, second)), cells, _fields(first, second, pairs), statistics)
