"""Conditions on a cell's settings, such as `n < 100 and df == 5`. They are interpreted, never run as code."""

import ast
import operator
from collections.abc import Callable, Collection, Mapping
from functools import lru_cache
from itertools import pairwise
from typing import Any

from almsim.errors import InputError, unknown
from almsim.schema.labels import Label, tidy

_OPERATIONS: dict[type, Callable[..., Any]] = {
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.In: lambda value, among: value in among,
    ast.NotIn: lambda value, among: value not in among,
    ast.Add: lambda left, right: round(float(left) + float(right), 12),  # so that 0.1 + 0.2 == 0.3
    ast.Sub: lambda left, right: round(float(left) - float(right), 12),
    ast.Mult: lambda left, right: round(float(left) * float(right), 12),
    ast.Div: lambda left, right: float(left) / float(right),
    ast.USub: operator.neg,
    ast.Not: operator.not_,
    ast.And: all,
    ast.Or: any,
}
_NODE_TYPES = (ast.Constant, ast.Name, ast.List, ast.Tuple, ast.BoolOp, ast.Compare, ast.BinOp, ast.UnaryOp)
_CONSTANTS = {"null": None, "true": True, "false": False}
MAX_RULE_LENGTH = 1000


@lru_cache(maxsize=64)
def _parse(rule: str) -> ast.expr:
    """Return a rule's syntax tree. Raise InputError if it has anything but comparisons, logic and arithmetic."""
    try:
        tree = ast.parse(rule.strip(), mode="eval").body if len(rule) <= MAX_RULE_LENGTH else None
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        tree = None
    allowed = (*_NODE_TYPES, *_OPERATIONS, ast.Load)
    if tree is None or not all(isinstance(node, allowed) for node in ast.walk(tree)):
        raise InputError(
            f"Cannot read the rule {rule!r:.80}. A rule compares settings, as in: n < 100 and (df == 5 or df in [3, 4])"
        )
    return tree


def names_in(rule: str) -> set[str]:
    """Return the unquoted names in a rule."""
    return {node.id for node in ast.walk(_parse(rule)) if isinstance(node, ast.Name)}


def check_rule(rule: str, labels: Mapping[str, Collection[Label]]) -> None:
    """Raise InputError if a rule uses an unknown name.

    `labels` gives each setting's values. An unquoted name may be a setting, one of their text values (as dax is in
    `market == dax`), or null, true or false.
    """
    texts = {label for values in labels.values() for label in values if isinstance(label, str)}
    if unknown_names := names_in(rule) - labels.keys() - texts - _CONSTANTS.keys():
        raise unknown(f"name in the rule {rule!r:.80}:", min(unknown_names), labels)


def _evaluate(node: Any, cell: Mapping[str, Any]) -> Any:
    """Return the value of one node of a rule's syntax tree, under a cell's settings."""
    match node:
        case ast.Constant():
            return tidy(node.value)
        case ast.Name():
            return tidy(cell[node.id]) if node.id in cell else _CONSTANTS.get(node.id, node.id)
        case ast.List() | ast.Tuple():
            return [_evaluate(element, cell) for element in node.elts]
        case ast.BoolOp():
            return _OPERATIONS[type(node.op)](_evaluate(operand, cell) for operand in node.values)
        case ast.UnaryOp():
            return _OPERATIONS[type(node.op)](_evaluate(node.operand, cell))
        case ast.BinOp():
            return _OPERATIONS[type(node.op)](_evaluate(node.left, cell), _evaluate(node.right, cell))
    # What remains is a comparison, which may be chained, as in 1 < n <= 5.
    sides = pairwise(_evaluate(operand, cell) for operand in (node.left, *node.comparators))
    return all(_OPERATIONS[type(sign)](*pair) for sign, pair in zip(node.ops, sides, strict=True))


def holds(rule: str, cell: Mapping[str, Any]) -> bool:
    """Return whether a cell's settings satisfy a rule."""
    try:
        return bool(_evaluate(_parse(rule), cell))
    except (TypeError, ValueError, ArithmeticError, RecursionError) as error:
        named = {name: cell[name] for name in sorted(names_in(rule) & cell.keys())}
        raise InputError(f"The rule {rule!r:.80} does not apply to {named}: {error}.") from None
