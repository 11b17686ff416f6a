"""Conditions on a cell's settings, such as `n < 100 and df == 5`. They are interpreted, never run as code."""

import ast
import operator
from collections.abc import Callable, Collection, Mapping
from functools import lru_cache
from itertools import pairwise
from typing import Any

from almsim.errors import InputError, unknown
from almsim.schema.labels import Label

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
}
_FORMS = (ast.Constant, ast.Name, ast.List, ast.Tuple, ast.BoolOp, ast.Compare, ast.BinOp, ast.UnaryOp)
_WORDS = {"null": None, "true": True, "false": False}
LONGEST = 1000


@lru_cache(maxsize=64)
def _parsed(rule: str) -> ast.expr:
    try:
        tree = ast.parse(rule.strip(), mode="eval").body if len(rule) <= LONGEST else None
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        tree = None
    allowed = (*_FORMS, *_OPERATIONS, ast.And, ast.Or, ast.Load)
    if tree is None or not all(isinstance(node, allowed) for node in ast.walk(tree)):
        raise InputError(
            f"Cannot read the rule {rule!r:.80}. A rule compares settings, as in: n < 100 and (df == 5 or df in [3, 4])"
        )
    return tree


def names_in(rule: str) -> set[str]:
    return {node.id for node in ast.walk(_parsed(rule)) if isinstance(node, ast.Name)}


def check_rule(rule: str, labels: Mapping[str, Collection[Label]]) -> None:
    """A bare word is a setting, or one of the texts among their values."""
    texts = {label for each in labels.values() for label in each if isinstance(label, str)}
    for name in sorted(names_in(rule) - labels.keys() - texts - _WORDS.keys()):
        raise unknown(f"name in the rule {rule!r:.80}:", name, labels)


def _value(node: Any, cell: Mapping[str, Any]) -> Any:
    match node:
        case ast.Constant():
            return node.value
        case ast.Name():
            return cell[node.id] if node.id in cell else _WORDS.get(node.id, node.id)
        case ast.List() | ast.Tuple():
            return [_value(each, cell) for each in node.elts]
        case ast.BoolOp():
            return (all if isinstance(node.op, ast.And) else any)(_value(each, cell) for each in node.values)
        case ast.UnaryOp():
            return _OPERATIONS[type(node.op)](_value(node.operand, cell))
        case ast.BinOp():
            return _OPERATIONS[type(node.op)](_value(node.left, cell), _value(node.right, cell))
    sides = pairwise(_value(each, cell) for each in (node.left, *node.comparators))
    return all(_OPERATIONS[type(sign)](*pair) for sign, pair in zip(node.ops, sides, strict=True))


def holds(rule: str, cell: Mapping[str, Any]) -> bool:
    try:
        return bool(_value(_parsed(rule), cell))
    except (TypeError, ValueError, ArithmeticError, RecursionError) as error:
        named = {name: cell[name] for name in sorted(names_in(rule) & cell.keys())}
        raise InputError(f"The rule {rule!r:.80} does not apply to {named}: {error}.") from None
