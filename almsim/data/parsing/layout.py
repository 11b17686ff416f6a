"""Finding the table in a grid: its headings and its body."""

import itertools
import re
from collections import Counter
from collections.abc import Callable

from almsim.data.options import ReadOptions
from almsim.data.parsing.cells import Rows, Value, check_extent, choose_table
from almsim.data.parsing.date_columns import find_clock, find_dates, join_date_parts, spell_out_periods
from almsim.data.parsing.dates import as_text, is_date
from almsim.data.parsing.numbers import is_missing, is_number
from almsim.data.parsing.table import SAMPLE, Column, Row, Table, counts_rows
from almsim.data.parsing.vocabulary import role_of
from almsim.errors import InputError

# Enough of a wide table's columns to tell its headings from its body.
LEADING = 32


def _filled(row: list[Value]) -> int:
    return len(row) - row.count("")


def _columns(above: list[Row], width: int, body_width: int) -> tuple[list[Column], int]:
    """Headings come from the last rows above the body that are about as wide as it is."""
    rows: list[list[Value]] = []
    for _, row in reversed(above[-4:]):
        wide = _filled(row) >= max(min(2, body_width), body_width - 1 if rows else body_width / 2)
        lone = _filled(row) == 1 and not rows and (bool(role_of(as_text(max(row, key=bool)))) or row[0] == "")
        # A row of units or remarks may stand between the headings and the body.
        under_headings = not rows and len(above) > 1 and _filled(above[-2][1]) >= max(body_width - 1, 3)
        if not (wide or lone or under_headings) or (rows and as_text(row[0]).endswith(":")):
            break
        rows.insert(0, row)
    headings = [tuple(as_text(row[at]) for row in rows if row[at] not in ("", "-")) for at in range(width)]
    return [Column(at, names) for at, names in enumerate(headings)], len(rows)


def _is_data(row: list[Value]) -> bool:
    return any(is_number(cell) or is_date(cell, False) for cell in row if cell != "")


def _body_start(rows: list[Row], body_width: int) -> int:
    """The first row of data. Titles and headings may hold dates and numbers too, but not in the usual columns."""
    sample = [row[:LEADING] for _, row in rows[: 2 * SAMPLE]]
    sample = [row for row in sample if _is_data(row)][-SAMPLE:]

    def mostly(test: Callable[[Value], bool]) -> set[int]:
        return {at for at, cells in enumerate(zip(*sample, strict=True)) if sum(map(test, cells)) > len(sample) / 2}

    dates = mostly(lambda cell: is_date(cell, False))
    numbers = mostly(is_number) - dates
    for at, (_, row) in enumerate(rows[: 2 * SAMPLE]):
        below = rows[at + 1][1] if at + 1 < len(rows) else row
        is_title = _filled(row) < body_width <= _filled(below) and not _is_data(below)
        if is_title or (at == 0 and body_width > 1 and [as_text(cell) for cell in row[:2]] == ["", "0"]):
            continue
        if any(is_date(row[place], False) for place in dates):
            return at
        # Under a row of headings, fractions are data even if a cell among them is broken.
        fractions = sum(is_number(row[place]) and "." in as_text(row[place]) for place in numbers)
        if at and fractions > max(len(numbers) / 2, 1) and _filled(rows[at - 1][1]) >= body_width:
            return at
        numeric = any(is_number(row[place]) for place in numbers)
        numeric = numeric and all(is_number(row[place]) or is_missing(row[place]) for place in numbers)
        # Numbers beside a broken date are data, to be reported; beside a word, they are headings such as 7203.
        if numeric and all(_is_broken_date(row[place], rows[at - 1][1][place] if at else "") for place in dates):
            return at
    raise InputError("it holds no table of numbers.")


def _is_broken_date(cell: Value, above: Value) -> bool:
    is_heading = (role_of(as_text(cell)) or ("",))[0] in ("date", "time", "symbol")
    under_heading = role_of(as_text(above)) == ("date", True) and not is_heading
    return under_heading or bool(re.search(r"\d", as_text(cell)))


def _is_comment(row: list[Value]) -> bool:
    """NumPy writes its headings behind a hash too."""
    first = as_text(row[0])
    return first.startswith("# ") and not (len(row) > 1 and (role_of(first) or ("", False))[1])


def _trim_footer(body: list[Row], date: Column | None) -> list[Row]:
    def belongs(row: list[Value]) -> bool:
        if date is None:
            return is_number(next(cell for cell in row if cell != "")) or (
                _filled(row) == len(body[0][1]) and _is_data(row)
            )
        text = as_text(row[date.position])
        # A broken date in the last row is an error to report, not a footer.
        return _filled(row) > 1 and (is_date(text, True) or bool(re.fullmatch(r"[\d./ :-]{6,}", text)))

    end = len(body)
    while end > 1 and not belongs(body[end - 1][1]):
        end -= 1
    return body[:end]


