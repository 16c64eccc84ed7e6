"""Totals from a few days."""

import numpy as np
import pytest

from sunshed.studies.sky_check.sampling import draw_sample

SIZES = np.random.default_rng(0).gamma(0.8, size=200) + 0.05


@pytest.mark.parametrize("count", [2, 7, 199])
def test_what_is_in_proportion_to_size_is_found_exactly(count):
    sample = draw_sample(SIZES, count, seed=1)
    assert len(set(sample.days)) == count
    assert sample.total(3 * SIZES[sample.days], event=0).value == pytest.approx(3 * SIZES.sum())


def test_all_days_leave_no_doubt():
    sample = draw_sample(SIZES, 500, seed=0)
    total = sample.total(np.arange(200.0)[sample.days], event=1)
    assert total.low == total.value == total.high == pytest.approx(199 * 200 / 2)


def test_estimates_are_unbiased_and_nine_intervals_in_ten_hold_the_truth():
    values = SIZES * np.random.default_rng(1).normal(2, 1, len(SIZES))
    samples = [draw_sample(SIZES, 12, seed) for seed in range(300)]
    totals = [sample.total(values[sample.days], event=0) for sample in samples]
    assert np.mean([total.value for total in totals]) == pytest.approx(values.sum(), rel=0.02)
    assert 0.85 < np.mean([total.low < values.sum() < total.high for total in totals]) < 0.96


def test_seeing_no_event_does_not_rule_events_out():
    total = draw_sample(SIZES, 10, seed=0).total(np.zeros(10), event=1)
    assert total.value == 0
    assert total.high > 200 / 10
