"""Typesetting symbols and numbers within text, as a journal prints them.

A name such as xi_pos becomes a Greek letter with a subscript, 1e-4 a power of ten, and a hyphen before a number a
minus sign. All other text stays as it is.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass

_GREEK_NAMES = "alpha beta gamma delta kappa lambda mu nu xi rho sigma tau phi theta omega".split()
_GREEK = dict(zip(_GREEK_NAMES, "αβγδκλμνξρστφθω", strict=True))
_SYMBOL = re.compile(
    # Nothing is typeset in the middle of a word, or after a backslash or a dollar sign.
    r"(?<![\w\\$])(?:"
    # A Greek letter's name, or M* or c*. The branch of the model that it belongs to, and a star, may follow.
    rf"(?P<letter>{'|'.join(_GREEK)}|M(?=\*)|c(?=\*))(?P<branch>_pos|_neg)?(?P<star>\*?)(?![\w-])"
    # A number in scientific notation.
    r"|(?P<mantissa>\d+(?:\.\d+)?)e(?P<exponent>[-+]?\d+)(?!\w)"
    # A hyphen that is a minus sign (not one in a date, for instance), or infinity.
    r"|(?P<minus>(?<![^\s(=])-(?=\s|\d|inf\b))|(?P<infinity>inf\b))"
)
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


@dataclass(frozen=True)
class Notation:
    """How one output format (LaTeX, HTML or plain Unicode) writes each thing that is typeset."""

    text: Callable[[str], str]  # escapes ordinary text
    symbol: Callable[[str, str, str], str]  # from a letter's name, a subscript ("+", "-" or "") and a star ("*" or "")
    power: Callable[[str, int], str]  # from a mantissa and an exponent of ten
    minus: str = "\N{MINUS SIGN}"
    infinity: str = "∞"

    def _typeset_match(self, match: re.Match[str]) -> str:
        if match["letter"]:
            sign = {"_pos": "+", "_neg": "-", None: ""}[match["branch"]]
            return self.symbol(match["letter"], sign, match["star"])
        if match["mantissa"]:
            return self.power(match["mantissa"], int(match["exponent"]))
        return self.minus if match["minus"] else self.infinity

    def typeset(self, text: str) -> str:
        """Return `text` in this notation, with its symbols and numbers typeset and the rest escaped."""
        result = ""
        end = 0
        for match in _SYMBOL.finditer(text):
            result += self.text(text[end : match.start()]) + self._typeset_match(match)
            end = match.end()
        return result + self.text(text[end:])


def greek_letter(name: str) -> str:
    """Return the Greek letter of this name. Any other name is returned as it is."""
    return _GREEK.get(name, name)


# For figures, whose text matplotlib must not read as mathematics.
UNICODE = Notation(
    text=str,
    symbol=lambda name, sign, star: greek_letter(name) + {"+": "₊", "-": "₋", "": ""}[sign] + star,
    power=lambda mantissa, exponent: f"{mantissa}\N{MULTIPLICATION SIGN}10{str(exponent).translate(_SUPERSCRIPTS)}",
)
