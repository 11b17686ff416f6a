"""Reading a command's words."""

import argparse
from typing import Any

from almsim.errors import InputError

Arguments = argparse.Namespace


def selection_of(pairs: list[str]) -> dict[str, Any]:
    for pair in pairs:
        if "=" not in pair:
            raise InputError(f"Expected KEY=VALUE, such as market=dax, not {pair!r}.")
    return dict(pair.removeprefix("design.").split("=", 1) for pair in pairs)  # type: ignore[misc]
