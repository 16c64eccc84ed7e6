"""The parts of each job's summary.json that reports read. docs/results.md says what the fields mean.

A report may be made from a saved folder, so these are types of plain dicts. A field that is `NotRequired` is absent
from some summaries, such as those of older folders. The dataclasses in `results` define the fields and require them of
every job, so they cannot also stand for what was saved. A test holds these types to them.
"""

from typing import Any, Literal, NotRequired, TypedDict


class Unit(TypedDict):
    name: str
    size_kw: float


class Battery(TypedDict):
    name: str
    capacity_kwh: float
    power_kw: float
    soc_initial: float


class Design(TypedDict):
    units: list[Unit]
    batteries: list[Battery]
    pv_kw: NotRequired[float | None]
    wind_kw: NotRequired[float | None]
    tank: NotRequired[float | None]
    genset_kw: NotRequired[float]
    genset_count: NotRequired[int]


class Controller(TypedDict):
    label: str
    horizon_hours: NotRequired[float | None]  # None unless it is the built-in MPC; older folders lack it


class SolverStats(TypedDict):
    plans: int
    kept: int
    fallbacks: int
    worst_gap: float | None
    mean_gap: float | None
    methods: dict[str, int]


class Summary(TypedDict):
    """What every job's summary has."""

    first_step: str
    last_step: str
    timezone: str
    step_minutes: int


def step_hours(summary: Summary) -> float:
    return summary["step_minutes"] / 60


class RunLoad(TypedDict):
    name: str
    kind: str
    served_kwh: float
    load_met: float | None
    essential_served_kwh: NotRequired[float]  # only with an essential circuit, and so are the next two
    essential_demand_kwh: NotRequired[float]
    essential_load_met: NotRequired[float | None]
    hours_on: float
    starts: int
    trips: int
    days_short: NotRequired[int | None]
    hours_short: NotRequired[float]  # only with a duty, and so is the next
    duty_met: NotRequired[float | None]


class Tank(TypedDict):
    unit: str
    demand: float
    made: float
    delivered: float
    spilled: float
    demand_met: float | None
    days_short: int
    level_at_start: float
    level_at_end: float
    lowest_level: float


class Fairness(TypedDict):
    cost_kwh: float
    worst_load_met: float
    worst_load_met_without: float


class Bill(TypedDict):
    with_battery: dict[str, float] | None  # by part of the bill
    without_battery: dict[str, float]
    savings: float
    wear: float
    savings_bound: NotRequired[float | None]
    foresight_savings: NotRequired[float | None]


class GensetUse(TypedDict):
    hours: float
    starts: int


class Exceedance(TypedDict):
    p50: float
    p90: float
    min: float
    max: float


class Spread(TypedDict):
    replays: int
    years: list[int]
    cloud_seeds: int
    served_kwh: Exceedance
    trips: Exceedance
    demand_met: NotRequired[Exceedance | None]
    duty_met: NotRequired[Exceedance | None]


class SkyCheck(TypedDict):
    net_utilization: float | None
    net_utilization_interval: list[float] | None
    net_served_kwh: float
    net_served_interval_kwh: list[float]
    trips: int
    trips_interval: list[int]
    buffer_kw: float
    buffer_kwh: float
    differs: bool
    days: int
    minutes: str


Shortfall = dict[str, float]  # kWh by cause


class BatteryUse(TypedDict):
    days: int
    days_full_and_empty: int
    share_at_full_power: float


class Limits(TypedDict):
    unserved: Shortfall | None
    genset: Shortfall | None
    battery: BatteryUse | None


class RunSummary(Summary):
    design: Design
    controller: Controller
    energy_kwh: dict[str, float]
    solar_utilization: float | None
    net_utilization: float | None
    load_met: float | None
    starts: int
    trips: int
    cost: float | None
    cost_parts: dict[str, float]
    fuel_l: float | None
    genset: NotRequired[GensetUse | None]  # older folders lack it, and the next
    renewable_share: NotRequired[float | None]
    solver: SolverStats
    loads: list[RunLoad]
    fairness: Fairness | None
    bill: NotRequired[Bill | None]
    spread: NotRequired[Spread | None]
    sky_check: NotRequired[SkyCheck | None]
    limits: NotRequired[Limits | None]
    tank: NotRequired[Tank | None]
    duty_met: NotRequired[float | None]


def has_jobs(summary: RunSummary) -> bool:
    """Whether units fill a tank or have duties. They are then judged by those, and not by the sun that they use."""
    return bool(summary.get("tank")) or any("duty_met" in load for load in summary["loads"])


class DrillCircuit(TypedDict):
    load_met: float | None
    hours_supplied: float
    hours_survived: float
    survival_probability: float


