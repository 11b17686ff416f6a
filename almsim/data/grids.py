"""Any table file as rows of cells: text, or a float where the file says that it is a number."""

import datetime
import io
import math
import re
import warnings
import zipfile
from dataclasses import dataclass
from typing import Any

from almsim.data import containers
from almsim.data.containers import Member, too_large
from almsim.data.options import ReadOptions
from almsim.data.text import detect_encoding, detect_separator, split_rows
from almsim.errors import InputError, unknown

Value = str | float
HEAD_BYTES, HEAD_ROWS = 2**20, 5000
MOST_ROWS = 2_000_000


@dataclass(frozen=True)
class Grid:
    """`whole` is false if `rows` holds only the head of the file."""

    rows: list[list[Value]]
    form: str
    whole: bool = True
    encoding: str = ""
    separator: str = ""
    parquet: Any = None  # the open file, from which bars are streamed


def _value(cell: Any) -> Value:
    if isinstance(cell, str):
        text = cell.strip().lstrip("\ufeff'=").strip("\"'\u200b\u200e ")
        return text.strip()
    if cell is None or cell != cell:  # NaN and NaT
        return ""
    if isinstance(cell, datetime.date | datetime.time):
        return cell.isoformat()
    try:
        return float(cell) if not isinstance(cell, bool) and math.isfinite(cell) else str(cell)
    except TypeError:
        return str(cell)


def _text_rows(text: str, options: ReadOptions) -> tuple[list[list[Value]], str]:
    separator = detect_separator(text) if options.separator is None else options.separator.replace("tab", "\t")
    rows = split_rows(text, separator)
    if not separator and options.separator is None:
        # A spreadsheet may have kept each whole line in one quoted cell.
        inner = "\n".join("".join(row) for row in rows)
        if (again := detect_separator(inner)).strip(" "):
            rows = split_rows(inner, again)
    return [[_value(cell) for cell in row] for row in rows], separator


def _read_text(data: bytes, whole: bool, options: ReadOptions) -> Grid:
    encoding = options.encoding or detect_encoding(data)
    try:
        text = data.decode(encoding, errors="replace")
    except LookupError:
        raise InputError(f"there is no encoding {encoding!r} (data.encoding).") from None
    if "\0" in text.rstrip("\0") or re.match(r"\s*(<!doctype|<html|<\?xml|[\[{]\s*[\[{\"])", text, re.IGNORECASE):
        raise InputError(
            "it is not a table: almsim reads CSV, TSV, xlsx and Parquet. If it is text, give data.encoding."
        )
    if max(text.count("\n"), text.count("\r")) > MOST_ROWS:
        raise InputError(f"it has more than the limit of {MOST_ROWS:,} rows.")
    if not whole:
        text = text[: max(text.rfind("\n"), text.rfind("\r"), 0)]
    rows, separator = _text_rows(text.rstrip("\0"), options)
    return Grid(rows, "text", whole, encoding, separator)


def _sheet_rows(sheet: Any) -> list[list[Value]]:
    sheet.reset_dimensions()  # Some writers state them wrongly.
    rows: list[list[Value]] = []
    for cells in sheet.iter_rows():
        shown_as_percent = [isinstance(cell.value, int | float) and "%" in cell.number_format for cell in cells]
        rows.append(
            [
                f"{c.value * 100:.15g}%" if percent else _value(c.value)
                for c, percent in zip(cells, shown_as_percent, strict=True)
            ]
        )
    return rows


def _read_workbook(data: bytes, options: ReadOptions) -> Grid:
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > containers.MOST_DAILY_BYTES:
            raise too_large(containers.MOST_DAILY_BYTES)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        names = [sheet.title for sheet in book.worksheets]
        if options.sheet is not None and str(options.sheet) not in names:
            raise unknown("data.sheet", options.sheet, names)
        sheets = {
            name: _sheet_rows(book[name]) for name in names if options.sheet is None or name == str(options.sheet)
        }
    numeric = {
        name: sum(any(re.search(r"\d", str(cell)) for cell in row) for row in rows) for name, rows in sheets.items()
    }
    tables = [name for name, count in numeric.items() if count >= min(30, max(numeric.values()))]
    if len(tables) > 1:
        raise InputError(f"several sheets hold tables ({', '.join(tables)}). Pick one with data.sheet.")
    rows = sheets[tables[0]]
    if all(not any(row[1:]) for row in rows) and all(isinstance(row[0], str) for row in rows if row):
        rows, _ = _text_rows(
            "\n".join(str(row[0]) if row else "" for row in rows), options
        )  # a CSV pasted into column A
    return Grid(rows, "xlsx")


def _parquet_file(member: Member) -> Any:
    from pyarrow import parquet

    with member.open(4 * containers.MOST_DAILY_BYTES) as stream:
        file = parquet.ParquetFile(io.BytesIO(stream.read()))
    if sum(file.metadata.row_group(at).total_byte_size for at in range(file.num_row_groups)) > containers.MOST_BYTES:
        raise too_large(containers.MOST_BYTES)
    return file


def _read_parquet(member: Member, whole: bool) -> Grid:
    file = _parquet_file(member)
    whole = whole or file.metadata.num_rows <= HEAD_ROWS
    if whole and file.metadata.num_rows > MOST_ROWS:
        raise InputError(f"it has more than the limit of {MOST_ROWS:,} rows.")
    table = file.read() if whole else next(file.iter_batches(HEAD_ROWS))
    headings: list[Value] = ["" if name.startswith("__index_level") else name for name in table.column_names]
    columns = [[_value(cell) for cell in column.to_pylist()] for column in table.columns]
    return Grid([headings, *map(list, zip(*columns, strict=True))], "parquet", whole, parquet=None if whole else file)


def read_grid(member: Member, options: ReadOptions, whole: bool) -> Grid:
    with member.open(containers.MOST_BYTES) as stream:
        data = stream.read(HEAD_BYTES)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("it is an old (.xls) or password-protected workbook. Save it as xlsx or CSV.")
    if data.startswith(b"PAR1"):
        return _read_parquet(member, whole)
    workbook = data.startswith(b"PK\x03\x04")
    if not (whole or workbook):
        return _read_text(data, len(data) < HEAD_BYTES, options)
    with member.open(containers.MOST_DAILY_BYTES) as stream:
        data = stream.read()
    return _read_workbook(data, options) if workbook else _read_text(data, True, options)
