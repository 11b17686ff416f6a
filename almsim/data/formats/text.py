"""Read text files: detect their encoding and their separator, and split their lines into cells.

A separator is one character. A space stands for any run of blanks, and "" for a file with a single column.
"""

import codecs
import csv
import io
import re
from collections import Counter
from typing import Any

from almsim.data.formats.wide_text import lazy_rows
from almsim.data.parsing.cells import CellRows, to_cell
from almsim.data.parsing.vocabulary import heading_meaning
from almsim.errors import InputError

_BYTE_ORDER_MARKS = {
    (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE): "utf-32",  # first, since one of these begins as UTF-16's does
    (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE): "utf-16",
    (codecs.BOM_UTF8,): "utf-8-sig",
}
_CODE_PAGES = ("cp1252", "cp949", "cp932", "gb18030", "big5", "cp1251", "cp1250", "cp1254", "mac_roman", "cp850")
# A line that is one number, such as 1.234,5 or 1,234.5, although it may hold a comma or a space.
_SINGLE_NUMBER = re.compile(
    r"\s*[-+]?(\d{1,3}(\.\d{3})*|\d{1,4}),\d+([eE][-+]?\d+)?\s*%?\s*|\s*[-+]?\d{1,3}([, ]\d{3})*\.\d+\s*"
)
# A date, spaces, and a value that may have a decimal comma.
_DATE_SPACE_VALUE = re.compile(r"\s*[\d./-]{6,10} +[^,\s]*(,\d+)?(\s|$)")
_NEEDS_NO_CLEANING = re.compile(r"[-+.,:/0-9A-Za-z]*")


def _try_decode(data: bytes, encoding: str) -> str | None:
    """Decode bytes that may end in the middle of a character. Return None if they are not in this encoding."""
    try:
        return codecs.getincrementaldecoder(encoding)().decode(data)
    except UnicodeError:
        return None


def _count_foreign_headings(text: str) -> int:
    """Count the cells at the start of a text that are known headings and are not ASCII."""
    cells = re.split(r"[,;\t|\r\n]", text[:2000])
    return sum(not cell.isascii() and heading_meaning(cell).is_exact for cell in cells)


def _detect_encoding(data: bytes) -> str:
    for marks, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(marks):
            return encoding
    start = data[:4000]
    if start.count(0) > len(start) / 4:  # In UTF-16, every other byte of ASCII text is zero.
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    if _try_decode(data, "utf-8") is not None:
        return "utf-8"
    # A price file has too little text for statistics, so the code page that yields the most known headings wins.
    scores = {page: _count_foreign_headings(text) for page in _CODE_PAGES if (text := _try_decode(data, page))}
    if any(scores.values()):
        return max(scores, key=scores.__getitem__)
    if not re.search(rb"[\x80-\xff]{3}", data):  # Scattered accents mean a Western language.
        return "cp1252" if "cp1252" in scores else "latin-1"
    if (korean := _try_decode(data, "euc_kr")) and re.fullmatch(r"[\x00-\x7f가-힣]*", korean):
        return "cp949"
    from charset_normalizer import from_bytes

    best = from_bytes(b"\n".join(line for line in data.splitlines() if not line.isascii())[:20_000]).best()
    return best.encoding if best else "latin-1"


def decode(data: bytes, encoding: str | None) -> tuple[str, str]:
    """Return the text and its encoding, which is detected unless the user gives one."""
    encoding = encoding or _detect_encoding(data)
    try:
        return data.decode(encoding, errors="replace").rstrip("\0"), encoding
    except (LookupError, UnicodeError):
        raise InputError(f"there is no encoding {encoding!r} (data.encoding).") from None


def _splits_most(lines: list[str], separator: str) -> bool:
    """Decide whether a separator splits most of the lines into several cells."""
    rows = (next(csv.reader([line[:50_000]], delimiter=separator, skipinitialspace=True)) for line in lines)
    return sum(len(row) > 1 for row in rows) > 0.6 * len(lines)


def _mixes_tabs_and_spaces(lines: list[str], data_lines: list[str]) -> bool:
    """Decide whether, in a file with tabs, spaces separate some cells too.

    Nearly all lines must have the same number of words, and the tabs alone must fail to give that many cells.
    A date and its time, or the words of a name, are still one cell.
    """
    n_words, frequency = Counter(len(line.split()) for line in data_lines).most_common(1)[0]
    tabbed = [line for line in lines if "\t" in line and len(line.split()) == n_words]
    cell_counts = {len(line.strip().split("\t")) for line in tabbed}
    has_heading = any(not re.search(r"\d", line) for line in tabbed)
    has_spaced_headings = has_heading and cell_counts != {n_words} and ":" not in data_lines[0]
    return frequency >= 0.95 * len(data_lines) and (len(cell_counts) > 1 or has_spaced_headings)


