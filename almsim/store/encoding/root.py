"""A store's root document, which holds its manifest, and the spare copy of it."""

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


def root_bytes(manifest: Manifest, documents: dict[str, Document]) -> bytes:
    content = json.loads(to_json(manifest.to_json()))
    checksum = _checksum(content, json.loads(to_json(documents)))
    root = group_document({"format_version": FORMAT_VERSION, "checksum": checksum, "almsim": content})
    return to_json(
        root | {"consolidated_metadata": {"kind": "inline", "must_understand": False, "metadata": documents}}
    )


def documents_in(root: Document) -> dict[str, Document]:
    return dict(root.get("consolidated_metadata", {}).get("metadata", {}))


def parsed(data: bytes | None) -> Document | None:
    """None unless it is a whole root."""
    try:
        root: Document = json.loads(data or b"")
        manifest = root["attributes"]["almsim"]
        if manifest["format_version"] != FORMAT_VERSION:
            return root
        return root if root["attributes"]["checksum"] == _checksum(manifest, documents_in(root)) else None
    except (ValueError, KeyError, TypeError, AttributeError):
        return None


def read_root(files: Files) -> tuple[Document | None, bool]:
    """The root, or None if there is no store; and whether the spare copy had to stand in."""
    data = files.read(ROOT)
    if root := parsed(data):
        return root, False
    if root := parsed(files.read(SPARE)):
        return root, True
    if data is not None:
        raise StoreError(f"{files.location} is not an almsim store, or its {ROOT} is damaged.")
    if any(name != ROOT for name in files.names("replications/status")):
        raise StoreError(f"{files.location} is damaged: its {ROOT} is missing, and without it nothing can be read.")
    return None, False