class DrillLoad(DrillCircuit):
    name: str
    kind: str
    essential: NotRequired[DrillCircuit | None]


class WorstOutage(TypedDict):
    start: str
    hours_survived: float
    load_met: float | None
    failures: NotRequired[str | None]


class Loss(TypedDict):
    failure: str | None
    shortage: str
    outages: int


class Supply(TypedDict):
    """How all demand fared in a drill, or the essential circuits alone."""

    survival_probability: float
    survival_interval: NotRequired[list[float] | None]
    load_met: float | None
    median_hours_survived: float
    losses: NotRequired[list[Loss]]


class EssentialSupply(Supply):
    share_of_demand: float | None
    worst_hours_survived: float
    worst_load_met: float | None


class DrillTank(TypedDict):
    unit: str
    demand_met: float | None
    worst_demand_met: float | None
    mean_level: float


class DrillSummary(Summary, Supply):
    design: Design
    controller: Controller
    starts: int
    hours: float
    warning_hours: float
    draws: NotRequired[int]
    essential: NotRequired[EssentialSupply | None]
    mean_stored_kwh: float
    wrapped_starts: int
    worst: WorstOutage
    solver: SolverStats
    loads: list[DrillLoad]
    tank: NotRequired[DrillTank | None]
    duty_hours_lost: NotRequired[float | None]


Costs = dict[str, float | None]  # a design's money and output, by name


class TimerBlind(TypedDict):
    sizes_kw: list[float]
    served_kwh: float


class JobShares(TypedDict):
    demand_met: NotRequired[float | None]
    duty_met: NotRequired[float | None]


class Sizing(JobShares):
    method: str | None
    served_kwh: float
    timer_blind: TimerBlind | None
    costs: Costs | None


class DesignReplay(JobShares):
    label: str
    served_kwh: float
    solar_utilization: float | None
    net_utilization: float | None
    trips: int
    costs: Costs


class SizeSummary(Summary):
    design: Design
    houses: int
    solar_utilization: float | None
    upper_bound: float | None
    sizing: Sizing
    controller: DesignReplay | None


ControllerRow = dict[str, Any]  # name, label, looks_ahead, and measures that are looked up by name


class Difference(TypedDict):
    """One controller's measure less the baseline's, with its interval."""

    name: str
    measure: str
    value: float | None
    low: float | None
    high: float | None


class Bootstrap(TypedDict):
    level: float
    days: int
    block_days: int


class CompareSummary(Summary):
    design: Design
    houses: int
    baseline: str
    objective: Literal["cost", "cost_with_unserved", "net_served_kwh", "shortfall_kwh"]
    value_per_kwh: NotRequired[float]
    bound_kwh: float | None
    controllers: list[ControllerRow]  # the baseline is first
    differences: list[Difference]
    bootstrap: Bootstrap | None
    limits: NotRequired[list[Limits]]


class Strategy(TypedDict):
    strategy: str
    served_kwh: float
    load_met: float | None
    solar_utilization: float | None
    battery_kwh: float
    worst_load_met: float | None
    trips: int
    mean_gap: float | None


class StrategiesSummary(Summary):
    controller: Controller
    houses: int
    strategies: list[Strategy]
    worse_off_by_sharing: dict[str, list[str]]
    limits: NotRequired[list[Limits]]


SweepRow = dict[str, Any]  # the value of each varied key, each measure, and `error`


class SweepSummary(Summary):
    job: Literal["run", "drill"]
    varied: dict[str, list[Any]]
    cases: int
    failed: int
    resumed: int
    rows: list[SweepRow]


class PlannedDay(TypedDict):
    name: str
    probability: float


class PriceCase(TypedDict):
    first_price_per_kwh: float
    installs_kwh: list[float]
    npv_savings: float


class PriceFit(TypedDict):
    demand_class: str
    days: int
    slope: float  # money per kWh, for each kW of net demand
    intercept: float
    r_squared: float | None
    rms_error: float


class Market(TypedDict):
    r_squared: float | None
    fits: list[PriceFit]
    summer_demand_growth: list[float]


class PlanReplay(TypedDict):
    capacity_kwh: float
    promised: float
    on_all_days: float
    replayed: float
    share_of_promised: float | None
    controller: str


class InvestSummary(Summary):
    installs_kwh: list[float]
    npv_savings: float
    gap: float | None
    break_even_per_kwh: float
    break_even_by_year: list[float]
    c_rate: float
    planned_on: str
    price_feedback: bool
    days: list[PlannedDay]
    sweep: list[PriceCase] | None
    market: Market | None
    replay: PlanReplay | None
