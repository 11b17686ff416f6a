"""Finding stores, and the default store of a run."""

import contextlib
import hashlib
import json
import math
import re
from collections.abc import Iterator, Mapping
from pathlib import Path

from almsim.errors import StoreError
from almsim.schema.labels import Label
from almsim.store.encoding.root import ROOT, SPARE
from almsim.store.layout.extension import data_differences, differences, with_settings
from almsim.store.manifest import Manifest
from almsim.store.reader import Store
from almsim.store.storage.files import open_files
from almsim.store.verify import open_checked

OUTPUTS = "outputs"


def stores_in(folder: str) -> Iterator[tuple[str, Store | StoreError]]:
    files = open_files(folder)
    for name in sorted(files.names("")):
        location = f"{files.location.rstrip('/')}/{name}"
        if any(files.read(f"{name}/{root}") is not None for root in (ROOT, SPARE)):
            try:
                yield location, open_checked(location)
            except StoreError as error:
                yield location, error


def _checksums(manifest: Manifest) -> dict[str, str]:
    return {market: source["checksum"] for market, source in manifest.sources.items()}


def _shared_cells(stored: Manifest, wanted: Manifest, data: object) -> int:
    """-1 unless the run lies along the store's own axes, or sweeps through its fixed settings, on like data."""
    same_data = _checksums(stored).items() & _checksums(wanted).items() or stored.runs[0]["config"].get("data") == data
    if differences(stored, wanted) or not same_data or stored.part != wanted.part:
        return -1
    shared = {name: len(set(labels) & set(stored.settings[name])) for name, labels in wanted.settings.items()}
    return math.prod(shared.values()) if all(count or name in stored.axes for name, count in shared.items()) else -1


def _prefix(experiment: str) -> str:
    return re.sub(r"[^\w-]", "_", experiment)


def _default_stores(experiment: str) -> list[Path]:
    return sorted(Path(OUTPUTS).glob(f"{_prefix(experiment)}-{'[0-9a-f]' * 8}.zarr"))


def is_surely_new(location: str | None, experiment: str) -> bool:
    """Whether a run can tell, before it has a plan, that nothing of it is stored."""
    if location is None:
        return not _default_stores(experiment)
    return "://" not in location and not Path(location).expanduser().exists()


def default_store(wanted: Manifest, data_settings: object, earlier: Mapping[str, Label]) -> str:
    """The default-named store that the run fits and shares most cells with; failing that, a new name."""
    best, most = "", -1
    for path in _default_stores(wanted.experiment):
        with contextlib.suppress(StoreError):
            store = Store.open(path)
            shared = _shared_cells(with_settings(store.manifest, earlier, wanted), wanted, data_settings)
            if shared > most and not data_differences(store, wanted):
                best, most = str(path), shared
    if best:
        return best
    # Axes have no say in the name, so that other values along them go to the same store.
    fixed = {name: labels for name, labels in wanted.settings.items() if name not in wanted.axes}
    data = _checksums(wanted)
    sizes = {name: len(labels) for name, labels in wanted.dimensions.items()}
    identity = json.dumps([wanted.seed, wanted.numerics, fixed, data, sizes, list(wanted.fields)], sort_keys=True)
    identity += str(wanted.part) if wanted.part.total > 1 else ""
    return str(Path(OUTPUTS, f"{_prefix(wanted.experiment)}-{hashlib.sha256(identity.encode()).hexdigest()[:8]}.zarr"))
