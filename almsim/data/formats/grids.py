"""Any table file as rows of cells: text, or a float where the file says that it is a number."""

import io
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from almsim.data.formats import containers, packages, workbooks
from almsim.data.formats.bulk import wide_rows
from almsim.data.formats.containers import Member, too_large
from almsim.data.formats.json_files import json_tables
from almsim.data.formats.text import detect_encoding, detect_separator, split_rows
from almsim.data.options import ReadOptions
from almsim.data.parsing import cells
from almsim.data.parsing.cells import Rows, Value, check_extent, choose_table, to_value
from almsim.errors import InputError

HEAD_BYTES, HEAD_ROWS = 2**20, 5000
_PLAIN = re.compile(r"[-+.,:/0-9A-Za-z]*")
_JSON = re.compile(r'\s*(\{\s*["}]|\[\s*([\[{"\]]|[-\d][-+.\deE]*\s*,))')


@dataclass(frozen=True)
class Grid:
    """`whole` is false if `rows` holds only the head of the file."""

    rows: list[list[Value]]
    form: str
    whole: bool = True
    encoding: str = ""
    separator: str = ""
    source: str = ""  # which of several tables it is
    parquet: Any = None  # the open file, from which bars are streamed


def _cleaned(rows: list[list[str]]) -> Rows:
    """Most rows of a large file have nothing to clean, and looking is much quicker than cleaning."""
    cleaned: Any = [row if _PLAIN.fullmatch("".join(row)) else [to_value(cell) for cell in row] for row in rows]
    return list(cleaned)


def _text_rows(text: str, options: ReadOptions) -> tuple[Rows, str]:
    separator = detect_separator(text) if options.separator is None else options.separator.replace("tab", "\t")
    first_line = text[: text.find("\n")]
    if first_line.count('"') % 2 == 0 and (body := wide_rows(text, separator)):
        return (_cleaned(split_rows(first_line, separator)) or [[]]) + body, separator
    rows = split_rows(text, separator)
    if not separator and options.separator is None:
        # A spreadsheet may have kept each whole line in one quoted cell.
        inner = "\n".join("".join(row) for row in rows)
        if (again := detect_separator(inner)).strip(" "):
            rows = split_rows(inner, again)
    return _cleaned(rows), separator


def _decoded(data: bytes, options: ReadOptions) -> tuple[str, str]:
    encoding = options.encoding or detect_encoding(data)
    try:
        return data.decode(encoding, errors="replace").rstrip("\0"), encoding
    except (LookupError, UnicodeError):
        raise InputError(f"there is no encoding {encoding!r} (data.encoding).") from None


def _read_text(text: str, encoding: str, whole: bool, options: ReadOptions) -> Grid:
    if re.match(r"\s*(<!doctype|<html|<\?xml)", text, re.IGNORECASE):
        raise InputError("it is not a table, but a web page or XML. A download may have failed.")
    if "\0" in text:
        advice = " If it is text, data.encoding is wrong." if options.encoding else ""
        raise InputError(f"it is not a table: almsim reads {containers.FORMATS}.{advice}")
    check_extent(max(text.count(end) if end in text else 0 for end in "\n\r"), 1)
    if len(text) > cells.MAX_CELLS:
        check_extent(1, max(map(text.count, ",;\t|")))
    if not whole:
        text = text[: max(text.rfind("\n"), text.rfind("\r"), 0)]
    rows, separator = _text_rows(text, options)
    return Grid(rows, "text", whole, encoding, separator)


def _one_table(tables: Mapping[str, Rows], options: ReadOptions, setting: str) -> Grid:
    """The one that is asked for, or else the only one of any length."""
    names, wanted = list(tables), options.table if setting == "table" else None
    numeric = {
        name: sum(any(re.search(r"\d", str(cell)) for cell in row) for row in rows) for name, rows in tables.items()
    }
    if not names:
        raise InputError("it holds no table.")
    long = [name for name, count in numeric.items() if count >= min(30, max(numeric.values()))]
    if wanted is not None and len(names) > 1:
        long = [names[choose_table(names, wanted)]]
    if len(long) > 1:
        kind = "sheets hold tables" if setting == "sheet" else "tables are in it"
        raise InputError(f"several {kind} ({', '.join(long[:20])}). Pick one with data.{setting}.")
    rows = tables[long[0]]
    if all(not any(row[1:]) for row in rows) and all(isinstance(row[0], str) for row in rows if row):
        rows, _ = _text_rows(
            "\n".join(str(row[0]) if row else "" for row in rows), options
        )  # a CSV pasted into a column
    return Grid(rows, setting, source=long[0] if len(names) > 1 and setting == "table" else "")


