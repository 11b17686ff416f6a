"""Which column holds the dates, and dates that only a whole column shows to be such."""

import re
from dataclasses import replace

import numpy as np

from almsim.data.options import ReadOptions
from almsim.data.parsing.cells import Value
from almsim.data.parsing.dates import as_text, is_date, split_clock
from almsim.data.parsing.numbers import is_number
from almsim.data.parsing.table import SAMPLE, Column, Row, counts_rows, pick
from almsim.data.parsing.vocabulary import DATE_PARTS, fold

_STAMP_LIKE = re.compile(r"(?=(\D*\d){5})\d+([-/.: T_W]+\w+)+\S{0,8}")


def _sampled(rows: list[Row], column: Column) -> list[Value]:
    return [row[column.position] for _, row in rows[:: max(1, len(rows) // SAMPLE)]]


def _near_the_edges(columns: list[Column]) -> list[Column]:
    """Of a wide table's columns, those that could hold its dates."""
    return [
        each for at, each in enumerate(columns) if at < 24 or at > len(columns) - 4 or each.role[0] in ("date", "time")
    ]


def join_date_parts(columns: list[Column], body: list[Row]) -> list[Column]:
    """Columns of year, month and any day, in whatever order, become one of dates."""
    parts = {DATE_PARTS[name]: column for column in reversed(columns) if (name := fold(column.name)) in DATE_PARTS}
    if not {"year", "month"} <= parts.keys():
        return columns
    others = [column for column in _near_the_edges(columns) if column not in parts.values()]
    if any(is_date(body[0][1][column.position], False) for column in others):  # They were taken from the dates.
        return [column for column in columns if column not in parts.values()]
    if not all(as_text(body[0][1][column.position]).isalnum() for column in parts.values()):
        return columns
    for _, row in body:
        year, month, day = (
            as_text(row[parts[name].position]) if name in parts else "1" for name in ("year", "month", "day")
        )
        if year.isdecimal():
            row[parts["year"].position] = f"{day} {month} {year}" if month.isalpha() else f"{year}-{month}-{day}"
    joined = replace(parts["year"], given_role="date")
    return [
        joined if column == parts["year"] else column
        for column in columns
        if column == parts["year"] or column not in parts.values()
    ]


def _spelling(texts: list[str], is_named: bool) -> str | None:
    """How to spell out YYYYMM, YYMMDD or YYYY, if the whole column steps as such dates do."""
    if len(texts) < 3 or not all(text.isdecimal() for text in texts) or {len(text) for text in texts} not in ({4}, {6}):
        return None
    numbers = np.array(texts, np.int64)
    if len(texts[0]) == 4:
        are_years = numbers.min() > 1700 and numbers.max() < 2200 and np.median(np.abs(np.diff(numbers))) == 1
        return r"\1\2-01" if are_years and is_named else None
    years, months = numbers // 100, numbers % 100
    if ((years > 1700) & (years < 2200) & (months >= 1) & (months <= 12)).all():
        steps = np.abs(np.diff(12 * years + months))
        return r"\1\2-\3" if np.isin(steps, (0, 1, 3, 12)).mean() > 0.9 and steps.any() else None
    return r"\1-\2-\3" if is_named else None


def spell_out_periods(columns: list[Column], body: list[Row], has_other_tables: bool) -> None:
    for column in _near_the_edges(columns) if len(columns) > 1 else ():
        is_named = column.role[0] == "date" or fold(column.name) in ("year", "month", "period")
        if is_named or (column.position == 0 and column.role[0] in ("", "time")):
            texts = [as_text(row[column.position]).removesuffix(".0") for _, row in body]
            numeric = [text for text in texts if text[:1].isdigit()]  # without a footer
            if spelling := _spelling(numeric, is_named or has_other_tables):
                for (_, row), text in zip(body, texts, strict=True):
                    row[column.position] = re.sub(r"^(\d\d)(\d\d)(\d\d)?$", spelling, text)


def _looks_like_stamps(cells: list[Value]) -> bool:
    texts = [as_text(cell) for cell in cells]
    if (
        sum(len(text) < 60 and bool(_STAMP_LIKE.fullmatch(text)) and not is_number(text) for text in texts)
        > len(texts) / 2
    ):
        return True
    if len(texts) < 10 or not all(text.isdecimal() and 6 <= len(text) <= 20 for text in texts):
        return False
    steps = np.diff(np.array(texts, float))
    return bool((steps > 0).all() or (steps < 0).all())


def find_dates(rows: list[Row], columns: list[Column], options: ReadOptions) -> Column | None:
    if options.date_column is not None:
        is_undated = str(options.date_column).lower() == "none"
        return None if is_undated else pick(columns, options.date_column, "date_column")[0]
    columns = _near_the_edges(columns)

    def is_dated(column: Column, numeric: bool) -> bool:
        cells = _sampled(rows, column)
        return sum(is_date(cell, numeric) for cell in cells) > len(cells) / 2

    # A number is a date only under a heading that says so, or as a Unix time in the first column.
    plain = [column for column in columns if column.role[0] in ("", "date", "time") or column.position == 0]
    plain = [column for column in plain if column.role != ("symbol", True)]
    found = sorted((column for column in plain if is_dated(column, False)), key=lambda column: column.role[0] != "date")
    unix_first = len(columns) > 1 and re.fullmatch(
        r"(1\d{9}|[3-9]\d{8})(\d{3}){0,3}(\.\d+)?", as_text(_sampled(rows, columns[0])[-1])
    )
    named = [
        column
        for column in columns
        if column.role[0] in ("date", "time") or (unix_first and column == columns[0] and not column.role[0])
    ]
    named = [
        column
        for column in named
        if not counts_rows([row[column.position] for _, row in rows[:SAMPLE]])
        or is_date(rows[0][1][column.position], True)
    ]
    if found := found or [column for column in named if is_dated(column, True)]:
        return found[0]
    # Parsing such a column will name its first cell that is no date.
    labelled = [column for column in named if column.role == ("date", True)]
    suspects = labelled or [
        column
        for column in plain
        if column.role[0] in ("", "date", "time") and len(columns) > 1 and _looks_like_stamps(_sampled(rows, column))
    ]
    return suspects[0] if suspects else None


def find_clock(columns: list[Column], date: Column | None, first: list[Value]) -> Column | None:
    """A column of times of day beside dates that have none."""
    if date is None or split_clock(written := as_text(first[date.position]))[0] != written:
        return None
    for column in _near_the_edges(columns):
        text = as_text(first[column.position])
        if column != date and column.role[0] in ("time", "") and text:
            is_digits = column.role[0] == "time" and text.isdigit() and len(text) <= 6
            if is_digits or not split_clock(text)[0]:
                return column
    return None
