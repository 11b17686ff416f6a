"""Does ALM-GARCH beat its rivals at long horizons, and in risk? It prints the tables of docs/horizons.md, and draws
its figure.

python experiments/horizons.py FOLDER [FOLDER ...] [--set KEY=VALUE]
"""

import argparse
from pathlib import Path

import matplotlib
import numpy as np
import pandas as pd
import xarray as xr

import almsim
from almsim.designs.shared.names import model_label
from almsim.report.figures.files import write_figure
from almsim.report.figures.style import BLUE, GREY, RED, STYLE, add_legend, new_figure, reference_line

RIVALS = ["gjr", "egarch", "figarch", "har"]
HORIZONS = [1, 5, 22, 66]
LEVEL = 0.05
OUTPUT = Path("outputs/horizons")


def run(experiment: str, folders: list[Path], overrides: list[str], **design: object) -> xr.Dataset:
    data = {path.stem: almsim.read_returns(path) for folder in folders for path in sorted(folder.glob("*.csv"))}
    design["model"] = ["alm", *RIVALS]
    results = almsim.run(experiment, overrides, data=data, design=design, store=OUTPUT / experiment, progress=True)
    summary = results["summary"].to_dataset()
    print(experiment, {name: int(summary[name].sum()) for name in ("done", "failed", "not_converged", "absurd")})
    return summary


def contests(forecast: xr.Dataset, risk: xr.Dataset, distribution: str) -> dict[str, xr.Dataset]:
    """Return the comparison, over markets and models, at each horizon and in each tail."""
    by_horizon = {f"{days} d": forecast.sel(horizon=days) for days in HORIZONS}
    return by_horizon | {
        f"{100 * tail:g}%": risk.sel(tail=tail, distribution=distribution) for tail in risk["tail"].values
    }


def tally(contest: xr.Dataset) -> dict[str, str]:
    """Count where ALM-GARCH has the lower loss, wins or loses significantly, and is in the confidence set."""
    row = {}
    for rival in RIVALS:
        dm, p_value = (contest[name].sel(model=rival).to_numpy() for name in ("dm", "dm_p_value"))
        wins, losses = (int(np.sum((p_value < LEVEL) & side)) for side in (dm < 0, dm > 0))
        row[rival] = f"{np.sum(dm < 0)} of {np.isfinite(dm).sum()} (+{wins} -{losses})"
    in_set = contest["mcs_p_value"].sel(model="alm")
    return row | {"in the confidence set": f"{int((in_set > LEVEL).sum())} of {int(in_set.count())}"}


def print_backtests(risk: xr.Dataset) -> None:
    pooled = 100 * risk["breaches"].sum("market") / risk["days"].where(risk["breaches"].notnull()).sum("market")
    print("\nPercent of days with a breach\n", pooled.to_series().unstack(["tail", "model"]).round(2).to_string())
    for name in ("kupiec_p", "conditional_coverage_p", "dq_p", "shortfall_p"):
        rejections = (risk[name] <= LEVEL).sum("market").to_series().unstack(["tail", "model"])
        print(f"\nSeries with {name} <= {LEVEL}\n", rejections.to_string())


def draw(by_name: dict[str, xr.Dataset]) -> None:
    figure = new_figure(7.0, 4.6)
    for axes, rival in zip(figure.subplots(2, 2, sharey=True).flat, RIVALS, strict=True):
        dm, p_value = (
            np.array([each[name].sel(model=rival) for each in by_name.values()]) for name in ("dm", "dm_p_value")
        )
        x = np.arange(len(dm))[:, None] + np.linspace(-0.25, 0.25, dm.shape[1])
        for shown, label, colour, marker in (
            (p_value >= LEVEL, "no significant difference", GREY, "."),
            ((p_value < LEVEL) & (dm < 0), "ALM-GARCH better", BLUE, "v"),
            ((p_value < LEVEL) & (dm > 0), "the rival better", RED, "^"),
        ):
            axes.plot(x[shown], dm[shown], linestyle="", marker=marker, color=colour, markersize=4, label=label)
        reference_line(axes, 0)
        axes.axvline(len(HORIZONS) - 0.5, color=GREY, linewidth=0.5, linestyle="-")
        axes.set_xticks(range(len(dm)), list(by_name))
        axes.set_title(f"against {model_label(rival)}")
    figure.supxlabel("horizon of the variance forecast, and tail of the risk forecast")
    figure.supylabel("Diebold-Mariano statistic")
    add_legend(figure)
    write_figure(figure, OUTPUT / "horizons")


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("folders", nargs="+", type=Path, help="each with a CSV file for every series")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    arguments = parser.parse_args()
    forecast = run("forecast", arguments.folders, arguments.set, horizon=HORIZONS)
    risk = run("risk", arguments.folders, arguments.set, distribution=["gaussian", "skewt", "fhs"])
    for distribution in risk["distribution"].values:
        table = pd.DataFrame({name: tally(each) for name, each in contests(forecast, risk, distribution).items()})
        print(f"\nSeries on which ALM-GARCH has the lower loss, with risk by {distribution}\n", table.T.to_string())
    excess = forecast["qlike"].sel(model="alm", drop=True) - forecast["qlike"].sel(model=RIVALS)
    print("\nMedian of ALM-GARCH's QLIKE less the rival's\n", excess.median("market").to_pandas().round(4).T)
    print_backtests(risk)
    with matplotlib.rc_context(STYLE):
        draw(contests(forecast, risk, "fhs"))


if __name__ == "__main__":
    main()
