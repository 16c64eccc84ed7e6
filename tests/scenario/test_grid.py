"""Tariffs by the wall clock, and which prices are known when."""

from datetime import date

import numpy as np
import pytest

import sunshed
from tests.making import series, site


def on_grid(grid, start, days, zone="UTC", minutes=15, **controller):
    time = {"start": start, "days": days, "step_minutes": minutes}
    return site(site={"timezone": zone}, time=time, load={"constant_kw": 1}, grid=grid, controller=controller)


def tariff(**window):
    return {"per_kwh": 1, "periods": [{"per_kwh": 3, **window}]}


@pytest.mark.parametrize(
    ("day", "steps", "first_dear", "dear_at_two"), [(date(2024, 3, 31), 92, 64, 0), (date(2024, 10, 27), 100, 72, 8)]
)
def test_tariffs_follow_the_wall_clock_through_a_clock_change(day, steps, first_dear, dear_at_two):
    evening = on_grid({"price": tariff(hours=[17, 20])}, day, 1, "Europe/Berlin").prices.import_per_kwh
    assert len(evening) == steps
    assert np.flatnonzero(evening == 3).tolist() == list(range(first_dear, first_dear + 12))
    night = on_grid({"price": tariff(hours=[2, 3])}, day, 1, "Europe/Berlin").prices.import_per_kwh
    assert (night == 3).sum() == dear_at_two


def test_a_period_may_wrap_midnight_and_begin_inside_a_step():
    prices = on_grid({"price": tariff(hours=[22.5, 2])}, date(2024, 1, 1), 1, minutes=60).prices.import_per_kwh
    assert prices.tolist() == [3, 3, *[1] * 20, 2, 3]


def test_later_periods_win_and_holidays_are_sundays():
    periods = [{"per_kwh": 2, "days": "weekdays", "months": [12]}, {"per_kwh": 5, "days": ["fri"]}]
    grid = {"price": {"per_kwh": 1, "periods": periods}, "holidays": [date(2024, 12, 25)], "export_price": 0.5}
    prices = on_grid(grid, date(2024, 12, 24), 10, minutes=60).prices  # from a Tuesday
    assert prices.import_per_kwh[::24].tolist() == [2, 1, 2, 5, 1, 1, 2, 2, 1, 1]
    assert set(prices.export_per_kwh) == {0.5}


@pytest.mark.parametrize(
    ("keys", "forecast", "hours_known"),
    [
        ({}, "persistence", {0: 24, 12: 24, 13: 48, 23: 48, 24: 48, 37: 72}),
        ({"published_hour": 18}, "persistence", {17: 24, 18: 48}),
        ({"prices_known": "real_time"}, "persistence", {0: 1, 13: 14}),
        ({}, "perfect", {0: 72}),
        ({"prices_known": "day_ahead"}, "perfect", {0: 24}),
    ],
)
def test_prices_are_hidden_until_they_are_published(keys, forecast, hours_known):
    grid = {"price": series(np.arange(72) / 100, minutes=60) | {"unit": "$/kWh"}, **keys}
    prices = on_grid(grid, date(2023, 6, 1), 3, minutes=60, forecast=forecast).prices
    assert {step: len(prices.known_at(step).import_per_kwh) for step in hours_known} == hours_known


def test_unknown_prices_repeat_the_last_known_day_and_wrapping_keeps_the_lead():
    grid = {"price": series(np.arange(72) / 100, minutes=60) | {"unit": "$/kWh"}}
    plant = on_grid(grid, date(2023, 6, 1), 3, minutes=60, forecast="persistence")
    assert plant.prices.known_at(5).expected(22, 27, 24)[0] * 100 == pytest.approx([22, 23, 0, 1, 2])
    assert plant.wrapped(48).prices.known_until[[58, 71, 72, 85]].tolist() == [72, 96, 96, 120]


@pytest.mark.parametrize(
    ("grid", "said"),
    [
        ({"price": "0.12"}, "grid.price.*without quotes"),
        ({"price": True}, "grid.price"),
        ({"price": {"periods": []}}, "grid.price.per_kwh: is missing"),
        ({"price": tariff(hours=[5, 5])}, r"periods\[0\].*starts where it ends"),
        ({"price": tariff(hours=[5, 25])}, r"hours\[1\] = 25"),
        ({"price": tariff(hour=[5, 6])}, "did you mean `hours`"),
        ({"price": 1, "demand_window": {"hours": [1, 2]}}, "add demand_charge_per_kw"),
        ({"price": 1, "demand_charge_per_kw": [1, 2]}, "12 items"),
    ],
)
def test_bad_tariffs_are_explained(grid, said):
    with pytest.raises(sunshed.InputError, match=said):
        sunshed.load_scenario({"grid": grid})
