"""When to buy how much battery."""

from collections.abc import Iterator
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from sunshed.caveats import Caveat, Kind, caveats_of
from sunshed.errors import InputError
from sunshed.progress import Progress, silent
from sunshed.results.result import Findings, Result, make_result
from sunshed.scenario.case import Case
from sunshed.scenario.inputs import MarketSeries, read_market
from sunshed.scenario.load import ScenarioLike
from sunshed.sizing.design import choose_design
from sunshed.sizing.invest.benders import Purchases, plan_purchases
from sunshed.sizing.invest.days import CLASSES, DAYS_PER_YEAR
from sunshed.sizing.invest.outlook import Outlook, look_ahead
from sunshed.sizing.invest.price_model import explained
from sunshed.studies.invest import tables
from sunshed.studies.invest.check import check_by_replay

GAP, SWEEP_GAP = 1e-3, 5e-3  # of the net present savings
POOR_FIT = 0.5  # of the price's variance
FAR_OFF = 0.2  # of the promised savings
NEARLY_A_YEAR = 350
_FORESIGHT = Caveat(
    Kind.FORESIGHT, "Foresight: the plan's savings assume that each day's prices, demand and PV are known at its start."
)


def invest(scenario: ScenarioLike, *, progress: Progress = silent) -> Result:
    """Plan battery purchases over the years of [invest], and check the savings they promise by a replay."""
    given = Case.read(scenario)
    design = choose_design(_bare_site(given), progress)
    case, market = read_market(design.case)
    outlook = look_ahead(case, given.scenario.battery, market, progress)
    plan, swept = _plans(outlook, progress)
    break_even = outlook.finance.break_even(np.array([year.first_kwh_saves for year in outlook.years])).round(6)
    found = _findings(outlook, plan, swept, break_even) | {"market": _market(outlook, market), "replay": None}
    caveats = (_FORESIGHT, *caveats_of(Kind.ASSUMPTION, _labels(given, outlook)))
    caveats += caveats_of(Kind.WARNING, _warnings(outlook, plan, swept))
    if case.scenario.invest.replay:
        check, said = check_by_replay(case, outlook, _trial_kwh(given, outlook, plan), progress)
        found["replay"] = check
        caveats += said + caveats_of(Kind.WARNING, _far_off(check, outlook))
    made = {
        "years": tables.years_table(outlook, plan, break_even),
        "days": tables.days_table(outlook),
        "dispatch": tables.dispatch_table(outlook, plan),
        **({"sweep": tables.sweep_table(swept)} if swept else {}),
        **({"market": tables.market_table(outlook)} if market else {}),
    }
    design = replace(design, case=Case(given.scenario, case.inputs))
    return make_result(Findings(kind="invest", summary=found, tables=made, design=design, replays=[], caveats=caveats))


def _bare_site(case: Case) -> Case:
    """The site on a grid that never fails, with no battery yet."""
    origin = case.scenario.origin
    if case.inputs.prices is None:
        raise InputError(f"{origin}: `invest` weighs a battery against grid prices. Add [grid] with a `price`.")
    if len(case.sites) > 1 or set(case.batteries) - {"battery"}:
        raise InputError(
            f"{origin}: `invest` plans one battery behind one meter. Set neighbourhood.sharing = true, and remove "
            "the houses' own batteries."
        )
    return case.with_changes({"battery": None, "genset": None, "outages": None, "neighbourhood.sharing": True})


def _plans(outlook: Outlook, progress: Progress) -> tuple[Purchases, dict[tuple[str, float], Purchases]]:
    """The scenario's own plan comes first, so that it is the same with or without the sweep."""
    finance = outlook.finance
    cases = [(path, first) for path in ("converging", "declining") for first in finance.spec.sweep_prices]

    def planned(prices: np.ndarray, gap: float, stage: str, share: float) -> Purchases:
        progress(stage, share)
        return plan_purchases(outlook.years, finance, prices, outlook.most_kwh, gap)

    own = planned(finance.prices(), GAP, "Planning the purchases", 0.0)
    return own, {
        c: planned(finance.path(*c), SWEEP_GAP, "Sweeping battery prices", k / len(cases)) for k, c in enumerate(cases)
    }


def _outcome(plan: Purchases) -> dict[str, Any]:
    return {"installs_kwh": plan.installs_kwh.tolist(), "npv_savings": plan.npv, "npv_bound": plan.bound}


