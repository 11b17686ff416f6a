"""The names of markets."""

from unicodedata import normalize


def composed(name: str) -> str:
    """Return a name with each accent joined to its letter, as a keyboard gives it. A Mac's file names keep them apart.

    The two forms look alike, and must be one market with one random stream.
    """
    return normalize("NFC", name)
