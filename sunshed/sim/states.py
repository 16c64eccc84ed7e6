"""Many states of the plant in one `State`, whose every array has gained a first axis. Compiled loops use them."""

from collections.abc import Iterable

import numpy as np

from sunshed.models.kernels import leaf_kernel
from sunshed.models.step import State


def stacked(states: Iterable[State]) -> State:
    """Copies of these states, a row for each."""
    return State._make(np.array(arrays) for arrays in zip(*states, strict=True))


def room_for(state: State, rows: int) -> State:
    """So many rows, each a copy of this state."""
    return State._make(np.repeat(array[None], rows, axis=0) for array in state)


@leaf_kernel
def save_state(state: State, states: State, row: int) -> None:
    states.stores[row, 0] = state.stores[0]
    for i in range(len(state.position)):
        states.position[row, i] = state.position[i]
        states.run_steps[row, i] = state.run_steps[i]
        states.drawn_kw[row, i] = state.drawn_kw[i]
    for i in range(len(state.set_position)):
        states.set_position[row, i] = state.set_position[i]
    for i in range(len(state.tally)):
        states.tally[row, i] = state.tally[i]


@leaf_kernel
def load_state(state: State, states: State, row: int) -> None:
    state.stores[0] = states.stores[row, 0]
    for i in range(len(state.position)):
        state.position[i] = states.position[row, i]
        state.run_steps[i] = states.run_steps[row, i]
        state.drawn_kw[i] = states.drawn_kw[row, i]
    for i in range(len(state.set_position)):
        state.set_position[i] = states.set_position[row, i]
    for i in range(len(state.tally)):
        state.tally[i] = states.tally[row, i]
