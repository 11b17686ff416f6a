"""How a user wants tables and figures laid out, and the words for dimensions and labels."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from almsim.errors import InputError, unknown
from almsim.schema.labels import label_text
from almsim.schema.selection import UNUSED

if TYPE_CHECKING:
    import xarray as xr

# Their labels speak for themselves: "dax", not "market=dax".
SELF_EXPLAINING = ("market", "test", "model", "method", "process", "innovations")


@dataclass(frozen=True)
class View:
    """`labels` gives other words for dimensions, variables and labels. `columns=()` spreads nothing."""

    rows: tuple[str, ...] = ()
    columns: tuple[str, ...] | None = None
    x: str | None = None
    lines: str | None = None
    labels: Mapping[str, str] = field(default_factory=dict)

    def check(self, dims: Collection[str]) -> None:
        for name in filter(None, (*self.rows, *(self.columns or ()), self.x, self.lines)):
            if name not in dims:
                raise unknown("dimension", name, dims)
        in_both = [name for name in self.rows if name in (self.columns or ())]
        if self.x and self.x == self.lines:
            in_both.append(self.x)
        for name in in_both:
            raise InputError(f"{name} cannot go both ways: choose rows or columns, and x or lines.")

    def word(self, name: str, otherwise: str | None = None) -> str:
        return self.labels.get(name, name if otherwise is None else otherwise)


def _names(given: Any) -> tuple[str, ...]:
    names = given.strip("[]").split(",") if isinstance(given, str) else given or ()
    return tuple(str(name).strip() for name in names if name)


def view_from(options: Mapping[str, Any]) -> View:
    labels, columns = options.get("labels") or {}, options.get("columns")
    if not isinstance(labels, Mapping):
        raise InputError('labels must be a dict, such as {"rejection_rate": "Size", "sp500": "S&P 500"}.')
    return View(
        _names(options.get("rows")),
        None if columns is None else _names(columns),
        options.get("x"),
        options.get("lines"),
        {label_text(name): str(words) for name, words in labels.items()},
    )


def view_of(data: xr.Dataset) -> View:
    """An experiment's figures are given the summary alone, so the view travels with it."""
    view: View = data.attrs.get("view", View())
    return view


def label_words(data: xr.Dataset, dim: str, label: Any) -> str:
    is_null = label is None or label != label
    return view_of(data).word(data[dim].attrs.get("null_labels", "none") if is_null else label_text(label))


def cell_label(data: xr.Dataset, place: Mapping[str, int]) -> str:
    """Settings with one value are left out, and so are those without effect in this cell."""
    parts = []
    for dim, at in place.items():
        words, flags = label_words(data, dim, data[dim].values.tolist()[at]), data.get(UNUSED + dim)
        if flags is not None and flags.isel(place, missing_dims="ignore").all():
            continue
        if dim in ("market", "test", "model") or data.sizes[dim] > 1:
            parts.append(words if dim in SELF_EXPLAINING else f"{view_of(data).word(dim)}={words}")
    return ", ".join(parts)
