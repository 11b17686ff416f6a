"""Each model keeps its colour and line in every figure."""

from typing import Any

from almsim.report.style import COLOURS

_ORDER = ("alm", "garch", "lm", "gjr", "egarch", "figarch", "har", "cgarch", "fiaparch")


_LINES = ("-", "--", "-.", "-", "--", "-.", "-", "--", ":")


def look_of(model: str) -> dict[str, Any]:
    number = _ORDER.index(model)
    return {"color": COLOURS[number % len(COLOURS)], "linestyle": _LINES[number], "label": model}
