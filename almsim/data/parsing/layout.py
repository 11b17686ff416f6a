"""Find the table in a grid of cells, and tell its headings and its body from titles, comments and footers.

Start at `find_table`, at the end. The *width* of a row is here the number of its cells that are not empty.
"""

import itertools
import re
from collections import Counter
from collections.abc import Callable

from almsim.data.options import ReadOptions
from almsim.data.parsing import date_columns
from almsim.data.parsing.cells import Cell, CellRows, as_text, check_shape, choose_table, long_tables
from almsim.data.parsing.dates import MONTHS, is_date
from almsim.data.parsing.numbers import is_missing, is_number
from almsim.data.parsing.table import SAMPLE_ROWS, Column, Row, Table, is_row_counter, named_columns
from almsim.data.parsing.vocabulary import TIME_ROLES, Meaning, fold, heading_meaning
from almsim.errors import InputError

# Enough of a wide table's columns to tell its headings from its body.
LEADING_COLUMNS = 32


def _width(cells: list[Cell]) -> int:
    return len(cells) - cells.count("")


def _has_data(cells: list[Cell]) -> bool:
    return any(is_number(cell) or is_date(cell) for cell in cells if cell != "")


def _is_data_row(row: Row) -> bool:
    """Decide whether a row has a number or a date. A glance at its first cell usually saves parsing any."""
    first = row.cells[0]
    return isinstance(first, float) or (first[:1].isdigit() and first[-1:].isdigit()) or _has_data(row.cells)


def _is_comment(cells: list[Cell]) -> bool:
    """Decide whether a row is a comment. NumPy writes its headings behind a hash too, and those are kept."""
    first = as_text(cells[0])
    return first.startswith("# ") and not (len(cells) > 1 and heading_meaning(first).is_exact)


def _could_head(cells: list[Cell], below: list[Row]) -> bool:
    """Decide whether a row of text could be the headings of the rows below, and is not just missing values."""
    is_wide_enough = len(below) >= 2 and _width(cells) >= max(_width(below[0].cells) - 1, 1)
    return is_wide_enough and not all(map(is_missing, cells[1:] or cells))


def _split_sections(rows: list[Row]) -> list[list[Row]]:
    """Split the rows of a file into sections, each of which is one table with its title and headings."""
    sections: list[list[Row]] = [[]]
    first_headings: CellRows = []
    # Runs of text rows alternate with runs of data rows.
    runs = [(is_data, list(run)) for is_data, run in itertools.groupby(rows, _is_data_row)]
    for (is_data, run), (_, below) in itertools.pairwise([*runs, (True, [])]):
        has_body = len(sections[-1]) >= len(first_headings) + 3
        if not is_data and not has_body and len(sections) == 1:
            first_headings += [row.cells for row in run]
        elif not is_data and has_body and _could_head(run[-1].cells, below):
            previous = sections[-1][-1]
            is_repeat = all(row.cells in first_headings for row in run)
            # A printout repeats its headings on each page. They begin a new table only if the dates change their
            # length, as from 199012 to 1990.
            next_date = as_text(below[0].cells[0])
            if is_repeat and (not next_date.isdecimal() or len(next_date) == len(as_text(previous.cells[0]))):
                continue
            has_title_or_gap = len(run) > 1 or run[0].number > previous.number + 1
            if is_repeat or has_title_or_gap:
                sections.append([])
        sections[-1] += run
    return sections


def _section_title(section: list[Row]) -> str:
    """Return the line directly above a section's headings, or "" if there is none."""
    top = list(itertools.takewhile(lambda row: not _is_data_row(row), section))
    has_title = len(top) > 1 and top[-2].number + 1 == top[-1].number
    return " ".join(as_text(cell) for cell in top[-2].cells if cell != "")[:80] if has_title else ""


def _choose_section(sections: list[list[Row]], wanted: str | int | None) -> tuple[list[Row], str]:
    """Return the section that the user wants, or else the first long one, and a remark for the description."""
    titles = [_section_title(section) for section in sections]
    chosen = long_tables(list(map(len, sections)))[0] if wanted is None else choose_table(titles, wanted)
    title = f", {titles[chosen]!r}" if titles[chosen] else ""
    remark = f"table {chosen + 1} of {len(sections)}{title} (see data.table)" if len(sections) > 1 else ""
    return sections[chosen], remark


