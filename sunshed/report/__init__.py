"""Figures and the HTML report, from a Result alone."""

import os
from importlib import import_module
from pathlib import Path

from sunshed.report.page import Page, render
from sunshed.report.words import currency_of
from sunshed.results.folder import write_result
from sunshed.results.result import Result


def page_of(result: Result) -> Page:
    """Each kind of result has a module of its name here, with a function `page`."""
    with currency_of(result.summary):
        return import_module(f"sunshed.report.{result.kind}").page(result)


def save_result(result: Result, folder: str | os.PathLike[str], *, report: bool = True) -> None:
    """Write a result's folder, whole or not at all, with report.html unless `report` is false."""
    write_result(result, Path(folder), {"report.html": render(page_of(result), result)} if report else {})
