"""The summary of `invest`."""

from dataclasses import dataclass, field

from sunshed.results.records import INLINE
from sunshed.sizing.invest.benders import Purchases
from sunshed.sizing.invest.outlook import PricePath
from sunshed.sizing.invest.price_model import PriceFit


@dataclass(frozen=True)
class PlanSummary:
    """What a plan buys in each year, what that saves, and the most that any plan could save."""

    installs_kwh: list[float]
    npv_savings: float
    npv_bound: float

    @classmethod
    def of(cls, plan: Purchases) -> "PlanSummary":
        return cls(installs_kwh=plan.installs_kwh.tolist(), npv_savings=plan.npv, npv_bound=plan.bound)


@dataclass(frozen=True)
class PriceCase:
    """One path of battery prices in the sweep."""

    path: PricePath
    first_price_per_kwh: float


@dataclass(frozen=True)
class SweptPlan:
    """An item of `sweep`."""

    prices: PriceCase = field(metadata=INLINE)
    plan: PlanSummary = field(metadata=INLINE)


@dataclass(frozen=True)
class WeightedDay:
    """An item of `days`."""

    name: str
    probability: float


@dataclass(frozen=True)
class ClassFit:
    """An item of `market.fits`."""

    demand_class: str
    fit: PriceFit = field(metadata=INLINE)


@dataclass(frozen=True)
class MarketSummary:
    """`market`."""

    r_squared: float | None
    fits: list[ClassFit]
    summer_demand_growth: list[float]  # for each hour of the day


@dataclass(frozen=True)
class ReplayCheck:
    """`replay`: one battery's savings in the first year, net of wear and with no fade."""

    capacity_kwh: float
    promised: float  # by the plan's dispatch model, on the days planned on
    on_all_days: float  # by the same model, on every day of the data
    replayed: float  # by the scenario's controller
    share_of_promised: float | None
    controller: str
    prices_known: str


@dataclass(frozen=True)
class InvestSummary:
    """The whole summary."""

    plan: PlanSummary = field(metadata=INLINE)
    gap: float
    break_even_per_kwh: float
    break_even_by_year: list[float]
    c_rate: float
    planned_on: str
    price_feedback: bool
    days: list[WeightedDay]
    sweep: list[SweptPlan]
    market: MarketSummary | None
    replay: ReplayCheck | None
