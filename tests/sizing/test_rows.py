from dataclasses import dataclass

import numpy as np

from sunshed.sizing.rows import numbered, table_of


@dataclass
class Sizes:
    total_kw: float
    sizes_kw: tuple = numbered("size_{}_kw")


@dataclass
class Row:
    name: str
    sizes: Sizes
    note: str


def test_rows_with_fewer_units_leave_their_last_sizes_empty():
    table = table_of([Row("one", Sizes(5.0, (5.0,)), "a"), Row("two", Sizes(6.0, (4.0, 2.0)), "b")])
    assert table.columns.tolist() == ["name", "total_kw", "size_1_kw", "size_2_kw", "note"]
    np.testing.assert_array_equal(table.filter(like="size_"), [[5, np.nan], [4, 2]])


def test_rows_without_units_have_no_size_columns():
    assert table_of([Sizes(0.0)]).to_dict("list") == {"total_kw": [0.0]}
