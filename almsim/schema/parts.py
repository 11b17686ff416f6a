"""One share of a study's replications, for array jobs."""

import json
import re
import zlib
from collections.abc import Mapping
from typing import Any, NamedTuple

from almsim.errors import InputError
from almsim.schema.labels import Label, canonical


class Part(NamedTuple):
    """Share `number` of `total`, counted from 1."""

    number: int = 1
    total: int = 1

    def __str__(self) -> str:
        return f"{self.number}/{self.total}"

    def numbers(self, settings: Mapping[str, Label], count: int) -> range:
        """Its replications among a cell's first `count`.

        Each cell starts with another part, so that short ones spread.
        """
        if self.total == 1:
            return range(count)
        shift = zlib.crc32(json.dumps(canonical(settings), sort_keys=True).encode()) >> 4
        return range((self.number - 1 + shift) % self.total, count, self.total)


def part_of(text: Any) -> Part:
    if text is None:
        return Part()
    found = re.fullmatch(r"(\d{1,9})/(\d{1,9})", str(text))
    if found is None or not 1 <= int(found[1]) <= int(found[2]):
        raise InputError(f"part must be k/n, such as 2/8, with k from 1 to n, not {text!r}.")
    return Part(int(found[1]), int(found[2]))
