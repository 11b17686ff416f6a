"""Small pieces of sentences: lists, counts, ranges and p-values."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import xarray as xr

MAX_NAMED = 6  # items in a list within a sentence


def capitalised(text: str) -> str:
    """Put the first letter in upper case. Unlike `str.capitalize`, this leaves the other letters as they are."""
    return text[:1].upper() + text[1:]


def counted(count: int, noun: str) -> str:
    """Return a count with its noun, such as "1 cell" or "2,000 cells"."""
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def join_with_and(parts: Sequence[str], separator: str = ", ") -> str:
    """Return "a, b and c". A list of more than MAX_NAMED parts is cut short, and ends as in "and 4 more"."""
    if len(parts) > MAX_NAMED:
        return f"{separator.join(parts[: MAX_NAMED - 1])} and {len(parts) - MAX_NAMED + 1:,} more"
    # Where the parts have commas of their own, a bare "and" would hide where one ends.
    conjunction = "; and " if any("," in part for part in parts) else " and "
    return conjunction.join(filter(None, [separator.join(parts[:-1]), *parts[-1:]]))


def format_p_value(p_value: float) -> str:
    """Return "0.046" or "<0.001". A p-value is never printed as 0.000."""
    return "<0.001" if p_value < 0.001 else f"{p_value:.3f}"


def describe_p_value(p_value: float) -> str:
    """Return "p-value 0.046" or "p-value below 0.001", for a sentence. A bare p is the kernel's exponent."""
    return f"p-value {format_p_value(p_value).replace('<', 'below ')}"


def describe_range(values: xr.DataArray, style: str) -> str:
    """Return "ranges from 0.1 to 0.4", or "is 0.1" if both ends print alike in the format `style`."""
    low, high = format(values.min().item(), style), format(values.max().item(), style)
    return f"is {low}" if low == high else f"ranges from {low} to {high}"
