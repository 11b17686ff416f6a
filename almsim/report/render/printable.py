"""Users' text, made safe to print."""

import re


def printable(text: str) -> str:
    """Replace control characters and lone surrogates by their escape sequences, so that no terminal acts on them."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]", lambda match: ascii(match[0])[1:-1], text)
