"""Excel workbooks, new and old, as rows by sheet."""

import io
import warnings
import zipfile
from typing import Any

from almsim.data.formats import containers
from almsim.data.formats.containers import too_large
from almsim.data.parsing.cells import Rows, Value, check_extent, to_value
from almsim.errors import InputError, unknown


def _sheet_rows(sheet: Any) -> list[list[Value]]:
    sheet.reset_dimensions()  # Some writers state them wrongly.
    rows: list[list[Value]] = []
    for cells in sheet.iter_rows():
        check_extent(len(rows) + 1, len(cells))
        shown_as_percent = [isinstance(cell.value, int | float) and "%" in cell.number_format for cell in cells]
        rows.append(
            [
                f"{c.value * 100:.15g}%" if percent else to_value(c.value)
                for c, percent in zip(cells, shown_as_percent, strict=True)
            ]
        )
    return rows


def _wanted(names: list[str], sheet: str | int | None) -> list[str]:
    if sheet is not None and str(sheet) not in names:
        raise unknown("data.sheet", sheet, names)
    return names if sheet is None else [str(sheet)]


def xlsx_sheets(data: bytes, sheet: str | int | None) -> dict[str, Rows]:
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > containers.MAX_DAILY_BYTES:
            raise too_large(containers.MAX_DAILY_BYTES)
    with warnings.catch_warnings(action="ignore"):  # about styles and extensions
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        return {name: _sheet_rows(book[name]) for name in _wanted([each.title for each in book.worksheets], sheet)}


def xls_sheets(data: bytes, sheet: str | int | None) -> dict[str, Rows]:
    import xlrd

    try:
        book = xlrd.open_workbook(file_contents=data, formatting_info=True, on_demand=True, logfile=io.StringIO())
    except xlrd.XLRDError as error:
        raise InputError(f"it is password-protected, or no workbook ({error}).") from error

    def value(cell: Any) -> Value:
        if cell.ctype == xlrd.XL_CELL_DATE:
            moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
            return to_value(moment if cell.value >= 1 else moment.time())
        if (
            cell.ctype == xlrd.XL_CELL_NUMBER
            and "%" in book.format_map[book.xf_list[cell.xf_index].format_key].format_str
        ):
            return f"{cell.value * 100:.15g}%"
        return xlrd.error_text_from_code[cell.value] if cell.ctype == xlrd.XL_CELL_ERROR else to_value(cell.value)

    names = _wanted(book.sheet_names(), sheet)
    return {name: [[value(cell) for cell in row] for row in book.sheet_by_name(name).get_rows()] for name in names}
