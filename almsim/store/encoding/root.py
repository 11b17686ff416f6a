"""A store's root document, which holds its manifest, and the spare copy that stands in if it is damaged."""

import json
import zlib
from typing import Any

from almsim.errors import StoreError
from almsim.store.encoding.arrays import Document, group_document, to_json
from almsim.store.manifest import FORMAT_VERSION, Manifest
from almsim.store.storage.files import Files

ROOT, SPARE = "zarr.json", "zarr.spare.json"


def _checksum(manifest: Any, documents: Any) -> int:
    return zlib.crc32(json.dumps([manifest, documents], sort_keys=True).encode())


def encode_root(manifest: Manifest, documents: dict[str, Document]) -> bytes:
    """Return the root's file: the manifest, the documents of all arrays and groups, and a checksum of both."""
    # The round trip through JSON gives the checksum the same values that a reader will see.
    content = json.loads(to_json(manifest.to_json()))
    checksum = _checksum(content, json.loads(to_json(documents)))
    root = group_document({"format_version": FORMAT_VERSION, "checksum": checksum, "almsim": content})
    root["consolidated_metadata"] = {"kind": "inline", "must_understand": False, "metadata": documents}
    return to_json(root)


def documents_in(root: Document) -> dict[str, Document]:
    """Return the root's copies of the documents of all arrays and groups, by path."""
    return dict(root.get("consolidated_metadata", {}).get("metadata", {}))


def parse_root(data: bytes | None) -> Document | None:
    """Return the root document in `data`, or None if it is missing, damaged or not almsim's."""
    try:
        root: Document = json.loads(data or b"")
        manifest = root["attributes"]["almsim"]
        if manifest["format_version"] != FORMAT_VERSION:
            return root  # Format 1 has no checksum, and `manifest.from_json` refuses a newer format by name.
        return root if root["attributes"]["checksum"] == _checksum(manifest, documents_in(root)) else None
    except (ValueError, KeyError, TypeError, AttributeError):
        return None


def read_root(files: Files) -> tuple[Document | None, bool]:
    """Return the root, or None if there is no store; and whether the spare copy had to stand in.

    Raise if there are signs of a store, but neither copy can be read.
    """
    data = files.read(ROOT)
    if root := parse_root(data):
        return root, False
    if root := parse_root(files.read(SPARE)):
        return root, True
    if data is not None:
        raise StoreError(f"{files.location} is not an almsim store, or its {ROOT} is damaged.")
    if any(name != ROOT for name in files.names("replications/status")):
        raise StoreError(f"{files.location} is damaged: its {ROOT} is missing, and without it nothing can be read.")
    return None, False
