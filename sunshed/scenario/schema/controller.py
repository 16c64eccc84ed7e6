"""The [controller] and [compare] tables."""

from typing import Annotated, Any, Literal, Self, get_args

from pydantic import Field, model_validator

from sunshed.scenario.schema.base import MAX_HOURS, Label, NonNegative, Positive, Section, Share, StepMinutes
from sunshed.scenario.schema.forecast_file import ForecastFileSpec

MAX_COMPARED = 24
GensetPolicy = Literal["load_following", "cycle_charging", "genset_first"]
GENSET_POLICIES: tuple[GensetPolicy, ...] = get_args(GensetPolicy)
# The controllers that a comparison knows by name, as changes to [controller].
NAMED: dict[str, dict[str, Any]] = {
    "rule": {"kind": "rule"},
    **{name: {"kind": "rule", "genset_policy": name} for name in GENSET_POLICIES},
    **{name: {"forecast": name} for name in ("persistence", "yesterday", "learnt", "noisy", "file", "perfect")},
    "reserve": {"reserve": 0.1},
    "quantile": {"forecast": "learnt", "quantile": 0.3},
    "stochastic": {"kind": "stochastic", "forecast": "learnt"},
}


class ControllerSpec(Section):
    """Who decides which loads run."""

    kind: Literal["rule", "mpc", "stochastic"] = "mpc"
    """"rule" runs what fits now; "mpc" plans on a forecast and its usual error; "stochastic" on many scenarios."""
    genset_policy: GensetPolicy = "load_following"
    """For "rule": gensets give only what the battery cannot; or once started, all it can absorb; or run before it."""
    forecast: Literal["perfect", "persistence", "yesterday", "noisy", "learnt", "file"] = "persistence"
    """What plans expect. "perfect" and "noisy" are built from the true future, and are labelled so."""
    forecast_file: ForecastFileSpec | None = None
    """Your own forecasts with their issue times, for forecast = "file"."""
    noise: Annotated[NonNegative, Field(le=2)] = 0.2
    """For "noisy": the relative error that the forecast tends to, far ahead."""
    noise_hours: Annotated[Positive, Field(le=MAX_HOURS)] = 2
    """For "noisy": the time over which errors stay alike, and over which they grow."""
    reserve: Annotated[NonNegative, Field(lt=1)] = 0.0
    """For "mpc": the share of the forecast PV that plans do not count on."""
    quantile: Annotated[Positive, Field(lt=1)] | None = None
    """For "mpc": plan on this quantile of the PV forecast scenarios. Below 0.5 is cautious."""
    futures: Annotated[int, Field(ge=1, le=1000, strict=True)] = 96
    """For "stochastic": the most forecast scenarios weighed in a step."""
    trip_weight: Annotated[NonNegative, Field(le=1000)] = 1.0
    """For "stochastic": multiplies the cost of a trip. At 1 it aims for net utilisation; above, for fewer trips."""
    horizon_hours: Annotated[Positive, Field(le=MAX_HOURS)] = 24
    """How far a plan looks. It is lengthened to cover any minimum run that starts before the next plan."""
    replan_minutes: Positive = 15
    """How often to plan, counted from local midnight and rounded up to whole steps. 1440 is daily."""
    step_minutes: StepMinutes | None = None
    """The length of a plan's step: a multiple of the plant's. By default 15, or as near below as the plant's allows."""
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

    @model_validator(mode="after")
    def _file_is_named(self) -> Self:
        if self.forecast == "file" and self.forecast_file is None:
            raise ValueError('forecast = "file" needs forecast_file, the path of your forecasts')
        return self


class CandidateSpec(ControllerSpec):
    """One controller of a comparison: a name, and the keys in which it differs from [controller]."""

    name: Label
    """What tables and figures call it. A built-in name such as "stochastic" brings its own keys."""

    @model_validator(mode="before")
    @classmethod
    def _accept_bare_name(cls, value: object) -> object:
        return {"name": value} if isinstance(value, str) else value

    @model_validator(mode="after")
    def _file_is_named(self) -> Self:
        """Replaces the parent's check: the file is that of [controller]."""
        if self.forecast_file is not None:
            raise ValueError("forecast_file belongs under [controller]; to compare several files, sweep that key")
        return self


class CompareSpec(Section):
    """What `sunshed compare` sets side by side."""

    controllers: Annotated[list[CandidateSpec], Field(max_length=MAX_COMPARED)] = []
    """Built-in names, or tables with a `name` and keys of [controller]. The first is the baseline."""
