"""Read the data files of Stata, R and MATLAB, as tables by name. None of these readers runs anything in a file."""

import io
import struct
import warnings
import zlib
from collections import Counter
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from almsim.data.formats import containers
from almsim.data.parsing.cells import MAX_ROWS, CellRows, check_shape, to_cell
from almsim.data.parsing.evidence import MIN_VALUES
from almsim.errors import InputError

MAX_DEPTH = 4  # of lists in R, and of structs in MATLAB
_MATLAB_COMPRESSED = 15  # the type code of a compressed variable
# MATLAB's arrays, each by its path: the names of any structs around it, and then its own.
Arrays = dict[tuple[str, ...], np.ndarray]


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
        labels = [list(table.values()) for table in reader.value_labels().values()]
        # pandas refuses labels that repeat. The numbers behind them tell the values apart just as well.
        are_distinct = all(len(set(texts)) == len(texts) for texts in labels)
        return {"": _frame_rows(reader.read(MAX_ROWS + 1, convert_categoricals=are_distinct))}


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


def _holds_own_numbers(dataset: Any) -> bool:
    """Decide whether an HDF5 dataset holds numbers, and in this very file. MATLAB keeps text as integers too."""
    is_integer = "int" in str(dataset.attrs.get("MATLAB_class", "int" if dataset.dtype.itemsize > 2 else "char"))
    return not (dataset.external or dataset.is_virtual) and dataset.dtype.kind in ("fiu" if is_integer else "f")


def _matlab_arrays(value: Any, is_hdf5: bool, path: tuple[str, ...] = ()) -> Arrays:
    """Return the vectors and matrices in a variable, each as an array with two dimensions."""
    arrays: Arrays = {}
    if hasattr(value, "keys") and len(path) < MAX_DEPTH:  # a struct, or the file itself
        for child in value:
            if not child.startswith(("__", "#")) and not (is_hdf5 and _is_hdf5_link(value, child)):
                arrays |= _matlab_arrays(value[child], is_hdf5, (*path, child))
    elif hasattr(value, "dtype") and value.dtype.kind in "fiuUO" and value.size > 1 and value.ndim <= 2:
        if is_hdf5 and not _holds_own_numbers(value):
            return {}
        check_shape(max(value.shape), min(value.shape) if value.ndim == 2 else 1)
        array = np.squeeze(value[()].T if is_hdf5 else value)
        if array.dtype.kind != "O" or all(isinstance(cell, str | int | float) for cell in array.ravel()):
            arrays[path] = array.reshape(len(array), -1)
    return arrays


def _with_time_downwards(arrays: Arrays) -> Arrays:
    """Transpose each matrix whose series are its rows: a vector is as long as those, or they are few and long."""
    lengths = [len(array) for array in arrays.values() if array.shape[1] == 1]
    wide = {path: array for path, array in arrays.items() if len(array) not in lengths}
    return arrays | {path: x.T for path, x in wide.items() if x.shape[1] in lengths or len(x) < 30 <= x.shape[1]}


def _matlab_frame(arrays: Arrays) -> pd.DataFrame:
    """Put arrays of one length side by side. The columns of a matrix x are named x1, x2 and so on."""
    check_shape(max(map(len, arrays.values())), sum(array.shape[1] for array in arrays.values()))
    columns = {}
    for (*_, name), array in arrays.items():
        for number, values in enumerate(array.T, 1):
            columns[name if array.shape[1] == 1 else f"{name}{number}"] = values
    return pd.DataFrame(columns)


def _stack_structs(arrays: Arrays, structs: list[tuple[str, ...]]) -> pd.DataFrame:
    """Make a long table of structs with the same fields. Each is a market, with any loose arrays of its length."""
    loose = {path: array for path, array in arrays.items() if path[:-1] not in structs}
    frames = []
    for owner in structs:
        own = {path: array for path, array in arrays.items() if path[:-1] == owner}
        fitting = {path: array for path, array in (loose | own).items() if len(array) == max(map(len, own.values()))}
        frames.append(_matlab_frame(fitting).assign(symbol=".".join(owner) or "workspace"))
    return pd.concat(frames, ignore_index=True)


def matlab_tables(data: bytes) -> dict[str, CellRows]:
    """Return the tables of a .mat file. Variables of one length are the columns of one table, named like "a+b"."""
    if data[512:516] == b"\x89HDF":  # version 7.3
        import h5py

        with h5py.File(io.BytesIO(data)) as file:
            arrays = _matlab_arrays(file, is_hdf5=True)
    else:
        from scipy.io import loadmat

        _check_matlab_size(data)
        with warnings.catch_warnings(action="ignore"):
            arrays = _matlab_arrays(loadmat(io.BytesIO(data), simplify_cells=True), is_hdf5=False)
    if not arrays:
        raise InputError("it holds no plain vector or matrix. Save a MATLAB table or timetable with writetable.")
    arrays = _with_time_downwards(arrays)
    name_counts = Counter(path[-1] for path, array in arrays.items() if len(array) >= MIN_VALUES)
    if structs := list(dict.fromkeys(path[:-1] for path in arrays if name_counts[path[-1]] > 1)):
        return {"": _frame_rows(_stack_structs(arrays, structs))}
    by_length: dict[int, Arrays] = {}
    for path, array in arrays.items():
        by_length.setdefault(len(array), {})[path] = array
    return {"+".join(path[-1] for path in group): _frame_rows(_matlab_frame(group)) for group in by_length.values()}
