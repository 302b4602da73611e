"""The HTML pages, as Jinja templates. Every value is escaped, so users' text stays text."""

from typing import Any

import jinja2

from dynopt_env.reports.table import Strong

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader(__name__, "."),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.tests["strong"] = lambda cell: isinstance(cell, Strong)


def rendered(template: str, **values: Any) -> str:
    return _TEMPLATES.get_template(template).render(values)
