"""Read the data files of Stata, R and MATLAB, as tables by name. None of these readers runs anything in a file."""

import io
import struct
import warnings
import zlib
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from almsim.data.formats import containers
from almsim.data.options import DAY
from almsim.data.parsing.cells import MAX_ROWS, CellRows, check_shape, to_cell
from almsim.errors import InputError

MAX_DEPTH = 4  # of lists in R, and of structs in MATLAB
MATLAB_EPOCH = 719_529  # 1970-01-01 as a datenum, MATLAB's count of days
_MATLAB_COMPRESSED = 15  # the type code of a compressed variable


def _frame_rows(frame: pd.DataFrame) -> CellRows:
    """Convert a DataFrame to rows of cells. Its index and its headings are kept unless they are only numbers."""
    check_shape(*frame.shape)
    if not pd.api.types.is_integer_dtype(frame.index):
        frame = frame.reset_index(names="", allow_duplicates=True)
    body = [list(map(to_cell, row)) for row in frame.astype(object).to_numpy().tolist()]
    return body if frame.columns.dtype.kind == "i" else [list(map(str, frame.columns)), *body]


def stata_tables(data: bytes) -> dict[str, CellRows]:
    """Return the one table of a .dta file, which has no name."""
    with warnings.catch_warnings(action="ignore"), pd.read_stata(io.BytesIO(data), iterator=True) as reader:
        return {"": _frame_rows(reader.read(MAX_ROWS + 1))}


def _r_times(values: Any, unit: str, zone: Any = None) -> pd.DatetimeIndex:
    """Convert R's days or seconds since 1970 to dates, in the zone of its `tzone` attribute if it has one."""
    times = pd.to_datetime(np.ma.filled(np.ma.array(values, dtype=float), np.nan), unit=unit)
    zone_name = "" if zone is None else str(np.ravel(zone)[0])
    return times.tz_localize("UTC").tz_convert(zone_name) if zone_name else times


def _r_frames(name: str, value: Any, depth: int = 0) -> Iterator[tuple[str, pd.DataFrame]]:
    """Yield the data frames, matrices and vectors in a converted R object, each with its path through any lists."""
    if hasattr(value, "to_pandas") and value.ndim <= 2:
        value = value.to_pandas()
    if isinstance(value, pd.Series) and value.index.dtype.kind == "f":  # a ts, whose times are fractional years
        value = value.reset_index(drop=True)
    if isinstance(value, pd.Series | pd.DataFrame) or (isinstance(value, np.ndarray) and value.ndim in (1, 2)):
        yield name, pd.DataFrame(value)
    elif isinstance(value, Mapping) and depth < MAX_DEPTH:
        for child_name, child in value.items():
            yield from _r_frames(f"{name}/{child_name}".lstrip("/"), child, depth + 1)


def _r_pairlist(node: Any) -> dict[str, Any]:
    """Return the entries of a pairlist: the linked list in which R keeps attributes, and the objects of an .rda."""
    from rdata import conversion, parser

    entries = {}
    while node is not None and node.info.type is parser.RObjectType.LIST:
        name = str(conversion.convert(node.tag.referenced_object or node.tag))
        entries[name], node = node.value
    return entries


def _zoo_dates(index: Any, converter: Any) -> pd.DatetimeIndex:
    """Return the dates of a zoo or xts series from its `index` attribute, which converting the series loses."""
    times = converter.convert(index)
    if isinstance(times, pd.DatetimeIndex):
        return times
    zone = _r_pairlist(index.attributes).get("tzone")
    return _r_times(times, "s", None if zone is None else converter.convert(zone))


def _expand_within_limit(expand: Any, state: Any) -> Any:
    """Expand one of R's compact sequences, in which a few bytes can stand for 1, 2, 3, ... of any length."""
    check_shape(int(state.value[0]), 1)
    return expand(state)


def r_tables(data: bytes) -> dict[str, CellRows]:
    """Return the tables of an .rda file by name, or those of the one unnamed object in an .rds file."""
    from rdata import conversion, parser

    expanders: Any = {
        name: partial(_expand_within_limit, expand) if b"compact" in name else expand
        for name, expand in parser.DEFAULT_ALTREP_MAP.items()
    }
    classes: Any = {
        **conversion.DEFAULT_CLASS_MAP,
        "Date": lambda values, _: _r_times(values, "D"),
        "POSIXct": lambda values, attributes: _r_times(values, "s", attributes.get("tzone")),
    }
    tables = {}
    with warnings.catch_warnings(action="ignore"):  # about classes that rdata does not know
        root = parser.parse_data(data, altrep_constructor_dict=expanders).object
        converter = conversion.SimpleConverter(classes, default_encoding="utf-8")
        objects = _r_pairlist(root) or {"": root}  # An .rds file holds one object, without a name.
        for name, node in objects.items():
            index = _r_pairlist(node.attributes).get("index")
            for path, frame in _r_frames(name, converter.convert(node)):
                if index is not None:
                    frame.index = _zoo_dates(index, converter)
                tables[path] = _frame_rows(frame)
    return tables


