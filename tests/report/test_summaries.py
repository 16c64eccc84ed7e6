"""Reports read summaries through types of plain dicts. Each field of those must be one that a job writes."""

from dataclasses import fields, is_dataclass
from typing import get_args, get_type_hints, is_typeddict

import pytest

from sunshed.report import summaries as read
from sunshed.report.economics import Economics
from sunshed.report.purchase import Search
from sunshed.results import compare, drill, economics, purchase, summaries, sweep
from sunshed.studies import size
from sunshed.studies.invest.summary import InvestSummary


def records_in(annotation, is_record):
    if is_record(annotation):
        return [annotation]
    return [record for part in get_args(annotation) for record in records_in(part, is_record)]


def written(record):
    """The type of each entry that a dataclass has in JSON."""
    hints = get_type_hints(record)
    entries = {}
    for field in fields(record):
        if field.metadata.get("inline"):
            for inner in records_in(hints[field.name], is_dataclass):
                entries |= written(inner)
        else:
            entries[field.name] = hints[field.name]
    return entries


def unwritten(typed_dict, record):
    entries = written(record)
    for name, annotation in get_type_hints(typed_dict).items():
        if name not in entries:
            yield name
            continue
        for inner in records_in(annotation, is_typeddict):
            for inner_record in records_in(entries[name], is_dataclass):
                yield from (f"{name}.{path}" for path in unwritten(inner, inner_record))


@pytest.mark.parametrize(("typed_dict", "record"), [(Economics, economics.Economics), (Search, purchase.SearchSummary)])
def test_every_field_of_a_priced_plant_that_reports_read_is_written(typed_dict, record):
    assert list(unwritten(typed_dict, record)) == []


@pytest.mark.parametrize(
    ("typed_dict", "record"),
    [
        (read.RunSummary, summaries.RunSummary),
        (read.DrillSummary, drill.DrillSummary),
        (read.CompareSummary, compare.CompareSummary),
        (read.StrategiesSummary, compare.StrategiesSummary),
        (read.SizeSummary, size.SizeSummary),
        (read.SweepSummary, sweep.SweepSummary),
        (read.InvestSummary, InvestSummary),
    ],
)
def test_every_field_that_reports_read_is_written(typed_dict, record):
    assert set(unwritten(typed_dict, record)) == set(get_type_hints(read.Summary))  # make_result adds these
