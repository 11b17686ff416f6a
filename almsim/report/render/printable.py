"""Users' text, made safe to print."""

import re


def printable(text: str) -> str:
    """Control characters in users' text are shown, never obeyed."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]", lambda found: ascii(found[0])[1:-1], text)
