"""Turning what an experiment returns for a field into an array, without changing or misplacing any value."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from almsim.errors import AlmsimWarning, InputError, first_few
from almsim.schema.fields import FILL, Field
from almsim.schema.labels import Label, tidy

Dimensions = Mapping[str, Sequence[Label]]  # the labels of the fields' own dimensions

# Two computations of one number count as equal within these bounds. Other libraries may move the last digits.
ROUNDING: dict[str, Any] = {"rtol": 1e-6, "atol": 1e-12, "equal_nan": True}


_SCALAR_DTYPES = {float: "float64", np.float64: "float64", bool: "bool", np.bool_: "bool"}


class _Unfit(ValueError):
    """A value that a field cannot hold. The message says why, as a clause."""


def is_continuous(values: NDArray[Any]) -> NDArray[np.bool_]:
    """Flag the values that could be draws from a continuous distribution: those with over six significant digits."""
    with np.errstate(all="ignore"):
        size = np.abs(values.astype(float))
        digits = size / 10.0 ** (np.floor(np.log10(size)) - 5)
        return np.asarray((np.abs(digits - np.rint(digits)) > 1e-6) & (size % 1 != 0))


def _in_order(values: NDArray[Any], axis: int, given: Any, dim: str, labels: Sequence[Label], optional: bool) -> Any:
    """Reorder one axis from the `given` labels to the dimension's. An optional field gets NaN for any that it lacks."""
    places = {str(tidy(label)): place for place, label in enumerate(labels)}
    places |= {tidy(label): place for place, label in enumerate(labels)}
    positions = [places.get(tidy(label), places.get(str(label), -1)) for label in given]
    if getattr(given, "start", None) == 0 and -1 in positions:
        return values  # A RangeIndex has pandas' default numbers, which are no labels.
    if -1 in positions or len(set(positions)) < len(positions) or (len(positions) < len(labels) and not optional):
        both = f"its labels are {first_few(given, 8)}, and those of the dimension {dim} are {first_few(labels, 8)}"
        # A library has its own names, such as statsmodels' x1. The order may be right if no known label is misplaced.
        is_in_place = all(position in (-1, place) for place, position in enumerate(positions))
        if isinstance(given, list) or len(positions) != len(labels) or not is_in_place:  # A list is a dict's keys.
            raise _Unfit(f"{both}. To match them by position, return a plain array")
        message = f"A result is stored by position (return a plain array if that is meant): {both}."
        warnings.warn(message, AlmsimWarning, stacklevel=2)
        return values
    if len(positions) == len(labels):
        return values.take(np.argsort(positions), axis)
    ordered = np.full((*values.shape[:axis], len(labels), *values.shape[axis + 1 :]), np.nan)
    np.moveaxis(ordered, axis, 0)[positions] = np.moveaxis(values, axis, 0)
    return ordered


def _by_label(value: Any, dims: Sequence[str], dimensions: Dimensions, optional: bool) -> NDArray[Any]:
    """Return a value as an array. A dict, and an object of pandas or xarray, is put in the order of the labels."""
    given: list[Any] = []  # the labels along the first axes, or None for an axis without any
    if dims and isinstance(value, Mapping):
        given = [list(value)]
        value = list(value.values())
    elif hasattr(value, "coords"):  # a DataArray
        value = value.transpose(*(dim for dim in dims if dim in value.dims), ...)
        given = [value.indexes.get(dim) for dim in value.dims]
    elif hasattr(value, "iloc"):  # a Series or a DataFrame
        if value.ndim == len(dims) == 2:
            rows, columns = (set(dimensions[dim]) for dim in dims)
            is_named_across = (value.index.name, value.columns.name) == (dims[1], dims[0])
            value = value.T if is_named_across or (rows != columns and set(value.columns) == rows) else value
        given = value.axes
    if len(dims) > 1 and isinstance(value, list | tuple):
        parts = [_by_label(part, dims[1:], dimensions, optional) for part in value]
        # One NaN may stand for a whole row, as it does for a method that failed.
        shape = [len(dimensions[dim]) for dim in dims[1:]]
        value = [np.full(shape, np.nan) if part.ndim == 0 and part != part else part for part in parts]
    if np.ma.isMaskedArray(value):  # Under the mask lie numbers that are no results.
        value = np.ma.filled(value.astype(float), np.nan)
    try:
        values = np.asarray(value)
    except ValueError:
        raise _Unfit("its rows have different lengths") from None
    for axis, (labels, dim) in enumerate(zip(given, dims, strict=False)):
        if labels is not None:
            values = _in_order(values, axis, labels, dim, dimensions[dim], optional)
    return values


def _cast(values: NDArray[Any], spec: Field) -> NDArray[Any]:
    """Convert values to a field's type, if that changes none of them."""
    if values.dtype.kind not in "biuf":
        raise _Unfit(f"it is declared as {spec.dtype}")
    if values.dtype != spec.dtype:
        with np.errstate(all="ignore"):
            cast = values.astype(spec.dtype)
            is_kept = (cast.astype(values.dtype) == values) & ((cast < 0) == (values < 0))
        if not is_kept.all() and not values.dtype.kind == cast.dtype.kind == "f":
            raise _Unfit(f"it is declared as {spec.dtype}, which cannot hold {values[~is_kept].flat[0]}")
        values = cast
    return values


def field_value(method: str, name: str, value: Any, spec: Field, dimensions: Dimensions) -> Any:
    """Give a value that `method` returned the type, shape and order of its field, or raise `InputError`."""
    if not spec.dims and _SCALAR_DTYPES.get(type(value)) == spec.dtype:  # the usual case, which must be quick
        return value
    try:
        values = value if type(value) is np.ndarray else _by_label(value, spec.dims, dimensions, spec.optional)
        values = _cast(values, spec)
    except _Unfit as reason:
        text = " ".join(repr(value).split())
        raise InputError(f"{method}() returned {text:.60} for {name}, but {reason}.") from None
    shape = tuple([len(dimensions[dim]) for dim in spec.dims])
    if values.shape == shape:
        return values
    if spec.optional and values.ndim == len(shape) == 1 and len(values) < shape[0]:
        return np.append(values, np.full(shape[0] - len(values), FILL[spec.dtype], spec.dtype))
    if spec.per_cell and values.ndim == 0:
        return np.full(shape, values)
    raise InputError(f"{method}() returned the shape {values.shape} for {name}, not {shape}.")
