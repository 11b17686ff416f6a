"""How reports name the models, distributions and markets, and how figures draw each model."""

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


def model_line(name: str) -> dict[str, Any]:
    """Return the arguments of matplotlib's `plot` with which every figure draws this model."""
    index = list(all_models()).index(name)
    colour = _MODEL_COLOURS[index % len(_MODEL_COLOURS)]
    return {"color": colour, "linestyle": _LINE_STYLES[index % len(_LINE_STYLES)], "label": all_models()[name].label}


def coefficient_labels(names: list[str], at_least: int) -> range:
    """Number the parameters of the largest of these models.

    A store's dimensions cannot grow, so `at_least` leaves room for the models that a later run may add.
    """
    return range(max(at_least, *(len(all_models()[name].parameter_names) for name in names)))
