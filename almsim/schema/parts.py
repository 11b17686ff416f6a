"""Splitting a study's replications into parts, which the jobs of an array run separately."""

import json
import re
import zlib
from collections.abc import Mapping
from typing import Any, NamedTuple

from almsim.errors import InputError
from almsim.schema.labels import Label, canonical


class Part(NamedTuple):
    """Part `number` of `total`, counted from 1. The default is the whole study."""

    number: int = 1
    total: int = 1

    def __str__(self) -> str:
        return f"{self.number}/{self.total}"

    def numbers(self, settings: Mapping[str, Label], count: int) -> range:
        """Return the numbers of the replications that this part runs, among a cell's first `count`.

        Replications are dealt to the parts in turn. A hash of the cell's settings decides which part gets the first,
        so that cells with few replications do not all fall to part 1.
        """
        if self.total == 1:
            return range(count)
        shift = zlib.crc32(json.dumps(canonical(settings), sort_keys=True).encode()) >> 4
        return range((self.number - 1 + shift) % self.total, count, self.total)


def parse_part(text: Any) -> Part:
    """Parse the setting `part`, such as "2/8". None stands for the whole study."""
    if text is None:
        return Part()
    match = re.fullmatch(r"(\d{1,9})/(\d{1,9})", str(text))
    if match is None or not 1 <= int(match[1]) <= int(match[2]):
        raise InputError(f"part must be k/n, such as 2/8, with k from 1 to n, not {text!r}.")
    return Part(int(match[1]), int(match[2]))
