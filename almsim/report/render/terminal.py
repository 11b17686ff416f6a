"""Tables for a terminal."""

import textwrap
from typing import TYPE_CHECKING

from rich.cells import cell_len

from almsim.report.hooks import ReportHooks
from almsim.report.narrative.findings import findings
from almsim.report.render.printable import printable
from almsim.report.tables.layout import TextTable, text_tables
from almsim.report.tables.marks import MARK
from almsim.schema.labels import label_text

if TYPE_CHECKING:
    from almsim.report.context import ReportContext

MAX_ROWS = 200


def render(table: TextTable) -> str:
    rows = [[printable(cell) for cell in row] for row in [table.headings, *table.rows[:MAX_ROWS]]]
    for at in {at for row in rows for at, cell in enumerate(row) if cell.endswith(MARK)}:
        for row in rows:
            row[at] += "" if row[at].endswith(MARK) else " "
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    rows.insert(1, ["-" * width for width in widths])
    lines = [printable(table.title), ""] if table.title else []
    for row in rows:
        pads = [" " * (width - cell_len(cell)) for cell, width in zip(row, widths, strict=True)]
        cells = [
            cell + pad if at < table.labels else pad + cell
            for at, (cell, pad) in enumerate(zip(row, pads, strict=True))
        ]
        lines.append("  ".join(cells).rstrip())
    if len(table.rows) > MAX_ROWS:
        lines.append(f"... and {len(table.rows) - MAX_ROWS:,} more rows: select with `show`, or use `export`.")
    return "\n".join(lines + ["", table.note] * bool(table.note))


def design_line(stored: "ReportContext") -> str:
    settings = {**stored.fixed_settings(), "seed": stored.store.manifest.seed}
    return ", ".join(f"{name} = {label_text(value)}" for name, value in settings.items())


def conclusions(stored: "ReportContext") -> list[str]:
    """The findings of an experiment whose answer they are."""
    prints_findings = isinstance(stored.experiment, ReportHooks) and stored.experiment.prints_findings
    return [textwrap.fill(printable(text), 110) for text in findings(stored)] if prints_findings else []


def describe(stored: "ReportContext", provenance: bool = False, tables: list[TextTable] | None = None) -> str:
    """`tables` stand in place of the store's own."""
    manifest = stored.store.manifest
    lines = [*stored.caveats(), f"Design: {design_line(stored)}"]
    if provenance:
        shown = stored.summary["market"].values if "market" in stored.summary.dims else manifest.sources
        lines += [f"{name}: {source['description']}" for name, source in manifest.sources.items() if name in shown]
        last = manifest.runs[-1]
        lines.append(f"{manifest.experiment}: last run {last['started']} with almsim {last['versions']['almsim']}")
    lines.append(f"Store: {stored.store.files.location}")
    blocks = [*map(render, text_tables(stored)), *conclusions(stored)] if tables is None else map(render, tables)
    return "\n\n".join([*blocks, "\n".join(map(printable, lines))])
