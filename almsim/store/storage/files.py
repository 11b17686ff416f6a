"""Where a store's bytes live: a local folder or an object store. Every write is all or nothing."""

import contextlib
import errno
import os
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from almsim.errors import StoreError


def sync_folder(folder: Path) -> None:
    """A rename outlives a power cut only once its folder is on the disk."""
    try:
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP, errno.EACCES, errno.EBADF):  # It cannot be done here.
            raise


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

    def sizes(self) -> dict[str, int]:
        """Of every file, by its key."""
        with self.explained("list"):
            return self._sizes()

    def create(self, key: str, data: bytes) -> bool:
        """Write unless the file exists, in one step. Returns whether it now holds `data`."""
        with self.explained("write"):
            try:
                self._create(key, data)
            except Exception as error:
                # Services word a refusal in many ways, and refuse the repeat of a request that did arrive.
                found = self.read(key)
                if found is None and not isinstance(error, FileExistsError):
                    raise
                return found == data
        return True

    def remove(self, keys: Iterable[str]) -> None:
        with self.explained("tidy"):
            for key in keys:
                with contextlib.suppress(FileNotFoundError):
                    self._remove(key)

    def _read(self, key: str) -> bytes:
        return Path(self.location, key).read_bytes()

    def _write(self, contents: Mapping[str, bytes], durable: bool) -> None:
        partial = Path(self.location, "partial.tmp")  # There is one writer, so one name is enough.
        folders: set[Path] = set()
        try:
            for key, data in contents.items():
                target = Path(self.location, key)
                if target.parent not in folders and not target.parent.is_dir():
                    target.parent.mkdir(parents=True, exist_ok=True)
                    folders.update(Path(self.location, above) for above in Path(key).parents)
                folders.add(target.parent)
                with partial.open("wb") as file:
                    file.write(data)
                    if durable:
                        file.flush()
                        os.fsync(file.fileno())
                partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)
        for folder in folders if durable else ():
            sync_folder(folder)

    def _sizes(self) -> dict[str, int]:
        sizes = {}
        for folder, _, names in os.walk(self.location):
            for path in (os.path.join(folder, name) for name in names):
                with contextlib.suppress(FileNotFoundError):  # A run is writing.
                    sizes[Path(os.path.relpath(path, self.location)).as_posix()] = os.path.getsize(path)
        return sizes

    def _create(self, key: str, data: bytes) -> None:
        with Path(self.location, key).open("xb") as file:
            file.write(data)

    def _names(self, folder: str) -> list[str]:
        return os.listdir(Path(self.location, folder))

    def _remove(self, key: str) -> None:
        path = Path(self.location, key)
        path.unlink()
        if path.parent != Path(self.location):
            with contextlib.suppress(OSError):  # unless it is not empty
                path.parent.rmdir()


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

    def _create(self, key: str, data: bytes) -> None:
        self.system.pipe_file(f"{self.root}/{key}", data, mode="create")

    def _read(self, key: str) -> bytes:
        return bytes(self.system.cat_file(f"{self.root}/{key}"))

    def _write(self, contents: Mapping[str, bytes], durable: bool) -> None:
        if contents:
            self.system.pipe({f"{self.root}/{key}": data for key, data in contents.items()})

    def _names(self, folder: str) -> list[str]:
        path = f"{self.root}/{folder}".rstrip("/")
        # A console marks an empty folder with an object of the folder's own name.
        inside = [name.rstrip("/") for name in self.system.ls(f"{path}/", detail=False)]
        return [name.rsplit("/", 1)[-1] for name in inside if name != path]

    def _sizes(self) -> dict[str, int]:
        found = self.system.find(self.root, detail=True)
        return {name[len(self.root) :].lstrip("/"): entry["size"] for name, entry in found.items()}

    def _remove(self, key: str) -> None:
        self.system.rm_file(f"{self.root}/{key}")


def open_files(location: str | os.PathLike[str]) -> Files:
    text = os.fspath(location).removeprefix("file://")
    return ObjectFiles(text) if "://" in text else Files(os.path.expanduser(text))
