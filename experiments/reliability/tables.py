"""The study's tables and figure, from its stores."""

from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

import almsim
from almsim.inference.effects import EFFECTS, effect_intervals, response_bands

BAND = (0.035, 0.07)
# The markets whose fits have two active branches, and so a memory asymmetry to find.
TWO_MEMORIES = ["nikkei225", "kospi", "bitcoin"]


def group(store: Path, name: str = "summary") -> xr.Dataset:
    return almsim.open_results(store)[name].to_dataset()


def with_errors(rate: xr.DataArray, error: xr.DataArray) -> pd.Series:
    frame = pd.DataFrame({"rate": rate.to_series(), "error": error.to_series()}).dropna()
    return frame.apply(lambda row: f"{row['rate']:.3f} ({row['error']:.3f})", axis=1)


def rates(store: Path) -> pd.DataFrame:
    summary = group(store)
    print(f"{store.name}: {int(summary['failed'].sum())} of {int(summary['requested'].sum()):,} replications failed")
    return with_errors(summary["rate"], summary["rate_mcse"]).unstack("test", sort=False)


def breaks(store: Path) -> pd.DataFrame:
    """How often a break is reported, and how often the memory test rejects without that or in spite of it."""
    draws = group(store, "replications").sel({"method": "default"}).load()
    draws = draws[["statistic", "draw", "break_statistic", "break_draw", "without_break"]].where(draws["status"] == 1)
    memory = draws.sel(test="memory")
    critical = memory["draw"].quantile(0.95, "replication")
    is_reported = memory["break_statistic"] > memory["break_draw"].quantile(0.95, "replication")
    rejects = memory["statistic"] > critical
    flags = {
        "break reported": is_reported,
        "rejects": rejects,
        "rejects, and reports no break": rejects & ~is_reported,
        "rejects, and survives the check": rejects & (~is_reported | (memory["without_break"] > critical)),
    }
    done = memory["break_statistic"].count("replication").where(lambda counts: counts > 0)
    return pd.DataFrame({name: (flag.sum("replication") / done).to_series() for name, flag in flags.items()}).dropna()


def power(store: Path) -> pd.DataFrame:
    """The mean over the markets, whose samples are independent. For memory, only over those that have two memories."""
    summary = group(store)
    counts = summary["market"].isin(TWO_MEMORIES) | (summary["test"] != "memory")
    rate, error = summary["rate"].where(counts), summary["rate_mcse"].where(counts)
    means = with_errors(rate.mean("market"), (error**2).sum("market") ** 0.5 / error.count("market"))
    return means.unstack(["test", "method"]).sort_index(axis=1)


def coverage(store: Path) -> pd.DataFrame:
    """The share of the 95% intervals that hold the true value. For a response, it is the mean over the lags."""
    replications, rows = group(store, "replications").load(), {}
    for market in replications["market"].values:
        cell = replications.sel(market=market)
        truth, covers = cell["true_value"].values, []
        is_done = cell["status"].values == 1
        for estimates, draws in zip(cell["estimate"].values[is_done], cell["draws"].values[is_done], strict=True):
            split = len(EFFECTS)
            of_effects = effect_intervals(estimates[:split], draws[:, :split], 0.05)
            low, high = np.hstack([of_effects, response_bands(estimates[split:], draws[:, split:], 0.05)])
            covers.append((low <= truth) & (truth <= high))
        shares = pd.Series(np.mean(covers, axis=0), cell["quantity"].values).where(np.isfinite(truth))
        rows[market] = shares.groupby(shares.index.str.partition(",").get_level_values(0), sort=False).mean()
    return pd.DataFrame(rows)


def chi_squared(store: Path) -> pd.DataFrame:
    sizes = group(store)[["rejection_rate", "rejection_rate_robust"]].reset_coords(drop=True).to_dataframe()
    return sizes.groupby("innovations").agg(["min", "max"])


def other_models(store: Path) -> pd.DataFrame:
    return group(store)["rejection_rate_robust"].sel(test="memory").to_series().unstack("market")


def draw_sizes(store: Path) -> None:
    summary = group(store).sel(n=4000)
    figure = Figure((7.5, 4.6), layout="constrained")
    rows = np.arange(summary.sizes["scenario"])
    methods = {"paper": ("zero mean, Gaussian, no trend", "#D55E00", "s"), "default": ("the default", "#0072B2", "o")}
    for axes, test in zip(figure.subplots(1, 3, sharex=True, sharey=True), summary["test"].values, strict=True):
        axes.axvspan(*BAND, color="#e8e8e8")
        for shift, (method, (label, colour, marker)) in zip((-0.17, 0.17), methods.items(), strict=True):
            cell = summary.sel({"method": method, "test": test})
            errors = 1.96 * cell["rate_mcse"]
            axes.errorbar(cell["rate"], rows + shift, xerr=errors, fmt=marker, ms=3.5, color=colour, label=label)
        axes.set(xscale="log", xticks=[0.02, 0.05, 0.2, 0.5], xlim=(0.015, 0.8), ylim=(len(rows) - 0.5, -0.5))
        axes.set_yticks(rows, summary["scenario"].values)
        axes.set_title(f"{test} test", size=10)
        axes.xaxis.set_major_formatter("{x:g}")
        axes.minorticks_off()
        axes.spines[["top", "right"]].set_visible(False)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=2, frameon=False)
    figure.supxlabel("size of the 5% test on 4,000 returns, with 95% Monte Carlo intervals", size=10)
    figure.savefig(store.with_name("reliability.png"), dpi=130)


# The tables of each part of the study.
TABLES = {
    "size": [rates, breaks],
    "fitted-size": [rates],
    "full-bootstrap": [rates],
    "power": [power],
    "coverage": [coverage],
    "chi-squared": [chi_squared],
    "other-models": [other_models],
}


def show(folder: Path) -> None:
    """Print the tables of whichever parts have a store in `folder`, and draw the figure."""
    for part, tables in TABLES.items():
        if (store := folder / f"{part}.zarr").exists():
            for table in tables:
                print(f"\n{part}: {table.__name__}\n{table(store).round(3).to_string()}")
    if (folder / "size.zarr").exists():
        draw_sizes(folder / "size.zarr")
