"""One entry of a table, such as "0.081 (0.009) [950]†": a number with its standard error, its count and its mark."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from almsim.report.narrative.phrases import format_p_value
from almsim.report.tables.marks import MARK
from almsim.schema.corrections import WRONG
from almsim.schema.fields import COUNTS
from almsim.schema.tables import FLAG, P_VALUE, RATE

Record = Mapping[Any, Any]  # one cell of the summary: its labels by dimension, and its values by variable
# The suffixes of the variables that belong to the same entry as the variable NAME: NAME_mcse and so on.
COMPANIONS = ("mcse", "count", "low", "high", "is_marked", "replacement_text")


def is_blank(value: Any) -> bool:
    """Return whether a value is None, NaN or empty text."""
    return bool(pd.isna(value) or value == "")


def _format_without_zero(value: float, style: str) -> str:
    """Format a number. One that would round to zero becomes a bound instead, such as "<0.01" for "0.00"."""
    text = format(value, style)
    if value > 0 and not re.search("[1-9]|inf", text):
        return "<" + re.sub("0(%?)$", r"1\1", text.removeprefix("+"))
    return text


@dataclass(frozen=True)
class Column:
    """A variable of the summary as a table shows it. `style` is one of the formats of `almsim.schema.tables`."""

    name: str
    heading: str
    style: str
    is_p_value: bool = False

    def _format(self, value: Any) -> str:
        """Return a value alone as text."""
        if isinstance(value, str):
            return value
        if self.style == FLAG:
            return "yes" if value else "no"
        if self.is_p_value:
            has_usual_style = self.style in (P_VALUE, RATE)
            return format_p_value(value) if has_usual_style else _format_without_zero(value, self.style)
        text = format(value, self.style)
        return text if text.strip("-0.") else text.removeprefix("-")  # -0.000 becomes 0.000

    def _with_error(self, record: Record) -> str:
        """Return the value, and its Monte Carlo standard error in parentheses if it has one."""
        value, error = record[self.name], record.get(f"{self.name}_mcse", float("nan"))
        if is_blank(value):
            return ""
        if is_blank(error) or isinstance(value, str) or self.style == FLAG:
            return self._format(value)
        # An error has as many decimals as its value, or else two significant digits.
        error_style = ".2g" if self.style.endswith("g") else self.style.replace(P_VALUE, RATE)
        return f"{self._format(value)} ({_format_without_zero(error, error_style)})"

    def _bounds(self, record: Record) -> dict[str, float]:
        """Return the bounds of a bootstrap p-value if some of its draws failed, and otherwise nothing."""
        bounds = {end: record[f"{self.name}_{end}"] for end in ("low", "high") if f"{self.name}_{end}" in record}
        return bounds if self.is_p_value and len(bounds) == 2 and record["failed"] else {}

    def _replacement(self, record: Record) -> str:
        """Return the text that the experiment wants in place of the number. It is usually empty."""
        text = record.get(f"{self.name}_replacement_text")
        return "" if is_blank(text) else str(text)

    def count(self, record: Record) -> int:
        """Return the number of replications that the entry rests on."""
        return int(record.get(f"{self.name}_count", record["done"]))

    def text(self, record: Record, with_count: bool) -> str:
        """Return the entry as it is printed. `with_count` adds its number of replications in brackets."""
        if replacement := self._replacement(record):
            return replacement
        text = " to ".join(map(format_p_value, self._bounds(record).values())) or self._with_error(record)
        # A method that gave no result in any finished replication is shown as "none [0]".
        if with_count and (text or ("method" in record and record["done"])):
            text = f"{text or 'none'} [{self.count(record):,}]"
        if record.get(f"{self.name}_is_marked"):
            text += MARK
        return f"{text} wrong" if record.get(WRONG) and text and self.name not in COUNTS else text

    def numbers(self, record: Record, with_count: bool, heading: str) -> dict[str, Any]:
        """Return the entry's numbers unrounded, under `heading`, "`heading` s.e." and so on."""
        numbers = {heading: float("nan") if self._replacement(record) else record[self.name]}
        if f"{self.name}_mcse" in record:
            numbers[f"{heading} s.e."] = record[f"{self.name}_mcse"]
        numbers |= {f"{heading} {end}": bound for end, bound in self._bounds(record).items()}
        if with_count:
            numbers[f"{heading} count"] = self.count(record)
        return numbers
