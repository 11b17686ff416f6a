"""A user's choices of layout for tables and figures, and the names under which dimensions and labels are displayed."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from almsim.errors import InputError, unknown
from almsim.schema.labels import is_null, label_text
from almsim.schema.selection import UNUSED, split_list

if TYPE_CHECKING:
    import xarray as xr

# Dimensions whose labels are clear without the dimension's name: "dax", not "market=dax".
SELF_EXPLAINING = ("market", "test", "model", "method", "process", "innovations")


@dataclass(frozen=True)
class View:
    """Which dimensions go where in tables and figures. Whatever the user leaves open is chosen automatically."""

    rows: tuple[str, ...] = ()  # the dimensions that come first among a table's rows
    columns: tuple[str, ...] | None = None  # those spread over its columns; None leaves the choice to the table
    x: str | None = None  # the dimension on a figure's horizontal axis
    lines: str | None = None  # the dimension whose labels are the lines within a panel
    labels: Mapping[str, str] = field(default_factory=dict)  # display names for dimensions, variables and labels

    def check(self, dims: Collection[str]) -> None:
        """Raise InputError if the view names a dimension that is not in `dims`, or gives one two roles."""
        columns = self.columns or ()
        for name in (*self.rows, *columns, self.x, self.lines):
            if name and name not in dims:
                raise unknown("dimension", name, dims)
            if name and ((name in self.rows and name in columns) or name == self.x == self.lines):
                raise InputError(f"{name} cannot go both ways: choose rows or columns, and x or lines.")

    def display_name(self, name: str, default: str | None = None) -> str:
        """Return the display name for `name`. If there is none, return `default`, or else `name` itself."""
        return self.labels.get(name, name if default is None else default)


def _dimension_names(option: Any) -> tuple[str, ...]:
    """Return the names in an option, which may be a list, text such as "a,b" or "[a,b]", or None."""
    names = split_list(option) if isinstance(option, str) else option or ()
    return tuple(str(name).strip() for name in names if name)


def view_from_options(options: Mapping[str, Any]) -> View:
    """Build a view from the options of a command or the keywords of a Python call."""
    labels = options.get("labels") or {}
    if not isinstance(labels, Mapping):
        raise InputError('labels must be a dict, such as {"rejection_rate": "Size", "sp500": "S&P 500"}.')
    return View(
        rows=_dimension_names(options.get("rows")),
        columns=None if options.get("columns") is None else _dimension_names(options["columns"]),
        x=options.get("x"),
        lines=options.get("lines"),
        labels={label_text(name): str(text) for name, text in labels.items()},
    )


def view_of(data: xr.Dataset) -> View:
    """Return the view that `ReportContext.display_summary` attached to a summary.

    The view travels in the summary's attributes because an experiment's `figures` and `findings` get no context.
    """
    return data.attrs.get("view", View())


def display_label(data: xr.Dataset, dim: str, label: Any) -> str:
    """Return the text to display for one label of a dimension."""
    text = data[dim].attrs.get("null_labels", "none") if is_null(label) else label_text(label)
    # A Series from `read_returns` is named after its column, which is no name for a market. The label itself must stay,
    # because it is part of the random stream.
    return view_of(data).display_name(text, "series" if (dim, label) == ("market", "return") else text)


def display_labels(data: xr.Dataset, dim: str) -> list[str]:
    """Return the text to display for each label of a dimension."""
    return [display_label(data, dim, label) for label in data[dim].values.tolist()]


def cell_label(data: xr.Dataset, indexer: Mapping[str, int]) -> str:
    """Name a cell for a title or a sentence, such as "dax, memory, n=500".

    A setting is left out if it has no effect in this cell. It is also left out if it has only one value, unless it is
    the market, the test or the model.
    """
    parts = []
    for dim, index in indexer.items():
        is_unused = UNUSED + dim in data and data[UNUSED + dim].isel(indexer, missing_dims="ignore").all()
        if not is_unused and (dim in ("market", "test", "model") or data.sizes[dim] > 1):
            label = display_label(data, dim, data[dim].values.tolist()[index])
            parts.append(label if dim in SELF_EXPLAINING else f"{view_of(data).display_name(dim)}={label}")
    return ", ".join(parts)
