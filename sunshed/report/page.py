"""What a report is made of, and turning it into one self-contained HTML file."""

import base64
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import jinja2

from sunshed.report.words import span
from sunshed.results.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Table:
    """Cells are already formatted. The first `text_columns` are set left, and the rest right as numbers."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: int = 1


@dataclass(frozen=True)
class Section:
    """`figure` is called only when the HTML is made, inside the house style."""

    title: str
    text: str = ""
    table: Table | None = None
    figure: "Callable[[], Figure] | None" = None


@dataclass(frozen=True)
class Page:
    """The terminal shows `answer`, `facts` and `headline`. The HTML adds the assumptions and the sections."""

    job: str  # what was done, in a few words
    answer: str
    facts: Sequence[tuple[str, str]] = ()
    sections: Sequence[Section] = ()
    assumptions: Sequence[str] = ()
    headline: Table | None = None


def render(page: Page, result: Result) -> str:
    """The report. All text is escaped, and figures are embedded."""
    from sunshed.report.style import png

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("sunshed.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["embedded"] = lambda draw: "data:image/png;base64," + base64.b64encode(png(draw)).decode()
    return environment.get_template("report.html.j2").render(
        page=page, summary=result.summary, span=span(result.summary)
    )
