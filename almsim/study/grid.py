"""Expanding a design into its cells.

A design gives each setting one value or a list of values, and a cell is one combination of them. The user may also
give `cases`, each of which replaces the values of some settings, and an `exclude` rule that removes cells.
"""

import itertools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from almsim.errors import InputError
from almsim.schema.labels import Label, check_labels, tidy_labels
from almsim.schema.rules import check_rule, holds

Values = dict[str, list[Label]]  # the values of each setting
Grid = list[dict[str, Label]]  # the settings of each cell


def as_list(value: Any) -> list[Any]:
    """Return a list unchanged, and wrap any other value in one."""
    return value if isinstance(value, list) else [value]


def _labels(name: str, value: Any) -> list[Label]:
    """Check the value or values of a setting. Those that differ only by a rounding error become one label."""
    return list(dict.fromkeys(tidy_labels(check_labels(name, as_list(value)))))


def expand_cases(
    design: Mapping[str, Any], cases: Sequence[Mapping[str, Any]], complete: Callable[[Values], Values]
) -> list[Values]:
    """Return the values of every setting in each case. A design without cases counts as one case.

    `complete` is the experiment's method of that name, which may add values that its summary needs.
    """
    merged = [{**design, **case} for case in cases or [{}]]
    names = dict.fromkeys(itertools.chain(*merged))
    for number, settings in enumerate(merged, 1):
        if missing := [name for name in names if name not in settings]:
            raise InputError(f"Case {number} lacks {missing[0]}. Give it in every case, or in the design.")
    return [complete({name: _labels(name, case[name]) for name in names}) for case in merged]


def all_values(cases: Sequence[Values]) -> Values:
    """Return the values that each setting takes in any of the cases, without repeats."""
    return {name: check_labels(name, [label for case in cases for label in case[name]]) for name in cases[0]}


def list_cells(cases: Sequence[Values], values: Values, exclude: str) -> Grid:
    """List the cells of all the cases once each, except those for which the `exclude` rule holds.

    `values` is `all_values(cases)`.
    """
    combinations = dict.fromkeys(combination for case in cases for combination in itertools.product(*case.values()))
    grid = [dict(zip(values, combination, strict=True)) for combination in combinations]
    if not exclude:
        return grid
    check_rule(exclude, values)
    if kept := [cell for cell in grid if not holds(exclude, cell)]:
        return kept
    raise InputError(f"exclude leaves no cell: {exclude}")
