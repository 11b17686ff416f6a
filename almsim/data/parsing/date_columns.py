"""Find the column of dates, and rewrite dates that only a whole column shows to be such, like 199001 or 1990,1,2."""

import re

import numpy as np

from almsim.data.options import ReadOptions
from almsim.data.parsing.cells import Cell, as_text
from almsim.data.parsing.date_numbers import fitting_notations, step_like_dates, to_days
from almsim.data.parsing.dates import is_date, split_clock
from almsim.data.parsing.evidence import as_numbers, is_series
from almsim.data.parsing.numbers import is_missing, is_number
from almsim.data.parsing.table import Column, Row, is_row_counter, named_columns, spread_sample
from almsim.data.parsing.vocabulary import DATE_PARTS, TIME_ROLES, fold

# At least five digits, in groups with the marks that part a date's fields.
_LIKE_TIMESTAMP = re.compile(r"(?=(\D*\d){5})\d+([-/.: T_W]+\w+)+\S{0,8}")
# From 1979 to 2033, in seconds, milliseconds, microseconds or nanoseconds.
_UNIX_TIME = re.compile(r"(1\d{9}|[3-9]\d{8})(\d{3}){0,3}(\.\d+)?")


def _searched_columns(columns: list[Column]) -> list[Column]:
    """Return the columns in which to look for dates: in a wide table, those near an edge or with a fitting heading."""
    middle = range(24, len(columns) - 3)
    return [column for index, column in enumerate(columns) if index not in middle or column.role in TIME_ROLES]


def _holds_date_part(column: Column, body: list[Row]) -> bool:
    """Decide whether a column may hold years, months or days, as its heading says. MO and DD are tickers too."""
    texts = [as_text(cell).removesuffix(".0") for cell in column.cells(spread_sample(body)) if not is_missing(cell)]
    return sum(map(str.isalnum, texts)) > len(texts) / 2 and not is_series(column.cells(body))


def join_date_parts(columns: list[Column], body: list[Row]) -> list[Column]:
    """Join columns of year, month and any day into one column of dates, and return the columns that are left.

    The dates are written into the cells of the year's column.
    """
    parts = {DATE_PARTS[name]: column for column in reversed(columns) if (name := fold(column.name)) in DATE_PARTS}
    parts = {part: column for part, column in parts.items() if _holds_date_part(column, body)}
    if not {"year", "month"} <= parts.keys():
        return columns
    first = body[0].cells
    if any(is_date(first[column.position]) for column in _searched_columns(columns) if column not in parts.values()):
        # The table has whole dates too, from which the parts were taken.
        return [column for column in columns if column not in parts.values()]
    year_column = parts.pop("year")
    for row in body:
        year = as_text(row.cells[year_column.position]).removesuffix(".0")
        month = as_text(row.cells[parts["month"].position]).removesuffix(".0")
        day = as_text(row.cells[parts["day"].position]).removesuffix(".0") if "day" in parts else "1"
        if year.isdecimal():
            row.cells[year_column.position] = f"{day} {month} {year}" if month.isalpha() else f"{year}-{month}-{day}"
    remaining = [column for column in columns if column not in parts.values()]
    return [column.with_role("date") if column == year_column else column for column in remaining]


def _short_date_template(texts: list[str], expects_dates: bool) -> str | None:
    """Decide whether a column is YYYY, YYYYMM or YYMMDD, and return how to make a date of its pairs of digits.

    YYYYMM is recognised by its steps alone. The other two could be any numbers, and also need `expects_dates`.
    """
    if len(texts) < 3 or not all(text.isdecimal() for text in texts) or {len(text) for text in texts} not in ({4}, {6}):
        return None
    numbers = np.array(texts, np.int64)
    if len(texts[0]) == 4:
        are_years = numbers.min() > 1700 and numbers.max() < 2200 and np.median(np.abs(np.diff(numbers))) == 1
        return r"\1\2-01" if are_years and expects_dates else None
    years, months = np.divmod(numbers, 100)
    if ((years > 1700) & (years < 2200) & (months >= 1) & (months <= 12)).all():
        steps = np.abs(np.diff(12 * years + months))
        return r"\1\2-\3" if np.isin(steps, (0, 1, 3, 12)).mean() > 0.9 and steps.any() else None
    are_days = np.mean([is_date(f"20{text}") for text in texts[:500]]) > 0.9  # MATLAB's dates have six digits too.
    return r"\1-\2-\3" if expects_dates and are_days else None


def expand_short_dates(columns: list[Column], body: list[Row], has_other_tables: bool) -> None:
    """Rewrite, in place, any column of YYYY, YYYYMM or YYMMDD as dates that can be read cell by cell.

    In a file of several tables, such as Kenneth French's, the first column needs no heading to count as years.
    """
    if len(columns) < 2:
        return
    for column in _searched_columns(columns):
        has_date_heading = column.role == "date" or fold(column.name) in ("year", "month", "period")
        if has_date_heading or (column.position == 0 and column.role in ("", "time")):
            texts = [as_text(cell).removesuffix(".0") for cell in column.cells(body)]
            without_footer = [text for text in texts if text[:1].isdigit()]
            template = _short_date_template(without_footer, has_date_heading or has_other_tables)
            if template and not is_series(column.cells(body)):
                for row, text in zip(body, texts, strict=True):
                    row.cells[column.position] = re.sub(r"^(\d\d)(\d\d)(\d\d)?$", template, text)


