"""The explorer in a browser, driven by the mouse and the keys. What it shows is checked against the time series."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import sunshed
from sunshed.report import page_of, render
from sunshed.report.explorer import embedding
from tests.making import RULE, cloudy_days, scenario, series, unit
from tests.released.surface import HERE

NAME = "</script><img src=x onerror=alert(1)><!-- \u2028'\"&"
ZONE = "Europe/Madrid"  # its clocks go back on 29 October 2023, the third day here
CHART = ".panels .u-over"
LEGENDS = """Object.fromEntries([...document.querySelectorAll(".panels .panel")].map(panel => [
    panel.querySelector("h3").firstChild.textContent,
    Object.fromEntries([...panel.querySelectorAll(".legend button")].map(row => [...row.children].slice(1).map(
        cell => cell.textContent)))]))"""


def write(result, folder):
    """The report without its static figures, which are slow to draw."""
    path = folder / "report.html"
    path.write_text(render(replace(page_of(result), sections=()), result), "utf-8")
    return path


def text(tab, selector):
    return tab.evaluate(f"document.querySelector('{selector}').textContent")


def numbers(shown):
    return [float(found.replace(",", "")) for found in re.findall(r"-?[\d,.]+", shown)]


def step_text(start):
    end = start.tz_localize(None) + pd.Timedelta(minutes=15)
    return f"{start.day} {start:%b %Y, %H:%M} to {end:%H:%M} (UTC{start.isoformat()[-6:]})"


def assert_reads(tab, row):
    legends = tab.evaluate(LEGENDS)
    shown = legends["Supply (kW)"] | legends["Loads (kW)"] | legends["Stored energy (kWh)"] | legends["Trips"]
    columns = {"PV": "pv_kw", "battery": "battery_kw", "served": "served_kw", NAME: f"load_{NAME}_kw"}
    columns |= {"stored": "stored_kwh", "trips": "trips", "curtailed": "curtailed_kw"}
    assert text(tab, ".when") == step_text(row.name)
    assert {name: float(shown[name]) for name in columns} == pytest.approx(
        {name: row[column] for name, column in columns.items()}, abs=1e-3
    )


@pytest.fixture(scope="module")
def site():
    pv = series(cloudy_days(5), start="2023-10-27", zone=ZONE)
    units = [unit(4, up=4, name=NAME), unit(2, name="small")]
    return scenario(pv, units, RULE, battery={"capacity_kwh": 1}, site={"timezone": ZONE}, title=NAME)


@pytest.fixture(scope="module")
def replay(site, tmp_path_factory):
    result = sunshed.run(site)
    return result.timeseries, write(result, tmp_path_factory.mktemp("replay"))


def test_zoom_hover_and_jump_to_a_trip(replay, tab):
    steps, path = replay
    tab.open(path)
    assert text(tab, ".when") == "27 Oct 2023, 00:00 (UTC+02:00) to 31 Oct 2023, 23:00 (UTC+01:00)"
    pv = steps["pv_kw"]
    assert numbers(tab.evaluate(LEGENDS)["Supply (kW)"]["PV"]) == pytest.approx([pv.mean(), 0, pv.max()], rel=5e-3)

    tab.drag(CHART, 330.5 / 480, 349.5 / 480)  # steps 330 to 349
    tab.hover(CHART, 7.5 / 20)
    assert steps["served_kw"].iloc[337] > 0
    assert_reads(tab, steps.iloc[337])

    trips = steps[steps["trips"] > 0]
    tab.click("[data-action=all]")
    for action, place in (("next", 0), ("next", 1), ("previous", 0), ("previous", -1)):
        tab.click(f"[data-action={action}]")
        assert_reads(tab, trips.iloc[place])
    assert text(tab, ".message") == f"Step with a trip: {len(trips)} of {len(trips)}."
    assert (tab.requests, tab.errors) == ([path.as_uri()], [])
    assert tab.evaluate("document.images.length") == 0


def test_the_map_picks_a_day_and_the_repeated_hour_is_told_apart(replay, tab):
    tab.open(replay[1], width=380)
    tab.click(".map .u-over", 2.5 / 5)
    assert text(tab, ".when") == "29 Oct 2023"
    tab.hover(CHART, 8.5 / 100)
    assert text(tab, ".when") == "29 Oct 2023, 02:00 to 02:15 (UTC+02:00)"
    tab.hover(CHART, 12.5 / 100)
    assert text(tab, ".when") == "29 Oct 2023, 02:00 to 02:15 (UTC+01:00)"
    tab.click("[data-action=later]")
    assert text(tab, ".when") == "30 Oct 2023"


def test_the_keys_alone_reach_the_worst_day_an_hour_and_a_trip(replay, tab):
    steps, path = replay
    daily_trips = steps["trips"].groupby(steps.index.date).sum()
    worst = steps[steps.index.date == daily_trips.idxmax()]
    tab.open(path)
    tab.press("Tab", "Tab", "w")
    assert text(tab, ".message") == f"Worst day: it had {daily_trips.max()} trips."
    tab.press("ArrowRight", "ArrowRight")
    assert_reads(tab, worst.iloc[1])
    tab.press("n")
    assert_reads(tab, worst[worst["trips"] > 0].iloc[0])
    tab.press("0", *"+" * 9)
    # An hour around the middle of the 480 steps, which is at 11:00.
    assert re.fullmatch(r"29 Oct 2023, 10:(\d\d) to 11:\1 \(UTC\+01:00\)", text(tab, ".when"))


def test_controllers_stand_side_by_side_and_one_can_be_hidden(site, tab, tmp_path):
    result = sunshed.compare(
        site.with_changes({"controller.replan_minutes": 1440}), {NAME: "rule", "seer": "perfect"}, jobs=1
    )
    cases = {name: rows.set_index("time") for name, rows in result.tables["steps"].groupby("name")}
    moment = cases[NAME].query("trips > 0").index[0]
    tab.open(write(result, tmp_path))
    tab.click("[data-action=next]")
    assert text(tab, ".when") == step_text(moment)
    for title, column in (("Served (kW)", "served_kw"), ("Stored energy (kWh)", "stored_kwh"), ("Trips", "trips")):
        shown = {name: float(value) for name, value in tab.evaluate(LEGENDS)[title].items()}
        expected = {NAME: cases[NAME].at[moment, column], "seer *": cases["seer"].at[moment, column]}
        assert shown == pytest.approx(expected, abs=1e-3)
    tab.click(".panels .panel:nth-child(2) .legend button")
    assert tab.evaluate('document.querySelector("[data-action=next]").disabled')  # foresight never trips
    assert tab.errors == []


@pytest.fixture(scope="module")
def year():
    """A year of twelve loads with a tank and prices. Only step 20,000 has a trip, 99 kW of PV, and 7 kW for h11."""
    saved = sunshed.load_result(HERE / "format1" / "run")
    times = pd.date_range("2023-01-01", periods=35040, freq="15min", tz="UTC")
    noise = np.random.default_rng(0).uniform(0, 1, (len(times), 12))
    steps = pd.DataFrame(noise, times, [f"load_h{i}_kw" for i in range(12)])
    steps = steps.assign(pv_kw=noise[:, 0], served_kw=1.0, trips=0, price_per_kwh=-0.25)
    steps = steps.assign(tank_level=30.0, tank_demand=1.0, tank_delivered=1.0)
    steps.loc[times[20000], ["trips", "pv_kw", "load_h11_kw"]] = [1, 99, 7]
    return replace(
        saved, tables={"timeseries": steps}, scenario=saved.scenario | {"tank": {"capacity": 50, "unit": "m³"}}
    )


def test_a_thinned_year_says_so_and_keeps_its_one_trip_and_its_extremes(year, tab, tmp_path, monkeypatch):
    monkeypatch.setattr(embedding, "MAX_DATA_BYTES", 30_000)
    path = write(year, tmp_path)
    assert path.stat().st_size < 30_000 + 110_000  # the scripts and the text
    assert "the totals are thinned" in path.read_text("utf-8")
    tab.open(path, width=380)
    tab.evaluate('document.querySelector(".panels select").focus()')
    tab.press(*["ArrowDown"] * 11)
    legends = {title.split(",")[0]: rows for title, rows in tab.evaluate(LEGENDS).items()}
    assert numbers(legends["Supply (kW)"]["PV"]) == pytest.approx([0.5, 0, 99], abs=0.01)
    assert numbers(legends["One load (kW)"]["h11"]) == pytest.approx([0.5, 0, 7], abs=0.01)
    assert (legends["Tank (m³)"], legends["Prices ($ a kWh)"]) == ({"level": "30"}, {"import price": "-0.25"})

    # Where, across a chart, its top third has anything in a warm colour.
    painted = """(panel => {
        const [canvas, over] = ["canvas", ".u-over"].map(each => document.querySelector(`${panel} ${each}`));
        const {data, width} = canvas.getContext("2d").getImageData(
            over.offsetLeft, over.offsetTop, over.offsetWidth, over.offsetHeight / 3);
        const warm = [...Array(data.length / 4).keys()].filter(i => data[4 * i] > data[4 * i + 2] + 100);
        return warm.map(i => i % width / width);
    })"""
    for panel in (".panels .panel:first-child", ".panels .panel:last-child"):
        places = tab.evaluate(f"{painted}('{panel}')")
        assert places and places == pytest.approx([20000 / 35040] * len(places), abs=0.01)
    tab.click("[data-action=next]")
    assert text(tab, ".when") == "28 Jul 2023, 08:00 to 08:15 (UTC+00:00)"
    assert tab.errors == []


def test_a_drill_shows_its_worst_outage_and_what_each_start_survived(tab, tmp_path):
    # The battery holds 3 kWh, so it carries 1 kW for three hours and 2 kW for an hour and a half.
    battery = {"capacity_kwh": 3, "power_kw": 3, "soc_initial": 1, "soc_reserve": 1, "soc_min": 0, "soc_max": 1}
    site = scenario(controller=RULE, load=series([1] * 48 + [2] * 48), battery=battery | {"discharge_efficiency": 1})
    tab.open(write(sunshed.drill(site, hours=4, every_minutes=720, jobs=1), tmp_path))
    assert text(tab, ".when") == "1 Jun 2023, 12:00 to 16:00 (UTC+00:00)"
    assert text(tab, ".limit").startswith("What limits it: Short of battery energy. In each outage")
    for across, hours in ((0.02, "3"), (0.25, "n/a"), (0.52, "1.5")):
        tab.hover(f".explorer + .explorer {CHART}", across)
        assert tab.evaluate(LEGENDS)["Hours survived in an outage from this moment"] == {"all demand": hours}
    assert tab.errors == []


@pytest.mark.parametrize("name", ["run-campus", "run-neighbourhood", "compare", "drill"])
def test_a_released_folder_gets_an_explorer(name, tab, tmp_path):
    result = sunshed.load_result(HERE / "format1" / name)
    pv = result.tables.get("timeseries", result.tables.get("telling_days"))["pv_kw"]
    tab.open(write(result, tmp_path))
    highest = numbers(tab.evaluate(LEGENDS)["Supply (kW)"].get("PV", "0"))[-1]
    assert highest == pytest.approx(pv.max(), rel=5e-3)
    assert tab.errors == []