def _parquet_file(member: Member) -> Any:
    from pyarrow import parquet

    with member.open(4 * containers.MAX_DAILY_BYTES) as stream:
        file = parquet.ParquetFile(io.BytesIO(stream.read()))
    if sum(file.metadata.row_group(at).total_byte_size for at in range(file.num_row_groups)) > containers.MAX_BYTES:
        raise too_large(containers.MAX_BYTES)
    return file


def _read_parquet(member: Member, whole: bool) -> Grid:
    file = _parquet_file(member)
    whole = whole or file.metadata.num_rows <= HEAD_ROWS
    if whole:
        check_extent(file.metadata.num_rows, file.metadata.num_columns)
    table = file.read() if whole else next(file.iter_batches(HEAD_ROWS))
    headings: list[Value] = ["" if name.startswith("__index_level") else name for name in table.column_names]
    columns = [[to_value(cell) for cell in column.to_pylist()] for column in table.columns]
    return Grid([headings, *map(list, zip(*columns, strict=True))], "parquet", whole, parquet=None if whole else file)


def _binary_format(head: bytes) -> tuple[str, str, Callable[[bytes, Any], dict[str, Rows]]] | None:
    """Its name, the package that reads it, and the reader."""
    is_old_stata = len(head) > 4 and 102 <= head[0] <= 115 and head[1] in (1, 2) and head[2] == 1
    if head.startswith(b"PK\x03\x04"):
        return "an Excel workbook", "openpyxl", workbooks.xlsx_sheets
    if head.startswith(b"\xd0\xcf\x11\xe0"):
        return "an old Excel workbook (.xls)", "xlrd", workbooks.xls_sheets
    if head.startswith(b"<stata_dta>") or is_old_stata:
        return "a Stata file", "pandas", lambda data, _: packages.stata_tables(data)
    if re.match(rb"RD[XA][23]\r?\n|X\n\0\0\0[\2\3]", head):
        return "an R data file", "rdata", lambda data, _: packages.r_tables(data)
    if re.match(rb"MATLAB \d\.\d MAT-file", head):
        return "a MATLAB file", "scipy", lambda data, _: packages.matlab_tables(data)
    return None


def _whole(member: Member) -> bytes:
    with member.open(containers.MAX_DAILY_BYTES) as stream:
        return stream.read()


def read_grid(member: Member, options: ReadOptions, whole: bool) -> Grid:
    with member.open(containers.MAX_BYTES) as stream:
        head = stream.read(HEAD_BYTES)
    if re.match(rb"\x80[\2-\5]", head):
        raise InputError("it is a Python pickle, which could run code and is never read. Save it as CSV or Parquet.")
    if head.startswith(b"PAR1"):
        return _read_parquet(member, whole)
    if found := _binary_format(head):
        (name, package, read), data = found, _whole(member)
        try:
            tables = read(data, options.sheet)
        except ImportError as error:
            raise InputError(f"it is {name}, which needs the package {package}: pip install {package}") from error
        except InputError:
            raise
        except Exception as error:  # Each library has errors of its own.
            raise InputError(f"it is {name} that is damaged or cannot be read: {error!r:.150}") from error
        return _one_table(tables, options, "sheet" if "Excel" in name else "table")
    text, encoding = _decoded(head, options)
    is_json = _JSON.match(text)
    if (whole or is_json) and len(head) == HEAD_BYTES:
        text, encoding = _decoded(_whole(member), options)
    if is_json:
        return _one_table(json_tables(text), options, "table")
    return _read_text(text, encoding, whole or len(head) < HEAD_BYTES, options)