def _findings(
    outlook: Outlook, plan: Purchases, swept: dict[tuple[str, float], Purchases], break_even: np.ndarray
) -> dict[str, Any]:
    days = outlook.days
    return {
        **_outcome(plan),
        "gap": plan.gap,
        "break_even_per_kwh": float(break_even.max()),
        "break_even_by_year": break_even.tolist(),
        "c_rate": outlook.setting.battery.power_kw,
        "planned_on": outlook.method,
        "price_feedback": outlook.setting.feedback,
        "days": [
            {"name": str(name), "probability": float(weight / DAYS_PER_YEAR)}
            for name, weight in zip(days.name, days.weight, strict=True)
        ],
        "sweep": [{"path": path, "first_price_per_kwh": first} | _outcome(p) for (path, first), p in swept.items()],
    }


def _market(outlook: Outlook, market: MarketSeries | None) -> dict[str, Any] | None:
    if market is None:
        return None
    return {
        "r_squared": explained(outlook.data, outlook.fits),
        "fits": [{"demand_class": CLASSES[kind], **asdict(fit)} for kind, fit in outlook.fits.items()],
        "summer_demand_growth": market.summer_growth.tolist(),
    }


def _trial_kwh(given: Case, outlook: Outlook, plan: Purchases) -> float:
    """The battery to replay: the plan's largest, else the scenario's own, else an hour of the mean demand."""
    battery = given.scenario.battery
    own_kwh = battery.battery().capacity_kwh if battery else 0.0
    return float(plan.capacity_kwh.max() or own_kwh or outlook.data.load_kw.mean() or outlook.most_kwh)


def _labels(given: Case, outlook: Outlook) -> Iterator[str]:
    if outlook.method == "real" and len(outlook.days) < len(outlook.data):
        yield f"{len(outlook.days)} days, picked by a heuristic, stand for the {len(outlook.data)} in the data."
    if given.scenario.genset or given.scenario.outages:
        yield "The genset and the outages are left out: the plan puts no value on backup power."
    if outlook.setting.battery.fade_per_cycle:
        yield "battery.fade_per_cycle is left out; battery.wear_cost_per_kwh is how the plan counts cycling."


def _warnings(outlook: Outlook, plan: Purchases, swept: dict[tuple[str, float], Purchases]) -> Iterator[str]:
    data = outlook.data
    if len(data) < NEARLY_A_YEAR:
        yield f"The data's whole days make up only {len(data) / DAYS_PER_YEAR:.1%} of a year, yet stand for all of it."
    if outlook.fits and (fit := explained(data, outlook.fits)) is not None and fit < POOR_FIT:
        advice = ' Compare with invest.days = "real".' if outlook.method == "scenarios" else ""
        yield f"The price lines explain only {fit:.0%} of the price's variance.{advice}"
    if outlook.setting.feedback and (data.slope < 0).any():
        yield "In some class of days the fitted price falls as net demand rises. Those days get no price feedback."
    if outlook.setting.connection.export_limit_kw > 0 and (data.export_per_kwh > data.import_per_kwh).any():
        yield "Exports sometimes earn more than imports cost. The plan counts them at the import price then."
    if short := [number for number, each in enumerate(outlook.years, 1) if each.year.short_kw.any()]:
        yield (
            f"From year {short[0]}, demand at times passes grid.import_limit_kw. The savings and the break-even price "
            f"count each kWh of it that the battery serves at site.value_per_kwh ({outlook.setting.value_per_kwh:g})."
        )
    if any(each.capacity_kwh.max() >= outlook.most_kwh * (1 - 1e-6) for each in (plan, *swept.values())):
        which = "The plan" if plan.capacity_kwh.max() >= outlook.most_kwh * (1 - 1e-6) else "A swept plan"
        yield f"{which} stops at invest.max_capacity_kwh ({outlook.most_kwh:,.0f}); a larger battery would still pay."


def _far_off(check: dict[str, Any], outlook: Outlook) -> Iterator[str]:
    if (share := check["share_of_promised"]) is not None and abs(share - 1) > FAR_OFF:
        by_days = abs(check["on_all_days"] - check["promised"]) > abs(check["replayed"] - check["on_all_days"])
        mend = 'Set invest.days = "real"' if outlook.method == "scenarios" else "Raise invest.real_days"
        cause = f"the days planned on. {mend}" if by_days else "the controller and what it knows"
        yield f"The replay saves {share:.0%} of what the plan promises for its first year, mostly because of {cause}."
