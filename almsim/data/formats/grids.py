"""Recognise a file's format by its first bytes, and read it as a grid: rows of cells, with nothing yet interpreted."""

import io
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from almsim.data.formats import containers, stats_files, workbooks
from almsim.data.formats.containers import TableFile, check_size
from almsim.data.formats.json_files import json_tables
from almsim.data.formats.text import decode, text_rows
from almsim.data.options import ReadOptions
from almsim.data.parsing.cells import MAX_CELLS, CellRows, check_shape, choose_table, long_tables, to_cell
from almsim.errors import InputError

# How much of a large file is read first, to see whether it holds intraday bars.
HEAD_BYTES = 2**20
HEAD_ROWS = 5000
_JSON_START = re.compile(r'\s*(\{\s*["}]|\[\s*([\[{"\]]|[-\d][-+.\deE]*\s*,))')
# Before Stata 13, a file began with the number of its format (102 to 115), its byte order and a 1.
_STATA_START = rb"(?s)<stata_dta>|[\x66-\x73][\1\2]\x01.."


@dataclass(frozen=True)
class Grid:
    """The cells of a file. If `is_whole` is false they are only its head, and the rest is left to be streamed."""

    rows: CellRows
    is_whole: bool = True
    encoding: str = ""  # of a text file
    separator: str = ""  # of a text file
    parquet: Any = None  # the open Parquet file, if it is to be streamed
    has_named_tables: bool = False  # whether `data.table` chooses among the file's objects, as in R or JSON
    table_name: str = ""  # the chosen object, if there were several
    day_count: str = "excel"  # how the program that wrote it counts days, as a value of `data.date_numbers`


class _BinaryFormat(NamedTuple):
    """A format that another package reads. `signature` is a regular expression for the start of such a file."""

    signature: bytes
    description: str
    package: str
    read: Callable[..., dict[str, CellRows]]
    is_workbook: bool = False
    day_count: str = "excel"


_BINARY_FORMATS = (
    _BinaryFormat(rb"PK\x03\x04", "an Excel workbook", "openpyxl", workbooks.xlsx_sheets, is_workbook=True),
    _BinaryFormat(rb"\xd0\xcf\x11\xe0", "an old Excel workbook (.xls)", "xlrd", workbooks.xls_sheets, is_workbook=True),
    _BinaryFormat(_STATA_START, "a Stata file", "pandas", stats_files.stata_tables, day_count="stata"),
    _BinaryFormat(rb"RD[XA][23]\r?\n|X\n\0\0\0[\2\3]", "an R data file", "rdata", stats_files.r_tables, day_count="r"),
    _BinaryFormat(rb"MATLAB \d\.\d MAT-file", "a MATLAB file", "scipy", stats_files.matlab_tables),
)


def _read_text(text: str, encoding: str, is_whole: bool, options: ReadOptions) -> Grid:
    """Check that the text could be a table of an allowed size, and split it into cells."""
    if re.match(r"\s*(<!doctype|<html|<\?xml)", text, re.IGNORECASE):
        raise InputError("it is not a table, but a web page or XML. A download may have failed.")
    if "\0" in text:
        advice = " If it is text, data.encoding is wrong." if options.encoding else ""
        raise InputError(f"it is not a table: almsim reads {containers.FORMATS}.{advice}")
    check_shape(max(text.count(line_end) if line_end in text else 0 for line_end in "\n\r"), 1)
    if len(text) > MAX_CELLS:
        check_shape(1, max(map(text.count, ",;\t|")))
    if not is_whole:  # The head ends in the middle of a line.
        text = text[: max(text.rfind("\n"), text.rfind("\r"), 0)]
    rows, separator = text_rows(text, options.separator)
    return Grid(rows, is_whole, encoding, separator)


def _count_rows_with_digits(rows: CellRows) -> int:
    return sum(any(re.search(r"\d", str(cell)) for cell in row) for row in rows)


