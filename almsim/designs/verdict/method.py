"""The verdict's method: the mean, the distribution and the trend that it allows for."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from typing import Any

from almsim._lazy import xr
from almsim.designs.shared.base import PAPER_MODEL
from almsim.errors import AlmsimWarning
from almsim.schema.labels import Label

AUTO = "auto"
# The t is skewed because, under skew, a symmetric one misplaces the mean, and with it the line between rises and falls.
DEFAULT_METHOD: Mapping[str, Label] = {"mean": "ar1", "distribution": "skewt", "trend": 3}
PAPER_METHOD_WARNING = (
    "assumes a zero mean and no trend in the variance, as the verdict did by default before almsim 0.3. "
    "It can mistake either for an asymmetry"
)


def follow_store(design: Mapping[str, Any], stored: Mapping[str, list[Label]]) -> dict[str, Any]:
    """Give each setting that is `auto` the value with which the store began, so that the run continues the store."""
    followed = {name: stored[name][0] for name, value in design.items() if value == AUTO and name in stored}
    if PAPER_MODEL.items() <= followed.items():
        message = f"Going on with the store's method, which {PAPER_METHOD_WARNING}."
        warnings.warn(f"{message} A new store gets the default method.", AlmsimWarning, stacklevel=2)
    return {**design, **followed}


def method_settings(summary: xr.Dataset) -> dict[str, xr.DataArray]:
    """Return the mean, the distribution and the trend of a summary's cells. Older stores do not record them."""
    return {name: summary.coords.get(name, xr.DataArray(value)) for name, value in PAPER_MODEL.items()}
