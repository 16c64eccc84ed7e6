"""The second process that shares a first run's compiling."""

import subprocess
from unittest.mock import Mock

import numba
import pytest

from sunshed.cli import warm_up
from sunshed.planning.dp import value_table
from sunshed.planning.stochastic import policy


@pytest.mark.parametrize(("cores", "kernels", "processes"), [(2, 2, 1), (1, 2, 0), (2, 0, 0)])
def test_one_starts_if_anything_is_compiled_and_it_ends_with_the_job(monkeypatch, cores, kernels, processes):
    started = []
    popen = subprocess.Popen

    def watched(*arguments, **options):
        started.append(popen(*arguments, **options))
        return started[-1]

    monkeypatch.setattr(warm_up, "cpu_count", lambda: cores)
    monkeypatch.setattr(subprocess, "Popen", watched)
    with warm_up.compiling_alongside():
        for _ in range(kernels):
            assert numba.njit(lambda x: x + 1)(1) == 2
    assert [process.returncode is not None for process in started] == [True] * processes


def test_it_first_compiles_the_very_kernels_that_plans_use(monkeypatch):
    def argument_types(module, name, work):
        spy = Mock(wraps=getattr(module, name))
        with monkeypatch.context() as patch:
            patch.setattr(module, name, spy)
            work()
        return [numba.typeof(each) for each in spy.call_args.args]

    for module, name in [(value_table, "_fill"), (policy, "_decide")]:
        in_a_replay = argument_types(module, name, warm_up.replay_made_up_days)
        assert argument_types(module, name, warm_up.decide_by_value_table) == in_a_replay
