"""A page as one self-contained HTML file, and its beginning as a notebook shows it. All text is escaped."""

import base64
from collections.abc import Callable
from functools import cache
from typing import TYPE_CHECKING, cast

import jinja2

from sunshed.report.brief import brief_of, size_text
from sunshed.report.explorer.embedding import assets, embed
from sunshed.report.summaries import Summary
from sunshed.report.words import currency_of, span
from sunshed.results.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from sunshed.report.page import Page


def render(page: "Page", result: Result) -> str:
    """The report, with its figures and its explorers embedded."""
    with currency_of(result.summary):
        explorers = embed(page.views(), result.summary["step_minutes"])
        return _filled("report.html.j2", page, result, explorers=explorers, assets=assets() if explorers else None)


def render_for_notebook(page: "Page", result: Result) -> str:
    """The answer, the main figures and the caveats. It has no script and no image."""
    return _filled("notebook.html.j2", page, result, tables=list(result.tables))


def _filled(template: str, page: "Page", result: Result, **more: object) -> str:
    summary = result.summary
    brief = brief_of(summary)
    found = _environment().get_template(template)
    return found.render(page=page, summary=summary, span=span(cast(Summary, summary)), brief=brief, **more)


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("sunshed.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["embedded"] = _data_uri
    environment.filters["size_text"] = size_text
    return environment


def _data_uri(draw: "Callable[[], Figure]") -> str:
    from sunshed.report.style import png  # matplotlib is slow to import

    return "data:image/png;base64," + base64.b64encode(png(draw)).decode()
