"""Dates as people write them. The order of day and month is decided from the whole column."""

import datetime
import itertools
import re
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from almsim.data.options import ReadOptions
from almsim.data.parsing.cells import Value
from almsim.data.parsing.vocabulary import fold
from almsim.errors import InputError

ORDERS = ("ymd", "mdy", "dmy")
DAY = 86_400
EXCEL_EPOCH = 25_569  # 1970-01-01 as a spreadsheet's serial number
# The clock time at the end of a cell, with any zone.
CLOCK = (
    r"(?:^|[T\s,]+)(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,]\d+)?)?\s*([AaPp]\.?[Mm]\.?)?"
    r"\s*(?:[A-Z][a-z]+/[\w/]+|Z|[A-Z]{2,4})?\s*(?:([-+])(\d\d?):?(\d\d)?)?$"
)
_ISO_DAY = re.compile(r"([0-9]{4})-([0-9]{2})-([0-9]{2})")
# 20180101 170000, with or without the gap, the seconds and their fraction.
COMPACT = re.compile(
    r"((?:19|20)\d\d(?:0[1-9]|1[0-2])(?:0[1-9]|[12]\d|3[01]))[ T_-]?([01]\d|2[0-3])([0-5]\d)"
    r"(?:([0-5]\d)(?:\.\d+|(?<=\D\d{6})\d{3})?)?(Z)?"
)
_MONTH_NAMES = (
    "january januar janvier enero gennaio janeiro januari",
    "february februar fevrier febrero febbraio fevereiro februari",
    "march marz mars marzo marco maart mrz mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
_MONTHS = {
    name[:size]: number
    for number, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for size in (3, 4, None)
}
_FILLERS = {fold(word) for word in "st nd rd th de of 年 月 日 년 월 일 \u0433".split()} | {
    name[:size]
    for name in "monday tuesday wednesday thursday friday saturday sunday montag dienstag mittwoch donnerstag "
    "freitag".split()
    for size in (2, 3, 4, 5, None)
}
_EPOCH = datetime.date(1970, 1, 1).toordinal()


def split_clock(text: str) -> tuple[str, int, int]:
    """The date as written, the local seconds since midnight, and the zone's offset in seconds."""
    if compact := COMPACT.fullmatch(text):
        text = f"{compact[1]} {compact[2]}:{compact[3]}:{compact[4] or '00'}{compact[5] or ''}"
    clock = re.search(CLOCK, text) if ":" in text and len(text) < 100 else None
    if clock is None:
        return text, 0, 0
    hour = int(clock[1]) % 12 + 12 * (clock[4][0] in "Pp") if clock[4] else int(clock[1])
    offset = int(f"{clock[5]}1") * (3600 * int(clock[6]) + 60 * int(clock[7] or 0)) if clock[5] else 0
    return text[: clock.start()], 3600 * hour + 60 * int(clock[2]) + int(clock[3] or 0), offset


def _day(year: str, month: str | int, day: str | int) -> int | None:
    if len(year) not in (2, 4):
        return None
    full_year = int(year)
    if len(year) == 2:
        latest = datetime.date.today().year + 1
        full_year = latest - (latest - full_year) % 100
    try:
        return datetime.date(full_year, int(month), int(day)).toordinal() - _EPOCH if 1700 < full_year < 2200 else None
    except (ValueError, OverflowError):
        return None


@lru_cache(maxsize=2**16)
def written_days(text: str) -> tuple[int | None, ...]:
    """Days since 1970 under each of ORDERS; None where that order gives no date."""
    nothing = (None,) * len(ORDERS)
    if re.fullmatch(r"\d{8}", text):
        if (day := _day(text[:4], text[4:6], text[6:])) is not None:
            return (day,) * 3
        return None, _day(text[4:], text[:2], text[2:4]), _day(text[4:], text[2:4], text[:2])
    if len(text) > 50:
        return nothing
    if period := re.fullmatch(r"(\d{4})[ -]?([QqMm:])(\d\d?)", text):  # 2001Q3, and Stata's 2001m7
        return (_day(period[1], 3 * int(period[3]) - 2 if period[2] in "Qq" else period[3], 1),) * 3
    words = [word for word in re.findall(r"[^\W\d_]+", fold(text)) if word not in _FILLERS]
    numbers = re.findall(r"\d+", text)
    if len(words) > 1 or (words and words[0] not in _MONTHS):
        return nothing
    if words and len(numbers) == 2:
        day_first, year_first = (_day(numbers[at], _MONTHS[words[0]], numbers[1 - at]) for at in (1, 0))
        return (year_first if day_first is None else day_first,) * 3
    if words:
        return (_day(numbers[0], _MONTHS[words[0]], 1),) * 3 if len(numbers) == 1 and len(numbers[0]) == 4 else nothing
    if re.fullmatch(r"\d{4}[-/]\d\d?|\d\d?/\d{4}", text):
        return (_day(max(numbers, key=len), min(numbers, key=len), 1),) * 3
    if len(numbers) != 3 or re.search(r"\d,\d|^[-+$(]", text):
        return nothing
    first, second, third = numbers
    if len(first) == 4:
        return (_day(first, second, third),) * 3
    return _day(first, second, third), _day(third, first, second), _day(third, second, first)


def epoch_unit(number: float, serial: bool) -> float | None:
    """Seconds in a unit of a Unix time of this size; or of a spreadsheet's serial date, if that is allowed."""
    if serial and 1000 < number < 80_000:
        return DAY
    return next((1 / scale for scale in (1, 1e3, 1e6, 1e9) if 1e8 < number / scale < 4.2e9), None)


def as_text(cell: Value) -> str:
    return f"{cell:.0f}" if isinstance(cell, float) and cell.is_integer() else str(cell)


def readings(cell: Value, numeric: bool) -> tuple[tuple[int | None, ...], int]:
    """Local seconds since 1970 under each of ORDERS, and the zone's offset. `numeric` admits Unix and serial dates."""
    text = as_text(cell).removesuffix(".0")
    if (iso := _ISO_DAY.fullmatch(text)) and (days := _day(*iso.groups())) is not None:  # the usual case, quickly
        return (days * DAY,) * 3, 0
    if re.fullmatch(r"\d+(\.\d+)?(e\+\d+)?", text) and not (re.fullmatch(r"\d{8}", text) or COMPACT.fullmatch(text)):
        unit = epoch_unit(float(text), serial=True) if numeric else None
        seconds = None if unit is None else round((float(text) - EXCEL_EPOCH * (unit == DAY)) * unit)
        return (seconds,) * 3, 0
    date, clock, offset = split_clock(re.sub(r"( \d\d:\d\d:\d\d(?: [A-Z]+)?)( \d{4})$", r"\2\1", text))  # ctime's order
    return tuple(None if day is None else day * DAY + clock for day in written_days(date)), offset


@lru_cache(maxsize=2**14)
def is_date(cell: Value, numeric: bool) -> bool:
    return any(seconds is not None for seconds in readings(cell, numeric)[0])


def _disorder(seconds: Sequence[int | None]) -> int:
    steps = np.diff(np.array(seconds, float))
    return int(min((steps < 0).sum(), (steps > 0).sum()))


def choose_order(
    options: Sequence[tuple[int | None, ...]], cells: Sequence[Value], rows: Sequence[int], given: str | None
) -> int:
    """The position in ORDERS of the one order that makes every cell a date."""
    columns = {at: [each[at] for each in options] for at, order in enumerate(ORDERS) if given in (None, order)}
    valid = {at: column for at, column in columns.items() if None not in column}
    if not valid:
        closest = min(columns, key=lambda at: columns[at].count(None))
        bad = columns[closest].index(None)
        another_fits = any(None not in column for column in zip(*options, strict=True))
        advice = f"It is one in another order than data.date_order={given}." if another_fits else "Correct it."
        if all(each is None for each in columns[closest][:50]) and not another_fits:
            advice = "Name the right column with data.date_column, or give data.date_column=none for an undated series."
        raise InputError(f"row {rows[bad]}: {as_text(cells[bad])!r:.40} is not a date that almsim can read. {advice}")
    least = min(map(_disorder, valid.values()))
    sorted_best = [at for at, column in valid.items() if _disorder(column) == least]
    if 0 in sorted_best and len(sorted_best) > 1:
        sorted_best.remove(0)  # A two-digit year comes first only if nothing else is in order.
    for first, second in itertools.pairwise(sorted_best):
        if valid[first] != valid[second]:
            at = next(at for at, pair in enumerate(zip(valid[first], valid[second], strict=True)) if pair[0] != pair[1])
            raise InputError(
                f"row {rows[at]}: {cells[at]!r} could have the day or the month first, and no other row settles it. "
                "Set data.date_order=dmy or data.date_order=mdy."
            )
    return sorted_best[0]


def parse_dates(
    cells: Sequence[Value], rows: Sequence[int], given: str | None
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Local seconds since 1970, and each cell's offset from UTC."""
    options, offsets = zip(*(readings(cell, numeric=True) for cell in cells), strict=True)
    order = choose_order(options, cells, rows, given)
    return np.array([each[order] for each in options], np.int64), np.array(offsets, np.int64)


def in_zone(seconds: NDArray[np.int64], zone: str | None) -> NDArray[np.int64]:
    """From UTC to the zone's own clock."""
    if zone in (None, "UTC"):
        return seconds
    local = pd.DatetimeIndex(seconds.astype("datetime64[s]"), tz="UTC").tz_convert(zone).tz_localize(None)
    return np.asarray(local.to_numpy().astype(np.int64))


def _are_local_midnights(seconds: NDArray[np.int64]) -> bool:
    """East of Greenwich, a midnight written in UTC falls on the day before. A closing time would not."""
    clocks, days = seconds % DAY, seconds // DAY
    if len(seconds) < 5 or (clocks % 900).any() or clocks.min() < 10 * 3600 or np.ptp(clocks) > 3600:
        return False
    weekdays = np.bincount((days + 3) % 7, minlength=7)
    has_no_friday = weekdays[4] < 0.1 * weekdays.max() and weekdays[6] > 0.3 * weekdays.max()
    are_month_eves = (
        (days + 1).astype("datetime64[D]").astype("datetime64[M]") == (days + 1).astype("datetime64[D]")
    ).all()
    return bool(
        has_no_friday or set(clocks.tolist()) == {22 * 3600, 23 * 3600} or (are_month_eves and weekdays[5:].any())
    )


def daily_dates(cells: Sequence[Value], rows: Sequence[int], options: ReadOptions) -> tuple[NDArray[np.int64], str]:
    """Days since 1970, and a remark if they are not the dates as written."""
    local, offsets = parse_dates(cells, rows, options.date_order)
    sample = as_text(cells[0])
    is_utc = not offsets.any() and bool(re.search(r"(Z|UTC|GMT|\+00:?(00)?)$|^\d{9,10}(\d{3})*$", sample))
    if options.timezone and (local % DAY).any() and (is_utc or offsets.any()):
        return in_zone(local - offsets, options.timezone) // DAY, f"dates in {options.timezone}"
    # Without a zone, an afternoon on Sunday to Thursday is more likely the close of such a market.
    if not offsets.any() and (is_utc or (local % DAY).min() >= 21 * 3600) and _are_local_midnights(local):
        return (
            local // DAY + 1,
            "times taken as local midnights written in UTC, so dated a day later (see data.timezone)",
        )
    return local // DAY, ""
