import os
import socket
import subprocess
import sys
import threading

import psutil
import pytest

from sunshed.errors import InputError
from sunshed.parallel import WorkerLostError, Workers, finished_tasks, map_tasks

TWO = Workers(2)


@pytest.fixture(autouse=True)
def two_cores(monkeypatch):
    """So that two workers start even on a machine with one core."""
    monkeypatch.setattr("joblib.cpu_count", lambda: 2)


def test_a_script_needs_no_main_guard_and_may_define_its_own_classes(tmp_path):
    (tmp_path / "script.py").write_text(
        "import os\n"
        "from sunshed.parallel import Workers, map_tasks\n"
        "import joblib\n"
        "joblib.cpu_count = lambda: 2\n"
        "class Scale: by = 3\n"
        "answers = map_tasks(lambda scale, x: (scale.by * x, os.getpid()), Scale(), range(5), Workers(2))\n"
        "print([x for x, pid in answers if pid != os.getpid()])\n"
    )
    done = subprocess.run([sys.executable, tmp_path / "script.py"], capture_output=True, text=True, timeout=120)
    assert done.stdout == "[0, 3, 6, 9, 12]\n", done.stderr


def test_input_errors_come_back_as_they_are():
    def refuse(_, item):
        raise InputError("mend this")

    with pytest.raises(InputError, match=r"^mend this$"):
        map_tasks(refuse, None, range(4), TWO)


def test_a_task_that_ends_its_worker_loses_only_itself():
    answers = dict(finished_tasks(lambda _, x: os._exit(1) if x == 1 else 10 * x, None, [0, 1, 2, 3], TWO))
    assert isinstance(answers.pop(1), WorkerLostError) and answers == {0: 0, 2: 20, 3: 30}


def test_an_interruption_ends_the_workers(tmp_path):
    def work(folder, item):
        import time

        (folder / str(os.getpid())).touch()
        time.sleep(600 * item)

    def interrupt(_, share):
        if share:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        map_tasks(work, tmp_path, [0, 1, 1], TWO, interrupt)
    pids = [int(path.name) for path in tmp_path.iterdir()]
    assert pids and not any(map(psutil.pid_exists, pids))


def test_what_cannot_be_sent_is_explained():
    with pytest.raises(InputError, match="jobs=1"):
        map_tasks(print, threading.Lock(), [1, 2], TWO)


@pytest.mark.parametrize("keys", [{"jobs": 0}, {"jobs": 1.5}, {"scheduler": " "}, {"jobs": 2, "scheduler": "x"}])
def test_bad_workers_are_refused(keys):
    with pytest.raises(InputError):
        Workers(**keys)


def test_a_scheduler_without_dask_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"\[dask\]"):
        map_tasks(print, None, [1], Workers(scheduler="unused"))


@pytest.mark.parametrize(
    "address", ["127.0.0.1", "127.0.0.1:port", "127.0.0.1:99999", "http://127.0.0.1:1", "tcp://:1"]
)
def test_a_malformed_scheduler_is_refused_before_any_work(address):
    with pytest.raises(InputError, match="is not like tcp://host:8786"):
        Workers(scheduler=address)


def test_a_closed_port_is_refused_before_any_work(monkeypatch):
    monkeypatch.setattr("sunshed.parallel.CONNECT_SECONDS", 0.1)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="No Dask scheduler answered"):
            Workers(scheduler=f"127.0.0.1:{unused.getsockname()[1]}")


def test_a_scheduler_that_is_still_starting_is_waited_for():
    with socket.socket() as late:
        late.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{late.getsockname()[1]}"
        threading.Timer(0.3, late.listen).start()
        assert Workers(scheduler=address).scheduler == address
