"""Writing a report: index.html, with each table also as LaTeX and CSV, and each figure as PDF and PNG."""

import base64
import json
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from almsim.errors import InputError
from almsim.report.context import ReportContext
from almsim.report.export import to_csv, write_atomically
from almsim.report.figures.collect import collect_figures, missing_figures_warning
from almsim.report.figures.files import write_figure
from almsim.report.narrative.findings import findings
from almsim.report.render.latex import to_latex
from almsim.report.render.templates import template
from almsim.report.tables.layout import text_tables
from almsim.report.tables.publication import for_paper
from almsim.report.tables.text_table import TextTable
from almsim.report.view import display_labels
from almsim.schema.labels import label_text

MAX_ROWS = 1000
TITLE = b"<title>almsim report</title>"  # as in page.html; it tells a report from any other index.html


def _write_table(table: TextTable, prefix: str, out: Path) -> dict[str, Any]:
    """Write a table's LaTeX and CSV files, and return what the template needs to show it."""
    stem = f"tables/{prefix}-{table.name}"
    label = re.sub(r"[^A-Za-z0-9]+", "-", f"{prefix}-{table.name}")
    write_atomically(out / f"{stem}.tex", lambda path: path.write_text(to_latex(table, label), "utf-8"))
    write_atomically(out / f"{stem}.csv", lambda path: to_csv(table.records, path))
    return {"table": table, "stem": stem}


def _table_from_frame(title: str, frame: pd.DataFrame) -> TextTable:
    """Turn a user's DataFrame into a table. All its columns count as labels, so that their text is left as it is."""
    name = re.sub(r"\W+", "-", title.lower())[:60]
    headings = list(map(str, frame))
    rows = [["" if pd.isna(value) else label_text(value) for value in row] for row in frame.to_numpy(object).tolist()]
    return TextTable(name, title, headings, rows, label_columns=len(headings), records=frame, variables=headings)


def _write_figure(name: str, figure: Figure, prefix: str, out: Path) -> dict[str, Any]:
    """Write a figure's files, and return what the template needs to embed it."""
    stem = f"figures/{prefix}-{name}"
    write_figure(figure, out / stem)
    image = base64.b64encode((out / f"{stem}.png").read_bytes()).decode()
    pixels = round(115 * figure.get_figwidth())
    return {"caption": figure.get_label() or name, "stem": stem, "image": image, "width": pixels}


def _write_section(context: ReportContext, prefix: str, out: Path) -> dict[str, Any]:
    """Write the files of one store's tables and figures, and return what the template needs for its section."""
    manifest = context.store.manifest
    summary = context.display_summary()
    design = {axis: ", ".join(display_labels(summary, axis)) for axis in context.axes}
    design |= {name: label_text(value) for name, value in context.fixed_settings().items()}
    return {
        "id": prefix,
        "store": Path(context.store.files.location).name,
        "design": design | {"seed": str(manifest.seed)},
        "counts": {name: int(summary[name].sum()) for name in ("done", "failed", "pending")},
        "findings": findings(context),
        "methods": list(context.hooks.methods(summary)),
        "caveats": [*context.caveats(), *filter(None, [missing_figures_warning(context)])],
        "manifest": manifest,
        "config": json.dumps(manifest.runs[-1]["config"], indent=2, ensure_ascii=False),
        "tables": [_write_table(for_paper(table, context), prefix, out) for table in text_tables(context)],
        "figures": [_write_figure(name, figure, prefix, out) for name, figure in collect_figures(context).items()],
    }


def _check_may_replace(page: Path) -> None:
    """Raise InputError if `page` exists and is not an earlier report."""
    if page.is_file():
        with page.open("rb") as file:
            if TITLE not in file.read(2000):
                raise InputError(f"{page} is not a report of almsim's, so it is left alone. Give another folder.")


def write_page(contexts: Sequence[ReportContext], out: Path, leading: Mapping[str, pd.DataFrame]) -> Path:
    """Write a report with a section for each store into the folder `out`, and return the path of its page.

    `leading` holds the user's own tables by title, for the top of the page.
    """
    if not contexts:
        raise InputError("A report needs at least one store.")
    page = out / "index.html"
    _check_may_replace(page)
    overview = [_write_table(_table_from_frame(title, frame), "overview", out) for title, frame in leading.items()]
    names = [re.sub(r"[^\w-]", "_", context.store.manifest.experiment) for context in contexts]
    sections = []
    for number, (name, context) in enumerate(zip(names, contexts, strict=True), 1):
        prefix = name if names.count(name) == 1 else f"{name}-{number}"  # Two stores' files must not share names.
        sections.append(_write_section(context.with_page_labels(), prefix, out))
    html = template("page.html").render(leading=overview, sections=sections, max_rows=MAX_ROWS)
    write_atomically(page, lambda path: path.write_text(html, "utf-8", errors="backslashreplace"))
    return page
