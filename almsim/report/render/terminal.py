"""Tables, findings and caveats as plain text for a terminal."""

import textwrap

from rich.cells import cell_len

from almsim.report.context import ReportContext
from almsim.report.narrative.findings import findings
from almsim.report.render.printable import printable
from almsim.report.tables.layout import text_tables
from almsim.report.tables.marks import MARK
from almsim.report.tables.text_table import TextTable

MAX_ROWS = 200


def _aligned_column(texts: list[str], is_label: bool) -> list[str]:
    """Pad a heading and its entries to one width, with a rule between them. Labels go left, and numbers right."""
    if any(text.endswith(MARK) for text in texts):  # The marks stand out to the right, so that digits line up.
        texts = [text if text.endswith(MARK) else text + " " for text in texts]
    width = max(map(cell_len, texts))  # Unlike `len`, `cell_len` counts a wide character, as in Korean, as two.
    padded = []
    for text in texts:
        padding = " " * (width - cell_len(text))
        padded.append(text + padding if is_label else padding + text)
    return [padded[0], "-" * width, *padded[1:]]


def render(table: TextTable) -> str:
    """Return a table as text: its title, up to MAX_ROWS aligned rows, and its note."""
    columns = []
    for column, texts in enumerate(zip(table.headings, *table.rows[:MAX_ROWS], strict=True)):
        columns.append(_aligned_column(list(map(printable, texts)), is_label=column < table.label_columns))
    lines = ["  ".join(row).rstrip() for row in zip(*columns, strict=True)]
    if len(table.rows) > MAX_ROWS:
        lines.append(f"... and {len(table.rows) - MAX_ROWS:,} more rows: select with `show`, or use `export`.")
    return "\n\n".join(filter(None, [printable(table.title), "\n".join(lines), table.note]))


def paragraph(text: str) -> str:
    """Wrap a sentence or several to the width of a terminal."""
    return textwrap.fill(printable(text), 110, break_long_words=False, break_on_hyphens=False)


def brief_blocks(context: ReportContext) -> list[str]:
    """Return the experiment's short answer, in paragraphs and tables. Most experiments have none."""
    blocks = context.hooks.brief(context.display_summary()) if context.summary["done"].any() else []
    return [paragraph(block) if isinstance(block, str) else render(block) for block in blocks]


def full_blocks(context: ReportContext) -> list[str]:
    """Return all tables. If the experiment has a short answer, its findings and its methods come before them."""
    texts = [*findings(context), *context.hooks.methods(context.display_summary())] if brief_blocks(context) else []
    return [*map(paragraph, texts), *map(render, text_tables(context))]


def describe(context: ReportContext, provenance: bool = False, tables: list[TextTable] | None = None) -> str:
    """Return all that the terminal prints of a store: its results, caveats, design and location.

    `provenance` adds where the data came from and when the study last ran, and gives the results in full where they
    would be brief. `tables`, if given, are printed in place of the results.
    """
    manifest = context.store.manifest
    lines = [*context.caveats(), context.describe_design(seed=manifest.seed)]
    if manifest.design:  # the name of a built-in experiment
        lines.append(f"What the settings mean: python -m almsim experiment={manifest.design} --help")
    if provenance:
        shown = context.summary["market"].values if "market" in context.summary.dims else manifest.sources
        lines += [f"{name}: {source['description']}" for name, source in manifest.sources.items() if name in shown]
        last = manifest.runs[-1]
        lines.append(f"{manifest.experiment}: last run {last['started']} with almsim {last['versions']['almsim']}")
    location = context.store.files.location
    lines.append(f"Store: {location}")
    if tables is not None:
        blocks = list(map(render, tables))
    elif not provenance and (blocks := brief_blocks(context)):
        lines.append(f"Every check, and the methods: python -m almsim show {location}")
        lines.append(f"The same with figures: python -m almsim report {location}")
    else:
        blocks = full_blocks(context)
    return "\n\n".join([*blocks, "\n".join(map(printable, lines))])
