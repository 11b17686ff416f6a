"""How reports name the models, distributions and markets, and how figures draw each model."""

from collections.abc import Sequence
from typing import Any

from almsim.distributions.registry import all_distributions
from almsim.models.registry import all_models
from almsim.report.figures.style import COLOURS

_LABELS = {
    "sp500": "S&P 500",
    "ftse100": "FTSE 100",
    "dax": "DAX",
    "nikkei225": "Nikkei 225",
    "kospi": "KOSPI",
    "bitcoin": "Bitcoin",
    "fhs": "FHS",
    "rho_gap": "rho_pos - rho_neg",
    "half_life_pos": "half-life of a rise",
    "half_life_neg": "half-life of a fall",
}
# There are more models than the usual palette has colours, so six from Paul Tol's muted palette follow it.
_MODEL_COLOURS = (*COLOURS, "#882255", "#999933", "#332288", "#44AA99", "#AA4499", "#117733")
_LINE_STYLES = ("-", "--", "-.")


def page_labels() -> dict[str, str]:
    """Return the text that a report prints in place of each name."""
    distributions = {name: cls.label for name, cls in all_distributions().items()}
    return {name: model.label for name, model in all_models().items()} | distributions | _LABELS


def model_label(name: str) -> str:
    """Return the text that a sentence uses for a model. A user's model has only its name."""
    return all_models()[name].label if name in all_models() else name


def model_line(name: str, names: Sequence[str] = ()) -> dict[str, Any]:
    """Return the style in which every figure draws a model. A user's takes its own from its place among `names`."""
    built_in = list(all_models())
    index = list(dict.fromkeys([*built_in, *names, name])).index(name)
    colour = _MODEL_COLOURS[index % len(_MODEL_COLOURS)]
    return {"color": colour, "linestyle": _LINE_STYLES[index % len(_LINE_STYLES)], "label": model_label(name)}
