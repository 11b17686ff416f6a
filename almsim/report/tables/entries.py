"""One entry of a table: a figure with its error, its count and its marks."""

from collections.abc import Mapping
from typing import Any

from almsim.report.tables.marks import MARK
from almsim.schema.corrections import WRONG
from almsim.schema.fields import COUNTS
from almsim.schema.tables import FLAG, P_VALUE, RATE

Record = Mapping[Any, Any]
# Variables that a table reads beside NAME: NAME_mcse and so on.
COMPANIONS = ("mcse", "count", "low", "high", "is_marked", "replacement_text")


def is_blank(value: Any) -> bool:
    return value is None or value == "" or value != value


def figure_text(value: Any, error: Any, style: str) -> str:
    if is_blank(value):
        return ""
    if isinstance(value, str):
        return value
    if style == FLAG:
        return "yes" if value else "no"
    if style == P_VALUE:
        shown, style = "<0.001" if value < 0.001 else f"{value:.3f}", RATE
    else:
        shown = f"{value:{style}}"
    if not shown.strip("-0."):  # no minus zero
        shown = shown.removeprefix("-")
    if is_blank(error):
        return shown
    error_text = f"{error:{'.2g' if style.endswith('g') else style}}"
    if error > 0 and not error_text.strip("0."):
        error_text = f"<{error_text[:-1]}1"
    return f"{shown} ({error_text})"


def bounds_of(record: Record, name: str) -> dict[str, float]:
    """Of a bootstrap p-value, if draws failed."""
    bounds = {end: record.get(f"{name}_{end}") for end in ("low", "high")}
    return bounds if f"{name}_mcse" in record and None not in bounds.values() and record["failed"] else {}  # type: ignore[return-value]


def count_of(record: Record, name: str) -> int:
    return int(record.get(f"{name}_count", record["done"]))


def entry_text(record: Record, name: str, style: str, with_count: bool) -> str:
    if not is_blank(words := record.get(f"{name}_replacement_text")):
        return str(words)
    text = figure_text(record[name], record.get(f"{name}_mcse"), style)
    if bounds := bounds_of(record, name):
        text = f"{bounds['low']:.3f} to {bounds['high']:.3f}"
    if with_count and (text or ("method" in record and record["done"])):
        text = f"{text or 'none'} [{count_of(record, name):,}]"
    if record.get(f"{name}_is_marked"):
        text += MARK
    return f"{text} wrong" if record.get(WRONG) and text and name not in COUNTS else text


def entry_numbers(record: Record, name: str) -> dict[str, Any]:
    """The same unrounded, by what each adds to the column's heading."""
    is_replaced = not is_blank(record.get(f"{name}_replacement_text"))
    numbers = {"": float("nan") if is_replaced else record[name]}
    if f"{name}_mcse" in record:
        numbers[" s.e."] = record[f"{name}_mcse"]
    return numbers | {f" {end}": bound for end, bound in bounds_of(record, name).items()}
