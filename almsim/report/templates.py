"""The HTML templates. Everything put into one is escaped."""

import jinja2


def template(name: str) -> jinja2.Template:
    return jinja2.Environment(loader=jinja2.PackageLoader("almsim.report", "."), autoescape=True).get_template(name)
