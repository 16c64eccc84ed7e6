"""Small inputs that several test files share."""

import pandas as pd

DAY = [0] * 8 + [1, 3, 5, 6, 6, 5, 3, 1] + [0] * 8


def table_lines(header, values, freq="h", without=()):
    times = pd.date_range("2024-01-20", periods=len(values), freq=freq)
    rows = enumerate(zip(times, values, strict=True))
    return [f"time,{header}", *(f"{time},{value}" for row, (time, value) in rows if row not in without)]


PLAIN = "time,pv_kw\n2024-01-31 10:00,1.5\n2024-01-31 10:15,2.25\n2024-01-31 10:30,0\n"
VALUES = [1.5, 2.25, 0]


def column(*cells, separator=";"):
    return [f"time{separator}power (W)", *(f"2024-01-31 {hour}:00{separator}{cell}" for hour, cell in enumerate(cells))]


def stamped_lines(stamps, values, header="time,kW"):
    return [header, *(f"{stamp:%Y-%m-%d %H:%M},{value}" for stamp, value in zip(stamps, values, strict=True))]
