"""The names that pages use, and the colour and line that each model keeps in every figure."""

from typing import Any

from almsim.report.figures.style import COLOURS

MODEL_NAMES = {
    "alm": "ALM-GARCH",
    "garch": "GARCH",
    "lm": "LM-GARCH",
    "gjr": "GJR",
    "egarch": "EGARCH",
    "figarch": "FIGARCH",
    "har": "HAR-RV",
    "cgarch": "component GARCH",
    "fiaparch": "FIAPARCH",
}
MARKET_NAMES = {
    "sp500": "S&P 500",
    "ftse100": "FTSE 100",
    "dax": "DAX",
    "nikkei225": "Nikkei 225",
    "kospi": "KOSPI",
    "bitcoin": "Bitcoin",
}
OTHER_NAMES = {
    "sv": "SV",
    "gaussian": "Gaussian",
    "skewt": "skewed t",
    "rho_gap": "rho_pos - rho_neg",
    "half_life_pos": "half-life of a rise",
    "half_life_neg": "half-life of a fall",
}
_LINES = ("-", "--", "-.", "-", "--", "-.", "-", "--", ":")


def look_of(model: str) -> dict[str, Any]:
    number = list(MODEL_NAMES).index(model)
    return {"color": COLOURS[number % len(COLOURS)], "linestyle": _LINES[number], "label": MODEL_NAMES[model]}
