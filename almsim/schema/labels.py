"""The values of settings, which label a result's dimensions."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from almsim.errors import InputError

Label = str | int | float | bool | None


def label_kind(value: Label) -> str:
    return "text" if isinstance(value, str) else "flag" if isinstance(value, bool) else "number"


def check_labels(name: str, values: list[Any]) -> list[Label]:
    if not values:
        raise InputError(f"design.{name} is an empty list.")
    for value in values:
        if not isinstance(value, Label) or (isinstance(value, float) and not math.isfinite(value)):
            raise InputError(f"design.{name} takes finite numbers, text or a flat list of them, not {value!r}.")
        if isinstance(value, int) and abs(value) > 2**53:
            raise InputError(f"design.{name} is too large: {value}.")
    if len({label_kind(value) for value in values}) > 1:
        raise InputError(f"design.{name} mixes kinds of value: {values}.")
    return list(dict.fromkeys(values))


def label_text(label: Any) -> str:
    if isinstance(label, float):
        return "none" if math.isnan(label) else f"{label:.10g}"
    return "none" if label is None else str(label)


def canonical(settings: Mapping[str, Label]) -> dict[str, Label]:
    """For hashing: 2 is 2.0, and a null has no part."""
    return {
        name: float(value) + 0.0 if label_kind(value) == "number" else value  # type: ignore[arg-type]
        for name, value in settings.items()
        if value is not None
    }


def cell_text(settings: Mapping[str, Label], axes: Sequence[str]) -> str:
    """As `replay`, `show` and `drop` take it."""
    return " ".join(f"{axis}={'null' if settings[axis] is None else label_text(settings[axis])}" for axis in axes)
