"""The settings with which a user says how to read a file, where the reader cannot tell or would guess wrongly."""

from __future__ import annotations

import re
import zoneinfo
from dataclasses import dataclass
from typing import Any

from almsim._lazy import pd
from almsim.checks import check_choice, check_number
from almsim.data.names import composed
from almsim.errors import InputError

HOUR = 3600  # seconds
DAY = 24 * HOUR
# 1970-01-01 in each program's count of days. SAS counts as Stata does.
DAY_COUNTS = {"excel": 25_569, "stata": 3653, "r": 0, "matlab": 719_529}
_CHOICES = {
    "kind": ("prices", "returns", "simple_returns"),
    "units": ("decimal", "percent"),
    "period": ("close_to_close", "open_to_close"),
    "date_order": ("dmy", "mdy", "ymd"),
    "date_numbers": (*DAY_COUNTS, "year.month", "year.quarter", "decimal_years"),
    "decimal": (".", ","),
}


@dataclass(frozen=True)
class ReadOptions:
    """The `data.*` settings. conf/descriptions.yaml explains each."""

    column: str | int | None = None
    date_column: str | int | None = None
    rv_column: str | int | None = None
    rv_scale: float = 1.0
    kind: str | None = None
    units: str | None = None
    period: str | None = None
    start: Any = None
    end: Any = None
    symbol: Any = None
    sheet: str | int | None = None
    date_order: str | None = None
    decimal: str | None = None
    separator: str | None = None
    encoding: str | None = None
    table: str | int | None = None
    day_end: str | int | None = None
    timezone: str | None = None
    date_numbers: str | None = None

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            if getattr(self, name) is not None:
                check_choice(f"data.{name}", getattr(self, name), choices)
        check_number("data.rv_scale", self.rv_scale, 0)
        if self.separator is not None and self.separator != "tab" and len(str(self.separator)) != 1:
            raise InputError(f"data.separator must be one character or 'tab', not {self.separator!r}.")
        # These two raise an InputError for a setting that they cannot read.
        self.range_in_seconds()
        self.day_end_seconds()
        try:
            zoneinfo.ZoneInfo(self.timezone or "UTC")
        except (zoneinfo.ZoneInfoNotFoundError, ValueError, TypeError, OSError):
            message = f"data.timezone must name a zone, such as America/New_York, not {self.timezone!r}."
            raise InputError(message) from None

    def symbols(self) -> list[str]:
        """Return `symbol` as a list of names, which is empty if it is not set."""
        symbols = self.symbol if isinstance(self.symbol, list | tuple) else [self.symbol]
        return [composed(str(symbol)) for symbol in symbols if symbol is not None]

    def day_end_seconds(self) -> int:
        """Return the time at which a trading day ends, in seconds after midnight.

        A number up to 24 is an hour. A larger one counts minutes, because YAML reads 17:00 as 1020.
        """
        if isinstance(self.day_end, int) and 0 <= self.day_end <= 24 * 60:
            unit = HOUR if self.day_end <= 24 else 60
            return unit * self.day_end % DAY
        time = re.fullmatch(r"([01]?\d|2[0-4])(?::([0-5]\d)(?::00)?)?", str(self.day_end or "0"))
        if time is None:
            raise InputError(f"data.day_end must be a time of day, such as 17:00, not {self.day_end!r}.")
        return (HOUR * int(time[1]) + 60 * int(time[2] or 0)) % DAY

    def range_in_seconds(self) -> tuple[int, int]:
        """Return the first and the last second to read, since 1970. A year or a month is included in full."""
        try:
            first = pd.Timestamp.min if self.start is None else pd.Period(str(self.start)).start_time.normalize()
            last = pd.Timestamp.max if self.end is None else pd.Period(str(self.end)).end_time
        except (ValueError, AttributeError, OverflowError) as error:
            raise InputError(f"data.start and data.end must be dates like 2015-01-31: {error}") from None
        return first.value // 10**9, last.value // 10**9
