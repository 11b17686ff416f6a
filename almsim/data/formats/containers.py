"""From a path to the files in it, through folders and compression, within a size limit."""

import bz2
import gzip
import io
import lzma
import zipfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, Any

from almsim.errors import InputError

MAX_BYTES = 4 * 2**30  # for intraday bars, which are streamed
MAX_DAILY_BYTES = 256 * 2**20  # for anything that is read whole
# In a folder these often hold something else, such as notes or a saved model.
_OTHER_PROGRAMS = {".json", ".jsonl", ".dta", ".rda", ".rdata", ".rds", ".mat"}
_TABLES = {".csv", ".tsv", ".txt", ".dat", ".prn", ".xlsx", ".xlsm", ".xls", ".parquet", ".pq", *_OTHER_PROGRAMS}
FORMATS = "CSV and other text, Excel, Parquet, JSON, Stata, R and MATLAB"
_PACKED = {".gz", ".zip", ".bz2", ".xz"}
_OPENERS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    **{b"BZh%d" % level: bz2.open for level in range(1, 10)},
    b"\xfd7zXZ": lzma.open,
}


def too_large(limit: int) -> InputError:
    return InputError(
        f"it is larger than the limit of {limit // 2**20:,} MB, decompressed. Keep the rows that you need."
    )


class _Limited(io.RawIOBase):
    """Counts what is really decompressed, since an archive's own word on its size may be false."""

    def __init__(self, stream: IO[bytes], limit: int) -> None:
        self._stream, self._limit, self._count = stream, limit, 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self._stream.read(len(buffer))
        self._count += len(data)
        if self._count > self._limit:
            raise too_large(self._limit)
        buffer[: len(data)] = data
        return len(data)

    def close(self) -> None:
        self._stream.close()
        super().close()


@dataclass(frozen=True)
class Member:
    """One table file. `size` is 0 where it is not known before reading."""

    name: str
    size: int
    opener: Callable[[], IO[bytes]]

    @property
    def stem(self) -> str:
        path = PurePosixPath(self.name)
        while path.suffix.lower() in _TABLES | _PACKED:
            path = path.with_suffix("")
        return path.name

    @property
    def may_be_no_table(self) -> bool:
        return not _OTHER_PROGRAMS.isdisjoint(PurePosixPath(self.name.lower()).suffixes)

    def open(self, limit: int) -> IO[bytes]:
        if self.size > limit:
            raise too_large(limit)
        return io.BufferedReader(_Limited(self.opener(), limit), 2**16)


def _is_table(name: str, suffixes: set[str]) -> bool:
    path = PurePosixPath(name)
    aside = path.name.startswith((".", "~$")) or path.stem.lower() in ("readme", "license", "licence")
    return path.suffix.lower() in suffixes and not aside


def _open_zipped(path: Path, name: str) -> IO[bytes]:
    with zipfile.ZipFile(path) as archive:
        return archive.open(name)


def _in_file(path: Path) -> list[Member]:
    with path.open("rb") as file:
        magic = file.read(6)
    for prefix, opener in _OPENERS.items():
        if magic.startswith(prefix):
            return [Member(path.name, 0, partial(opener, path))]
    if magic.startswith(b"PK"):
        with zipfile.ZipFile(path) as archive:
            entries = archive.infolist()
        if not any(entry.filename.startswith("xl/") for entry in entries):
            tables = [entry for entry in entries if _is_table(entry.filename, _TABLES)]
            plain = [entry for entry in tables if _is_table(entry.filename, _TABLES - _OTHER_PROGRAMS)]
            return [
                Member(
                    path.name if [entry] in (tables, plain) else entry.filename,
                    entry.file_size,
                    partial(_open_zipped, path, entry.filename),
                )
                for entry in tables
            ]
    return [Member(path.name, path.stat().st_size, lambda: path.open("rb"))]


def members(location: str | Path) -> list[Member]:
    path = Path(location).expanduser()
    if not path.is_file() and not path.is_dir():
        raise InputError(f"There is no file or folder {location}.")
    found = []
    inside = [each for each in sorted(path.iterdir()) if each.is_file()] if path.is_dir() else []
    for file in [each for each in inside if _is_table(each.name, _TABLES | _PACKED)] if path.is_dir() else [path]:
        try:
            found += _in_file(file)
        except (OSError, ValueError, NotImplementedError, zipfile.BadZipFile) as error:
            raise InputError(f"{file.name}: cannot be opened: {error}.") from error
    if not found:
        raise InputError(f"{location} holds no file of a kind that almsim reads: {FORMATS}.")
    return found
