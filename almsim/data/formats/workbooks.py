"""Read the sheets of Excel workbooks, new (.xlsx) and old (.xls), as rows of cells."""

import io
import warnings
import zipfile
from typing import Any

from almsim.data.formats import containers
from almsim.data.parsing.cells import Cell, CellRows, check_shape, to_cell
from almsim.errors import InputError, unknown


def _as_percent(value: float) -> str:
    """Write a number as Excel shows it. The percent sign later marks the column as returns, and is divided out."""
    return f"{value * 100:.15g}%"


def _wanted_sheets(names: list[str], sheet: str | int | None) -> list[str]:
    if sheet is not None and str(sheet) not in names:
        raise unknown("data.sheet", sheet, names)
    return names if sheet is None else [str(sheet)]


def _xlsx_cell(cell: Any) -> Cell:
    is_percent = isinstance(cell.value, int | float) and "%" in cell.number_format
    return _as_percent(cell.value) if is_percent else to_cell(cell.value)


def _xlsx_rows(sheet: Any) -> CellRows:
    sheet.reset_dimensions()  # Some writers state them wrongly.
    rows: CellRows = []
    for cells in sheet.iter_rows():
        check_shape(len(rows) + 1, len(cells))
        rows.append([_xlsx_cell(cell) for cell in cells])
    return rows


def xlsx_sheets(data: bytes, sheet: str | int | None) -> dict[str, CellRows]:
    """Return all sheets of an .xlsx workbook by name, or only the one that `sheet` names."""
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        containers.check_size(sum(entry.file_size for entry in archive.infolist()), containers.MAX_DAILY_BYTES)
    with warnings.catch_warnings(action="ignore"):  # about styles and extensions
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        names = _wanted_sheets([worksheet.title for worksheet in book.worksheets], sheet)
        return {name: _xlsx_rows(book[name]) for name in names}


def xls_sheets(data: bytes, sheet: str | int | None) -> dict[str, CellRows]:
    """Return all sheets of an .xls workbook by name, or only the one that `sheet` names."""
    import xlrd

    try:
        book = xlrd.open_workbook(file_contents=data, formatting_info=True, on_demand=True, logfile=io.StringIO())
    except xlrd.XLRDError as error:
        raise InputError(f"it is password-protected, or no workbook ({error}).") from error

    def convert(cell: Any) -> Cell:
        if cell.ctype == xlrd.XL_CELL_DATE:
            moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
            return to_cell(moment if cell.value >= 1 else moment.time())  # Less than a day is a time of day.
        if cell.ctype == xlrd.XL_CELL_NUMBER:
            number_format = book.format_map[book.xf_list[cell.xf_index].format_key].format_str
            return _as_percent(cell.value) if "%" in number_format else to_cell(cell.value)
        return xlrd.error_text_from_code[cell.value] if cell.ctype == xlrd.XL_CELL_ERROR else to_cell(cell.value)

    names = _wanted_sheets(book.sheet_names(), sheet)
    return {name: [list(map(convert, row)) for row in book.sheet_by_name(name).get_rows()] for name in names}
