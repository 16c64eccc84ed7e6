"""Forecasts built from the true future. They are yardsticks: no real plant has them."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from sunshed.controllers.forecasts.protocol import Forecast
from sunshed.controllers.protocol import Observation
from sunshed.models.arrays import Floats
from sunshed.models.kernels import kernel
from sunshed.models.sources import Series

NOISE_STEPS, NOISE_STRIDE = 2**20, 400_009  # every series reads one long cycle of noise, each from its own place


@dataclass(frozen=True)
class Perfect:
    """The future as it will be."""

    truth: Series
    label = "perfect foresight"
    looks_ahead = True

    def forecast(self, now: Observation, steps: int) -> Forecast:
        ahead = self.truth.take(slice(now.step, now.step + steps))
        return Forecast(ahead.pv_kw, ahead.demand_kw, ahead.generation_kw)


@dataclass(frozen=True)
class Noisy:
    """The truth times a seeded error of mean 1 that grows with the lead h, in steps:

        forecast(t + h) = truth(t + h) * exp(s z(t + h) - s^2 / 2),  s = noise * sqrt(1 - memory^(2 h))

    z is a unit AR(1) process whose neighbours correlate by `memory`, so forecasts issued in turn err alike.
    PV and each house have their own z. Units draw what they always do.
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
        ahead, leads = self.truth.take(slice(now.step, now.step + steps)), np.arange(steps)[:, None]
        spread = self.noise * np.sqrt(1 - self.memory ** (2.0 * (leads + (not now.sees_current_step))))
        places = now.step + leads + np.arange(len(now.loads) + 1) * NOISE_STRIDE
        factor = np.exp(spread * _wander(self.seed, self.memory)[places % NOISE_STEPS] - spread**2 / 2)
        varies = np.array([load.kind != "unit" for load in now.loads], dtype=bool)
        demand_kw = ahead.demand_kw * np.where(varies, factor[:, 1:], 1.0)
        return Forecast(ahead.pv_kw * factor[:, 0], demand_kw, ahead.generation_kw)


@lru_cache(maxsize=2)
def _wander(seed: int, memory: float) -> Floats:
    return _autoregress(np.random.default_rng(seed).standard_normal(NOISE_STEPS), memory)


@kernel
def _autoregress(shocks: Floats, memory: float) -> Floats:
    """z(t) = memory * z(t - 1) + sqrt(1 - memory^2) * shock(t), which keeps the shocks' variance."""
    wander = shocks.copy()
    for t in range(1, len(shocks)):
        wander[t] = memory * wander[t - 1] + np.sqrt(1 - memory**2) * shocks[t]
    return wander
