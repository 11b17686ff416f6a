"""Sources of which a store uses only some entries.

Most sources are a market's returns, and any change to them makes a store refuse a run. A lookup table is different.
It holds one shipped fit for each label of a setting (`garch`, `gjr`, ... for `design.process`), and the length `n` of
the fitted series. A cell reads only `n` and the entry that its label names. So a table may gain entries, and unused
ones may change, without harm to a store. When checksums differ, tables are therefore compared entry by entry.
"""

import numpy as np

from almsim.errors import StoreError
from almsim.schema.fields import Source
from almsim.store.encoding.blocks import Damage
from almsim.store.reader import Store

SERIES_LENGTH = "n"


def is_lookup_table(store: Store, market: str) -> bool:
    """Decide whether the store's source for `market` is a lookup table. A damaged copy is taken not to be one."""
    try:
        names = store.sources()[market].arrays.keys()
    except Damage:
        return False
    return SERIES_LENGTH in names and any(names & set(labels) for labels in store.manifest.settings.values())


def used_entries(store: Store, market: str) -> Source:
    """Return the store's lookup table for `market`, without the entries that none of its cells uses."""
    table = store.sources()[market]
    used: set[object] = {SERIES_LENGTH}
    for settings in map(store.manifest.settings_at, store.manifest.cells()):
        if settings["market"] == market:
            used.update(settings.values())
    return Source({name: entry for name, entry in table.arrays.items() if name in used}, table.description)


def with_used_entries(table: Source, store: Store, market: str) -> Source:
    """Return `table` together with the entries that `store` uses. Raise if the two disagree on one of these."""
    location = store.files.location
    if SERIES_LENGTH not in table.arrays:
        raise StoreError(f"{location} rests on the shipped fits of {market}, and takes no other data of that name.")
    used = used_entries(store, market).arrays
    changed = [name for name in used if name in table.arrays and not np.array_equal(used[name], table.arrays[name])]
    if changed:
        raise StoreError(
            f"{location} was made with other values of {', '.join(changed)} in the shipped fits of {market}. "
            "Results of different fits cannot share a store: restore the values, or give another store."
        )
    return Source({**table.arrays, **used}, table.description)
