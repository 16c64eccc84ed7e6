import numpy as np
import pandas as pd
import pytest

from sunshed.errors import InputError
from sunshed.sizing.units.days import Day, characteristic_days, representative_days, split_days

ARCH = np.array([0, 0, 2, 6, 9, 10, 9, 6, 2, 0, 0], float)
BROKEN = np.array([0, 0, 2, 6, 2, 10, 3, 7, 2, 0, 0], float)


def test_days_may_differ_in_length_and_dark_ones_are_dropped():
    times = pd.Timestamp("2024-05-01", tz="Asia/Tokyo") + pd.to_timedelta([0, 8, 16, 24, 36, 48], "h")
    days = split_days(np.array([0, 1, 2, 0, -1, 3.0]), times)
    assert [(day.label, day.pv_kw.tolist()) for day in days] == [("2024-05-01", [0, 1, 2]), ("2024-05-03", [3])]
    with pytest.raises(InputError, match="zero throughout"):
        split_days(np.zeros(2), times[:2])


def test_trimming_keeps_a_margin_of_darkness():
    assert Day(ARCH).trimmed(1).pv_kw.tolist() == [0, 2, 6, 9, 10, 9, 6, 2, 0]
    assert len(Day(ARCH).trimmed(5).pv_kw) == len(ARCH)


def test_the_three_kinds_of_day():
    days = [Day(0.75 * ARCH, label="hazy"), Day(BROKEN, label="broken"), Day(ARCH, label="sunny")]
    kinds = characteristic_days([*days, Day(0.4 * ARCH, label="grey"), Day(0.1 * ARCH, label="storm")])
    assert [day.label for day in kinds.values()] == ["sunny", "grey", "broken"]


def test_a_fine_winter_day_is_not_overcast():
    summer = [Day(ARCH)] * 20
    winter = [Day(0.4 * ARCH)] * 40
    days = [Day(0.3 * ARCH, label="grey"), *summer, *[Day(0.7 * ARCH)] * 20, *winter]
    assert characteristic_days(days)["overcast"].label == "grey"


def test_representatives_carry_the_energy_of_their_kind():
    days = [Day(ARCH * k) for k in (0.9, 1.0, 1.1)] + [Day(ARCH * 0.2)] * 5
    bright, dull = representative_days(days, 2)
    assert (bright.pv_kw.max(), bright.weight, dull.pv_kw.max(), dull.weight) == pytest.approx((10, 3, 2, 5))
