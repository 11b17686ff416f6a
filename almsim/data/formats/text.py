"""Text files: their encoding and their separator."""

import codecs
import csv
import io
import re
from collections import Counter

from almsim.data.parsing.vocabulary import role_of
from almsim.errors import InputError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_LEGACY = ("cp1252", "cp949", "cp932", "gb18030", "big5", "cp1251", "cp1250", "cp1254", "mac_roman", "cp850")
_ONE_NUMBER = re.compile(
    r"\s*[-+]?(\d{1,3}(\.\d{3})*|\d{1,4}),\d+([eE][-+]?\d+)?\s*%?\s*|\s*[-+]?\d{1,3}([, ]\d{3})*\.\d+\s*"
)


def _decoded(head: bytes, encoding: str) -> str | None:
    try:
        return codecs.getincrementaldecoder(encoding)().decode(head)
    except UnicodeError:
        return None


def detect_encoding(head: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    if head[:4000].count(0) > len(head[:4000]) / 4:
        return "utf-16-le" if head[1:4000:2].count(0) > head[0:4000:2].count(0) else "utf-16-be"
    if _decoded(head, "utf-8") is not None:
        return "utf-8"
    # A price file has too little text for statistics, so a code page that yields known headings wins.
    known = {
        encoding: sum(
            not cell.isascii() and (role_of(cell) or ("", False))[1] for cell in re.split(r"[,;\t|\r\n]", text[:2000])
        )
        for encoding in _LEGACY
        if (text := _decoded(head, encoding)) is not None
    }
    if any(known.values()):
        return max(known, key=known.__getitem__)
    if not re.search(rb"[\x80-\xff]{3}", head):
        return "cp1252" if "cp1252" in known else "latin-1"
    if re.fullmatch(r"[\x00-\x7f가-힣]*", _decoded(head, "euc_kr") or "\x80"):
        return "cp949"
    from charset_normalizer import from_bytes

    best = from_bytes(b"\n".join(line for line in head.splitlines() if not line.isascii())[:20_000]).best()
    return best.encoding if best else "latin-1"


def _width(lines: list[str], separator: str) -> int:
    """The number of cells that most lines have, or 1 if they do not agree."""
    short = (line[:50_000] for line in lines)
    widths = Counter(len(next(csv.reader([line], delimiter=separator, skipinitialspace=True))) for line in short)
    divided = sum(count for width, count in widths.items() if width > 1)
    return max(widths.most_common(1)[0][0], 2) if divided > 0.6 * len(lines) else 1


def _mixes_blanks(text: str, lines: list[str]) -> bool:
    """Whether spaces part some cells that tabs do not. A date and its time, or the words of a name, are one cell."""
    words = Counter(len(line.split()) for line in lines).most_common(1)[0]
    rows = [line for line in text[:200_000].splitlines()[:300] if "\t" in line and len(line.split()) == words[0]]
    tabbed = {len(line.strip().split("\t")) for line in rows}
    has_heading = any(not re.search(r"\d", line) for line in rows)
    return words[1] >= 0.95 * len(lines) and (
        len(tabbed) > 1 or (has_heading and tabbed != {words[0]} and ":" not in lines[0])
    )


def detect_separator(text: str) -> str:
    """One character; a space stands for any run of spaces, and the empty text for a single column."""
    if declared := re.match(r'"?sep=(.)"?\r?\n?', text, re.IGNORECASE):
        return declared[1]
    lines = [line for line in text[:200_000].splitlines()[:300] if re.search(r"\d", line) and not line.startswith("#")]
    # A comma comes last, since in the other dialects it may be the decimal mark.
    for separator in "\t;|":
        if lines and _width(lines, separator) > 1:
            return " " if separator == "\t" and _mixes_blanks(text, lines) else separator
    heading = text.lstrip().partition("\n")[0].partition("\r")[0]
    two_names = "," in heading and not re.search(r"\d,\d", heading)
    if not two_names and sum(bool(_ONE_NUMBER.fullmatch(line)) for line in lines) >= 0.8 * len(lines):
        return ""
    spaced = sum(bool(re.match(r"\s*[\d./-]{6,10} +[^,\s]*(,\d+)?(\s|$)", line)) for line in lines) > 0.8 * len(lines)
    if _width(lines, ",") > 1 and (two_names or not spaced or ":" in lines[-1]):
        return ","
    return " " if _width([line.strip() for line in lines], " ") > 1 else ""


def _split_at_blanks(rows: list[list[str]]) -> None:
    """Only in a table whose cells are single words."""
    shapes = Counter((len(row), len(" ".join(row).split())) for row in rows[:300] if "" not in row)
    width, usual_words = shapes.most_common(1)[0][0] if shapes else (0, 1)
    for at, row in enumerate(rows if 0 < width == usual_words else ()):
        if len(row) != width or "" in row:
            words = " ".join(row).split()
            rows[at] = words if len(words) == width and words[0][0].isdigit() else row


def split_rows(text: str, separator: str) -> list[list[str]]:
    """One list a line, so that a position is a line number."""
    lines = io.StringIO(text.replace("\x1a", ""), newline=None)
    if separator == " ":
        # "Adj Close" is one heading.
        return [re.findall(r'"[^"]*"|(?i:adj)\S* (?i:close)|\S+', line) for line in lines]
    reader = csv.reader(lines, delimiter=separator or "\x1f", skipinitialspace=True)
    rows: list[list[str]] = []
    try:
        for row in reader:
            if reader.line_num > len(rows) + 5:
                raise csv.Error("a quotation mark is never closed")
            rows += [row] + [[] for _ in range(reader.line_num - len(rows) - 1)]
    except csv.Error as error:
        raise InputError(f"row {len(rows) + 1} cannot be split into cells: {error}.") from error
    if separator == "\t" and rows:  # An editor may have turned the tabs of some rows into spaces.
        _split_at_blanks(rows)
    return rows
