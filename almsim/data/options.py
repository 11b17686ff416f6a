"""Settings that settle by hand what a file leaves open."""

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

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            if getattr(self, name) is not None:
                check_choice(f"data.{name}", getattr(self, name), choices)
        check_number("data.rv_scale", self.rv_scale, 0)
        if self.separator is not None and self.separator != "tab" and len(str(self.separator)) != 1:
            raise InputError(f"data.separator must be one character or 'tab', not {self.separator!r}.")
        self.date_range()

    def date_range(self) -> tuple[pd.Timestamp, pd.Timestamp]:
        """Inclusive. A year or a month stands for all of it."""
        try:
            first = pd.Timestamp.min if self.start is None else pd.Period(str(self.start)).start_time.normalize()
            last = pd.Timestamp.max if self.end is None else pd.Period(str(self.end)).end_time
        except (ValueError, AttributeError) as error:
            raise InputError(f"data.start and data.end must be dates like 2015-01-31: {error}") from None
        return first, last
