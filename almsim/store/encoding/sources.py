"""A store's copies of its input series."""

import io
import zipfile
import zlib
from collections.abc import Iterator, Mapping

import numpy as np

from almsim.schema.fields import Source
from almsim.store.encoding.blocks import Damage
from almsim.store.storage.files import Files


def source_key(checksum: str) -> str:
    return f"sources/{checksum}.npz"


def source_bytes(source: Source) -> bytes:
    packed = io.BytesIO()
    np.savez_compressed(packed, allow_pickle=False, **source.arrays)
    return packed.getvalue()


class StoredSources(Mapping[str, Source]):
    """Each is read, and checked, when it is first used."""

    def __init__(self, files: Files, entries: Mapping[str, Mapping[str, str]]) -> None:
        self._files, self._entries = files, entries
        self._loaded: dict[str, Source] = {}

    def __iter__(self) -> Iterator[str]:
        return iter(self._entries)

    def __len__(self) -> int:
        return len(self._entries)

    def __contains__(self, name: object) -> bool:
        return name in self._entries

    def __getitem__(self, name: str) -> Source:
        if name not in self._loaded:
            self._loaded[name] = self._load(name, self._entries[name])
        return self._loaded[name]

    def _load(self, name: str, entry: Mapping[str, str]) -> Source:
        key = source_key(entry["checksum"])
        data = self._files.read(key)
        if data is None:
            raise Damage(self._files.location, key, f"this copy of the data of {name} is missing")
        try:
            with np.load(io.BytesIO(data), allow_pickle=False) as arrays:
                source = Source(dict(arrays), entry["description"])
            if source.checksum == entry["checksum"]:
                return source
        except (ValueError, OSError, EOFError, TypeError, RuntimeError, zipfile.BadZipFile, zlib.error):
            pass
        raise Damage(self._files.location, key, f"this copy of the data of {name} is cut short or garbled")
