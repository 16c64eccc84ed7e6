"""The plant's state at one moment, and the record of every step."""

from dataclasses import dataclass

import numpy as np

from sunshed.models.arrays import Floats, Ints, Records
from sunshed.models.dispatch import FLOWS, ORDERS, STORES
from sunshed.models.specs import Equipment


@dataclass
class State:
    """Everything that one step hands to the next."""

    position: Ints
    run_steps: Ints
    drawn_kw: Floats
    stores: Records
    month_peak_kw: float = 0.0

    @classmethod
    def initial(cls, equipment: Equipment) -> "State":
        """Every load off and free to start."""
        count, stores = len(equipment.loads), np.array([equipment.initial_stores], dtype=STORES)
        return cls(equipment.timers["free_off"].copy(), np.zeros(count, np.int64), np.zeros(count), stores)


class Trace:
    """What was asked and what happened, a row for each step. Stores and timers are as at the step's end."""

    def __init__(self, steps: int, loads: int) -> None:
        self.pv_kw, self.generation_kw, self.month_peak_kw = np.zeros(steps), np.zeros(steps), np.zeros(steps)
        self.grid_up = np.zeros(steps, dtype=bool)
        self.demand_kw, self.drawn_kw = np.zeros((steps, loads)), np.zeros((steps, loads))
        self.asked_on, self.event = np.zeros((steps, loads), dtype=bool), np.zeros((steps, loads), np.int8)
        self.position, self.run_steps = np.zeros((steps, loads), np.int32), np.zeros((steps, loads), np.int32)
        self.orders, self.flows = np.zeros(steps, ORDERS), np.zeros(steps, FLOWS)
        self.stores = np.zeros(steps, STORES)

    def state_before(self, step: int, equipment: Equipment) -> State:
        """The state from which a replay that began at step 0 took this step."""
        if step == 0:
            return State.initial(equipment)
        row = step - 1
        return State(
            self.position[row].astype(np.int64),
            self.run_steps[row].astype(np.int64),
            self.drawn_kw[row].copy(),
            self.stores[row:step].copy(),
            float(self.month_peak_kw[row]),
        )
