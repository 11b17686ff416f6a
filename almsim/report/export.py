"""Exporting a store's summary or replications as CSV, Parquet or NetCDF, and writing any file safely."""

import contextlib
import itertools
import math
import re
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from almsim._paths import local_path, when_released
from almsim.errors import InputError, unknown
from almsim.report.context import ReportContext
from almsim.schema.fields import DONE, PENDING
from almsim.schema.selection import label_indices, positions, positions_where
from almsim.store.manifest import NUMERICS_VARIABLE, STATUS, Manifest
from almsim.store.storage.files import READ_TIMEOUT_SECONDS, open_files

MAX_FRAME_VALUES = 2**19  # of one field, in the part of an export that is in memory at once


def _upload(url: str, write: Callable[[Path], Any]) -> None:
    """Have `write` fill a temporary file, and upload that to `url`."""
    folder, _, name = url.rpartition("/")
    if not folder.partition("://")[2] or not name:
        raise InputError(f"{url} names no file in a bucket.")
    with tempfile.TemporaryDirectory() as scratch:
        local = Path(scratch, "file")
        write(local)
        open_files(folder).write({name: local.read_bytes()})


def write_atomically(target: str | Path, write: Callable[[Path], Any]) -> None:
    """Have `write` fill a temporary file, which then replaces `target`, a path or a URL.

    A failed write therefore leaves any earlier file as it was.
    """
    if (text := local_path(target)) is None:
        _upload(str(target), write)
        return
    path = Path(text)
    partial = path.parent / f".{path.name}.partial"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        write(partial)
        when_released(lambda: partial.replace(path), READ_TIMEOUT_SECONDS)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}.") from error
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()


