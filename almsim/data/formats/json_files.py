"""Find the tables in a JSON document, however a service has nested them.

A *scalar* is a number, a text or null. A *vector* is a list of scalars, and a *record* is an object of scalars.
"""

import json
from collections.abc import Iterator
from typing import Any

from almsim.data.parsing.cells import CellRows, check_shape, to_cell
from almsim.errors import InputError

MAX_DEPTH = 12
_TOO_DEEP = f"it is JSON nested more than {MAX_DEPTH} deep."
_JSON_BLANKS = " \t\n\r"


def _is_scalar(value: Any) -> bool:
    return not isinstance(value, list | dict)


def _is_flat_list(value: Any) -> bool:
    return isinstance(value, list) and all(map(_is_scalar, value))


def _is_vector(value: Any) -> bool:
    return _is_flat_list(value) and len(value) > 1


def _is_record(value: Any) -> bool:
    """Decide whether an object is mostly scalars. A row may have a nested extra, but a wrapper of tables is no row."""
    return isinstance(value, dict) and 2 * sum(map(_is_scalar, value.values())) > len(value)


def _to_cells(rows: Any) -> CellRows:
    return [list(map(to_cell, row)) for row in rows]


def _from_records(records: list[dict[str, Any]]) -> CellRows:
    """Make a table of [{"date": ..., "close": ...}, ...], leaving out whatever is nested in a record."""
    names = list(dict.fromkeys(name for record in records for name, value in record.items() if _is_scalar(value)))
    check_shape(len(records), len(names))
    body = [[to_cell(value) if _is_scalar(value) else "" for value in map(record.get, names)] for record in records]
    return [list(names), *body]


def _from_keyed_records(node: dict[str, dict[str, Any]]) -> CellRows:
    """Make a table of {date: {name: value}} or {name: {date: value}}. The dates are usually the more numerous keys."""
    first_key = next(iter(node))
    starts_with_date = first_key[:4].isdigit() and len(first_key) > 7
    if starts_with_date or max(map(len, node.values())) <= len(node):
        return _from_records([{"": date, **record} for date, record in node.items()])
    dates = dict.fromkeys(date for column in node.values() for date in column)
    check_shape(len(dates), len(node))
    return _from_records([{"": date} | {name: column.get(date) for name, column in node.items()} for date in dates])


def _from_lists(rows: list[list[Any]], parent: Any) -> CellRows:
    """Make a table of a list of rows. Its headings and its index may stand beside it, as pandas writes them."""
    siblings: Any = parent if isinstance(parent, dict) else {}
    headings = siblings.get("columns") or siblings.get("column_names")
    if not _is_flat_list(headings):
        return _to_cells(rows)
    index = siblings.get("index")
    if _is_vector(index) and len(index) == len(rows):
        return _to_cells([label, *row] for label, row in zip(["", *index], [headings, *rows], strict=True))
    return _to_cells([headings, *rows])


def _nested_vectors(node: dict[str, Any], depth: int = 0) -> Iterator[tuple[str, list[Any]]]:
    """Yield the named vectors in an object. Yahoo keeps the times at the top, and the prices three levels down."""
    for name, value in node.items():
        child = value[0] if isinstance(value, list) and len(value) == 1 else value
        if _is_vector(value):
            yield name, value
        elif isinstance(child, dict) and depth < 3:
            yield from _nested_vectors(child, depth + 1)


def _from_vectors(node: dict[str, Any]) -> CellRows | None:
    """Make a table of the longest vectors in an object. Return None if they only accompany a list of rows."""
    vectors = dict(_nested_vectors(node))
    length = max(map(len, vectors.values()))
    if any(isinstance(value, list) and len(value) >= length and not _is_vector(value) for value in node.values()):
        return None
    columns = {name: vector for name, vector in vectors.items() if len(vector) == length}
    return [list(columns), *_to_cells(zip(*columns.values(), strict=True))]


def _as_table(node: Any, parent: Any) -> CellRows | None:
    """Return a list or an object as a table, or None if it has none of the shapes that tables come in."""
    if isinstance(node, list) and len(node) > 1:
        if _is_vector(node):
            return _to_cells([value] for value in node)
        if all(map(_is_record, node)):
            return _from_records(node)
        if all(map(_is_flat_list, node)):
            return _from_lists(node, parent)
    elif isinstance(node, dict) and node:
        if all(map(_is_record, node.values())):
            return _from_keyed_records(node)
        if len(node) > 20 and all(map(_is_scalar, node.values())):  # {date: value}
            return _to_cells(node.items())
        if any(map(_is_vector, node.values())):
            return _from_vectors(node)
    return None


def _find_tables(node: Any, parent: Any, path: tuple[str, ...]) -> Iterator[tuple[str, CellRows]]:
    """Yield the tables in a list or an object, each with its path in the document."""
    if len(path) > MAX_DEPTH:
        raise InputError(_TOO_DEEP)
    if (table := _as_table(node, parent)) is not None:
        yield "/".join(path), table
        return
    children = node.items() if isinstance(node, dict) else enumerate(node)
    for name, child in children:
        holds_labels = name in ("index", "columns", "column_names") and _is_vector(child)
        if not _is_scalar(child) and not holds_labels:
            yield from _find_tables(child, node, (*path, str(name)))


def json_tables(text: str) -> dict[str, CellRows]:
    """Return the tables of a JSON document by their paths in it. JSON Lines, with a record a line, is read too."""
    try:
        start = len(text) - len(text.lstrip(_JSON_BLANKS))
        document, end = json.JSONDecoder().raw_decode(text, start)
        if text[end:].strip(_JSON_BLANKS):  # More follows the first value.
            document = [json.loads(line) for line in text.splitlines() if line.strip()]
    except RecursionError:
        raise InputError(_TOO_DEEP) from None
    except ValueError as error:
        raise InputError(f"it is not valid JSON: {str(error)[:100]}.") from error
    return dict(_find_tables(document, None, ()))
