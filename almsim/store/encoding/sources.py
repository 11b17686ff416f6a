"""A store's copies of its input data: one `.npz` file a market, named by its checksum."""

import contextlib
import io
import zipfile
import zlib
from collections.abc import Iterator, Mapping

import numpy as np

from almsim.schema.fields import Source, Sources
from almsim.store.encoding.blocks import Damage
from almsim.store.storage.files import Files

_DECODING_ERRORS = (ValueError, OSError, EOFError, TypeError, RuntimeError, zipfile.BadZipFile, zlib.error)


def source_key(checksum: str) -> str:
    return f"sources/{checksum}.npz"


def encode_source(source: Source) -> bytes:
    file = io.BytesIO()
    np.savez_compressed(file, allow_pickle=False, **source.arrays)
    return file.getvalue()


class StoredSources(Mapping[str, Source]):
    """The sources that a manifest lists in `entries`, by market. Each is read and checked when it is first used."""

    def __init__(self, files: Files, entries: Mapping[str, Mapping[str, str]], loaded: Sources) -> None:
        self._files = files
        self._entries = entries
        self._loaded = dict(loaded)

    def __iter__(self) -> Iterator[str]:
        return iter(self._entries)

    def __len__(self) -> int:
        return len(self._entries)

    def __contains__(self, market: object) -> bool:
        return market in self._entries  # The inherited method would read the file.

    def __getitem__(self, market: str) -> Source:
        if market in self._loaded:
            return self._loaded[market]
        entry = self._entries[market]
        key = source_key(entry["checksum"])
        data = self._files.read(key)
        if data is None:
            raise Damage(self._files.location, key, f"this copy of the data of {market} is missing")
        with contextlib.suppress(*_DECODING_ERRORS):
            with np.load(io.BytesIO(data), allow_pickle=False) as arrays:
                source = Source(dict(arrays), entry["description"])
            if source.checksum == entry["checksum"]:
                self._loaded[market] = source
                return source
        raise Damage(self._files.location, key, f"this copy of the data of {market} is cut short or garbled")
