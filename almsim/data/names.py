"""The names of markets."""

import unicodedata


def composed(name: str) -> str:
    """Return a name with each accent joined to its letter, as a keyboard gives it. A Mac's file names keep them apart.

    The two forms look alike, and must be one market with one random stream.
    """
    return unicodedata.normalize("NFC", name)
