"""The most that a replay's batteries could have saved, had everything been known in advance."""

from dataclasses import dataclass, replace

from sunshed.caveats import Caveat, Kind
from sunshed.errors import SolveError
from sunshed.models.billing import Prices, statements
from sunshed.planning.dp.lowest_bill import proven_lowest_bill
from sunshed.planning.span import LowestBill, Span
from sunshed.progress import Progress
from sunshed.results.replay import Island, Replay

MAX_STEPS = 110_000  # of all batteries together: three years at 15 minutes
_TOO_LONG = Caveat(
    Kind.ASSUMPTION, f"The most that foresight could save is not worked out for more than {MAX_STEPS:,} steps."
)


@dataclass(frozen=True)
class ForesightSavings:
    """Before wear. Both are None if they could not be found."""

    at_most: float | None = None
    reached: float | None = None  # by the LP's own dispatch: less, where the tariff is not convex
    caveats: tuple[Caveat, ...] = ()


def foresight_savings(replayed: Replay, savings: float, progress: Progress) -> ForesightSavings:
    """The replay's `savings`, plus what the best dispatch would take off its bill.

    The loads and the genset run as they did in the replay, so the replay is itself one of the dispatches.
    """
    islands = [island for island in replayed.islands if island.site.equipment.battery]
    if sum(len(island.site) for island in islands) > MAX_STEPS:
        return ForesightSavings(caveats=(_TOO_LONG,))
    at_most = reached = savings
    for done, island in enumerate(islands):
        progress("Finding the most that foresight could save", done / len(islands))
        prices = island.site.prices
        assert prices is not None
        paid = sum(statement.total for statement in statements(prices, island.trace.flows["grid_kw"]))
        try:
            lowest = _lowest_bill(_span(island), prices)
        except SolveError as error:
            text = f"The most that foresight could save is not known: {error}."
            return ForesightSavings(caveats=(Caveat(Kind.WARNING, text),))
        at_most += max(paid - lowest.bound, 0.0)
        reached += max(paid - lowest.reached, 0.0)
    return ForesightSavings(at_most, min(reached, at_most))


def _lowest_bill(span: Span, prices: Prices) -> LowestBill:
    if lowest := proven_lowest_bill(span, prices):
        return lowest
    from sunshed.planning.milp.lowest_bill import lowest_bill  # cvxpy takes a second to import

    return lowest_bill(span, prices)


def _span(island: Island) -> Span:
    """The replay's own demand and supply. The battery is eased so that no replay can beat it: no wear, no fade."""
    site = island.site
    trace = island.trace
    battery = site.equipment.battery
    assert battery is not None and site.equipment.connection is not None
    health = float(trace.stores["health"][-1])  # a faded battery has a lower floor
    return Span(
        supply_kw=site.actual(0, len(site)).supply_kw + trace.flows["genset_kw"],
        demand_kw=trace.drawn_kw.sum(axis=1),
        battery=replace(
            battery, wear_per_kwh=0.0, soc_min=battery.soc_min * health, soc_reserve=battery.soc_reserve * health
        ),
        connection=site.equipment.connection,
        stored_kwh=battery.soc_initial * battery.capacity_kwh,
        grid_up=None if trace.grid_up.all() else trace.grid_up,
    )
