"""Drawing names in any script."""

import warnings
from functools import cache

from anyascii import anyascii
from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

from almsim.errors import AlmsimWarning


@cache
def _font_files() -> list[str]:
    """matplotlib remembers the fonts of the day that it was installed, so the system is asked again."""
    known = [entry.fname for entry in font_manager.fontManager.ttflist]
    files = [file for file in {*known, *font_manager.findSystemFonts()} if "lastresort" not in file.lower()]
    return sorted(files, key=lambda file: ("Sans" not in file, "Regular" not in file, len(file), file))


@cache
def _opened(file: str) -> FT2Font | None:
    try:
        font = FT2Font(file)
    except (OSError, RuntimeError):
        return None
    return font if font.scalable else None


def _draws(file: str, character: str) -> bool:
    font = _opened(file)
    return font is not None and bool(font.get_char_index(ord(character)))


@cache
def _family_for(character: str) -> str | None:
    for file in _font_files():
        if _draws(file, character):
            font_manager.fontManager.addfont(file)
            return str(FT2Font(file).family_name)
    return None


def _make_legible(text: Text) -> None:
    words, usual = text.get_text(), str(font_manager.findfont(text.get_fontproperties()))
    families = [_family_for(character) for character in words if character > "~" and not _draws(usual, character)]
    if None in families:
        message = f"No installed font can draw {words!r}, so figures spell it in Latin letters. The Noto fonts can."
        warnings.warn(message, AlmsimWarning, stacklevel=2)
        text.set_text(anyascii(words))
    elif families:
        text.set_fontfamily([*text.get_fontfamily(), *filter(None, dict.fromkeys(families))])


def make_legible(figure: Figure) -> None:
    """Give each text fonts that have its characters."""
    for axis in [axis for axes in figure.axes for axis in (axes.xaxis, axes.yaxis)]:
        if getattr(axis.get_major_formatter(), "func", None):  # fixed labels, which drawing would set again
            labels = axis.get_ticklabels()
            if not all(label.get_text().isascii() for label in labels):
                for label in labels:
                    _make_legible(label)
                axis.set_ticks(axis.get_ticklocs(), [label.get_text() for label in labels])
    for text in figure.findobj(Text):
        if not text.get_text().isascii():
            _make_legible(text)