def _check_matlab_size(data: bytes) -> None:
    """Refuse a .mat file whose variables, which are compressed one by one, would together exceed the limit."""
    limit = containers.MAX_DAILY_BYTES
    byte_order = "<" if data[126:128] == b"IM" else ">"
    offset = 128  # After this header, each variable has 8 bytes for its type and size, and then its contents.
    total = 0
    while offset + 8 <= len(data):
        type_code, size = struct.unpack_from(f"{byte_order}II", data, offset)
        if type_code == _MATLAB_COMPRESSED:
            total += len(zlib.decompressobj().decompress(data[offset + 8 : offset + 8 + size], limit - total + 1))
            containers.check_size(total, limit)
        offset += 8 + size


def _is_hdf5_link(group: Any, name: str) -> bool:
    """Decide whether an entry of an HDF5 group only points elsewhere, perhaps into another file."""
    from h5py import HardLink

    return not isinstance(group.get(name, getlink=True), HardLink)


def _matlab_arrays(name: str, value: Any, is_hdf5: bool, depth: int = 0) -> Iterator[tuple[str, np.ndarray]]:
    """Yield the vectors and matrices in a variable, each as an array with two dimensions."""
    if hasattr(value, "keys") and depth < MAX_DEPTH:  # a struct, or the file itself
        for child in value:
            if not child.startswith(("__", "#")) and not (is_hdf5 and _is_hdf5_link(value, child)):
                yield from _matlab_arrays(child, value[child], is_hdf5, depth + 1)
    elif hasattr(value, "dtype") and value.dtype.kind in "fiuUO" and value.size > 1 and value.ndim <= 2:
        if is_hdf5 and (value.external or value.is_virtual or value.dtype.kind != "f"):
            return  # It would read other files, or is text.
        check_shape(max(value.shape), min(value.shape) if value.ndim == 2 else 1)
        array = np.squeeze(value[()].T if is_hdf5 else value)
        if array.dtype.kind != "O" or all(isinstance(cell, str | int | float) for cell in array.ravel()):
            yield name, array.reshape(len(array), -1)


def _convert_datenums(column: pd.Series) -> pd.Series:
    """Convert a column to dates if it is sorted and lies in the range of datenums from about 1780 to 2200."""
    is_in_range = column.dtype.kind in "fiu" and column.between(650_000, 805_000).all()
    if is_in_range and (column.is_monotonic_increasing or column.is_monotonic_decreasing):
        return pd.to_datetime(((column.astype(float) - MATLAB_EPOCH) * DAY).round(), unit="s")
    return column


def _matlab_table(arrays: list[tuple[str, np.ndarray]], length: int) -> CellRows:
    """Put arrays of one length side by side. The columns of a matrix x are named x1, x2 and so on."""
    check_shape(length, sum(array.shape[1] for _, array in arrays))
    columns = {}
    for name, array in arrays:
        for number, values in enumerate(array.T, 1):
            columns[name if array.shape[1] == 1 else f"{name}{number}"] = _convert_datenums(pd.Series(values))
    return _frame_rows(pd.DataFrame(columns))


def matlab_tables(data: bytes) -> dict[str, CellRows]:
    """Return the tables of a .mat file. Variables of one length are the columns of one table, named like "a+b"."""
    if data[512:516] == b"\x89HDF":  # version 7.3
        import h5py

        with h5py.File(io.BytesIO(data)) as file:
            arrays = list(_matlab_arrays("", file, is_hdf5=True))
    else:
        from scipy.io import loadmat

        _check_matlab_size(data)
        with warnings.catch_warnings(action="ignore"):
            arrays = list(_matlab_arrays("", loadmat(io.BytesIO(data), simplify_cells=True), is_hdf5=False))
    if not arrays:
        raise InputError("it holds no plain vector or matrix. Save a MATLAB table or timetable with writetable.")
    by_length: dict[int, list[tuple[str, np.ndarray]]] = {}
    for name, array in arrays:
        by_length.setdefault(len(array), []).append((name, array))
    return {"+".join(name for name, _ in group): _matlab_table(group, length) for length, group in by_length.items()}
