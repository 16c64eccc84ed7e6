"""The part of a run's report on what its steps hide."""

from typing import TYPE_CHECKING

from sunshed.report.page import Fact, Section, Table, known_facts
from sunshed.report.summaries import RunSummary, SkyCheck, has_jobs
from sunshed.report.words import NEGLIGIBLE, counted, day, kwh, number, percent
from sunshed.results.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MARGIN_MINUTES = 60  # of the figure, before and after anything happens


def answer(summary: RunSummary, check: SkyCheck) -> str:
    """For the first paragraph, where the check differs much from the replay."""
    text = (
        f"But {summary['step_minutes']}-minute steps hide the shortest clouds: on {check['minutes']} minutes, the sky "
        f"check estimates about {counted(check['trips'], 'trip')} and "
    )
    net = check["net_utilization"]
    replayed_net = summary["net_utilization"]
    if net is None or replayed_net is None or has_jobs(summary):
        text += f"{kwh(check['net_served_kwh'])} served net of trips, against {kwh(_net_served_kwh(summary))}."
    else:
        points = 100 * (net - replayed_net)
        change = f"{counted(round(abs(points)), 'point')} {'more' if points > 0 else 'less'}"
        text += f"a net utilisation of {percent(net, 0)} ({change if round(points) else 'no change'})."
    if check["buffer_kw"] > NEGLIGIBLE and _is_worse(summary, check):
        text += f" Riding through them takes a battery of {_buffer(check)}, under a controller that keeps it for dips."
    return text


def facts(summary: RunSummary, check: SkyCheck) -> list[Fact]:
    net = None if has_jobs(summary) else check["net_utilization"]
    return known_facts(
        ("Net use, by the minute (estimate)", net, lambda share: percent(share, 0)),
        ("Trips, by the minute (estimate)", check["trips"], number),
    )


def section(result: Result, summary: RunSummary, check: SkyCheck) -> Section:
    minutes = result.tables["sky_check_minutes"]
    text = (
        f"Steps of {summary['step_minutes']} minutes hide the shortest clouds. So {check['days']} days, from smooth "
        f"skies to rough, were replayed on {check['minutes']} minutes, and the change was scaled to the whole run. "
        f"That change is {'large' if check['differs'] else 'small'}. "
    )
    if check["buffer_kw"] > NEGLIGIBLE:
        text += (
            f"To carry the replay's own schedule through every dip of every day takes a battery of {_buffer(check)} in "
            "all. It must be kept for that: a controller that spends it on more load, as the greedy rule does, still "
            "trips. "
        )
    if has_jobs(summary):
        text += (
            "Each day starts where the replay stood, so the check shows the energy that dips cost the units, and not "
            "whether later days would make it up. For the jobs by the minute, set time.step_minutes = 1. "
        )
    text += f"The figure shows the sampled day that fared worst by the minute, {day(minutes.index[0])}."
    return Section("Sky check", text, _table(summary, check), lambda: _figure(result, summary["step_minutes"]))


def _buffer(check: SkyCheck) -> str:
    return f"{number(check['buffer_kw'])} kW and {kwh(check['buffer_kwh'])}"


def _net_served_kwh(summary: RunSummary) -> float:
    energy = summary["energy_kwh"]
    return energy["served"] - energy["trip_cost"] - energy["from_initial_charge"]


def _is_worse(summary: RunSummary, check: SkyCheck) -> bool:
    return check["trips"] > summary["trips"] or check["net_served_kwh"] < _net_served_kwh(summary)


def _table(summary: RunSummary, check: SkyCheck) -> Table:
    rows = []
    if not has_jobs(summary) and (interval := check["net_utilization_interval"]):
        shares = [percent(summary["net_utilization"]), percent(check["net_utilization"])]
        rows.append(["Net utilisation", *shares, " to ".join(map(percent, interval))])
    energies = [number(_net_served_kwh(summary)), number(check["net_served_kwh"])]
    rows.append(["Served, net of trips (kWh)", *energies, " to ".join(map(number, check["net_served_interval_kwh"]))])
    trips = [number(summary["trips"]), number(check["trips"])]
    rows.append(["Trips", *trips, " to ".join(map(number, check["trips_interval"]))])
    return Table(["", f"In {summary['step_minutes']}-minute steps", "By the minute (estimate)", "90% interval"], rows)


def _figure(result: Result, step_minutes: int) -> "Figure":
    from sunshed.report.schedules import schedules

    series = result.timeseries
    minutes = result.tables["sky_check_minutes"]
    replayed = series.reindex(minutes.index, method="ffill")
    replayed["trips"] = series["trips"].reindex(minutes.index, fill_value=0)
    is_active = (minutes["pv_kw"] + minutes["served_kw"] + replayed["served_kw"]).to_numpy() > NEGLIGIBLE
    first = max(int(is_active.argmax()) - MARGIN_MINUTES, 0)
    stop = len(minutes) - int(is_active[::-1].argmax()) + MARGIN_MINUTES
    days = {f"In {step_minutes}-minute steps": replayed.iloc[first:stop], "By the minute": minutes.iloc[first:stop]}
    return schedules(days, 1 / 60, result.scenario)
