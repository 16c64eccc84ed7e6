"""The chance that an island survives an outage under the rule. All of it is compiled, for searches over designs."""

import math
from dataclasses import dataclass, replace
from statistics import NormalDist

import numpy as np

from sunshed.controllers.rule import Rule
from sunshed.models.arrays import Bools, Ints, Records
from sunshed.models.site import Outage, Site
from sunshed.models.specs import Connection
from sunshed.sim.failures import any_may_fail, draw_fates, intact_fates
from sunshed.sim.outages_under_rule import ride_out, states_on_the_grid

CONFIDENCE = 0.95
_Z = NormalDist().inv_cdf((1 + CONFIDENCE) / 2)


@dataclass(frozen=True)
class Survival:
    """How many outages were tried, and in how many no demand was cut."""

    outages: int
    survived: int

    @property
    def probability(self) -> float:
        return self.survived / self.outages

    @property
    def interval(self) -> tuple[float, float]:
        """Wilson's score interval. Starts that are spread evenly, not drawn, only make it wider than it need be."""
        widening = _Z**2 / self.outages
        centre = self.probability + widening / 2
        reach = math.sqrt(widening * self.probability * (1 - self.probability) + widening**2 / 4)
        low = (centre - reach) / (1 + widening) if self.survived > 0 else 0.0
        high = (centre + reach) / (1 + widening) if self.survived < self.outages else 1.0
        return low, high


def survival_under_rule(
    site: Site,
    like: Outage,
    rule: Rule | None = None,
    *,
    starts: Ints | None = None,
    draws: int = 1,
    seed: int = 0,
    counted: Bools | None = None,
) -> Survival:
    """Try an outage `like` this one `draws` times from each of `starts`, which are by default all steps.

    It is survived if no load that is `counted` is cut; by default all count. With the same seed a part meets the
    same fate in every design, so differences between designs are not luck.

    The result is that of `drill`, with two exceptions: the rule here always sees the current step, and it charges
    the battery as if there were no demand charge. As in `drill`, a site with no grid is lent a free one.
    """
    rule = rule or Rule()
    site = replace(site, equipment=replace(site.equipment, connection=site.equipment.connection or Connection()))
    starts = np.arange(len(site)) if starts is None else np.asarray(starts, dtype=np.int64)
    counted = np.ones(len(site.equipment.loads), dtype=bool) if counted is None else counted
    steps = like.stop - like.start
    states = states_on_the_grid(site, rule)

    def survives(of_starts: Ints, fates: Records) -> Bools:
        rows = np.maximum(of_starts - like.warning_steps, 0)
        outcomes = ride_out(
            site, like, rule, starts=of_starts, states=states, rows=rows, fates=fates, until_cut=counted
        )
        return np.asarray((outcomes["steps_survived"][:, counted] == steps).all(axis=1))

    # The draws from one start in which nothing fails are all one outage, so that is ridden out once.
    fates = draw_fates(site, seed, range(len(starts) * draws))
    may_fail = any_may_fail(fates, steps)
    intact_draws = (~may_fail).reshape(len(starts), draws).sum(axis=1)
    with_intact = np.flatnonzero(intact_draws)
    survived = intact_draws[with_intact] @ survives(starts[with_intact], intact_fates(site, len(with_intact)))
    survived += survives(np.repeat(starts, draws)[may_fail], fates[may_fail]).sum()
    return Survival(outages=len(fates), survived=int(survived))