def expand_date_numbers(date: Column, body: list[Row], notation: str | None, usual: str) -> str:
    """Rewrite, in place, dates that are each one number, and return a remark on how they were read.

    `notation` is the user's `data.date_numbers`, and `usual` the count of days that the file's own program uses.
    """
    if not is_number(body[0].cells[date.position]):
        return ""
    numbers = as_numbers(date.cells(body))
    rows = [row for row, number in zip(body, numbers, strict=True) if not np.isnan(number)]
    numbers = numbers[~np.isnan(numbers)]
    notation, *others = [notation] if notation else fitting_notations(numbers, usual) or [""]
    if not notation or (notation in ("excel", "matlab") and (numbers % 1).any()):  # Fractions are times of day.
        return ""
    for row, day in zip(rows, to_days(numbers, notation).astype("datetime64[D]").astype(str).tolist(), strict=True):
        row.cells[date.position] = day
    doubt = f", though {' and '.join(others)} would fit as well" if others else ""
    return f"dates read as data.date_numbers={notation}{doubt}"


def expand_taiwanese_years(date: Column, body: list[Row]) -> None:
    """Rewrite, in place, dates that count years from 1912, as in Taiwan. They show it by three digits: 108/12/02."""
    if any(re.fullmatch(r"1\d\d/\d\d/\d\d", as_text(cell)) for cell in date.cells(body[:1] + body[-9:])):
        for row, cell in zip(body, date.cells(body), strict=True):
            row.cells[date.position] = re.sub(r"^\d+(?=/)", lambda year: str(int(year[0]) + 1911), as_text(cell))


def _are_mostly_dates(cells: list[Cell], allow_numbers: bool = False) -> bool:
    return sum(is_date(cell, allow_numbers) for cell in cells) > len(cells) / 2


def _resemble_timestamps(cells: list[Cell]) -> bool:
    """Decide whether cells look like time stamps in an unknown format: by their shape, or as long sorted integers."""
    texts = [as_text(cell) for cell in cells]
    shaped = [text for text in texts if len(text) < 60 and _LIKE_TIMESTAMP.fullmatch(text) and not is_number(text)]
    if len(shaped) > len(texts) / 2:
        return True
    if len(texts) < 10 or not all(text.isdecimal() and 6 <= len(text) <= 20 for text in texts):
        return False
    steps = np.diff(np.array(texts, float))
    return bool((steps > 0).all() or (steps < 0).all())


def find_date_column(columns: list[Column], body: list[Row], options: ReadOptions) -> Column | None:
    """Return the column of dates, or None for an undated table."""
    if options.date_column is not None:
        is_undated = str(options.date_column).lower() == "none"
        return None if is_undated else named_columns(columns, options.date_column, "date_column")[0]
    columns = _searched_columns(columns)
    sample = spread_sample(body)

    # 1. Written dates, in a column whose heading does not say otherwise. The first may have any but a ticker's.
    eligible = [column for column in columns if column.role in ("", *TIME_ROLES) or column.position == 0]
    eligible = [column for column in eligible if not (column.role == "symbol" and column.has_exact_role)]
    if written := [column for column in eligible if _are_mostly_dates(column.cells(sample))]:
        return next((column for column in written if column.role == "date"), written[0])

    # 2. Numbers, which are dates only under a heading that says so, or as Unix times in the first column, or if they
    # step as dates do. The prices of the ticker DAY are none.
    headed = [column for column in columns if column.role in TIME_ROLES and not is_series(column.cells(body))]
    unknown = [column for column in columns if not column.role and len(columns) > 1]
    if columns[0] in unknown and _UNIX_TIME.fullmatch(as_text(sample[-1].cells[columns[0].position])):
        headed.insert(0, columns[0])
    suspects = []
    for column in headed + [column for column in unknown if step_like_dates(as_numbers(column.cells(body[:300])))]:
        if is_row_counter(body, column.position) and not is_date(body[0].cells[column.position], allow_numbers=True):
            continue  # "Day" may head 1, 2, 3, ...
        if _are_mostly_dates(column.cells(sample), allow_numbers=True):
            return column
        if not column.role or (column.role == "date" and column.has_exact_role):
            suspects.append(column)

    # 3. Dates that cannot be read. Parsing will name the first bad cell, which is better than ignoring them.
    if not suspects and len(columns) > 1:
        eligible = [column for column in eligible if column.role in ("", *TIME_ROLES)]
        suspects = [column for column in eligible if _resemble_timestamps(column.cells(sample))]
    return suspects[0] if suspects else None


def find_clock_column(columns: list[Column], date: Column | None, body: list[Row]) -> Column | None:
    """Return the column with the time of day, if there is one and the dates have no time of their own."""
    if date is None:
        return None
    first_date = as_text(body[0].cells[date.position])
    if split_clock(first_date)[0] != first_date:
        return None
    for column in _searched_columns(columns):
        text = as_text(body[0].cells[column.position])
        if column != date and column.role in ("time", "") and text:
            is_hhmmss = column.role == "time" and text.isdigit() and len(text) <= 6
            if (is_hhmmss and not is_series(column.cells(body))) or split_clock(text)[0] == "":
                return column
    return None