def _detect_separator(text: str) -> str:
    if declared := re.match(r'"?sep=(.)"?\r?\n?', text, re.IGNORECASE):  # Excel's convention
        return declared[1]
    lines = text[:200_000].splitlines()[:300]
    data_lines = [line for line in lines if re.search(r"\d", line) and not line.startswith("#")]
    for separator in "\t;|":
        if _splits_most(data_lines, separator):
            return " " if separator == "\t" and _mixes_tabs_and_spaces(lines, data_lines) else separator
    # A comma is tried after those, since it may also be the decimal mark. A comma between headings is not.
    first_line = text.lstrip().partition("\n")[0].partition("\r")[0]
    has_comma_in_headings = "," in first_line and not re.search(r"\d,\d", first_line)
    n_single_numbers = sum(bool(_SINGLE_NUMBER.fullmatch(line)) for line in data_lines)
    if not has_comma_in_headings and n_single_numbers >= 0.8 * len(data_lines):
        return ""
    is_spaced = sum(bool(_DATE_SPACE_VALUE.match(line)) for line in data_lines) > 0.8 * len(data_lines)
    # What follows a date and a space may be its time of day, which has a colon.
    if _splits_most(data_lines, ",") and (has_comma_in_headings or not is_spaced or ":" in data_lines[-1]):
        return ","
    return " " if _splits_most([line.strip() for line in data_lines], " ") else ""


def _repair_lost_tabs(rows: list[list[str]]) -> None:
    """Split again, in place, the rows whose tabs an editor has turned into spaces.

    This is safe only in a table whose cells are single words, so any other is left alone.
    """
    shapes = Counter((len(row), len(" ".join(row).split())) for row in rows[:300] if "" not in row)
    n_cells, n_words = shapes.most_common(1)[0][0] if shapes else (0, 0)
    if n_cells == 0 or n_cells != n_words:
        return
    for row in rows:
        if len(row) != n_cells or "" in row:
            words = " ".join(row).split()
            if len(words) == n_cells and words[0][0].isdigit():
                row[:] = words


def _split_rows(text: str, separator: str) -> list[list[str]]:
    """Split text into one list of cells for each line, so that a row's position gives its line number."""
    lines = io.StringIO(text.replace("\x1a", ""), newline=None)  # without DOS's end-of-file mark
    if separator == " ":  # Quoted text is one cell, and so is "Adj Close".
        return [re.findall(r'"[^"]*"|(?i:adj)\S* (?i:close)|\S+', line) for line in lines]
    # A single column is split at a control character, which does not occur.
    reader = csv.reader(lines, delimiter=separator or "\x1f", skipinitialspace=True)
    rows: list[list[str]] = []
    try:
        for row in reader:
            if reader.line_num > len(rows) + 5:
                raise csv.Error("a quotation mark is never closed")
            rows.append(row)
            while len(rows) < reader.line_num:  # A quoted cell has spanned several lines.
                rows.append([])
    except csv.Error as error:
        raise InputError(f"row {len(rows) + 1} cannot be split into cells: {error}.") from error
    if separator == "\t":
        _repair_lost_tabs(rows)
    return rows


def _cleaned(rows: list[Any]) -> CellRows:
    """Clean the cells. Most rows of a large file have nothing to clean, and looking is much quicker than cleaning."""
    return [row if _NEEDS_NO_CLEANING.fullmatch("".join(row)) else list(map(to_cell, row)) for row in rows]


def text_rows(text: str, user_separator: str | None) -> tuple[CellRows, str]:
    """Return the rows of cells and the separator, which is detected unless the user gives one."""
    separator = _detect_separator(text) if user_separator is None else user_separator.replace("tab", "\t")
    first_line = text[: text.find("\n")]
    if first_line.count('"') % 2 == 0 and (body := lazy_rows(text, separator)):
        return (_cleaned(_split_rows(first_line, separator)) or [[]]) + body, separator
    rows = _split_rows(text, separator)
    if separator == "":  # A spreadsheet may have kept each whole line in one quoted cell.
        unquoted = "\n".join("".join(row) for row in rows)
        if (inner_separator := _detect_separator(unquoted)) not in ("", " "):
            rows = _split_rows(unquoted, inner_separator)
    return _cleaned(rows), separator
