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

# Raise this whenever a stored number would change or a field is added, and declare a Correction that says how.
NUMERICS = 2
PACKAGES = ("numpy", "scipy", "numba", "pandas", "xarray", "zarr", "dask", "distributed", "arch", "hydra-core")


def now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")


@cache
def build() -> str:
    """The version and a checksum of the source: two installs agree on it only if they run the same code."""
    digest = hashlib.sha256()
    for source in sorted(Path(__file__).parent.rglob("*.py"), key=Path.as_posix):
        digest.update(source.read_bytes().replace(b"\r\n", b"\n"))
    return f"{__version__}+{digest.hexdigest()[:10]}"


@cache
def versions() -> dict[str, str]:
    return {
        "almsim": build(),
        "python": platform.python_version(),
        **{name: _version(name) for name in PACKAGES},
    }


def _version(package: str) -> str:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return "not installed"


def new_run(config: Mapping[str, Any]) -> dict[str, Any]:
    """`ended` stays null if the driver is killed."""
    return {
        "started": now(),
        "ended": None,
        "config": dict(config),
        "versions": versions(),
        "computed": 0,
        "failures": [],
        "warnings": {},
        "worker_versions": [],
    }
