"""Results as CSV, Parquet and NetCDF files."""

import contextlib
import re
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from almsim.errors import InputError, unknown
from almsim.report.context import ReportContext
from almsim.schema.fields import DONE, PENDING
from almsim.schema.selection import places_of
from almsim.store.manifest import NUMERICS_VARIABLE, STATUS
from almsim.store.storage.files import open_files


def _upload(url: str, write: Callable[[Path], Any]) -> None:
    folder, _, name = url.rpartition("/")
    if not folder.partition("://")[2] or not name:
        raise InputError(f"{url} names no file in a bucket.")
    with tempfile.TemporaryDirectory() as scratch:
        write(local := Path(scratch, "file"))
        open_files(folder).write({name: local.read_bytes()})


def write_atomically(target: str | Path, write: Callable[[Path], Any]) -> None:
    """A failed write leaves any earlier file as it was. `target` may be a URL."""
    text = str(target).removeprefix("file://")
    if "://" in text:
        _upload(text, write)
        return
    path = Path(text).expanduser()
    partial = path.parent / f".{path.name}.partial"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        write(partial)
        partial.replace(path)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}.") from error
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()


def _inert(cell: Any) -> Any:
    """A leading apostrophe keeps a spreadsheet from running text as a formula."""
    if not isinstance(cell, str) or re.fullmatch(r"-[0-9]+(\.[0-9]+)?", cell):
        return cell
    risky = cell.lstrip().startswith(("=", "+", "-", "@")) or cell.startswith(("\t", "\r"))
    return f"'{cell}" if risky else cell


def to_csv(frame: pd.DataFrame, path: Path, append: bool = False) -> None:
    text = {name: frame[name].map(_inert) for name in frame if frame[name].dtype.kind not in "biufM"}
    frame.assign(**text).rename(columns=_inert).to_csv(
        path, index=False, mode="a" if append else "w", header=not append
    )


def _flat(dataset: xr.Dataset, axes: list[str]) -> pd.DataFrame:
    """Named inner dimensions spread over columns (params_full_mu); numbered ones run down the rows."""
    named = [dim for dim in dataset.dims if dim not in axes and dataset[dim].dtype.kind == "O"]
    columns = {}
    for name, variable in dataset.data_vars.items():
        spread = [dim for dim in variable.dims if dim in named]
        for index in np.ndindex(*(variable.sizes[dim] for dim in spread)):
            part = variable.isel(dict(zip(spread, index, strict=True)))
            columns["_".join([str(name), *(str(part[dim].item()) for dim in spread)])] = part.drop_vars(spread)
    flat = xr.Dataset(columns)
    dims = [dim for dim in (*axes, "replication") if dim in flat.dims]
    dims += [str(dim) for dim in flat.dims if dim not in dims]
    return (
        flat.to_dataframe(dims).reset_index() if dims else flat.expand_dims("_").to_dataframe().reset_index(drop=True)
    )


def _without_placeholders(frame: pd.DataFrame, stored: ReportContext) -> pd.DataFrame:
    """A flag or a whole number has no NaN, so where no replication gave one, its column must say so."""
    manifest, has_value = stored.store.manifest, frame["status"] == DONE
    own = [
        column for column in frame if column not in (*manifest.settings, *manifest.dimensions, "replication", "status")
    ]
    for column in own:
        if frame[column].dtype.kind in "bi":
            field = max(
                (name for name in manifest.variables if column.startswith(name)), key=len, default=NUMERICS_VARIABLE
            )
            is_of_any_run = field == NUMERICS_VARIABLE or manifest.variables[field].per_cell
            present = (frame["status"] != PENDING) if is_of_any_run else has_value
            if field in manifest.fields_since:
                present = present & (frame[NUMERICS_VARIABLE].fillna(0) >= manifest.fields_since[field])
            frame[column] = (
                frame[column].astype("boolean" if frame[column].dtype.kind == "b" else "Int64").where(present)
            )
    return frame.assign(status=np.array(STATUS.meanings)[frame["status"]])


def _frames(stored: ReportContext, group: str) -> Iterator[pd.DataFrame]:
    if group == "summary":
        frame = _flat(stored.summary, stored.axes)
        yield frame[frame["requested"] > 0]
        return
    replications, requested = stored.replications(), stored.summary["requested"]
    manifest = stored.store.manifest
    places = {dim: places_of(str(dim), manifest.settings[str(dim)], requested[dim].values) for dim in requested.dims}
    for index in np.ndindex(requested.shape):  # A cell at a time, so that a large store fits in memory.
        cell = {dim: [at] for dim, at in zip(requested.dims, index, strict=True)}
        if requested.values[index]:
            labels = {
                str(dim): manifest.settings[str(dim)][places[dim][at]]
                for dim, at in zip(requested.dims, index, strict=True)
            }
            count = int(manifest.requested[manifest.index(labels)])
            frame = _flat(replications.isel({**cell, "replication": slice(count)}).load(), stored.axes)
            yield _without_placeholders(frame, stored)


def _write_csv(stored: ReportContext, group: str, path: Path) -> None:
    for number, frame in enumerate(_frames(stored, group)):
        to_csv(frame, path, append=number > 0)


def _write_parquet(stored: ReportContext, group: str, path: Path) -> None:
    import pyarrow as pa
    from pyarrow import parquet

    with contextlib.ExitStack() as stack:
        writer = None
        for frame in _frames(stored, group):
            table = pa.Table.from_pandas(frame, preserve_index=False)
            writer = writer or stack.enter_context(parquet.ParquetWriter(path, table.schema))
            writer.write_table(table)


def _write_netcdf(stored: ReportContext, group: str, path: Path) -> None:
    dataset = stored.summary if group == "summary" else stored.replications()
    for name, spec in stored.store.manifest.fields.items() if group == "replications" else ():
        if (
            spec.dtype != "float64"
            and not spec.per_cell
            and not (stored.summary["done"] == dataset.sizes["replication"]).all()
        ):
            dataset[name] = dataset[name].astype(float, keep_attrs=True).where(dataset["status"] == DONE)
    dataset.to_netcdf(path, engine="h5netcdf")


_WRITERS = {".csv": _write_csv, ".parquet": _write_parquet, ".nc": _write_netcdf}


def export_group(stored: ReportContext, group: str, target: str) -> None:
    path = Path(target)
    if path.suffix.lower() not in _WRITERS:
        raise unknown("file type", path.suffix, _WRITERS)
    if not stored.summary["requested"].any():
        raise InputError("No run has asked for the selected cells, so there is nothing to export.")
    write_atomically(target, lambda partial: _WRITERS[path.suffix.lower()](stored, group, partial))