def _align_short_headings(rows: list[Row]) -> None:
    """Shift the headings one cell to the right if the first column has none, as when R writes its row names."""
    length = Counter(len(row.cells) for row in rows).most_common(1)[0][0]
    start = next((index for index, row in enumerate(rows) if len(row.cells) == length and _has_data(row.cells)), 0)
    body = [row for row in rows[start : start + 20] if len(row.cells) == length]
    headings = rows[start - 1].cells
    if start == 0 or len(headings) != length - 1 or _has_data(headings) or any(row.cells[-1] == "" for row in body[:4]):
        return
    label = as_text(body[-1].cells[0])
    has_row_labels = is_date(label) or re.fullmatch(r"[12]\d{3}[01]\d", label) or is_row_counter(body, 0)
    # A first heading such as "Date" is in its right place, unless the second column holds dates.
    starts_with_date = heading_meaning(as_text(headings[0])).role in TIME_ROLES
    if has_row_labels and (not starts_with_date or is_date(body[-1].cells[1])):
        rows[start - 1].cells = ["", *headings]


def _positions_where_most(rows: CellRows, test: Callable[[Cell], bool]) -> set[int]:
    """Return the positions of the columns in which most cells pass the test."""
    return {index for index, cells in enumerate(zip(*rows, strict=True)) if sum(map(test, cells)) > len(rows) / 2}


def _is_broken_date(cell: Cell, above: Cell) -> bool:
    """Decide whether a cell that is no date was meant as one: it has a digit, or stands right under "Date"."""
    is_heading = heading_meaning(as_text(cell)).role in (*TIME_ROLES, "symbol")
    is_under_heading = heading_meaning(as_text(above)) == Meaning("date", is_exact=True) and not is_heading
    return is_under_heading or bool(re.search(r"\d", as_text(cell)))


def _body_start(rows: list[Row], body_width: int) -> int:
    """Return the index of the first row of data.

    Titles and headings may hold dates and numbers too, but not in the columns where most rows have them.
    """
    top = [row.cells for row in rows[: 2 * SAMPLE_ROWS]]
    sample = [cells[:LEADING_COLUMNS] for cells in top]
    sample = [cells for cells in sample if _has_data(cells)][-SAMPLE_ROWS:]
    date_positions = _positions_where_most(sample, is_date)
    number_positions = _positions_where_most(sample, is_number) - date_positions
    for index, cells in enumerate(top):
        above: list[Cell] = top[index - 1] if index else [""] * len(cells)
        below = rows[min(index + 1, len(rows) - 1)].cells
        is_title = _width(cells) < body_width <= _width(below) and not _has_data(below)
        is_pandas_default = index == 0 and body_width > 1 and [as_text(cell) for cell in cells[:2]] == ["", "0"]
        if is_title or is_pandas_default:
            continue
        if any(is_date(cells[position]) for position in date_positions):
            return index
        # Under a row of headings, fractions are data even if a cell among them is broken.
        values = [cells[position] for position in number_positions]
        n_fractions = sum(is_number(cell) and "." in as_text(cell) for cell in values)
        if n_fractions > max(len(values) / 2, 1) and _width(above) >= body_width:
            return index
        # Numbers beside a broken date are data, to be reported. Beside a word they are headings, like the ticker 7203.
        are_numbers = any(map(is_number, values)) and all(is_number(cell) or is_missing(cell) for cell in values)
        if are_numbers and all(_is_broken_date(cells[position], above[position]) for position in date_positions):
            return index
    raise InputError("it holds no table of numbers.")


def _heading_rows(above_body: list[Row], body_width: int) -> CellRows:
    """Return the rows of headings: the last rows above the body, up to four, that are about as wide as it is."""
    if not above_body:
        return []
    *higher, last = [row.cells for row in above_body[-4:]]
    min_width = min(2, body_width)
    is_wide = _width(last) >= max(min_width, body_width / 2)
    is_lone_heading = _width(last) == 1 and (last[0] == "" or heading_meaning(as_text(last[0])).role)
    # A row of units or remarks may stand between the headings and the body.
    is_under_headings = higher and _width(higher[-1]) >= max(body_width - 1, 3)
    if not (is_wide or is_lone_heading or is_under_headings):
        return []
    headings = [last]
    for cells in reversed(higher):
        if _width(cells) < max(min_width, body_width - 1) or as_text(cells[0]).endswith(":"):
            break
        headings.insert(0, cells)
    return headings


def _make_column(heading_rows: CellRows, position: int) -> Column:
    """Make a column whose role is that of its lowest exact heading, or else of its lowest that names one in part."""
    headings = tuple(as_text(cells[position]) for cells in heading_rows if cells[position] not in ("", "-"))
    meanings = [meaning for meaning in map(heading_meaning, reversed(headings)) if meaning.role]
    return Column(position, headings, *max(meanings, key=lambda meaning: meaning.is_exact, default=Meaning()))