def _choose_grid(tables: Mapping[str, CellRows], options: ReadOptions, is_workbook: bool = False) -> Grid:
    """Choose among a file's named tables or a workbook's sheets: the one that the user names, or the only long one."""
    if not tables:
        raise InputError("it holds no table.")
    # A workbook's reader has already applied data.sheet, which leaves data.table to choose within the sheet.
    has_choice = len(tables) > 1 and not is_workbook
    names = list(tables)
    if has_choice and options.table is not None:
        names = [names[choose_table(names, options.table)]]
    else:
        names = [names[index] for index in long_tables([_count_rows_with_digits(rows) for rows in tables.values()])]
    if len(names) > 1 and is_workbook:
        raise InputError(f"several sheets hold tables ({', '.join(names[:20])}). Pick one with data.sheet.")
    if len(names) > 1:
        raise InputError(f"several tables are in it ({', '.join(names[:20])}). Pick one with data.table.")
    rows = tables[names[0]]
    if all(isinstance(row[0], str) and not any(row[1:]) for row in rows if row):  # a CSV pasted into one column
        rows, _ = text_rows("\n".join(str(row[0]) if row else "" for row in rows), options.separator)
    return Grid(rows, has_named_tables=not is_workbook, table_name=names[0] if has_choice else "")


def _read_parquet(file: TableFile, is_whole: bool) -> Grid:
    from pyarrow.parquet import ParquetFile

    parquet = ParquetFile(io.BytesIO(file.read(4 * containers.MAX_DAILY_BYTES)))
    metadata = parquet.metadata
    row_groups = map(metadata.row_group, range(metadata.num_row_groups))
    check_size(sum(group.total_byte_size for group in row_groups), containers.MAX_BYTES)
    is_whole = is_whole or metadata.num_rows <= HEAD_ROWS
    if is_whole:
        check_shape(metadata.num_rows, metadata.num_columns)
    table = parquet.read() if is_whole else next(parquet.iter_batches(HEAD_ROWS))
    headings = ["" if name.startswith("__index_level") else name for name in table.column_names]  # pandas' index
    columns = [map(to_cell, column.to_pylist()) for column in table.columns]
    return Grid([headings, *map(list, zip(*columns, strict=True))], is_whole, parquet=None if is_whole else parquet)


def _read_binary(file: TableFile, form: _BinaryFormat, options: ReadOptions) -> Grid:
    data = file.read(containers.MAX_DAILY_BYTES)
    try:
        tables = form.read(data, options.sheet) if form.is_workbook else form.read(data)
    except ImportError as error:
        advice = f"pip install {form.package}"
        raise InputError(f"it is {form.description}, which needs the package {form.package}: {advice}") from error
    except InputError:
        raise
    except Exception as error:  # Each library has errors of its own.
        raise InputError(f"it is {form.description} that is damaged or cannot be read: {error!r:.150}") from error
    return replace(_choose_grid(tables, options, form.is_workbook), day_count=form.day_count)


def read_grid(file: TableFile, options: ReadOptions, whole: bool) -> Grid:
    """Read a file's cells. Unless `whole` is true, a large text or Parquet file gives only its head."""
    with file.open(containers.MAX_BYTES) as stream:
        head = stream.read(HEAD_BYTES)
    if re.match(rb"\x80[\2-\5]", head):
        raise InputError("it is a Python pickle, which could run code and is never read. Save it as CSV or Parquet.")
    if head.startswith(b"PAR1"):
        return _read_parquet(file, whole)
    for form in _BINARY_FORMATS:
        if re.match(form.signature, head):
            return _read_binary(file, form, options)
    text, encoding = decode(head, options.encoding)
    is_json = _JSON_START.match(text)
    has_more = len(head) == HEAD_BYTES
    if has_more and (whole or is_json):
        text, encoding = decode(file.read(containers.MAX_DAILY_BYTES), options.encoding)
    if is_json:
        return _choose_grid(json_tables(text), options)
    return _read_text(text, encoding, whole or not has_more, options)
