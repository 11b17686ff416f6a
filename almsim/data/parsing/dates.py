"""Parse dates and times as people write them.

One cell such as 01/02/03 does not say which of its numbers is the day. Each cell therefore gives one *candidate* for
each of `ORDERS`, and the order is then chosen for the whole column. Times are seconds, and dates days, since 1970.
"""

from __future__ import annotations

import datetime
import itertools
import re
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from almsim._lazy import pd
from almsim.data.options import DAY, DAY_COUNTS, HOUR, ReadOptions
from almsim.data.parsing.cells import Cell, as_text
from almsim.data.parsing.vocabulary import fold
from almsim.errors import InputError

Integers = NDArray[np.int64]
ORDERS = ("ymd", "mdy", "dmy")
# One entry for each of ORDERS, which is None where that order gives no date.
Candidates = tuple[int | None, ...]
_NO_DATE = (None, None, None)
MONDAY, FRIDAY, SATURDAY, SUNDAY = 0, 4, 5, 6
_ORDINAL_EPOCH = datetime.date(1970, 1, 1).toordinal()

# The time of day at the end of a cell, with any zone's name and any offset from UTC.
_CLOCK = re.compile(
    r"(?:^|[T\s,]+)(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,]\d+)?)?\s*(?P<am_pm>[AaPp]\.?[Mm]\.?)?"
    r"\s*(?:[A-Z][a-z]+/[\w/]+|Z|[A-Z]{2,4})?\s*(?:(?P<sign>[-+])(?P<zone_hours>\d\d?):?(?P<zone_minutes>\d\d)?)?$"
)
_ISO_DAY = re.compile(r"([0-9]{4})-([0-9]{2})-([0-9]{2})")
# 20180101 170000, with or without the gap, the seconds and their fraction. The groups: date, hour, minute, second, Z.
COMPACT_TIMESTAMP = re.compile(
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
_WEEKDAY_NAMES = "monday tuesday wednesday thursday friday saturday sunday montag dienstag mittwoch donnerstag freitag"


def _abbreviations(names: str, lengths: tuple[int, ...]) -> set[str]:
    """Return each of the names in full, and cut to each of the lengths."""
    return {name[:length] for name in names.split() for length in (*lengths, len(name))}


MONTHS = {name: number for number, names in enumerate(_MONTH_NAMES, 1) for name in _abbreviations(names, (3, 4))}
_IGNORED_WORDS = set(fold("st nd rd th de of 年 月 日 년 월 일 \u0433").split())
_IGNORED_WORDS |= _abbreviations(_WEEKDAY_NAMES, (2, 3, 4, 5))


class DateError(InputError):
    """Dates that cannot be read. Its two arguments are the problem, and advice that applies only to a file."""

    def __str__(self) -> str:
        return " ".join(self.args)


def split_clock(text: str) -> tuple[str, int, int]:
    """Split a time stamp into its date as written, its local seconds since midnight, and its offset from UTC."""
    if compact := COMPACT_TIMESTAMP.fullmatch(text):
        text = f"{compact[1]} {compact[2]}:{compact[3]}:{compact[4] or '00'}{compact[5] or ''}"
    clock = _CLOCK.search(text) if ":" in text and len(text) < 100 else None
    if clock is None:
        return text, 0, 0
    hour = int(clock["hour"])
    if clock["am_pm"]:
        hour = hour % 12 + (12 if clock["am_pm"][0] in "Pp" else 0)
    seconds = HOUR * hour + 60 * int(clock["minute"]) + int(clock["second"] or 0)
    offset = HOUR * int(clock["zone_hours"] or 0) + 60 * int(clock["zone_minutes"] or 0)
    return text[: clock.start()], seconds, -offset if clock["sign"] == "-" else offset


def _day_number(year: str, month: str | int, day: str | int) -> int | None:
    """Return the days since 1970, or None if there is no such date. A two-digit year is at the latest next year."""
    if len(year) not in (2, 4):
        return None
    full_year = int(year)
    if len(year) == 2:
        latest = datetime.date.today().year + 1
        full_year = latest - (latest - full_year) % 100
    try:
        ordinal = datetime.date(full_year, int(month), int(day)).toordinal()
    except (ValueError, OverflowError):
        return None
    return ordinal - _ORDINAL_EPOCH if 1700 < full_year < 2200 else None


def _in_any_order(value: int | None) -> Candidates:
    """Return the candidates of a date that can be read in only one way."""
    return value, value, value


def _day_with_month_name(month: int, numbers: list[str]) -> int | None:
    """Return the day of a date such as "3 Jan 2020", "2020 Jan 3" or "Jan 2020", given its month and its numbers."""
    if len(numbers) == 2:
        year_last = _day_number(numbers[1], month, numbers[0])
        return _day_number(numbers[0], month, numbers[1]) if year_last is None else year_last
    return _day_number(numbers[0], month, 1) if len(numbers) == 1 and len(numbers[0]) == 4 else None


@lru_cache(maxsize=2**16)
def _candidate_days(text: str) -> Candidates:
    """Return the days that a date without a time could mean. A month or a quarter stands for its first day."""
    if re.fullmatch(r"\d{8}", text):
        if (day := _day_number(text[:4], text[4:6], text[6:])) is not None:
            return _in_any_order(day)
        return None, _day_number(text[4:], text[:2], text[2:4]), _day_number(text[4:], text[2:4], text[:2])
    if len(text) > 50:
        return _NO_DATE
    if period := re.fullmatch(r"(\d{4})[ -]?([QqMm:])(\d\d?)", text):  # 2001Q3, and Stata's 2001m7
        year, unit, count = period.groups()
        return _in_any_order(_day_number(year, 3 * int(count) - 2 if unit in "Qq" else count, 1))
    words = [word for word in re.findall(r"[^\W\d_]+", fold(text)) if word not in _IGNORED_WORDS]
    numbers = re.findall(r"\d+", text)
    if words:
        is_month = len(words) == 1 and words[0] in MONTHS
        return _in_any_order(_day_with_month_name(MONTHS[words[0]], numbers)) if is_month else _NO_DATE
    if re.fullmatch(r"\d{4}[-/]\d\d?|\d\d?/\d{4}", text):  # 2001-07 and 7/2001
        return _in_any_order(_day_number(max(numbers, key=len), min(numbers, key=len), 1))
    if len(numbers) != 3 or re.search(r"\d,\d|^[-+$(]", text):  # An amount such as 1,002.50 has three numbers too.
        return _NO_DATE
    first, second, third = numbers
    if len(first) == 4:
        return _in_any_order(_day_number(first, second, third))
    return _day_number(first, second, third), _day_number(third, first, second), _day_number(third, second, first)


def unix_time_unit(number: float) -> float | None:
    """Return the unit, in seconds, that makes a number a Unix time from 1973 to 2103, or None if there is none."""
    return next((1 / scale for scale in (1, 1e3, 1e6, 1e9) if 1e8 < number / scale < 4.2e9), None)


def _number_as_time(number: float) -> int | None:
    """Return the time that Excel's or MATLAB's count of days, or a Unix time, stands for. Otherwise return None."""
    if 1000 < number < 80_000 or 650_000 < number < 805_000:
        return round((number - DAY_COUNTS["excel" if number < 80_000 else "matlab"]) * DAY)
    unit = unix_time_unit(number)
    return None if unit is None else round(number * unit)


def candidate_times(cell: Cell, allow_numbers: bool = True) -> tuple[Candidates, int]:
    """Return the local times that a cell could mean, and its offset from UTC in seconds.

    `allow_numbers` admits Unix times and spreadsheets' serial dates, which a price or a volume could pass for.
    """
    text = as_text(cell).removesuffix(".0")
    if (iso := _ISO_DAY.fullmatch(text)) and (day := _day_number(*iso.groups())) is not None:  # the usual case, quickly
        return _in_any_order(day * DAY), 0
    is_number = re.fullmatch(r"\d+(\.\d+)?(e\+\d+)?", text)
    if is_number and not (re.fullmatch(r"\d{8}", text) or COMPACT_TIMESTAMP.fullmatch(text)):
        return _in_any_order(_number_as_time(float(text)) if allow_numbers else None), 0
    # C's ctime writes the year after the time of day, as in "Mon Jan 6 16:00:00 2020". Swap the two.
    text = re.sub(r"( \d\d:\d\d:\d\d(?: [A-Z]+)?)( \d{4})$", r"\2\1", text)
    date, clock, offset = split_clock(text)
    return tuple(None if day is None else day * DAY + clock for day in _candidate_days(date)), offset


@lru_cache(maxsize=2**14)
def is_date(cell: Cell, allow_numbers: bool = False) -> bool:
    """Decide whether a cell is a date in any order of day, month and year."""
    return candidate_times(cell, allow_numbers)[0] != _NO_DATE


def _steps_out_of_order(times: Sequence[int]) -> int:
    """Count the steps that go against the direction of most, be that forwards or backwards."""
    steps = np.diff(np.array(times, float))
    return int(min((steps < 0).sum(), (steps > 0).sum()))


def parse_dates(cells: Sequence[Cell], rows: Sequence[int], order: str | None) -> tuple[Integers, Integers]:
    """Return the local time of each cell of a column, and its offset from UTC. The row numbers serve for messages.

    Unless the user gives an `order`, it is the one that makes every cell a date and the column most nearly sorted.
    """
    candidates, offsets = zip(*map(candidate_times, cells), strict=True)
    by_order = dict(zip(ORDERS, zip(*candidates, strict=True), strict=True))  # the whole column under each order
    allowed = [order] if order else list(ORDERS)
    disorder = {name: _steps_out_of_order(by_order[name]) for name in allowed if None not in by_order[name]}
    if not disorder:
        closest = min((by_order[name] for name in allowed), key=lambda times: times.count(None))
        advice = "Correct it."
        if any(None not in times for times in by_order.values()):
            advice = f"It is one in another order than data.date_order={order}."
        elif set(closest[:50]) == {None}:
            advice = "Name the right column with data.date_column, or give data.date_column=none for an undated series."
        bad = closest.index(None)
        raise DateError(f"row {rows[bad]}: {as_text(cells[bad])!r:.40} is not a date that almsim can read.", advice)
    best = [name for name in disorder if disorder[name] == min(disorder.values())]
    # A two-digit year comes first only if no other order is as well sorted.
    best = [name for name in best if name != "ymd"] or best
    for one, other in itertools.pairwise(best):
        if by_order[one] != by_order[other]:
            bad = int(np.not_equal(by_order[one], by_order[other]).argmax())
            raise DateError(
                f"row {rows[bad]}: {cells[bad]!r} could have the day or the month first, and no other row settles it.",
                "Set data.date_order=dmy or data.date_order=mdy.",
            )
    return np.array(by_order[best[0]], np.int64), np.array(offsets, np.int64)


def utc_to_local(seconds: Integers, zone: str | None) -> Integers:
    """Convert times in UTC to what the clocks of a zone show."""
    if zone in (None, "UTC"):
        return seconds
    local = pd.DatetimeIndex(seconds.astype("datetime64[s]"), tz="UTC").tz_convert(zone).tz_localize(None)
    return local.to_numpy().astype(np.int64)


def weekday(days: Integers) -> Integers:
    """Return the day of the week, with 0 for Monday. 1970 began on a Thursday."""
    return (days + 3) % 7


def _are_local_midnights(seconds: Integers) -> bool:
    """Decide whether daily times in UTC are the midnights of a zone east of Greenwich, which fall on the day before.

    They could also be closing times, which fall on the right day. Midnights give themselves away by a week from
    Sunday to Thursday, by Central Europe's 22:00 and 23:00, or by always being the last day of a month.
    """
    days, clocks = np.divmod(seconds, DAY)
    # A zone is whole quarters of an hour from UTC, at most 14 hours ahead, and moves by an hour in summer.
    if len(seconds) < 5 or (clocks % (HOUR // 4)).any() or clocks.min() < 10 * HOUR or np.ptp(clocks) > HOUR:
        return False
    counts = np.bincount(weekday(days), minlength=7)
    has_sundays_for_fridays = counts[FRIDAY] < 0.1 * counts.max() and counts[SUNDAY] > 0.3 * counts.max()
    is_central_europe = set(clocks.tolist()) == {22 * HOUR, 23 * HOUR}
    next_days = (days + 1).astype("datetime64[D]")
    are_month_ends = (next_days.astype("datetime64[M]") == next_days).all() and counts[SATURDAY:].any()
    return bool(has_sundays_for_fridays or is_central_europe or are_month_ends)


def _days_around_midnight(seconds: Integers) -> Integers | None:
    """Return the days of daily times that summer time moves between 23:00 and midnight. Return None for any others.

    Such a time begins the day after 23:00, unless that gives a week from Tuesday to Saturday: then it ends a day.
    """
    clocks = seconds % DAY
    is_late = clocks == 23 * HOUR
    if not is_late.any() or not (clocks == 0).any() or np.mean(is_late | (clocks == 0)) < 0.95:
        return None
    days = seconds // DAY + is_late
    counts = np.bincount(weekday(days), minlength=7)
    return days - 1 if counts[MONDAY] < 0.1 * counts[SATURDAY] else days


def daily_dates(cells: Sequence[Cell], rows: Sequence[int], options: ReadOptions) -> tuple[Integers, str]:
    """Return the day of each cell, and a remark for the description if these are not the dates as written."""
    local, offsets = parse_dates(cells, rows, options.date_order)
    # Either the first cell says that it is in UTC, or it is a Unix time.
    is_utc = not offsets.any() and re.search(r"(Z|UTC|GMT|\+00:?(00)?)$|^\d{9,10}(\d{3})*$", as_text(cells[0]))
    if options.timezone and (local % DAY).any() and (is_utc or offsets.any()):
        return utc_to_local(local - offsets, options.timezone) // DAY, f"dates in {options.timezone}"
    if (days := _days_around_midnight(local)) is not None:
        return days, "times of 23:00 taken as midnights moved by summer time (see data.timezone)"
    # Without a zone, only late evenings are suspect. An afternoon is more likely the close of a market that trades
    # from Sunday to Thursday.
    if not offsets.any() and (is_utc or (local % DAY).min() >= 21 * HOUR) and _are_local_midnights(local):
        remark = "times taken as local midnights written in UTC, so dated a day later (see data.timezone)"
        return local // DAY + 1, remark
    return local // DAY, ""
