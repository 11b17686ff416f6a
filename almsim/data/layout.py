"""Finding the table in a grid: its headings, its body and its column of dates."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

from almsim.data.dates import as_text, is_date, split_clock
from almsim.data.grids import Value
from almsim.data.numbers import is_missing, is_number
from almsim.data.options import ReadOptions
from almsim.data.vocabulary import fold, role_of
from almsim.errors import InputError, unknown

Row = tuple[int, list[Value]]
SAMPLE = 200


@dataclass(frozen=True)
class Column:
    position: int
    headings: tuple[str, ...]

    @property
    def name(self) -> str:
        named = [heading for heading in self.headings if role_of(heading)]
        return (named or self.headings or (f"column {self.position + 1}",))[-1]

    @property
    def full_name(self) -> str:
        return " ".join(self.headings) or str(self.position + 1)

    @property
    def role(self) -> tuple[str, bool]:
        roles = [role for heading in self.headings if (role := role_of(heading))]
        return max(reversed(roles), key=lambda role: role[1]) if roles else ("", False)


def pick(columns: list[Column], wanted: str | int, setting: str) -> list[Column]:
    """The columns with this heading, in any letter case; or the one with this number, counted from 1."""
    text = fold(str(wanted)).strip()
    found = [column for column in columns if text in map(fold, (*column.headings, column.full_name))]
    found = found or [column for column in columns if text == str(column.position + 1)]
    if not found:
        raise unknown(f"data.{setting}", wanted, [column.full_name for column in columns])
    return found


@dataclass(frozen=True)
class Table:
    """Each row of `body` has its number in the file. `aside` counts the title and footer rows."""

    columns: list[Column]
    body: list[Row]
    date: Column | None
    clock: Column | None
    aside: int

    def cells(self, column: Column) -> list[Value]:
        return [row[column.position] for _, row in self.body]

    @property
    def rows(self) -> list[int]:
        return [number for number, _ in self.body]

    def stamps(self) -> list[Value]:
        assert self.date is not None
        dates = self.cells(self.date)
        if self.clock is None:
            return dates
        return [
            f"{as_text(date)} {clock_text(clock)}" for date, clock in zip(dates, self.cells(self.clock), strict=True)
        ]


def clock_text(cell: Value) -> str:
    """93000 as 09:30:00."""
    text = as_text(cell)
    return ":".join(re.findall("..", text.zfill(6))) if text.isdigit() else text


def _filled(row: list[Value]) -> int:
    return sum(cell != "" for cell in row)


def _columns(above: list[Row], width: int, body_width: int) -> tuple[list[Column], int]:
    """Headings come from the last rows above the body that are about as wide as it is."""
    rows: list[list[Value]] = []
    for _, row in reversed(above[-4:]):
        wide = _filled(row) >= max(min(2, body_width), body_width - 1 if rows else body_width / 2)
        lone = _filled(row) == 1 and not rows and (bool(role_of(as_text(max(row, key=bool)))) or row[0] == "")
        if not (wide or lone) or (rows and as_text(row[0]).endswith(":")):
            break
        rows.insert(0, row)
    headings = [tuple(as_text(row[at]) for row in rows if row[at] != "") for at in range(width)]
    return [Column(at, names) for at, names in enumerate(headings)], len(rows)


def _find_dates(rows: list[Row], columns: list[Column], options: ReadOptions) -> Column | None:
    if options.date_column is not None:
        return pick(columns, options.date_column, "date_column")[0]
    sample = rows[:: max(1, len(rows) // SAMPLE)]

    def is_dated(column: Column, numeric: bool) -> bool:
        cells = [row[column.position] for _, row in sample]
        return sum(is_date(cell, numeric) for cell in cells) > len(cells) / 2

    # A number is a date only under a heading that says so, or as a Unix time in the first column.
    plain = [column for column in columns if column.role[0] in ("", "date", "time") or column.position == 0]
    found = sorted((column for column in plain if is_dated(column, False)), key=lambda column: column.role[0] != "date")
    unix_first = len(columns) > 1 and bool(re.fullmatch(r"1\d{9}(\d{3})?(\.0)?", as_text(sample[-1][1][0])))
    named = [column for column in columns if column.role[0] in ("date", "time") or (unix_first and not column.position)]
    found = found or [column for column in named if is_dated(column, True)]
    labelled = [column for column in columns if column.role == ("date", True)]
    if not found and labelled and not _counts_rows([row[labelled[0].position] for _, row in rows]):
        return labelled[0]  # Parsing will name the first cell that is no date.
    return found[0] if found else None


def _counts_rows(cells: list[Value]) -> bool:
    """Whether a column only numbers the rows."""
    texts = [as_text(cell) for cell in cells[:SAMPLE]]
    return (
        len(texts) > 2
        and all(map(str.isdecimal, texts))
        and {int(b) - int(a) for a, b in pairwise(texts)} in ({1}, {-1})
    )


def _is_data(row: list[Value]) -> bool:
    return any(is_number(cell) or is_date(cell, False) for cell in row)


def _body_start(rows: list[Row], body_width: int) -> int:
    """The first row of data. Titles and headings may hold dates and numbers too, but not in the usual columns."""
    sample = [row for _, row in rows[: 2 * SAMPLE]]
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
        numeric = any(is_number(row[place]) for place in numbers)
        numeric = numeric and all(is_number(row[place]) or is_missing(row[place]) for place in numbers)
        # Numbers beside a broken date are data, to be reported; beside a word, they are headings such as 7203.
        if numeric and all(_is_broken_date(row[place], rows[at - 1][1][place] if at else "") for place in dates):
            return at
    raise InputError("it holds no table of numbers. If it does, set data.separator or data.encoding.")


def _is_broken_date(cell: Value, above: Value) -> bool:
    under_heading = role_of(as_text(above)) == ("date", True) and not role_of(as_text(cell))
    return under_heading or bool(re.search(r"\d", as_text(cell)))


def _join_date_parts(columns: list[Column], body: list[Row]) -> list[Column]:
    """Columns of year, month and day become one of dates, in the place of the day."""
    parts = {fold(column.name): column for column in columns}
    if not {"year", "month", "day"} <= parts.keys():
        return columns
    for _, row in body:
        row[parts["day"].position] = "-".join(as_text(row[parts[name].position]) for name in ("year", "month", "day"))
    return [column for column in columns if column not in (parts["year"], parts["month"])]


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


def find_table(grid: list[list[Value]], options: ReadOptions) -> Table:
    rows = [(number, row) for number, row in enumerate(grid, 1) if _filled(row) and not _is_comment(row)]
    if not rows:
        raise InputError("it is empty.")
    lengths = Counter(len(row) for _, row in rows).most_common(1)[0][0]
    heading = rows[0][1]
    if len(heading) == lengths - 1 and not _is_data(heading) and all(row[-1] != "" for _, row in rows[1:5]):
        first_is_label = is_date(rows[-1][1][0], False) or _counts_rows([row[0] for _, row in rows[1:]])
        names_date = (role_of(as_text(heading[0])) or ("",))[0] in ("date", "time")
        if first_is_label and (not names_date or is_date(rows[-1][1][1], False)):
            rows[0] = (rows[0][0], ["", *heading])  # R leaves out the heading of its row names.
    width = min(max(len(row) for _, row in rows), 2000)
    rows = [(number, (row + [""] * width)[:width]) for number, row in rows]
    body_width = Counter(_filled(row) for _, row in rows[:SAMPLE] if _is_data(row)).most_common(1)
    filled = body_width[0][0] if body_width else 1
    start = _body_start(rows, filled)
    columns, heading_rows = _columns(rows[:start], width, filled)
    columns = _join_date_parts(columns, rows[start:])
    date = _find_dates(rows[start:], columns, options)
    repeated = [row for _, row in rows[start - heading_rows : start]]
    body = [entry for entry in _trim_footer(rows[start:], date) if entry[1] not in repeated]
    clocks = [
        column
        for column in columns
        if date and column != date and column.role[0] in ("time", "") and ":" not in as_text(body[0][1][date.position])
        if (text := as_text(body[0][1][column.position]))
        and (not split_clock(text)[0] or (column.role[0] and text.isdigit() and len(text) <= 6))
    ]
    used = [
        column for column in columns if column.headings or any(row[column.position] != "" for _, row in body[:SAMPLE])
    ]
    unnumbered = [
        column
        for column in used
        if not _counts_rows([row[column.position] for _, row in body[:SAMPLE]]) or column.position
    ]
    return Table(unnumbered or used, body, date, clocks[0] if clocks else None, len(rows) - len(body) - heading_rows)
