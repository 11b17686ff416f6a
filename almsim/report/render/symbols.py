"""The paper's symbols, and numbers as a journal prints them. All other text stays as it is."""

import re
from collections.abc import Callable
from dataclasses import dataclass

_GREEK = dict(
    zip(
        "alpha beta gamma delta kappa lambda mu nu xi rho sigma tau phi theta omega".split(),
        "αβγδκλμνξρστφθω",
        strict=True,
    )
)
_SYMBOL = re.compile(
    rf"(?<![\w\\$])(?:(?P<letter>{'|'.join(_GREEK)}|M(?=\*)|c(?=\*))(?P<branch>_pos|_neg)?(?P<star>\*)?(?![\w-])"
    r"|(?P<mantissa>\d+(?:\.\d+)?)e(?P<exponent>[-+]?\d+)(?!\w)"
    r"|(?P<minus>(?<![^\s(=])-(?=\s|\d|inf\b))|(?P<infinity>inf\b))"
)
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


@dataclass(frozen=True)
class Notation:
    """How a medium writes text, a symbol (letter, sign of a branch, star), a power of ten, and two signs."""

    text: Callable[[str], str]
    symbol: Callable[[str, str, bool], str]
    power: Callable[[str, int], str]
    minus: str = "\N{MINUS SIGN}"
    infinity: str = "∞"

    def _piece(self, found: re.Match[str]) -> str:
        if found["letter"]:
            sign = {"_pos": "+", "_neg": "-", None: ""}[found["branch"]]
            return self.symbol(found["letter"], sign, bool(found["star"]))
        if found["mantissa"]:
            return self.power(found["mantissa"], int(found["exponent"]))
        return self.minus if found["minus"] else self.infinity

    def typeset(self, text: str) -> str:
        pieces, end = [], 0
        for found in _SYMBOL.finditer(text):
            pieces += [self.text(text[end : found.start()]), self._piece(found)]
            end = found.end()
        return "".join([*pieces, self.text(text[end:])])


def letter_of(name: str) -> str:
    return _GREEK.get(name, name)


UNICODE = Notation(
    str,
    lambda name, sign, star: letter_of(name) + {"+": "₊", "-": "₋", "": ""}[sign] + "*" * star,
    lambda mantissa, exponent: f"{mantissa}\N{MULTIPLICATION SIGN}10{str(exponent).translate(_SUPERSCRIPTS)}",
)