def _has_values(row: list[Value]) -> bool:
    first = row[0]
    is_plainly_data = isinstance(first, float) or (first[:1].isdigit() and first[-1:].isdigit())
    return is_plainly_data or _is_data(row)


def _sections(rows: list[Row]) -> list[list[Row]]:
    """The tables of a file. Headings that merely repeat the first, as on each page of a printout, begin none."""
    sections: list[list[Row]] = [[]]
    top: list[list[Value]] = []
    runs = [(has_values, list(run)) for has_values, run in itertools.groupby(rows, lambda entry: _has_values(entry[1]))]
    for (has_values, run), (_, below) in zip(runs, [*runs[1:], (True, [])], strict=False):
        texts = [row for _, row in run]
        has_body = len(sections[-1]) >= len(top) + 3 and len(below) >= 2
        is_heading = not has_values and has_body and _filled(texts[-1]) >= max(_filled(below[0][1]) - 1, 1)
        is_heading = is_heading and not all(map(is_missing, texts[-1][1:] or texts[-1]))
        if is_heading and all(row in top for row in texts):
            if (
                len(as_text(below[0][1][0])) == len(as_text(sections[-1][-1][1][0]))
                or not as_text(below[0][1][0]).isdecimal()
            ):
                continue
            sections.append([])
        elif is_heading and (len(texts) > 1 or run[0][0] > sections[-1][-1][0] + 1):  # a title, or a gap, sets it off
            sections.append([])
        if not has_values and (len(sections) == 1 and len(sections[0]) < len(top) + 3):
            top += texts
        sections[-1] += run
    return sections


def _title(section: list[Row]) -> str:
    heading_rows = list(itertools.takewhile(lambda entry: not _has_values(entry[1]), section))
    is_adjacent = len(heading_rows) > 1 and heading_rows[-2][0] + 1 == heading_rows[-1][0]
    return " ".join(as_text(cell) for cell in heading_rows[-2][1] if cell != "")[:80] if is_adjacent else ""


def _with_row_names(rows: list[Row]) -> list[Row]:
    """R leaves out the heading of its row names, and so do some who edit a file by hand."""
    width = Counter(len(row) for _, row in rows).most_common(1)[0][0]
    first = next((at for at, (_, row) in enumerate(rows) if len(row) == width and _is_data(row)), 0)
    body = [row for _, row in rows[first : first + 20] if len(row) == width]
    heading = rows[first - 1][1]
    if not first or len(heading) != width - 1 or _is_data(heading) or any(row[-1] == "" for row in body[:4]):
        return rows
    label = as_text(body[-1][0])
    first_is_label = (
        is_date(label, False) or re.fullmatch(r"[12]\d{3}[01]\d", label) or counts_rows([row[0] for row in body])
    )
    names_date = (role_of(as_text(heading[0])) or ("",))[0] in ("date", "time")
    if first_is_label and (not names_date or is_date(body[-1][1], False)):
        return [*rows[: first - 1], (rows[first - 1][0], ["", *heading]), *rows[first:]]
    return rows


def find_table(grid: Rows, options: ReadOptions, is_named: bool = False) -> Table:
    """`is_named` says that data.table has already served to pick the grid."""
    rows = [(number, row) for number, row in enumerate(grid, 1) if _filled(row) and not _is_comment(row)]
    if not rows:
        raise InputError("it is empty.")
    sections = _sections(rows)
    titles = [_title(section) for section in sections]
    # A few lines of figures above the series, such as a summary, are no rival to it.
    chosen = next(at for at, section in enumerate(sections) if len(section) >= min(30, max(map(len, sections))))
    if options.table is not None and not is_named:
        chosen = choose_table(titles, options.table)
    title = f", {titles[chosen]!r}" if titles[chosen] else ""
    remark = f"table {chosen + 1} of {len(sections)}{title} (see data.table)" if len(sections) > 1 else ""
    rows = _with_row_names(sections[chosen])
    width = max(len(row) for _, row in rows)
    check_extent(len(rows), width)
    rows = [(number, row if len(row) == width else row + [""] * (width - len(row))) for number, row in rows]
    body_width = Counter(_filled(row) for _, row in rows[:SAMPLE] if _is_data(row)).most_common(1)
    filled = body_width[0][0] if body_width else 1
    start = _body_start(rows, filled)
    columns, heading_rows = _columns(rows[:start], width, filled)
    repeated = [row for _, row in rows[start - heading_rows : start]]
    body = [entry for entry in rows[start:] if entry[1] not in repeated] or rows[start:]
    columns = join_date_parts(columns, body)
    spell_out_periods(columns, body, len(sections) > 1)
    date = find_dates(body, columns, options)
    body = _trim_footer(body, date)
    used = [
        column for column in columns if column.headings or any(row[column.position] != "" for _, row in body[:SAMPLE])
    ]
    unnumbered = [column for column in used if column.position or not counts_rows([row[0] for _, row in body[:SAMPLE]])]
    clock = find_clock(columns, date, body[0][1])
    return Table(unnumbered or used, body, date, clock, len(rows) - len(body) - heading_rows, remark)
