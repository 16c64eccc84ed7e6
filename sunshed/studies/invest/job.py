"""When to buy how much battery."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sunshed.caveats import Caveat, Kind, caveats_of
from sunshed.errors import InputError
from sunshed.progress import Progress, silent
from sunshed.results.records import Table
from sunshed.results.result import Findings, Result, make_result
from sunshed.scenario.case import Case
from sunshed.scenario.load import ScenarioLike
from sunshed.scenario.market import MarketSeries, read_market
from sunshed.scenario.schema.invest import InvestSpec
from sunshed.scenario.shared_terms import invest_changes
from sunshed.sizing.invest.benders import Purchases
from sunshed.sizing.invest.days import CLASSES, DAYS_PER_YEAR
from sunshed.sizing.invest.outlook import Outlook, PricePath, battery_prices, build_outlook, price_path
from sunshed.sizing.invest.price_model import explained_variance
from sunshed.studies.invest import tables
from sunshed.studies.invest.check import check_by_replay
from sunshed.studies.invest.summary import (
    ClassFit,
    InvestSummary,
    MarketSummary,
    PlanSummary,
    PriceCase,
    ReplayCheck,
    SweptPlan,
    WeightedDay,
)
from sunshed.studies.purchase.choose import choose_design

GAP = 1e-3  # of the net present savings, for the scenario's own plan
SWEEP_GAP = 5e-3  # looser, since a sweep makes twenty plans by default
_SWEPT_PATHS: tuple[PricePath, ...] = ("converging", "declining")
_PRICE_DECIMALS = 6  # of a break-even price; further ones are the solver's tolerance
_LIMIT_TOLERANCE = 1e-6  # a capacity within this share of its limit is at the limit

# Beyond these, a result gets a warning.
_MIN_EXPLAINED_VARIANCE = 0.5  # of the price
_MAX_REPLAY_ERROR = 0.2  # of the promised savings
_MAX_GAP = 0.02  # of the bound
_MIN_DAYS = 350  # of data, which stands for a year


def invest(scenario: ScenarioLike, *, progress: Progress = silent) -> Result:
    """Plan battery purchases over the years of `[invest]`, and check the savings they promise by a replay.

    Args:
        scenario: A `Scenario`, a TOML file, an example's name, or a dict of the same tables.
        progress: Called as work goes on, with the stage's name and the share of it that is done.

    Returns:
        The `plan` and the `break_even_per_kwh` in `summary`, and a row for each year in `tables["years"]`.

    Raises:
        InputError: The scenario or its data cannot be used.
    """
    given = Case.read(scenario)
    given = given.with_changes(invest_changes(given.scenario))
    spec = given.scenario.invest
    design = choose_design(_bare_site(given), progress)
    case, market = read_market(design.case)
    outlook = build_outlook(case, given.scenario.battery, market, progress)
    # The scenario's own plan comes first, so that it is the same with or without the sweep.
    progress("Planning the purchases", 0.0)
    plan = outlook.plan(battery_prices(spec), GAP)
    swept = _sweep(outlook, spec, progress)
    first_kwh_savings = np.array([curve.first_kwh_savings for curve in outlook.curves])
    break_even = outlook.finance.break_even_prices(first_kwh_savings).round(_PRICE_DECIMALS)

    caveats = [*_labels(given, outlook), *caveats_of(Kind.WARNING, _warnings(outlook, plan, swept))]
    check = None
    if spec.replay:
        check, replay_caveats = check_by_replay(case, outlook, _trial_kwh(given, outlook, plan), progress)
        caveats += [*replay_caveats, *caveats_of(Kind.WARNING, _replay_warnings(check, outlook))]

    summary = InvestSummary(
        plan=PlanSummary.of(plan),
        gap=plan.gap,
        break_even_per_kwh=float(break_even.max()),
        break_even_by_year=break_even.tolist(),
        c_rate=outlook.conditions.battery.power_kw,
        planned_on=outlook.method,
        price_feedback=outlook.conditions.feedback,
        days=[
            WeightedDay(str(name), float(weight / DAYS_PER_YEAR))
            for name, weight in zip(outlook.days.name, outlook.days.weight, strict=True)
        ],
        sweep=[SweptPlan(prices, PlanSummary.of(swept_plan)) for prices, swept_plan in swept.items()],
        market=_market_summary(outlook, market) if market else None,
        replay=check,
    )
    frames: dict[str, Table] = {
        "years": tables.years_table(outlook, plan, break_even),
        "days": tables.days_table(outlook),
        "dispatch": tables.dispatch_table(outlook, plan),
    }
    if swept:
        frames["sweep"] = tables.sweep_table(swept)
    if market:
        frames["market"] = tables.market_table(outlook)
    design = replace(design, case=Case(given.scenario, case.inputs))
    return make_result(
        Findings(kind="invest", summary=summary, tables=frames, design=design, replays=[], caveats=caveats)
    )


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
    if case.scenario.battery and case.scenario.battery.power_kw == "auto":
        raise InputError(f'{origin}: `invest` buys power in step with capacity. Give battery.c_rate, not "auto" power.')
    if len(case.sites[0].equipment.jobs):
        raise InputError(
            f"{origin}: `invest` takes demand as given, and cannot plan units with a tank, a duty, a window or a cap "
            "on starts. Give their power as [load] (a run's timeseries.csv has it), or sweep battery.capacity_kwh."
        )
    return case.with_changes({"battery": None, "genset": None, "outages": None, "neighbourhood.sharing": True})


def _sweep(outlook: Outlook, spec: InvestSpec, progress: Progress) -> dict[PriceCase, Purchases]:
    """A plan for each path of battery prices."""
    cases = [PriceCase(path, first_price) for path in _SWEPT_PATHS for first_price in spec.sweep_prices]
    plans = {}
    for done, case in enumerate(cases):
        progress("Sweeping battery prices", done / len(cases))
        plans[case] = outlook.plan(price_path(spec, case.path, case.first_price_per_kwh), SWEEP_GAP)
    return plans


def _market_summary(outlook: Outlook, market: MarketSeries) -> MarketSummary:
    return MarketSummary(
        r_squared=explained_variance(outlook.data, outlook.fits),
        fits=[ClassFit(CLASSES[kind], fit) for kind, fit in outlook.fits.items()],
        summer_demand_growth=market.summer_growth.tolist(),
    )


def _trial_kwh(given: Case, outlook: Outlook, plan: Purchases) -> float:
    """The battery to replay: the plan's largest, else the scenario's own, else an hour of the mean demand."""
    battery = given.scenario.battery
    own_kwh = battery.battery().capacity_kwh if battery else 0.0
    return float(plan.capacity_kwh.max() or own_kwh or outlook.data.load_kw.mean() or outlook.max_kwh)


def _labels(given: Case, outlook: Outlook) -> Iterator[Caveat]:
    yield Caveat(
        Kind.FORESIGHT,
        "Foresight: the plan's savings assume that each day's prices, demand and PV are known at its start.",
    )
    if outlook.method == "real" and len(outlook.days) < len(outlook.data):
        yield Caveat(
            Kind.HEURISTIC,
            f"{len(outlook.days)} days, picked by a heuristic, stand for the {len(outlook.data)} in the data.",
        )
    if given.scenario.genset or given.scenario.outages:
        yield Caveat(
            Kind.ASSUMPTION, "The genset and the outages are left out: the plan puts no value on backup power."
        )
    if upkeep := outlook.finance.upkeep_per_kwh:
        text = f"Net present savings and break-even prices allow for upkeep of {upkeep:g} a year on each kWh."
        yield Caveat(Kind.ASSUMPTION, text)
    cost = given.scenario.battery.cost if given.scenario.battery else None
    if cost and (keys := [f"battery.cost.{key}" for key in ("fixed", "life_cycles") if getattr(cost, key)]):
        text = f"The plan leaves out {' and '.join(keys)}, so a battery may cost more than it shows. `size` counts all."
        yield Caveat(Kind.WARNING, text)
    if outlook.conditions.battery.fade_per_cycle:
        yield Caveat(
            Kind.ASSUMPTION,
            "battery.fade_per_cycle is left out; battery.wear_cost_per_kwh is how the plan counts cycling.",
        )


def _warnings(outlook: Outlook, plan: Purchases, swept: dict[PriceCase, Purchases]) -> Iterator[str]:
    data = outlook.data
    conditions = outlook.conditions
    if len(data) < _MIN_DAYS:
        yield f"The data's whole days make up only {len(data) / DAYS_PER_YEAR:.1%} of a year, yet stand for all of it."
    explained = explained_variance(data, outlook.fits) if outlook.fits else None
    if explained is not None and explained < _MIN_EXPLAINED_VARIANCE:
        advice = ' Compare with invest.days = "real".' if outlook.method == "scenarios" else ""
        yield f"The price lines explain only {explained:.0%} of the price's variance.{advice}"
    if conditions.feedback and (data.slope < 0).any():
        yield (
            "In some class of days the fitted price falls as net demand rises. Those days get no price feedback. "
            f"They are {(data.slope < 0).mean():.0%} of all."
        )
    if outlook.not_convex and plan.gap > _MAX_GAP:
        yield (
            f"The tariff is not convex, since it has {'; '.join(outlook.not_convex)}. The plan is billed in full, but "
            f"is not proved the best: another might save up to {plan.bound - plan.npv:,.0f} more."
        )
    short_years = [number for number, curve in enumerate(outlook.curves, 1) if curve.year.short_kw.any()]
    if short_years:
        yield (
            f"From year {short_years[0]}, demand at times passes grid.import_limit_kw. The savings and the break-even "
            f"price count each kWh of it that the battery serves at site.value_per_kwh ({conditions.value_per_kwh:g})."
        )
    if any(_reaches_limit(each, outlook) for each in (plan, *swept.values())):
        which = "The plan" if _reaches_limit(plan, outlook) else "A swept plan"
        yield f"{which} stops at invest.max_capacity_kwh ({outlook.max_kwh:,.0f}); a larger battery would still pay."


def _reaches_limit(plan: Purchases, outlook: Outlook) -> bool:
    return plan.capacity_kwh.max() >= outlook.max_kwh * (1 - _LIMIT_TOLERANCE)


def _replay_warnings(check: ReplayCheck, outlook: Outlook) -> Iterator[str]:
    share = check.share_of_promised
    if share is None or abs(share - 1) <= _MAX_REPLAY_ERROR:
        return
    cause = "the controller and what it knows"
    if abs(check.on_all_days - check.promised) > abs(check.replayed - check.on_all_days):
        advice = 'Set invest.days = "real"' if outlook.method == "scenarios" else "Raise invest.real_days"
        cause = f"the days planned on. {advice}"
    yield f"The replay saves {share:.0%} of what the plan promises for its first year, mostly because of {cause}."
