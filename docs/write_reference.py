"""Write docs/reference.md from the docstrings: python docs/write_reference.py"""

import inspect
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import almsim

INTRODUCTION = """\
# Reference

Every public name, from its docstring. `python docs/write_reference.py` writes this page, and a test keeps it current
and runs its examples. In them, `params` is an `almsim.Params`, `returns` a Series of log returns, `prices.csv` a file
of prices, and `sizes.zarr` a store of `nullsize` on one market.
"""


def is_own_member(cls: type, name: str) -> bool:
    """Tell whether a member is public, and is not part of the interface of a base class from `arch`."""
    if issubclass(cls, almsim.VolatilityModel):  # Its other members serve the built-in models and the experiments.
        return name in cls._public
    arch_bases = [base for base in cls.__mro__ if base.__module__.startswith("arch.")]
    return not name.startswith("_") and not any(hasattr(base, name) for base in arch_bases)


def members(cls: type) -> Iterator[tuple[str, Any]]:
    # A public base class lists its own members.
    own = [
        base
        for base in cls.__mro__
        if base is cls or (base.__module__.startswith("almsim") and base.__name__ not in almsim.__all__)
    ]
    for name, member in [entry for base in own for entry in vars(base).items()]:
        if is_own_member(cls, name) and isinstance(member, property | classmethod | type(members)):
            yield name, getattr(cls, name)


def public_objects() -> Iterator[tuple[str, Any]]:
    for name in sorted(almsim.__all__, key=str.lower):
        value = getattr(almsim, name)
        yield name, value
        for member, method in members(value) if isinstance(value, type) else ():
            yield f"{name}.{member}", method


def _signature(value: Any) -> str:
    if isinstance(value, property) or (isinstance(value, type) and "Parameters" not in str(value.__doc__)):
        return ""
    parameters = [
        parameter.replace(annotation=parameter.empty)
        for parameter in inspect.signature(value).parameters.values()
        if parameter.name != "self"
    ]
    return "" if value is almsim.Statistic else str(inspect.Signature(parameters))


def _markdown(docstring: str) -> Iterator[str]:
    summary, *sections = re.split(r"\n\n(\w+)\n-{3,}\n", docstring)
    yield summary
    for heading, body in zip(sections[::2], sections[1::2], strict=True):
        if heading == "Examples":
            yield f"```pycon\n{body}\n```"
            continue
        entries = [entry.split("\n", 1) for entry in re.split(r"\n(?=\S)", body)]
        yield f"{heading}:\n\n" + "\n".join(f"- `{name}`: {' '.join(text.split())}" for name, text in entries)


def page() -> str:
    parts = [INTRODUCTION.rstrip()]
    for name, value in public_objects():
        parts.append(f"{'###' if '.' in name else '##'} `{name}{_signature(value)}`")
        parts += _markdown(inspect.getdoc(value) or "")
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    Path(__file__).with_name("reference.md").write_text(page(), "utf-8")
