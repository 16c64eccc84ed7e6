"""A result as it is printed on the terminal: the answer, the caveats that matter most, and its main figures."""

from collections.abc import Iterable
from pathlib import Path

from rich import box
from rich.console import Console
from rich.table import Table

from sunshed.report import page_of
from sunshed.report.brief import Brief, brief_of, size_text
from sunshed.report.page import Table as PageTable
from sunshed.report.words import counted
from sunshed.results.result import Result

MAX_TEXT_WIDTH = 100  # longer lines of prose are hard to read
COLUMN_GAP = 2
MAX_UNBROKEN_WORD = 16  # a narrow terminal may fold a longer word in a table


def print_result(result: Result, saved_at: Path) -> None:
    """Warnings go to standard error."""
    page = page_of(result)
    brief = brief_of(result.summary)
    console = Console(markup=False, highlight=False, emoji=False)
    text_width = min(console.width, MAX_TEXT_WIDTH)
    console.print(f"\n{page.answer}\n", width=text_width)
    if page.limit:
        console.print(f"What limits it: {page.limit}\n", width=text_width)
    _print_caveats(brief, console, text_width)
    if page.facts:
        console.print(_facts_table(page.facts), "")
    if headline := page.headline:
        console.print(_headline_table(headline, console.width), "", crop=False)
    if brief.labels:
        console.print(brief.labels_text, width=text_width)
    notes = [brief.folded_text(len(page.assumptions))]
    if on_data := len(result.summary["notes"]):
        notes.append(f"{counted(on_data, 'note')} on how the data was read")
    if any(notes):
        text = f"In the report: {'; '.join(filter(None, notes))}."
        console.print(text, style="dim", width=text_width)
    console.print(f"\nSaved {saved_at}", soft_wrap=True)


def _print_caveats(brief: Brief, console: Console, text_width: int) -> None:
    """On a terminal only the leading ones. A log or a program that reads standard error gets every warning."""
    errors = Console(stderr=True, markup=False, highlight=False, emoji=False)
    unfolded = [] if errors.is_terminal else [remark for remark in brief.folded if remark.kind.is_warning]
    for remark in [*brief.leading, *unfolded]:
        text = f"{remark.text} {size_text(remark) if remark in brief.leading else ''}".rstrip()
        if remark.kind.is_warning:
            errors.print(f"warning: {text}", width=text_width, soft_wrap=not errors.is_terminal)
        else:
            console.print(f"caveat: {text}", width=text_width)
    if brief.leading:
        console.print()


def _facts_table(facts: Iterable[Iterable[str]]) -> Table:
    table = Table(box=None, show_header=False)
    table.add_column()
    table.add_column(justify="right", style="bold")
    for fact in facts:
        table.add_row(*fact)
    return table


def _headline_table(headline: PageTable, max_width: int) -> Table:
    """Text is set left and numbers right. If it is too wide, the titles above the numbers are folded first."""
    columns = list(zip(headline.header, *headline.rows, strict=True))
    is_too_wide = sum(max(map(len, column)) + COLUMN_GAP for column in columns) - COLUMN_GAP > max_width
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, collapse_padding=True, pad_edge=False)
    for index, (title, *cells) in enumerate(columns):
        is_text = index < headline.text_columns
        longest_word = max(map(len, " ".join([title, *cells]).split()), default=1)
        table.add_column(
            title,
            justify="left" if is_text else "right",
            overflow="fold",
            min_width=min(longest_word, MAX_UNBROKEN_WORD),
            width=max([longest_word, *map(len, cells)]) if is_too_wide and not is_text else None,
        )
    for row in headline.rows:
        table.add_row(*row)
    return table
