"""Example data: the real prices that come with the arch package.

They are not the paper's series, so their names begin with "arch_".
"""

from dataclasses import replace
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import pandas as pd

from almsim.data.options import ReadOptions
from almsim.data.reader import Loaders, find_markets
from almsim.errors import InputError


def _load(name: str, options: ReadOptions) -> pd.DataFrame:
    package = find_spec("arch")  # Importing it would take seconds.
    if package is None or package.origin is None:
        raise InputError("The example data comes with the arch package, which is not installed. Give data.path.")
    path = Path(package.origin).parent / "data" / name / f"{name}.csv.gz"
    frame = find_markets(path, replace(options, symbol=None))[name]()
    frame.attrs["description"] = f"example data of the arch package, {frame.attrs['description']}"
    return frame


def example_markets(options: ReadOptions) -> Loaders:
    """Return a loader for each example market."""
    return {f"arch_{name}": partial(_load, name, options) for name in ("sp500", "nasdaq")}
