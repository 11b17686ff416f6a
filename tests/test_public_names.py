"""The package loads its public names lazily, and repeats them as imports for type checkers."""

import ast
from pathlib import Path

import pytest

import almsim


def test_type_checkers_see_the_names_that_python_loads():
    tree = ast.parse(Path(almsim.__file__).read_text("utf-8"))
    imports = [node for node in ast.walk(tree) if isinstance(node, ast.ImportFrom) and node.module.startswith("almsim")]
    imported = {alias.asname: node.module for node in imports for alias in node.names}
    assert imported == {name: f"almsim.{module}" for name, module in almsim._MODULE_BY_NAME.items()}
    assert all(callable(getattr(almsim, name)) for name in almsim.__all__)


def test_an_unknown_name_is_an_attribute_error():
    with pytest.raises(AttributeError, match="no attribute 'fitt'"):
        _ = almsim.fitt
