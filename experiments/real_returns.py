"""Measure the coverage of a fit's 95% intervals, and how often its 1% value at risk is breached.

python experiments/real_returns.py [--samples 1000] [--data FOLDER]
"""

import argparse
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import almsim

PARAMS = almsim.Params(1e-5, 0.06, 0.17, 6, 3.5)
FURTHER = {"const": 4e-4, "ar1": 0.2, "df": 6.0, "skew": -0.3}
TREND = {"trend1": -0.6, "trend2": 0.4}
REFIT_DAYS = 250
# Each way to forecast: the options of the fit, and the innovations of the forecast.
FORECASTS: dict[str, tuple[dict[str, Any], str | None]] = {
    "Gaussian": ({}, None),
    "residuals": ({}, "residual"),
    "a mean and skewed t": ({"mean": "constant", "distribution": "skewt"}, None),
}


def coverage(length: int, samples: int) -> pd.Series:
    """Return the share of intervals that hold the true coefficient. A withheld interval counts as a miss."""
    truth = pd.Series(vars(PARAMS) | FURTHER | TREND).drop("p")
    covers = []
    for seed in range(samples):
        returns = almsim.simulate(PARAMS, length, seed, innovations="skewt", trend=list(TREND.values()), **FURTHER)  # type: ignore[arg-type]
        intervals = almsim.fit(returns, mean="ar1", distribution="skewt", trend=2).conf_int()
        covers.append(truth.between(intervals["lower"], intervals["upper"]))
    return pd.DataFrame(covers).mean()


def breaches(returns: pd.Series, options: dict[str, Any], innovations: str | None) -> Iterator[bool]:
    """Yield whether each day of the second half lost more than its one-day 1% value at risk."""
    for first in range(len(returns) // 2, len(returns), REFIT_DAYS):
        fit = almsim.fit(returns[:first], **options)
        later = returns[first : first + REFIT_DAYS]
        # The value at risk is the same multiple of the volatility on every day, less the constant mean.
        forecast = fit.forecast(tail=0.01, innovations=innovations).iloc[0]
        mean = forecast.get("mean", 0.0)
        multiple = (forecast["value_at_risk"] + mean) / np.sqrt(forecast["variance"])
        yield from later < mean - multiple * np.sqrt(fit.filter(later))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--samples", type=int, default=1000)
    parser.add_argument("--data", type=Path, help="a folder with a file for each market, for the value at risk")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", almsim.AlmsimWarning)  # Heavy tails often let one return decide a test.
    print(pd.DataFrame({length: coverage(length, arguments.samples) for length in (2000, 10_000)}).T.to_string())
    for path in sorted(arguments.data.glob("*.csv")) if arguments.data else ():
        returns = almsim.read_returns(path)["return"]
        counts = {name: sum(breaches(returns, *choices)) for name, choices in FORECASTS.items()}
        print(f"{path.stem}: breaches in {len(returns) - len(returns) // 2:,} days: {counts}")


if __name__ == "__main__":
    main()
