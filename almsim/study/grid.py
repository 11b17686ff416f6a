"""The cells of a design: every combination of its settings, case by case, less those that a rule leaves out."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from almsim.errors import InputError
from almsim.schema.labels import Label, check_labels
from almsim.schema.rules import check_rule, holds

Values = dict[str, list[Label]]
Grid = list[dict[str, Label]]


def _rectangle(settings: Mapping[str, Any]) -> Values:
    return {name: check_labels(name, value if isinstance(value, list) else [value]) for name, value in settings.items()}


def rectangles(
    design: Mapping[str, Any], cases: Sequence[Mapping[str, Any]], complete: Callable[..., Values]
) -> list[Values]:
    """A case replaces the design's values of the settings that it names."""
    merged = [{**design, **case} for case in cases or [{}]]
    names = list(dict.fromkeys(name for settings in merged for name in settings))
    for number, settings in enumerate(merged, 1):
        if lacking := [name for name in names if name not in settings]:
            raise InputError(f"Case {number} lacks {lacking[0]}. Give it in every case, or in the design.")
    return [complete(_rectangle({name: settings[name] for name in names})) for settings in merged]


def spanned(parts: Sequence[Values]) -> Values:
    return {name: check_labels(name, [label for part in parts for label in part[name]]) for name in parts[0]}


def cells_of(parts: Sequence[Values], values: Values, exclude: str) -> Grid:
    """`values` is what `parts` span."""
    combinations = dict.fromkeys(each for part in parts for each in itertools.product(*part.values()))
    grid = [dict(zip(values, combination, strict=True)) for combination in combinations]
    if not exclude:
        return grid
    check_rule(exclude, values)
    if kept := [cell for cell in grid if not holds(exclude, cell)]:
        return kept
    raise InputError(f"exclude leaves no cell: {exclude}")
