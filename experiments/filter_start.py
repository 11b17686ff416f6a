"""Does starting the filter at gamma_pos cause the oversized memory test?

python experiments/filter_start.py [--data FOLDER] [--out outputs/filter-start]

Both starts see the same samples, so their difference has a paired standard error. The run resumes.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

import almsim

BOTH = "design.start=[paper,balanced]"
COLOURS = {"paper": "#D55E00", "balanced": "#0072B2"}


def with_error(summary: xr.Dataset, name: str) -> pd.Series:
    frame = summary[[name, f"{name}_mcse"]].to_dataframe()
    return pd.Series(
        [f"{value:.3f} ({error:.3f})" for value, error in frame[[name, f"{name}_mcse"]].values], frame.index
    )


def size_table(results: xr.DataTree) -> pd.DataFrame:
    summary = results["summary"].to_dataset()
    gaps = almsim.contrast(results, along="start", reference="balanced").sel(start="paper", drop=True)
    table = with_error(summary, "rejection_rate").unstack("start", sort=False)
    table["difference"] = with_error(gaps, "rejection_rate")
    table["failed"] = summary["failed"].max("start").to_series()
    return table


def draw(summary: xr.Dataset, path: Path) -> None:
    figure = Figure((7.5, 3), layout="constrained")
    rows = np.arange(summary.sizes["market"])
    for axes, test in zip(figure.subplots(1, 3, sharex=True, sharey=True), summary["test"].values, strict=True):
        for (start, colour), marker, shift in zip(COLOURS.items(), "os", (-0.15, 0.15), strict=True):
            cell = summary.sel(test=test, start=start)
            errors = 1.96 * cell["rejection_rate_mcse"]
            axes.errorbar(
                cell["rejection_rate"], rows + shift, xerr=errors, fmt=marker, ms=4, color=colour, label=start
            )
        axes.axvline(0.05, color="grey", linestyle=":")
        axes.set(title=f"{test} test", yticks=rows, yticklabels=summary["market"].values, ylim=(len(rows) - 0.5, -0.5))
        axes.spines[["top", "right"]].set_visible(False)
    axes.legend(title="start", frameon=False)
    figure.supxlabel("size of the 5% chi-squared test, with 95% Monte Carlo intervals", size=10)
    figure.savefig(path, dpi=130)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--data", help="the markets' files, for the observed bootstrap p-values")
    parser.add_argument("--out", type=Path, default=Path("outputs/filter-start"))
    parser.add_argument("--replications", type=int, default=10_000, help="a cell; the side studies take a fifth")
    parser.add_argument("overrides", nargs="*", help="further settings, such as cluster=slurm")
    arguments = parser.parse_args()
    fewer = max(arguments.replications // 5, 2)

    def run(name: str, experiment: str, count: int, *settings: str) -> xr.DataTree:
        common = [BOTH, f"replications={count}", f"store={arguments.out / name}.zarr", *arguments.overrides]
        return almsim.run(experiment, [*settings, *common], progress=True)

    sizes = run("size", "nullsize", arguments.replications)
    draw(sizes["summary"].to_dataset(), arguments.out / "filter-start.png")
    tables = {"size": size_table(sizes)}
    for name, values in {"burn": "[0,100,5000]", "n": "[1000,16000]"}.items():
        tables[name] = size_table(run(name, "nullsize", fewer, "design.test=memory", f"design.{name}={values}"))
    if arguments.data:
        observed = run(
            "bootstrap", "bootstrap", max(arguments.replications // 10 - 1, 2), f"data.path={arguments.data}"
        )
        summary = observed["summary"].to_dataset()
        tables["bootstrap"] = with_error(summary, "p_value").unstack("innovations", sort=False)
        tables["bootstrap"].insert(0, "LR", summary["lr_observed"].max("innovations").to_series().round(2))
    else:
        print("Left out, for lack of --data: the observed bootstrap p-values.")
    for name, table in tables.items():
        table.to_csv(arguments.out / f"{name}.csv")
        print(f"\n{name}\n{table.to_string()}")


if __name__ == "__main__":
    main()
