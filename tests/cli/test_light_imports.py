"""Reading a store does without the libraries that are slow to import."""

import subprocess
import sys

from tests.support import serial


def test_showing_a_store_imports_nothing_heavy():
    serial("power", "design.n=300", "design.delta=[0,1]", "replications=20", "store=shown")
    command = [sys.executable, "-X", "importtime", "-m", "almsim", "show", "shown"]
    imports = subprocess.run(command, capture_output=True, text=True, check=True).stderr.split()
    assert "xarray" in imports and not {
        "numba",
        "dask.array",
        "hydra",
        "scipy.optimize",
        "scipy.special",
        "matplotlib",
    } & set(imports)
