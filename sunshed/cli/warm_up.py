"""Sharing a first run's compiling with a second process, which plans a made-up site.

Kernels are cached on disk, and each is compiled by whichever process needs it first; the other waits for it. A job
starts with the plant's step, the battery's dispatch and the search for a plan. So the second process starts with the
value tables and the decisions that are read from them, and goes on to the rest of a replay under MPC.
"""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

from joblib import cpu_count

from sunshed.models.compiling import watching_compiler

SITE = {
    "time": {"days": 2},
    "pv": {"weather": "miami", "dc_kw": 10},
    "units": [{"size_kw": 4, "min_up_minutes": 45}],
    "battery": {"capacity_kwh": 4},
}


@contextmanager
def compiling_alongside() -> Iterator[None]:
    """Start that process as soon as anything has to be compiled, if there is a second core. It ends with the job."""
    with ExitStack() as at_end:
        is_wanted = cpu_count() > 1

        def start_once(_: bool) -> None:
            nonlocal is_wanted
            if is_wanted:
                is_wanted = False
                with suppress(OSError):  # the job then compiles all that it needs
                    command = [sys.executable, "-P", "-m", __name__]
                    quiet = subprocess.DEVNULL
                    process = at_end.enter_context(subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet))
                    at_end.callback(process.kill)

        with watching_compiler(start_once):
            yield


def decide_by_value_table() -> None:
    """One step of one unit and a battery."""
    import numpy as np

    from sunshed.models.specs import Battery, Equipment, Load
    from sunshed.models.step import Step
    from sunshed.planning.dp.switches import NO_FLEET
    from sunshed.planning.horizon import make_problem
    from sunshed.planning.stochastic.policy import Lattice, Measured, make_policy

    steps = 4
    equipment = Equipment(step_hours=1.0, loads=(Load("unit", size_kw=1.0),), battery=Battery(1.0, 1.0))
    problem = make_problem(
        equipment,
        equipment.initial_state(),
        step=0,
        supply_kw=np.ones(steps),
        demand_kw=np.ones((steps, 1)),
        target_kwh=np.zeros(steps),
    )
    lattice = Lattice.certain(problem)
    policy = make_policy(problem, lattice, terms=problem.terms, tracked=np.arange(1), fleet=NO_FLEET, levels=2)
    measured = Measured(row=0, supply_kw=1.0, buy=0.0, sell=0.0, least_kwh=0.0)
    policy.decide(problem.state(), Step.blank(1), measured, np.ones(1))


def replay_made_up_days() -> None:
    from sunshed.scenario.case import Case
    from sunshed.scenario.load import load_scenario
    from sunshed.studies.replay import replay

    replay(Case.read(load_scenario(SITE)))


if __name__ == "__main__":
    decide_by_value_table()
    replay_made_up_days()
