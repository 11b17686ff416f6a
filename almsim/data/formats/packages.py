"""The data files of Stata, R and MATLAB, as tables by name. None of these readers runs anything in a file."""

import io
import struct
import warnings
import zlib
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from almsim.data.formats import containers
from almsim.data.formats.containers import too_large
from almsim.data.parsing.cells import MAX_ROWS, Rows, check_extent, to_value
from almsim.errors import InputError

MATLAB_EPOCH = 719_529  # 1970-01-01 as a datenum
DEEPEST = 4


def _rows(frame: pd.DataFrame) -> Rows:
    check_extent(*frame.shape)
    if not pd.api.types.is_integer_dtype(frame.index):
        frame = frame.reset_index(names="", allow_duplicates=True)
    headings: Rows = [[str(name) for name in frame.columns]] if frame.columns.dtype.kind != "i" else []
    return [*headings, *([to_value(cell) for cell in row] for row in frame.astype(object).to_numpy().tolist())]


def stata_tables(data: bytes) -> dict[str, Rows]:
    with warnings.catch_warnings(action="ignore"), pd.read_stata(io.BytesIO(data), iterator=True) as reader:
        return {"": _rows(reader.read(MAX_ROWS + 1))}


def _r_times(values: Any, unit: str, zone: Any = None) -> pd.DatetimeIndex:
    times = pd.to_datetime(np.ma.filled(np.ma.array(values, dtype=float), np.nan), unit=unit)
    name = "" if zone is None else str(np.ravel(zone)[0])
    return times.tz_localize("UTC").tz_convert(name) if name else times


def _r_frames(name: str, value: Any, depth: int = 0) -> Iterator[tuple[str, pd.DataFrame]]:
    value = value.to_pandas() if hasattr(value, "to_pandas") and value.ndim <= 2 else value
    if isinstance(value, pd.Series) and value.index.dtype.kind == "f":  # a ts, whose times are fractional years
        value = value.reset_index(drop=True)
    if isinstance(value, pd.Series | pd.DataFrame) or (isinstance(value, np.ndarray) and value.ndim in (1, 2)):
        yield name, pd.DataFrame(value)
    elif isinstance(value, Mapping) and depth < DEEPEST:
        for inner, each in value.items():
            yield from _r_frames(f"{name}/{inner}".lstrip("/"), each, depth + 1)


def _r_series(parsed: Any) -> Iterator[tuple[str, Any, dict[str, Any]]]:
    """Each object in a file with its name, and the attributes of its `index`, which conversion would lose."""
    from rdata.conversion import convert
    from rdata.parser import RObjectType

    def pairs(node: Any) -> Iterator[tuple[str, Any]]:
        while node is not None and node.info.type is RObjectType.LIST:
            yield str(convert(node.tag.referenced_object or node.tag)), node.value[0]
            node = node.value[1]

    top = parsed.object
    for name, node in pairs(top) if top.info.type is RObjectType.LIST else [("", top)]:
        index = dict(pairs(node.attributes)).get("index")
        yield name, node, {} if index is None else {"times": index, **dict(pairs(index.attributes))}


def r_tables(data: bytes) -> dict[str, Rows]:
    from rdata import conversion, parser

    def bounded(expand: Any) -> Any:
        def constructor(state: Any) -> Any:  # A few bytes can stand for any length of 1, 2, 3, ...
            check_extent(int(state.value[0]), 1)
            return expand(state)

        return constructor

    sequences = {name: bounded(expand) for name, expand in parser.DEFAULT_ALTREP_MAP.items() if b"compact" in name}
    classes: Any = {
        **conversion.DEFAULT_CLASS_MAP,
        "Date": lambda values, _: _r_times(values, "D"),
        "POSIXct": lambda values, attributes: _r_times(values, "s", attributes.get("tzone")),
    }
    tables = {}
    with warnings.catch_warnings(action="ignore"):  # about classes that it does not know
        parsed = parser.parse_data(data, altrep_constructor_dict={**parser.DEFAULT_ALTREP_MAP, **sequences})
        converter = conversion.SimpleConverter(classes, default_encoding="utf-8")
        for name, node, index in _r_series(parsed):
            for path, frame in _r_frames(name, converter.convert(node)):
                if index:  # zoo and xts
                    times = converter.convert(index["times"])
                    zone = converter.convert(index["tzone"]) if "tzone" in index else None
                    frame.index = times if isinstance(times, pd.DatetimeIndex) else _r_times(times, "s", zone)
                tables[path] = _rows(frame)
    return tables


def _check_matlab_size(data: bytes) -> None:
    """Each variable is compressed by itself."""
    order, at, room = "<" if data[126:128] == b"IM" else ">", 128, containers.MAX_DAILY_BYTES
    while at + 8 <= len(data):
        kind, size = struct.unpack_from(f"{order}II", data, at)
        if kind == 15:
            room -= len(zlib.decompressobj().decompress(data[at + 8 : at + 8 + size], room + 1))
        if room < 0:
            raise too_large(containers.MAX_DAILY_BYTES)
        at += 8 + size


def _matlab_arrays(name: str, value: Any, depth: int = 0) -> Iterator[tuple[str, np.ndarray]]:
    if hasattr(value, "keys"):  # a struct, or a group of version 7.3
        for inner in value if depth < DEEPEST else ():
            is_link = hasattr(value, "id") and type(value.get(inner, getlink=True)).__name__ != "HardLink"
            if not (inner.startswith(("__", "#")) or is_link):
                yield from _matlab_arrays(inner, value[inner], depth + 1)
    elif getattr(value, "dtype", np.dtype("V")).kind in "fiuUO" and value.size > 1 and value.ndim <= 2:
        is_stored = hasattr(value, "id")
        if is_stored and (value.external or value.is_virtual or value.dtype.kind != "f"):
            return  # It would read other files, or is text.
        check_extent(max(value.shape), min(value.shape) if value.ndim == 2 else 1)
        array = np.squeeze(value[()].T if is_stored else value)
        if array.dtype.kind != "O" or all(isinstance(cell, str | int | float) for cell in array.ravel()):
            yield name, array.reshape(len(array), -1)


def _as_dates(column: pd.Series) -> pd.Series:
    is_datenum = column.dtype.kind in "fiu" and column.between(650_000, 805_000).all()
    if is_datenum and (column.is_monotonic_increasing or column.is_monotonic_decreasing):
        return pd.to_datetime(((column.astype(float) - MATLAB_EPOCH) * 86_400).round(), unit="s")
    return column


def matlab_tables(data: bytes) -> dict[str, Rows]:
    """Variables of one length are the columns of one table."""
    if data[512:516] == b"\x89HDF":
        import h5py

        with h5py.File(io.BytesIO(data)) as file:
            arrays = list(_matlab_arrays("", file))
    else:
        from scipy.io import loadmat

        _check_matlab_size(data)
        with warnings.catch_warnings(action="ignore"):
            arrays = list(_matlab_arrays("", loadmat(io.BytesIO(data), simplify_cells=True)))
    if not arrays:
        raise InputError("it holds no plain vector or matrix. Save a MATLAB table or timetable with writetable.")
    tables = {}
    for length in dict.fromkeys(len(array) for _, array in arrays):
        alike = [(name, array) for name, array in arrays if len(array) == length]
        check_extent(length, sum(array.shape[1] for _, array in alike))
        columns = {
            name if array.shape[1] == 1 else f"{name}{at + 1}": _as_dates(pd.Series(array[:, at]))
            for name, array in alike
            for at in range(array.shape[1])
        }
        tables["+".join(name for name, _ in alike)] = _rows(pd.DataFrame(columns))
    return tables
