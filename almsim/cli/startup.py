"""Two shortcuts that make a short command faster.

Both change the whole process, so they are used only when almsim is the program, and never from Python.
"""

import atexit
import gc
import sys


def collect_garbage_rarely() -> None:
    """Make Python search for garbage less often, and not at all on exit. This saves 13% of a small run's time.

    Imports create many objects that live to the end, and Python would search through them again and again.
    """
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)


def import_xarray_without_dask() -> None:
    """Import xarray so that it believes Dask is not installed. This saves 17% of a small run's time.

    On making its first array, xarray imports dask.array and with it much of SciPy, and it has no documented setting to
    prevent that. It looks for Dask only once, so Dask is hidden during that first array.

    Afterwards xarray cannot take Dask arrays. Call this only where no user's code will run.
    """
    if {"dask", "xarray"} & sys.modules.keys():
        return
    # With None in its place, `import dask` fails.
    sys.modules["dask"] = None  # type: ignore[assignment]
    try:
        import xarray as xr

        xr.DataArray([0.0]).sum().item()
    finally:
        del sys.modules["dask"]
