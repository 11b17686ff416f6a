"""The HTML report, and its tables and figures as files."""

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
from almsim.report.figures.collect import figures_of, missing_figures
from almsim.report.figures.files import FigureFiles
from almsim.report.narrative.findings import findings
from almsim.report.render.latex import to_latex
from almsim.report.render.templates import template
from almsim.report.tables.layout import TextTable, text_tables
from almsim.report.tables.publication import for_paper
from almsim.report.view import label_words
from almsim.schema.labels import label_text

MAX_ROWS = 1000
TITLE = b"<title>almsim report</title>"


def _table(table: TextTable, prefix: str, out: Path) -> dict[str, Any]:
    stem = f"tables/{prefix}-{table.name}"
    label = re.sub(r"[^A-Za-z0-9]+", "-", f"{prefix}-{table.name}")
    numbers = pd.DataFrame(table.rows, columns=table.headings) if table.numbers is None else table.numbers
    write_atomically(out / f"{stem}.tex", lambda path: path.write_text(to_latex(table, label), "utf-8"))
    write_atomically(out / f"{stem}.csv", lambda path: to_csv(numbers, path))
    return {"table": table, "stem": stem}


def _given_table(title: str, frame: pd.DataFrame) -> TextTable:
    rows = [["" if pd.isna(cell) else label_text(cell) for cell in row] for row in frame.to_numpy(object).tolist()]
    return TextTable(
        re.sub(r"\W+", "-", title.lower())[:60], title, list(map(str, frame)), rows, frame.shape[1], numbers=frame
    )


def _figure(name: str, figure: Figure, prefix: str, out: Path, files: FigureFiles) -> dict[str, Any]:
    stem = f"figures/{prefix}-{name}"
    files.add(figure, out / stem)
    return {"caption": figure.get_label() or name, "stem": stem, "width": round(115 * figure.get_figwidth())}


def _section(stored: ReportContext, prefix: str, out: Path, files: FigureFiles) -> dict[str, Any]:
    manifest = stored.store.manifest
    summary = stored.worded()
    swept = {
        axis: [label_words(summary, axis, label) for label in summary[axis].values.tolist()] for axis in stored.axes
    }
    design = swept | {name: [value] for name, value in stored.fixed_settings().items()} | {"seed": [manifest.seed]}
    return {
        "id": prefix,
        "name": manifest.experiment,
        "description": manifest.runs[-1]["config"].get("description", ""),
        "store": Path(stored.store.files.location).name,
        "design": {name: ", ".join(map(label_text, labels)) for name, labels in design.items()},
        "counts": {name: int(stored.summary[name].sum()) for name in ("done", "failed", "pending")},
        "findings": findings(stored),
        "caveats": [*stored.caveats(), *filter(None, [missing_figures(stored)])],
        "manifest": manifest,
        "config": json.dumps(manifest.runs[-1]["config"], indent=2, ensure_ascii=False),
        "tables": [_table(for_paper(table, stored), prefix, out) for table in text_tables(stored)],
        "figures": [_figure(name, figure, prefix, out, files) for name, figure in figures_of(stored).items()],
    }


def _check_is_ours(page: Path) -> None:
    if page.is_file():
        with page.open("rb") as file:
            if TITLE not in file.read(2000):
                raise InputError(f"{page} is not a report of almsim's, so it is left alone. Give another folder.")


def write_page(stores: Sequence[ReportContext], out: Path, leading: Mapping[str, pd.DataFrame]) -> Path:
    """`leading` are further tables, for the top of the page."""
    if not stores:
        raise InputError("A report needs at least one store.")
    _check_is_ours(out / "index.html")
    names = [re.sub(r"[^\w-]", "_", stored.store.manifest.experiment) for stored in stores]
    prefixes = [name if names.count(name) == 1 else f"{name}-{at}" for at, name in enumerate(names, 1)]
    overview = [_table(_given_table(*entry), "overview", out) for entry in leading.items()]
    with FigureFiles() as files:
        sections = [
            _section(stored.for_a_page(), prefix, out, files) for stored, prefix in zip(stores, prefixes, strict=True)
        ]
        files.finish()
    for figure in [figure for section in sections for figure in section["figures"]]:
        figure["image"] = base64.b64encode((out / f"{figure['stem']}.png").read_bytes()).decode()
    page = template("page.html").render(leading=overview, sections=sections, most_rows=MAX_ROWS)
    write_atomically(out / "index.html", lambda path: path.write_text(page, "utf-8", errors="backslashreplace"))
    return out / "index.html"
