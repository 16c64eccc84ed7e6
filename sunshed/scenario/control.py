"""The [controller] table."""

from typing import Annotated, Literal

from pydantic import Field

from sunshed.scenario.section import Positive, Section, Share


class ControllerSpec(Section):
    """Who decides which loads run."""

    kind: Literal["rule", "mpc"] = "mpc"
    """"rule" runs what fits now; "mpc" plans ahead on a forecast."""
    forecast: Literal["perfect", "persistence"] = "persistence"
    """What plans expect. "perfect" sees the true future, and is labelled so."""
    horizon_hours: Annotated[Positive, Field(le=8784)] = 24
    """How far a plan looks. It is lengthened to see out the runs it starts before the next plan."""
    replan_minutes: Positive = 15
    """How often to plan, counted from local midnight and rounded up to whole steps. 1440 is daily."""
    solver: Literal["auto", "dp", "scip", "highs"] = "auto"
    """"auto" takes the fastest that fits. "scip" and "highs" solve the MILP, hundreds of times more slowly."""
    gap: Share = 1e-4
    """The relative gap at which SCIP or HiGHS may stop."""
    node_limit: Annotated[int, Field(ge=1, le=10**9, strict=True)] = 20_000
    """The most branch-and-bound nodes for one plan."""
    time_limit_seconds: Positive | None = None
    """The most time for one plan. It makes results depend on the machine, so time-outs are counted."""
    keep_plans: bool = True
    """Keep a plan while the forecast and the plant agree with it and three quarters of its horizon is left."""
    sees_current_step: bool = True
    """False hides the current step's PV and demand: the controller sees the step before."""
