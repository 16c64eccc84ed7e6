"""What a report is made of, and turning it into one self-contained HTML file."""

import base64
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple, cast

import jinja2

from sunshed.report.summaries import Summary
from sunshed.report.words import currency_of, span
from sunshed.results.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Fact = tuple[str, str]  # a title, and its value as written
Writer = Callable[[Any], str]  # writes a value as text


class Column(NamedTuple):
    """How one field is shown in a table."""

    title: str
    write: Writer


def known_facts(*candidates: tuple[str, float | None, Writer]) -> list[Fact]:
    """A fact for each (title, value, writer) whose value is not None."""
    return [(title, write(value)) for title, value, write in candidates if value is not None]


@dataclass(frozen=True)
class Table:
    """Cells are already formatted. The first `text_columns` are set left, and the rest right as numbers."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: int = 1

    @classmethod
    def of_columns(cls, columns: Mapping[str, Sequence[str]], text_columns: int = 1) -> "Table":
        """From each column's cells, by its title."""
        return cls(list(columns), [list(row) for row in zip(*columns.values(), strict=True)], text_columns)


@dataclass(frozen=True)
class Section:
    """`figure` is called only when the HTML is made, with the settings of `style` in force."""

    title: str
    text: str = ""
    table: Table | None = None
    figure: "Callable[[], Figure] | None" = None


@dataclass(frozen=True)
class Page:
    """The terminal shows `answer`, `facts` and `headline`. The HTML adds the assumptions and the sections."""

    job: str  # what was done, in a few words
    answer: str
    facts: Sequence[Fact] = ()
    sections: Sequence[Section] = ()
    assumptions: Sequence[str] = ()
    headline: Table | None = None


def render(page: Page, result: Result) -> str:
    """The report. All text is escaped, and figures are embedded."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("sunshed.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["embedded"] = _data_uri
    template = environment.get_template("report.html.j2")
    with currency_of(result.summary):
        return template.render(page=page, summary=result.summary, span=span(cast(Summary, result.summary)))


def _data_uri(draw: "Callable[[], Figure]") -> str:
    from sunshed.report.style import png  # matplotlib is slow to import

    return "data:image/png;base64," + base64.b64encode(png(draw)).decode()