def _escape_formula(cell: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula. Negative numbers stay as they are."""
    if not isinstance(cell, str) or re.fullmatch(r"-[0-9]+(\.[0-9]+)?", cell):
        return cell
    risky = cell.lstrip().startswith(("=", "+", "-", "@")) or cell.startswith(("\t", "\r"))
    return f"'{cell}" if risky else cell


def to_csv(frame: pd.DataFrame, path: Path, append: bool = False) -> None:
    """Write a frame as CSV, or append its rows, with any text that looks like a formula escaped."""
    texts = {name: frame[name].map(_escape_formula) for name in frame if frame[name].dtype.kind not in "biufM"}
    escaped = frame.assign(**texts).rename(columns=_escape_formula)
    escaped.to_csv(path, index=False, mode="a" if append else "w", header=not append)


def to_frame(dataset: xr.Dataset, dims: list[str]) -> pd.DataFrame:
    """Return a dataset with a row for each combination of labels along `dims`, or with one row if it has none."""
    if dims:
        return dataset.to_dataframe(dims).reset_index()
    return dataset.expand_dims("row").to_dataframe().reset_index(drop=True)


def _flatten(dataset: xr.Dataset, axes: list[str]) -> pd.DataFrame:
    """Return a dataset as a table with a row for each cell, or for each replication.

    A variable's further dimension becomes several columns if its labels are text (params_full_mu, params_full_xi_pos
    and so on), and further rows if they are numbers.
    """
    text_dims = [dim for dim in dataset.dims if dim not in axes and dataset[dim].dtype.kind == "O"]
    columns = {}
    for name, variable in dataset.data_vars.items():
        across = [str(dim) for dim in variable.dims if dim in text_dims]
        for indexer in positions(dataset, across):
            column = variable.isel(indexer)
            labels = [str(column[dim].item()) for dim in across]
            columns["_".join([str(name), *labels])] = column.drop_vars(across)
    flat = xr.Dataset(columns)
    dims = dict.fromkeys([*axes, "replication", *map(str, flat.dims)])
    return to_frame(flat, [dim for dim in dims if dim in flat.dims])


def _blank_missing_values(frame: pd.DataFrame, manifest: Manifest) -> pd.DataFrame:
    """Mark flags and integers as missing in the replications that gave none.

    These types have no NaN, so the store holds False or 0 there, which would pass for a result.
    """
    label_columns = (*manifest.settings, *manifest.dimensions, "replication", "status")
    for column in frame.columns.difference(label_columns, sort=False):
        kind = frame[column].dtype.kind
        if kind not in "bi":
            continue
        # A column's name is that of its field, perhaps followed by labels.
        field = max(filter(column.startswith, manifest.variables), key=len, default=NUMERICS_VARIABLE)
        is_kept_on_failure = field == NUMERICS_VARIABLE or manifest.variables[field].per_cell
        has_value = frame["status"] != PENDING if is_kept_on_failure else frame["status"] == DONE
        if field in manifest.fields_since:  # Replications made by older versions of almsim lack this field.
            has_value = has_value & (frame[NUMERICS_VARIABLE].fillna(0) >= manifest.fields_since[field])
        frame[column] = frame[column].astype("boolean" if kind == "b" else "Int64").where(has_value)
    return frame


def _frames(context: ReportContext, group: str) -> Iterator[pd.DataFrame]:
    """Yield the rows to export. Replications come a few at a time, so that a large store fits in memory."""
    if group == "summary":
        frame = _flatten(context.summary, context.axes)
        yield frame[frame["requested"] > 0]
        return
    manifest = context.store.manifest
    replications = context.replications()
    # The selection may have dropped or reordered labels, so the store's own positions are looked up.
    in_store = {axis: label_indices(axis, manifest.settings[axis], replications[axis].values) for axis in context.axes}
    values_each = math.prod(replications.sizes[dim] for dim in manifest.dimensions if dim in replications.dims)
    step = max(MAX_FRAME_VALUES // values_each, 1)
    for indexer in positions_where(context.summary["requested"]):
        count = manifest.requested[tuple(in_store[axis][indexer[axis]] for axis in context.axes)]
        cell = replications.isel({axis: [index] for axis, index in indexer.items()})
        for start in range(0, count, step):
            rows = cell.isel(replication=slice(start, min(start + step, count))).load()
            frame = _blank_missing_values(_flatten(rows, context.axes), manifest)
            yield frame.assign(status=np.array(STATUS.meanings)[frame["status"]])


def _write_csv(context: ReportContext, group: str, path: Path) -> None:
    for number, frame in enumerate(_frames(context, group)):
        to_csv(frame, path, append=number > 0)


def _write_parquet(context: ReportContext, group: str, path: Path) -> None:
    import pyarrow as pa
    from pyarrow import parquet

    tables = (pa.Table.from_pandas(frame, preserve_index=False) for frame in _frames(context, group))
    first = next(tables)
    with parquet.ParquetWriter(path, first.schema) as writer:
        for table in itertools.chain([first], tables):
            writer.write_table(table)


def _write_netcdf(context: ReportContext, group: str, path: Path) -> None:
    dataset = context.summary if group == "summary" else context.replications()
    if group == "replications" and (context.summary["done"] != dataset.sizes["replication"]).any():
        # Flags and integers become floats, so that they can be NaN in the replications that gave none.
        for name, field in context.store.manifest.fields.items():
            if field.dtype != "float64" and not field.per_cell:
                dataset[name] = dataset[name].astype(float, keep_attrs=True).where(dataset["status"] == DONE)
    dataset.to_netcdf(path, engine="h5netcdf")


_WRITERS = {".csv": _write_csv, ".parquet": _write_parquet, ".nc": _write_netcdf}


def export_group(context: ReportContext, group: str, target: str) -> None:
    """Write the group "summary" or "replications" to `target`, in the format that its suffix names."""
    suffix = Path(target).suffix
    if suffix.lower() not in _WRITERS:
        raise unknown("file type", suffix, _WRITERS)
    if not context.summary["requested"].any():
        raise InputError("No run has asked for the selected cells, so there is nothing to export.")
    write_atomically(target, lambda path: _WRITERS[suffix.lower()](context, group, path))
