"""Replays under a fairness option."""

import numpy as np
import pytest

import sunshed
from tests.making import cloudy_days, house, scenario


def served(result):
    return {row["name"]: row["served_kwh"] for row in result.summary["loads"]}


def owner_and_guest(fairness):
    """The sun carries one house at a time. The owner of the PV uses a little less, so sharing favours the other."""
    pv = np.where(cloudy_days(20) > 0, 1.2, 0.0)
    houses = [house("owner", [1.0] * len(pv), pv), house("guest", [1.1] * len(pv))]
    return sunshed.run(scenario(houses=houses, neighbourhood={"fairness": fairness}))


def test_max_min_evens_out_the_shares_and_reports_its_cost():
    plain = owner_and_guest("none")
    fair = owner_and_guest("max_min")
    assert served(plain)["owner"] == 0
    owner, guest = (row["load_met"] for row in fair.summary["loads"])
    assert owner == pytest.approx(guest, rel=0.15)
    assert fair.summary["fairness"]["cost_kwh"] == pytest.approx(0.1 * served(fair)["owner"])


def test_no_house_ends_worse_off_than_alone():
    lit_hours = (cloudy_days(20) > 0).sum() / 4
    assert served(owner_and_guest("no_worse"))["owner"] == pytest.approx(lit_hours)


def test_no_worse_still_shares_what_is_spare():
    pv = np.where(cloudy_days(20) > 0, np.tile([1.2, 3.0], 960), 0.0)
    houses = [house("owner", [1.0] * len(pv), pv), house("guest", [1.1] * len(pv))]
    result = sunshed.run(scenario(houses=houses, neighbourhood={"fairness": "no_worse"}))
    assert served(result) == pytest.approx({"owner": (pv > 0).sum() / 4, "guest": 1.1 * (pv > 2).sum() / 4})
    assert not any("Fallback" in warning for warning in result.summary["warnings"])


class SameSun:
    """A user's forecaster."""

    def forecast(self, now, steps):
        return np.full(steps, now.pv_kw)


def steady_sun(fairness):
    """Alone, the owner is served throughout: 12 kWh. Max-min would give about half of that to the guest."""
    houses = [house("owner", [1.0] * 48, [1.2] * 48), house("guest", [1.1] * 48)]
    return scenario(houses=houses, neighbourhood={"fairness": fairness})


def test_no_worse_holds_with_a_users_forecaster():
    result = sunshed.run(steady_sun("no_worse"), SameSun())
    assert served(result) == pytest.approx({"owner": 12, "guest": 0})
    assert result.summary["controller"]["label"] == "MPC with SameSun"
    assert not any("Fallback" in warning for warning in result.summary["warnings"])
    assert result.summary["fairness"]["cost_kwh"] == pytest.approx(0.1 * 12)


def test_compare_keeps_no_worse_with_a_users_forecaster():
    summary = sunshed.compare(steady_sun("no_worse"), ["persistence", SameSun()], jobs=1).summary
    assert [row["served_kwh"] for row in summary["controllers"]] == pytest.approx([12, 12])


def test_max_min_with_a_users_forecaster_is_labelled():
    labels = sunshed.run(steady_sun("max_min"), SameSun()).summary["labels"]
    assert any("Fairness is steered by a heuristic" in label for label in labels)


@pytest.mark.parametrize("given", [None, SameSun()])
def test_a_drill_refuses_no_worse(given):
    with pytest.raises(sunshed.InputError, match="is for replays"):
        sunshed.drill(steady_sun("no_worse"), given, hours=1, start="2023-06-01 00:00", jobs=1)


def test_the_bill_without_the_battery_keeps_no_worse():
    """The grid is down throughout and the battery too weak to matter, so both replays must serve the same."""
    changes = {
        "grid": {"price": 0.2},
        "outages": [{"start": "2023-06-01 00:00", "hours": 12}],
        "battery": {"capacity_kwh": 1, "power_kw": 0.001},
    }
    summary = sunshed.run(steady_sun("no_worse").with_changes(changes)).summary
    assert summary["energy_kwh"]["served"] == pytest.approx(12)
    assert not any("not for the same service" in warning for warning in summary["warnings"])
