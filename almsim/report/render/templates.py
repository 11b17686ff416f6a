"""The HTML templates. Everything put into one is escaped."""

from typing import Any

import jinja2
from markupsafe import Markup, escape

from almsim.report.render.symbols import Notation, letter_of
from almsim.report.tables.layout import TextTable
from almsim.report.tables.publication import typeset_heading, typeset_rows


def _symbol(name: str, sign: str, star: bool) -> str:
    branch = {"+": "<sub>+</sub>", "-": "<sub>&minus;</sub>", "": ""}[sign]
    return f"<i>{letter_of(name)}</i>{branch}{'*' * star}"


def _power(mantissa: str, exponent: int) -> str:
    return f"{mantissa}&times;10<sup>{str(exponent).replace('-', '&minus;')}</sup>"


HTML = Notation(lambda text: str(escape(text)), _symbol, _power)


def _rows(table: TextTable) -> list[list[tuple[Markup, Markup]]]:
    return [[(Markup(entry.text), Markup(entry.indent)) for entry in row] for row in typeset_rows(table, HTML)]


def template(name: str) -> jinja2.Template:
    environment = jinja2.Environment(loader=jinja2.PackageLoader("almsim.report.render", "."), autoescape=True)
    filters: dict[str, Any] = {
        "typeset": lambda text: Markup(HTML.typeset(text)),
        "heading": lambda text: Markup(typeset_heading(text, HTML)),
        "typeset_rows": _rows,
    }
    environment.filters |= filters
    return environment.get_template(name)
