"""The sky check's entries in the result of a run. docs/clouds.md describes every field."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class SkyCheck:
    """`sky_check`: estimates for the whole run at one-minute steps, with 90% intervals."""

    net_utilization: float | None
    net_utilization_interval: tuple[float, float] | None
    net_served_kwh: float  # served, less the cost of trips and what came from the initial charge
    net_served_interval_kwh: tuple[float, float]
    trips: int
    trips_interval: tuple[int, int]
    buffer_kw: float
    buffer_kwh: float
    differs: bool  # much, from the replay
    days: int  # that were sampled
    minutes: Literal["measured", "synthetic"]


@dataclass(frozen=True)
class SampledDay:
    """A row of sky_check_days.csv."""

    day: str
    weight: float  # how many days like itself it stands for
    replay_net_served_kwh: float
    net_served_kwh: float
    more_stored_kwh: float  # than in the replay at the day's end, as the battery would deliver it
    replay_trips: int
    trips: int

    @property
    def change_kwh(self) -> float:
        """What stepping by the minute gained."""
        return self.net_served_kwh + self.more_stored_kwh - self.replay_net_served_kwh
