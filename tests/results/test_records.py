"""Typed records as JSON and as tables."""

from dataclasses import dataclass, field

from sunshed.models.billing import Part
from sunshed.results.records import INLINE, stack, to_json


@dataclass(frozen=True)
class Row:
    name: str
    extra: object = field(metadata=INLINE)
    items: tuple = ()


def test_inline_fields_give_their_own_entries():
    found = to_json(Row("a", {Part.FUEL: 2.0}, (Row("b", None),)))
    assert found == {"name": "a", "fuel": 2.0, "items": [{"name": "b", "items": []}]}
    assert {type(key) for key in found} == {str}


def test_stacked_tables_are_named_in_a_first_column():
    table = stack({"x": [Row("a", None), Row("b", None)], "y": [Row("c", None)]}, "case")
    assert table.iloc[:, :2].to_dict("list") == {"case": ["x", "x", "y"], "name": ["a", "b", "c"]}
