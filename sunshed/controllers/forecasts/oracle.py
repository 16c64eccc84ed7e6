"""Forecasts built from the true future. They are benchmarks: no real plant has them."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from sunshed.controllers.forecasts.protocol import Forecast, measurement_lag
from sunshed.controllers.protocol import Observation
from sunshed.models.arrays import Floats
from sunshed.models.kernels import kernel
from sunshed.models.sources import Series

# PV, wind and every house read one cycle of noise, each from its own offset.
NOISE_STEPS = 2**20  # about two years of one-minute steps
NOISE_OFFSET = 400_009  # odd, so that no two series start at the same place in the cycle


@dataclass(frozen=True)
class Perfect:
    """The future as it will be."""

    truth: Series
    label = "perfect foresight"
    looks_ahead = True

    def forecast(self, now: Observation, steps: int) -> Forecast:
        ahead = self.truth.take(slice(now.step, now.step + steps))
        return Forecast(ahead.pv_kw, ahead.demand_kw, ahead.fixed_generation_kw, ahead.wind_kw)


@dataclass(frozen=True)
class Noisy:
    """The truth times a seeded error of mean 1 that grows with the lead h, in steps:

        forecast(t + h) = truth(t + h) * exp(s z(t + h) - s^2 / 2),  s = noise * sqrt(1 - memory^(2 h))

    z is a unit AR(1) process whose neighbours correlate by `memory`, so successive forecasts have like errors.
    PV, wind and each house have their own z. Units draw what they always do, and fixed generation is known.
    """

    truth: Series
    noise: float
    memory: float
    seed: int
    looks_ahead = True

    @property
    def label(self) -> str:
        return f"the truth under {self.noise:.0%} noise"

    def forecast(self, now: Observation, steps: int) -> Forecast:
        ahead = self.truth.take(slice(now.step, now.step + steps))
        leads = np.arange(steps)[:, None]
        sigma = self.noise * np.sqrt(1 - self.memory ** (2.0 * (leads + measurement_lag(now))))
        offsets = np.arange(len(now.loads) + 2) * NOISE_OFFSET  # PV, each load, then wind
        z = _noise_cycle(self.seed, self.memory)[(now.step + leads + offsets) % NOISE_STEPS]
        factor = np.exp(sigma * z - sigma**2 / 2)
        varies = np.array([load.has_series for load in now.loads], dtype=bool)
        demand_kw = ahead.demand_kw * np.where(varies, factor[:, 1:-1], 1.0)
        return Forecast(ahead.pv_kw * factor[:, 0], demand_kw, ahead.fixed_generation_kw, ahead.wind_kw * factor[:, -1])


@lru_cache(maxsize=2)
def _noise_cycle(seed: int, memory: float) -> Floats:
    return _autoregress(np.random.default_rng(seed).standard_normal(NOISE_STEPS), memory)


@kernel
def _autoregress(shocks: Floats, memory: float) -> Floats:
    """z(t) = memory * z(t - 1) + sqrt(1 - memory^2) * shock(t), which keeps the shocks' variance."""
    z = shocks.copy()
    for t in range(1, len(shocks)):
        z[t] = memory * z[t - 1] + np.sqrt(1 - memory**2) * shocks[t]
    return z
