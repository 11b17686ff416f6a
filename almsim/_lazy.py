"""pandas and xarray, imported when they are first used.

Workers load an experiment's module, but need neither library to simulate and fit. Leaving both out saves each worker
about 75 MB and half a second. So a module that workers load takes `pd` and `xr` from here, and uses them only inside
functions. It begins with `from __future__ import annotations`, since an annotation would otherwise count as a use.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__all__ = ["pd", "xr"]


class _LazyModule:
    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, attribute: str) -> Any:
        if attribute.startswith("__"):  # Tools that inspect a module's variables ask for such names.
            raise AttributeError(attribute)
        return getattr(import_module(self._name), attribute)


if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr
else:
    pd, xr = _LazyModule("pandas"), _LazyModule("xarray")