def _is_footer(cells: list[Cell], date: Column | None) -> bool:
    """Decide whether a row at the end of a table is a note and not data."""
    if date is None:
        starts_with_number = is_number(next(cell for cell in cells if cell != ""))
        return not (starts_with_number or (_width(cells) == len(cells) and _has_data(cells)))
    text = as_text(cells[date.position])
    # A broken date in the last row is an error to report, not a footer.
    return _width(cells) <= 1 or not (is_date(text, allow_numbers=True) or re.fullmatch(r"[\d./ :-]{6,}", text))


def _useful_columns(columns: list[Column], body: list[Row]) -> list[Column]:
    """Leave out empty columns without a heading, and a first column that only numbers the rows."""
    sample = body[:SAMPLE_ROWS]
    used = [column for column in columns if column.headings or any(cell != "" for cell in column.cells(sample))]
    return [column for column in used if column.position > 0 or not is_row_counter(body, 0)] or used


def _check_not_calendar(columns: list[Column], body: list[Row], date: Column | None) -> None:
    """Refuse one series that is laid out by month: days or years down the side and months on top, or the reverse."""
    for labels in ([column.name for column in columns[:LEADING_COLUMNS]], columns[0].cells(body[:15])):
        months = {MONTHS.get(fold(as_text(label)).rstrip(".")) for label in labels} - {None}
        has_dates = date is not None and not all(as_text(cell)[4:] == "-01" for cell in date.cells(body[:2]))
        if len(months) > max(2, len(labels) / 2) and not has_dates:
            raise InputError("it is one series laid out as a calendar, by month. Save it with one row for each date.")


def _check_one_column_of_dates(columns: list[Column], body: list[Row], date: Column, options: ReadOptions) -> None:
    """Refuse series that stand to the right of other dates under the same heading, as in tables side by side."""
    last = columns[-1] if options.column is None else named_columns(columns, options.column, "column")[-1]
    for other in columns if options.date_column is None and date.headings else []:
        is_namesake = re.fullmatch(rf"{re.escape(date.name)}([._]\d+)?", other.name)  # pandas writes Date.1
        is_between = date.position < other.position < last.position and is_date(body[0].cells[other.position])
        if is_namesake and is_between and other.cells(body) != date.cells(body):
            advice = "Pick a series and its dates by number, with data.column and data.date_column."
            raise InputError(f"columns {date.position + 1} and {other.position + 1} hold different dates. {advice}")


def find_table(grid: CellRows, options: ReadOptions, wanted: str | int | None, day_count: str) -> Table:
    """Return the table in a grid. Where several stand one below another, `wanted` may name one.

    `day_count` is how the program that wrote the file counts days, as a value of `data.date_numbers`.
    """
    rows = [Row(number, cells) for number, cells in enumerate(grid, 1) if _width(cells) and not _is_comment(cells)]
    if not rows:
        raise InputError("it is empty.")
    sections = _split_sections(rows)
    rows, remark = _choose_section(sections, wanted)
    _align_short_headings(rows)
    n_columns = max(len(row.cells) for row in rows)
    check_shape(len(rows), n_columns)
    for row in rows:
        if len(row.cells) < n_columns:
            row.cells = row.cells + [""] * (n_columns - len(row.cells))  # a copy, so that the grid keeps its lengths

    widths = Counter(_width(row.cells) for row in rows[:SAMPLE_ROWS] if _has_data(row.cells))
    body_width = widths.most_common(1)[0][0] if widths else 1
    start = _body_start(rows, body_width)
    heading_rows = _heading_rows(rows[:start], body_width)
    body = [row for row in rows[start:] if row.cells not in heading_rows] or rows[start:]

    columns = date_columns.join_date_parts([_make_column(heading_rows, index) for index in range(n_columns)], body)
    date_columns.expand_short_dates(columns, body, has_other_tables=len(sections) > 1)
    date = date_columns.find_date_column(columns, body, options)
    _check_not_calendar(columns, body, date)
    date_remark = ""
    if date is not None:
        _check_one_column_of_dates(columns, body, date, options)
        date_columns.expand_taiwanese_years(date, body)
        date_remark = date_columns.expand_date_numbers(date, body, options.date_numbers, day_count)
    while len(body) > 1 and _is_footer(body[-1].cells, date):
        body.pop()
    clock = date_columns.find_clock_column(columns, date, body)
    n_other_rows = len(rows) - len(body) - len(heading_rows)
    return Table(_useful_columns(columns, body), body, date, clock, n_other_rows, remark, date_remark)
