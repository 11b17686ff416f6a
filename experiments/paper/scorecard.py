"""The published figures beside ours. This is the only code that reads published.csv."""

import math
from collections.abc import Collection, Mapping
from decimal import Decimal
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

REPRODUCED, DIFFERS, UNCHECKED = "reproduced", "differs", "not checkable"
# Tolerances for figures that the data determine. Half of the last printed digit is added to each.
FIXED = {
    "lr": (0.03, "optimiser precision"),
    "lr_observed": (0.03, "optimiser precision"),
    "quasi_loglik": (0.05, "optimiser precision"),
    "bic": (0.1, "optimiser precision"),
    "cost": (0.05, "optimiser precision"),
    "m_star": (3e-4, "rounding of the published parameters"),
    "qlike": (0.004, "unstated filter starts"),
    "sample_length": (0.0, "a count"),
}
RELATIVE = {"standard_error": 0.1, "lambda_star": 0.02, "c_star": 0.02}
UNPUBLISHED = {
    "accuracy": "the paper's design is not published",
    "power": "the paper's design is not published",
    "multi-start audit": "depends on the paper's starts and optimiser",
    "FIAPARCH starts": "depends on the paper's starts and optimiser",
}
# The paper's replications a cell, for its own Monte Carlo error.
PAPER_COUNTS = {"nullsize": 999, "bootstrap": 999, "calibration": 500, "sizepower": 1000}


def _label(text: str) -> str | float:
    return text if text[0].isalpha() else float(text)


def _monte_carlo_error(row: Any, cell: xr.Dataset, experiment: str, name: str) -> float:
    ours, count = cell[name].item(), cell["done"].item()
    theirs = 3999 if row.market == "dax" and "test=memory" in row.where else PAPER_COUNTS[experiment]
    if name.endswith(("rate", "p_value")):
        pooled = (ours * count + float(row.published) * theirs) / (count + theirs)
        return math.sqrt(pooled * (1 - pooled) * (1 / count + 1 / theirs))
    return float(cell[f"{name}_mcse"].item() * math.sqrt(1 + count / theirs))


def _tolerance(row: Any, cell: xr.Dataset, experiment: str, name: str) -> tuple[float, str]:
    if f"{name}_mcse" in cell:
        return 3 * _monte_carlo_error(row, cell, experiment, name), "3 Monte Carlo s.e. of the difference"
    if "model=har" in row.where:
        return {"qlike": 0.001, "dm": 0.1}[name], "a regression that the data determine"
    if "model=fiaparch" in row.where:
        return 0.15 * (1 + (name == "bic")), "optimiser precision"
    if experiment == "insample" and not row.where.endswith(("=alm", "=lm")):
        return 2.0 * (1 + (name == "bic")), "2 likelihood points, for unstated presample values"
    if name in RELATIVE:
        return RELATIVE[name] * abs(float(row.published)), f"{RELATIVE[name]:.0%}"
    return FIXED.get(name, (0.002 * abs(float(row.published)), "0.2%"))


def _obstacle(row: Any, cell: xr.Dataset, name: str, approximate: Collection[str]) -> str:
    if row.table in UNPUBLISHED:
        return UNPUBLISHED[row.table]
    if row.market in approximate and row.table not in ("fitted-null size", "samples"):
        return "the series is not exactly the paper's"
    if "target" in cell and cell["target"].item() != "realized variance":
        return "no realized variance"
    if math.isnan(cell[name].item()):
        return "no value here"
    inactive = row.market in ("sp500", "ftse100") and "_pos" in f"{name} {row.where}"
    if inactive and row.table in ("estimates", "constrained refit") and "xi_pos" not in row.where:
        return "not identified: the branch is inactive"
    return ""


def _score(row: Any, summaries: Mapping[str, xr.Dataset], approximate: Collection[str]) -> dict[str, Any]:
    experiment, name = row.figure.split("/")
    where = {key: _label(value) for key, value in (pair.split("=") for pair in row.where.split())}
    entry = {
        "table": row.table,
        "market": row.market,
        "figure": f"{name} {row.where}".strip(),
        "published": row.published,
    }
    try:
        cell = summaries[experiment].sel(where | ({"market": row.market} if row.market else {}))
    except KeyError:
        return entry | {"verdict": UNCHECKED, "basis": "not run: it needs the market's data"}
    ours, published = float(cell[name].item()), float(row.published)
    entry["ours"] = float(f"{ours:.7g}" if abs(ours) > 1000 else f"{ours:.5g}")
    if obstacle := _obstacle(row, cell, name, approximate):
        return entry | {"verdict": UNCHECKED, "basis": obstacle}
    if name == "dm" and "model=har" not in row.where:
        agree = (ours > 1.96, ours < -1.96) == (published > 1.96, published < -1.96)
        return entry | {"verdict": REPRODUCED if agree else DIFFERS, "basis": "the same conclusion at 5%"}
    tolerance, basis = _tolerance(row, cell, experiment, name)
    if "parameter=xi_pos" in row.where and published < 1e-4:
        tolerance, basis = 1e-4, "the paper's threshold for an inactive branch"
    tolerance += 0.5 * 10.0 ** int(Decimal(row.published).as_tuple().exponent)
    verdict = REPRODUCED if abs(ours - published) <= tolerance else DIFFERS
    return entry | {"tolerance": float(f"{tolerance:.3g}"), "verdict": verdict, "basis": f"{basis}, plus rounding"}


def scorecard(summaries: Mapping[str, xr.Dataset], approximate: Collection[str]) -> pd.DataFrame:
    published = pd.read_csv(Path(__file__).with_name("published.csv"), comment="#", dtype=str, keep_default_na=False)
    columns = ["table", "market", "figure", "published", "ours", "tolerance", "verdict", "basis"]
    return pd.DataFrame([_score(row, summaries, approximate) for row in published.itertuples()], columns=columns)


def overview(card: pd.DataFrame) -> pd.DataFrame:
    counts = pd.crosstab(card["table"], card["verdict"])
    counts = counts.reindex(index=card["table"].unique(), columns=[REPRODUCED, DIFFERS, UNCHECKED], fill_value=0)
    return counts.rename_axis(columns=None).reset_index()
