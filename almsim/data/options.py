"""Settings that settle by hand what a file leaves open."""

import re
import zoneinfo
from dataclasses import dataclass
from typing import Any

import pandas as pd

from almsim.checks import check_choice, check_number
from almsim.errors import InputError

_CHOICES = {
    "kind": ("prices", "returns", "simple_returns"),
    "units": ("decimal", "percent"),
    "period": ("close_to_close", "open_to_close"),
    "date_order": ("dmy", "mdy", "ymd"),
    "decimal": (".", ","),
}


@dataclass(frozen=True)
class ReadOptions:
    """The `data.*` settings. conf/data/file.yaml explains each."""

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

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            if getattr(self, name) is not None:
                check_choice(f"data.{name}", getattr(self, name), choices)
        check_number("data.rv_scale", self.rv_scale, 0)
        if self.separator is not None and self.separator != "tab" and len(str(self.separator)) != 1:
            raise InputError(f"data.separator must be one character or 'tab', not {self.separator!r}.")
        self.date_range()
        self.day_end_seconds()
        try:
            zoneinfo.ZoneInfo(self.timezone or "UTC")
        except (zoneinfo.ZoneInfoNotFoundError, ValueError, TypeError, OSError):
            raise InputError(
                f"data.timezone must name a zone, such as America/New_York, not {self.timezone!r}."
            ) from None

    def day_end_seconds(self) -> int:
        """After midnight. A number is an hour, or what YAML makes of 17:00: minutes."""
        given = self.day_end
        if isinstance(given, int) and 0 <= given <= 24 * 60:
            return (3600 if given <= 24 else 60) * given % 86_400
        found = re.fullmatch(r"([01]?\d|2[0-4])(?::([0-5]\d)(?::00)?)?", str(given or "0"))
        if found is None:
            raise InputError(f"data.day_end must be a time of day, such as 17:00, not {given!r}.")
        return (3600 * int(found[1]) + 60 * int(found[2] or 0)) % 86_400

    def day_range(self) -> tuple[int, int]:
        """`date_range` in days since 1970."""
        first, last = self.date_range()
        return first.value // (86_400 * 10**9), last.value // (86_400 * 10**9)

    def date_range(self) -> tuple[pd.Timestamp, pd.Timestamp]:
        """Inclusive. A year or a month stands for all of it."""
        try:
            first = pd.Timestamp.min if self.start is None else pd.Period(str(self.start)).start_time.normalize()
            last = pd.Timestamp.max if self.end is None else pd.Period(str(self.end)).end_time
        except (ValueError, AttributeError, OverflowError) as error:
            raise InputError(f"data.start and data.end must be dates like 2015-01-31: {error}") from None
        return first, last
