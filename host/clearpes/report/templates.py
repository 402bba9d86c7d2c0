"""The templates in `page/`. Whatever is put into one is escaped."""

import jinja2


def template(name: str) -> jinja2.Template:
    loader = jinja2.PackageLoader("clearpes.report", "page")
    return jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined).get_template(
        name
    )
