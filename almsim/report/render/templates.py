"""Loading the HTML templates of this folder, and typesetting for them. Everything put into one is escaped."""

import jinja2
from markupsafe import Markup, escape

from almsim.report.render.symbols import Notation, greek_letter
from almsim.report.render.typesetting import typeset_heading, typeset_rows
from almsim.report.tables.text_table import TextTable


def _symbol(name: str, sign: str, star: str) -> str:
    branch = {"+": "<sub>+</sub>", "-": "<sub>&minus;</sub>", "": ""}[sign]
    return f"<i>{greek_letter(name)}</i>{branch}{star}"


def _power(mantissa: str, exponent: int) -> str:
    return f"{mantissa}&times;10<sup>{str(exponent).replace('-', '&minus;')}</sup>"


HTML = Notation(lambda text: str(escape(text)), _symbol, _power)


def _rows(table: TextTable) -> list[list[tuple[Markup, Markup]]]:
    """Return each entry's text and indent, marked as HTML that is already escaped."""
    return [[(Markup(entry.text), Markup(entry.indent)) for entry in row] for row in typeset_rows(table, HTML)]


def template(name: str) -> jinja2.Template:
    """Load a template, with the filters that typeset text, headings and rows."""
    environment = jinja2.Environment(loader=jinja2.PackageLoader("almsim.report.render", "."), autoescape=True)
    environment.filters["typeset"] = lambda text: Markup(HTML.typeset(text))
    environment.filters["heading"] = lambda text: Markup(typeset_heading(text, HTML))
    environment.filters["typeset_rows"] = _rows
    return environment.get_template(name)
