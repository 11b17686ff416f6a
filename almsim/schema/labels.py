"""Labels: the values that a design's settings take, which also label the dimensions of its results."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from almsim.errors import InputError

Label = str | int | float | bool | None


def label_kind(value: Label) -> str:
    """Return "text", "flag" or "number". A null counts as a number, since it is stored as NaN."""
    if isinstance(value, str):
        return "text"
    return "flag" if isinstance(value, bool) else "number"


def check_labels(name: str, values: list[Any]) -> list[Label]:
    """Check the values given for one setting, and return them without repeats."""
    if not values:
        raise InputError(f"design.{name} is an empty list.")
    for value in values:
        if not isinstance(value, Label) or (isinstance(value, float) and not math.isfinite(value)):
            raise InputError(f"design.{name} takes finite numbers, text or a flat list of them, not {value!r}.")
        if isinstance(value, int) and abs(value) > 2**53:  # Larger integers are not exact as floats.
            raise InputError(f"design.{name} is too large: {value}.")
    if len({label_kind(value) for value in values}) > 1:
        raise InputError(f"design.{name} mixes kinds of value: {values}.")
    return list(dict.fromkeys(values))


def tidy(label: Any, scale: float = 0.0) -> Any:
    """Remove the rounding error from a float that was meant to be a short decimal, such as 0.30000000000000004.

    The error is judged against the label's own size, or against `scale` if that is larger. Any other label, such as
    1/3 or a text, is returned as it is.
    """
    if not isinstance(label, float) or (short := float(f"{label:.8g}")) == label:
        return label
    tolerance = 2e-14 * max(abs(label), scale)
    if abs(label) <= tolerance:
        return 0.0
    return short if abs(label - short) <= tolerance else label


def tidy_labels(labels: Sequence[Label]) -> list[Label]:
    """Apply `tidy` to all values of a setting. In a range that crosses 0, the errors are as large as at its ends."""
    floats = [label for label in labels if isinstance(label, float)]
    scale = max(map(abs, floats)) if any(label < 0 for label in floats) else 0.0
    return [tidy(label, scale) for label in labels]


def is_null(label: Any) -> bool:
    """Return whether a label is null, which is None in a config and NaN in an array."""
    return label is None or (isinstance(label, float) and math.isnan(label))


def label_text(label: Any) -> str:
    """Return a label as tables and messages print it."""
    if is_null(label):
        return "none"
    return f"{label:.10g}" if isinstance(label, float) else str(label)


def canonical(settings: Mapping[str, Label]) -> dict[str, Label]:
    """Return settings in the form that is hashed: 2 becomes 2.0, -0.0 becomes 0.0, and nulls are left out."""
    return {
        name: float(value) + 0.0 if label_kind(value) == "number" else value  # type: ignore[arg-type]
        for name, value in settings.items()
        if value is not None
    }


def cell_text(settings: Mapping[str, Label], axes: Sequence[str]) -> str:
    """Name a cell as the commands `replay`, `show` and `drop` accept it, such as "market=dax n=500"."""
    return " ".join(f"{axis}={'null' if settings[axis] is None else label_text(settings[axis])}" for axis in axes)
