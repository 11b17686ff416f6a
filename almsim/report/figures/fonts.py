"""Finding fonts for text that the default font cannot draw, such as a market's name in Korean."""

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
    """Return the files of all installed fonts, with regular sans-serif ones first.

    matplotlib's own list dates from the day that it was installed, so the system is asked too. The Last Resort font is
    left out, because it draws every character as a box.
    """
    known = [entry.fname for entry in font_manager.fontManager.ttflist]
    files = [file for file in {*known, *font_manager.findSystemFonts()} if "lastresort" not in file.lower()]
    return sorted(files, key=lambda file: ("Sans" not in file, "Regular" not in file, len(file), file))


@cache
def _open_font(file: str) -> FT2Font | None:
    """Open a font. Return None if it is unreadable or comes only in fixed sizes."""
    try:
        font = FT2Font(file)
    except (OSError, RuntimeError):
        return None
    return font if font.scalable else None


def _can_draw(file: str, character: str) -> bool:
    font = _open_font(file)
    return font is not None and bool(font.get_char_index(ord(character)))


@cache
def _family_for(character: str) -> str | None:
    """Return the name of a font family that has a character, and register it with matplotlib. None if none has."""
    for file in _font_files():
        if _can_draw(file, character):
            font_manager.fontManager.addfont(file)
            return str(FT2Font(file).family_name)
    return None


def _make_text_legible(text: Text) -> None:
    """Add fallback fonts to one text. If no font has one of its characters, warn and spell it in Latin letters."""
    content = text.get_text()
    font = str(font_manager.findfont(text.get_fontproperties()))
    families = [_family_for(character) for character in content if character > "~" and not _can_draw(font, character)]
    if None in families:
        message = f"No installed font can draw {content!r}, so figures spell it in Latin letters. The Noto fonts can."
        warnings.warn(message, AlmsimWarning, stacklevel=2)
        text.set_text(anyascii(content))
    elif families:
        text.set_fontfamily([*text.get_fontfamily(), *filter(None, dict.fromkeys(families))])


def make_legible(figure: Figure) -> None:
    """Give each text in a figure fonts that have its characters."""
    for axis in [axis for axes in figure.axes for axis in (axes.xaxis, axes.yaxis)]:
        # Tick labels that were given by hand come from a formatter with a `func`. Drawing would restore their text
        # from it, so any new spelling must be set on the axis.
        labels = axis.get_ticklabels() if hasattr(axis.get_major_formatter(), "func") else []
        if not all(label.get_text().isascii() for label in labels):
            for label in labels:
                _make_text_legible(label)
            axis.set_ticks(axis.get_ticklocs(), [label.get_text() for label in labels])
    for text in figure.findobj(Text):
        if not text.get_text().isascii():
            _make_text_legible(text)
