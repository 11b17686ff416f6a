"""What a store records about each run."""

import hashlib
import platform
from collections.abc import Mapping
from datetime import UTC, datetime
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

from almsim import __version__

# The version of almsim's numerical results, which every stored cell records.
# Raise it whenever a stored number would change or a field is added, and declare a Correction that says how.
NUMERICS = 3
# The libraries whose versions a store records.
PACKAGES = ("numpy", "scipy", "numba", "pandas", "xarray", "zarr", "dask", "distributed", "arch", "hydra-core")


def now() -> str:
    """Return the present time in UTC, as ISO 8601 text."""
    return datetime.now(UTC).isoformat(timespec="seconds")


@cache
def build() -> str:
    """Return almsim's version with a checksum of its source. Two installs agree only if they run the same code."""
    digest = hashlib.sha256()
    for source in sorted(Path(__file__).parent.rglob("*.py"), key=Path.as_posix):
        digest.update(source.read_bytes().replace(b"\r\n", b"\n"))
    return f"{__version__}+{digest.hexdigest()[:10]}"


@cache
def versions() -> dict[str, str]:
    """Return the versions of almsim, Python and the libraries in this process."""
    libraries = {name: _version(name) for name in PACKAGES}
    return {"almsim": build(), "python": platform.python_version(), **libraries}


def _version(package: str) -> str:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return "not installed"


@cache
def machine() -> dict[str, str]:
    """Return this machine's system and processor, whose mathematical libraries decide the last digits of a result."""
    from llvmlite.binding import get_host_cpu_name

    system = " ".join(filter(None, [platform.system(), platform.release(), *platform.libc_ver()]))
    return {"system": system, "processor": f"{platform.machine()} {get_host_cpu_name()}"}


def new_run(config: Mapping[str, Any]) -> dict[str, Any]:
    """Return the record of a run that starts now. Its `ended` stays None if the process is killed."""
    return {
        "started": now(),
        "ended": None,
        "config": dict(config),
        "versions": versions(),
        **machine(),
        "computed": 0,
        "failures": [],
        "warnings": {},
        "worker_versions": [],
        "seeds_global_generators": True,  # Older releases did not, so their draws from those cannot be repeated.
    }
