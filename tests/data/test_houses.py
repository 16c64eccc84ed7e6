"""Every house of one file."""

import pytest

from sunshed.data import Source, read_houses
from sunshed.errors import InputError


@pytest.mark.parametrize(
    "lines",
    [
        ["time,load_1,pv_1,load_b,pv_b", "{0},1,2,3,4", "{1},1,2,3,4"],
        ["time,PV 1 (kW),Load 1 (kW),b_load_kw,b_pv_kw", "{0},2,1,3,4", "{1},2,1,3,4"],
        ["time,load_1,pv_1,load_b,pv_b", ",-,-,-,-", "{0},1,2,3,4", "{1},1,2,3,4"],
        [",1,,b,", "time,load,pv,load,pv", "{0},1,2,3,4", "{1},1,2,3,4"],
        ["time,house,load_kw,pv_kw", "{0},1,1,2", "{0},b,3,4", "{1},1,1,2", "{1},b,3,4"],
    ],
    ids=["plain", "words", "units row", "groups", "stacked"],
)
def test_houses(save, lines):
    source = Source(save([line.format("2024-01-20 12:00", "2024-01-20 13:00") for line in lines]))
    found = [(name, load.values.iloc[0], pv.values.iloc[0]) for name, load, pv in read_houses(source, "UTC")]
    assert found == [("h1", 1, 2), ("b", 3, 4)]
    assert [name for name, *_ in read_houses(source, "UTC", ["B", "1", "h1"])] == ["b", "h1"]
    with pytest.raises(InputError, match=r'no house "2"\. The file has "h1", "b"'):
        read_houses(source, "UTC", ["2"])
