"""Shortcuts for a process that runs one command and ends."""

import atexit
import gc
import sys


def collect_less() -> None:
    """Imports make objects that live to the end, so searching them for garbage is time lost."""
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)


def import_xarray_without_dask() -> None:
    """Only where no user's code will run: afterwards xarray takes no Dask arrays.

    Otherwise its first array imports dask.array and much of SciPy. It looks for them once and remembers.
    """
    if {"dask", "xarray"} & sys.modules.keys():
        return
    sys.modules["dask"] = None  # type: ignore[assignment]
    try:
        import xarray as xr

        xr.DataArray([0.0]).sum().item()
    finally:
        del sys.modules["dask"]
