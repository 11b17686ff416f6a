"""Where a store's bytes live: a local folder or an object store. Every write is all or nothing."""

import contextlib
import os
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from almsim.errors import StoreError


class Files:
    """A local folder."""

    def __init__(self, location: str) -> None:
        self.location = location

    @contextlib.contextmanager
    def explained(self, action: str) -> Iterator[None]:
        try:
            yield
        except StoreError:
            raise
        except Exception as error:  # Object stores' clients raise types of their own.
            reason = getattr(error, "strerror", None) or error
            raise StoreError(f"Cannot {action} the store {self.location}: {reason}.") from error

    def read(self, key: str) -> bytes | None:
        with self.explained("read"), contextlib.suppress(FileNotFoundError, NotADirectoryError):
            return self._read(key)
        return None

    def write(self, contents: Mapping[str, bytes], durable: bool = True) -> None:
        """`durable` waits for the disk, so that a later write cannot outlive this one in a power cut."""
        with self.explained("write"):
            self._write(contents, durable)

    def names(self, folder: str) -> list[str]:
        with self.explained("list"), contextlib.suppress(FileNotFoundError):
            return self._names(folder)
        return []

    def remove(self, keys: Iterable[str]) -> None:
        with self.explained("tidy"):
            for key in keys:
                with contextlib.suppress(FileNotFoundError):
                    self._remove(key)

    def _read(self, key: str) -> bytes:
        return Path(self.location, key).read_bytes()

    def _write(self, contents: Mapping[str, bytes], durable: bool) -> None:
        partial = Path(self.location, "partial.tmp")  # There is one writer, so one name is enough.
        try:
            for key, data in contents.items():
                target = Path(self.location, key)
                target.parent.mkdir(parents=True, exist_ok=True)
                with partial.open("wb") as file:
                    file.write(data)
                    if durable:
                        file.flush()
                        os.fsync(file.fileno())
                partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)

    def _names(self, folder: str) -> list[str]:
        return os.listdir(Path(self.location, folder))

    def _remove(self, key: str) -> None:
        Path(self.location, key).unlink()


class ObjectFiles(Files):
    """A URL that fsspec understands."""

    def __init__(self, location: str) -> None:
        import fsspec

        super().__init__(location.rstrip("/"))
        self.system: Any
        try:
            self.system, self.root = fsspec.url_to_fs(self.location, use_listings_cache=False)
        except (ImportError, ValueError) as error:
            advice = " Install almsim with its s3 extra." if location.startswith("s3") else ""
            raise StoreError(f"Cannot use {location}: {error}.{advice}") from error

    def create(self, key: str, data: bytes) -> bool:
        """Write unless the object exists, in one conditional request."""
        with self.explained("write"), contextlib.suppress(FileExistsError):
            self.system.pipe_file(f"{self.root}/{key}", data, mode="create")
            return True
        return False

    def _read(self, key: str) -> bytes:
        return bytes(self.system.cat_file(f"{self.root}/{key}"))

    def _write(self, contents: Mapping[str, bytes], durable: bool) -> None:
        if contents:
            self.system.pipe({f"{self.root}/{key}": data for key, data in contents.items()})

    def _names(self, folder: str) -> list[str]:
        return [name.rsplit("/", 1)[-1] for name in self.system.ls(f"{self.root}/{folder}", detail=False)]

    def _remove(self, key: str) -> None:
        self.system.rm_file(f"{self.root}/{key}")


def open_files(location: str | os.PathLike[str]) -> Files:
    text = os.fspath(location).removeprefix("file://")
    return ObjectFiles(text) if "://" in text else Files(os.path.expanduser(text))
