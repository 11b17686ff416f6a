"""The study's tables and figure, from its stores. Sizes and powers are averaged over the six markets."""

from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

import almsim
from almsim.schema.selection import finished, finished_cells

SIZES = {
    "rejection_rate": "chi-squared",
    "rejection_rate_robust": "robust chi-squared",
    "warp_speed_rate": "bootstrap of LR",
    "warp_speed_rate_robust": "bootstrap of robust LR",
}
COLOURS = ("#D55E00", "#E69F00", "#009E73", "#0072B2")
BAND = (0.035, 0.07)


def group(folder: Path, store: str, name: str = "summary") -> xr.Dataset:
    return almsim.open_results(folder / f"{store}.zarr")[name].to_dataset()


def averaged(summary: xr.Dataset, name: str) -> tuple[xr.DataArray, xr.DataArray]:
    """The markets' samples are independent."""
    error = (summary[f"{name}_mcse"] ** 2).sum("market") ** 0.5 / summary.sizes["market"]
    return summary[name].mean("market"), error


def size_table(folder: Path) -> pd.DataFrame:
    summary = group(folder, "size")
    columns = {words: averaged(summary, name)[0].to_series() for name, words in SIZES.items()}
    return pd.DataFrame(columns | {"its s.e.": averaged(summary, "warp_speed_rate_robust")[1].to_series()})


def cells_outside(folder: Path) -> pd.DataFrame:
    """For each test, over the cells with n >= 1,000: those more than two standard errors outside the band."""
    summary, rows = group(folder, "size").sel(n=slice(1000, None)), {}
    for name, words in SIZES.items():
        rate, error = summary[name], summary[f"{name}_mcse"]
        outside = {"above": rate - 2 * error > BAND[1], "below": rate + 2 * error < BAND[0]}
        counts = {side: int(flags.sum()) for side, flags in outside.items()}
        rows[words] = {
            "cells": rate.size,
            **counts,
            "median s.e.": error.median().item(),
            "largest": error.max().item(),
        }
    return pd.DataFrame(rows).T


def power_table(folder: Path) -> pd.DataFrame:
    """At the critical value of the same market, innovations and length under each test's null."""
    nulls, alternatives, rows = group(folder, "size", "replications"), group(folder, "power", "replications"), []
    for place in finished_cells(summary := group(folder, "size")):
        labels = {dim: summary[dim].values[at] for dim, at in place.items()}
        for name in ("lr", "lr_robust"):
            critical = np.quantile(finished(nulls, name, place), 0.95)
            power = np.mean(finished(alternatives.sel(labels), name, {}) > critical)
            rows.append(labels | {"statistic": name, "power": power})
    return pd.DataFrame(rows).pivot_table("power", ["innovations", "n"], ["test", "statistic"])


def other_models_table(folder: Path) -> pd.DataFrame:
    rates = group(folder, "other-models")["rejection_rate_robust"].to_series()
    return rates.groupby(["process", "test"], sort=False).agg(["min", "max"]).unstack("test").swaplevel(axis=1)


def coverage_table(folder: Path) -> pd.DataFrame:
    return group(folder, "coverage")["coverage"].to_series().unstack("effect")


def draw(folder: Path) -> None:
    summary, figure = group(folder, "size"), Figure((7.5, 5.2), layout="constrained")
    panels = figure.subplots(3, 3, sharex=True, sharey=True)
    for row, innovations in zip(panels, summary["innovations"].values, strict=True):
        for axes, test in zip(row, summary["test"].values, strict=True):
            cell, places = summary.sel(innovations=innovations, test=test), np.arange(summary.sizes["n"])
            axes.axhspan(*BAND, color="#e8e8e8")
            for number, (name, words) in enumerate(SIZES.items()):
                rate, error = averaged(cell, name)
                x = places + 0.13 * (number - 1.5)
                axes.errorbar(x, rate, 1.96 * error, fmt="os^D"[number], ms=3.5, color=COLOURS[number], label=words)
            axes.set(yscale="log", yticks=[0.02, 0.05, 0.1, 0.2, 0.4], xticks=places, xticklabels=summary["n"].values)
            axes.set_title(f"{test} test, {innovations}", size=9)
            axes.yaxis.set_major_formatter("{x:g}")
            axes.minorticks_off()
            axes.spines[["top", "right"]].set_visible(False)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=4, frameon=False, fontsize=9)
    figure.supxlabel("returns in the sample", size=10)
    figure.supylabel("size of the 5% test, with 95% Monte Carlo intervals", size=10)
    figure.savefig(folder / "heavy-tails.png", dpi=130)


def show(folder: Path) -> None:
    """Whatever the stores in `folder` allow."""
    needs = {
        size_table: ["size"],
        cells_outside: ["size"],
        power_table: ["size", "power"],
        other_models_table: ["other-models"],
        coverage_table: ["coverage"],
    }
    for table, stores in needs.items():
        if all((folder / f"{store}.zarr").exists() for store in stores):
            print(f"\n{table.__name__}\n{table(folder).round(3).to_string()}")
    if (folder / "markets.zarr").exists():
        print(f"\n{almsim.tables(folder / 'markets.zarr')}")
    if (folder / "size.zarr").exists():
        draw(folder)
