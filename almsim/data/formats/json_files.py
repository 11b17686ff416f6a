"""The tables in a JSON document, however a service has nested them."""

import json
from collections.abc import Iterator
from typing import Any

from almsim.data.parsing.cells import Rows, check_extent, to_value
from almsim.errors import InputError

DEEPEST = 12
_TOO_DEEP = f"it is JSON nested more than {DEEPEST} deep."


def _is_scalar(value: Any) -> bool:
    return not isinstance(value, list | dict)


def _is_record(value: Any) -> bool:
    """A row may have a nested extra, but a wrapper around tables is no row."""
    return isinstance(value, dict) and 2 * sum(map(_is_scalar, value.values())) > len(value)


def _is_vector(value: Any) -> bool:
    return isinstance(value, list) and len(value) > 1 and all(map(_is_scalar, value))


def _from_records(records: list[dict[str, Any]]) -> Rows:
    names = list(dict.fromkeys(name for record in records for name, value in record.items() if _is_scalar(value)))
    check_extent(len(records), len(names))
    body = [[to_value(value) if _is_scalar(value := record.get(name)) else "" for name in names] for record in records]
    return [list(names), *body]


def _from_keyed(node: dict[str, dict[str, Any]]) -> Rows:
    """Records by date, or columns by name: the dates are along the longer side."""
    if max(map(len, node.values())) <= len(node) or any(key[:4].isdigit() and len(key) > 7 for key in list(node)[:1]):
        return _from_records([{"": key, **record} for key, record in node.items()])
    keys = dict.fromkeys(key for column in node.values() for key in column)
    check_extent(len(keys), len(node))
    return _from_records([{"": key, **{name: column.get(key) for name, column in node.items()}} for key in keys])


def _vectors(node: Any, depth: int = 0) -> Iterator[tuple[str, list[Any]]]:
    """Yahoo keeps the times in one place, and the prices three levels down."""
    for name, value in node.items() if isinstance(node, dict) and depth < 4 else ():
        if _is_vector(value):
            yield name, value
        else:
            yield from _vectors(value[0] if isinstance(value, list) and len(value) == 1 else value, depth + 1)


def _table_at(node: Any, parent: Any) -> Rows | None:
    if _is_vector(node):
        return [[to_value(value)] for value in node]
    if isinstance(node, list) and len(node) > 1:
        if all(map(_is_record, node)):
            return _from_records(node)
        if all(isinstance(row, list) and all(map(_is_scalar, row)) for row in node):
            beside = parent if isinstance(parent, dict) else {}
            names, index = beside.get("columns") or beside.get("column_names"), beside.get("index")
            rows = [names, *node] if isinstance(names, list) and all(map(_is_scalar, names)) else node
            if _is_vector(index) and len(index or ()) == len(node) < len(rows):
                rows = [[label, *row] for label, row in zip(["", *(index or ())], rows, strict=True)]
            return [[to_value(value) for value in row] for row in rows]
    if not isinstance(node, dict) or not node:
        return None
    if all(map(_is_record, node.values())):
        return _from_keyed(node)
    if len(node) > 20 and all(map(_is_scalar, node.values())):
        return [[to_value(key), to_value(value)] for key, value in node.items()]
    vectors = dict(_vectors(node)) if any(map(_is_vector, node.values())) else {}
    longest = max(map(len, vectors.values()), default=0)
    has_rows = any(
        isinstance(value, list) and len(value) >= longest and not _is_vector(value) for value in node.values()
    )
    if vectors and not has_rows:
        columns = {name: vector for name, vector in vectors.items() if len(vector) == longest}
        return [list(columns), *([to_value(value) for value in row] for row in zip(*columns.values(), strict=True))]
    return None


def _tables(node: Any, parent: Any, path: tuple[str, ...]) -> Iterator[tuple[str, Rows]]:
    if len(path) > DEEPEST:
        raise InputError(_TOO_DEEP)
    if (table := _table_at(node, parent)) is not None:
        yield "/".join(path), table
        return
    for name, child in node.items() if isinstance(node, dict) else enumerate(node if isinstance(node, list) else ()):
        is_beside_rows = _is_vector(child) and name in ("index", "columns", "column_names")
        if not _is_scalar(child) and not is_beside_rows:
            yield from _tables(child, node, (*path, str(name)))


def json_tables(text: str) -> dict[str, Rows]:
    """By their paths in the document. A record a line is JSON too."""
    try:
        try:
            document = json.loads(text)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data":
                raise
            document = [json.loads(line) for line in text.splitlines() if line.strip()]
    except RecursionError:
        raise InputError(_TOO_DEEP) from None
    except ValueError as error:
        raise InputError(f"it is not valid JSON: {str(error)[:100]}.") from error
    return dict(_tables(document, None, ()))
