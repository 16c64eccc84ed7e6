"""Independent tasks in this process, on local cores or on a Dask cluster, with the same results."""

import hashlib
import importlib.util
import itertools
import os
import pickle
import signal
import socket
import threading
import time
import warnings
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, Future, wait
from contextlib import closing
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any, TypeVar
from urllib.parse import urlsplit

from sunshed.errors import InputError, SunshedError
from sunshed.progress import Progress, silent

Shared = TypeVar("Shared")
Item = TypeVar("Item")
Answer = TypeVar("Answer")

CONNECT_SECONDS = 10  # a scheduler that is up answers well within this
RETRY_SECONDS = 0.2
PARENT_CHECK_SECONDS = 1  # how long a worker may outlive its parent
# Every core already has a process, so threads in numerical libraries would only compete.
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_SOCKET_PROTOCOLS = ("tcp", "tls", "ws", "wss")
_OTHER_PROTOCOLS = ("inproc", "ucx", "ucxx")  # only Dask itself can try these
_GIVE_ADDRESS = "Give the address that `dask scheduler` printed."
_LOST = "A task ended its worker process each time it was tried, perhaps for lack of memory. Make it smaller."


def _code_hash() -> str:
    """The same for the same sources on any system, whatever their line ends."""
    package = Path(__file__).parent
    sources = sorted(package.rglob("*.py"), key=lambda path: path.relative_to(package).parts)
    return hashlib.sha256(b"".join(path.read_bytes().replace(b"\r", b"") for path in sources)).hexdigest()


CODE_HASH = _code_hash()  # taken on import, since the files may be updated under a process that is running


class WorkerLostError(SunshedError):
    """A worker process ended in the middle of a task."""


@dataclass(frozen=True)
class Workers:
    """Where tasks run: `jobs` local processes (None: all cores; 1: this process), or a Dask `scheduler`."""

    jobs: int | None = None
    scheduler: str | None = None

    def __post_init__(self) -> None:
        if self.jobs is not None and (isinstance(self.jobs, bool) or not isinstance(self.jobs, int) or self.jobs < 1):
            raise InputError(f"jobs is {self.jobs!r}. Give a whole number from 1 up, or leave it out to use all cores.")
        if self.scheduler is not None and not (isinstance(self.scheduler, str) and self.scheduler.strip()):
            raise InputError(f"scheduler is {self.scheduler!r}. {_GIVE_ADDRESS}")
        if self.jobs is not None and self.scheduler is not None:
            raise InputError("Both jobs and scheduler are given. A cluster has its own workers: leave out one of them.")
        if self.scheduler is not None:
            _check_scheduler(self.scheduler)

    def processes(self, tasks: int) -> int:
        """How many local processes that many tasks get: never more than there are cores."""
        from joblib import cpu_count

        return max(1, min(self.jobs or tasks, cpu_count(), tasks))


def _check_scheduler(address: str) -> None:
    """Refuse a bad address before any work is done."""
    if importlib.util.find_spec("distributed") is None:
        raise InputError("A scheduler needs Dask. In sunshed's checkout, run: pip install '.[dask]'")
    malformed = InputError(f"scheduler is {address!r}, which is not like tcp://host:8786. {_GIVE_ADDRESS}")
    try:
        parts = urlsplit(address if "://" in address else f"tcp://{address}")
        if parts.scheme in _OTHER_PROTOCOLS:
            return
        if not (parts.scheme in _SOCKET_PROTOCOLS and parts.hostname and parts.port):
            raise malformed
        _wait_for_port(parts.hostname, parts.port)
    except OSError as error:
        raise _no_answer(address, error) from None
    except ValueError:
        raise malformed from None


def _wait_for_port(host: str, port: int) -> None:
    """A scheduler that was started just before the job may not be listening yet."""
    deadline = time.monotonic() + CONNECT_SECONDS
    while True:
        try:
            socket.create_connection((host, port), timeout=CONNECT_SECONDS).close()
            return
        except ConnectionRefusedError:
            if time.monotonic() >= deadline:
                raise
        time.sleep(RETRY_SECONDS)


def _no_answer(address: str, error: Exception) -> InputError:
    return InputError(f"No Dask scheduler answered at {address} ({error}). {_GIVE_ADDRESS}")


def map_tasks(
    function: Callable[[Shared, Item], Answer],
    shared: Shared,
    items: Iterable[Item],
    workers: Workers,
    progress: Progress = silent,
    stage: str = "Working",
) -> list[Answer]:
    """`function(shared, item)` for each item, in order. Each worker gets `shared` once, and must not change it."""
    tasks = list(items)
    answers: dict[int, Answer] = {}
    progress(stage, 0.0)
    with closing(finished_tasks(function, shared, tasks, workers)) as finished:
        for index, answer in finished:
            if isinstance(answer, WorkerLostError):
                raise answer
            answers[index] = answer
            progress(stage, len(answers) / len(tasks))
    return [answers[index] for index in range(len(tasks))]


def finished_tasks(
    function: Callable[[Shared, Item], Answer], shared: Shared, items: list[Item], workers: Workers
) -> Generator[tuple[int, Answer | WorkerLostError]]:
    """Each item's index and answer as soon as it is known. Closing the generator stops the work.

    A lost worker's tasks are done again. A task that itself ends its worker gets an error as its answer.
    """
    if workers.scheduler is not None:
        return _on_cluster(_pack((function, shared)), items, workers.scheduler)
    if (processes := workers.processes(len(items))) > 1:
        return _on_cores(_pack((function, shared)), items, processes)
    return ((index, function(shared, item)) for index, item in enumerate(items))


def _pack(work: object) -> bytes:
    """cloudpickle also takes classes that were defined in a script or a notebook."""
    import cloudpickle

    try:
        return cloudpickle.dumps(work)
    except (TypeError, pickle.PicklingError) as error:
        raise InputError(f"The work cannot be sent to other processes ({error}). Run it with jobs=1.") from None


@lru_cache(maxsize=1)
def _unpack(packed: bytes) -> tuple[Callable[[Any, Any], Any], Any]:
    return pickle.loads(packed)


def _perform(packed: bytes, item: Any) -> Any:
    function, shared = _unpack(packed)
    return function(shared, item)


_received = b""  # in a local worker: the packed function and what it shares


def _start_worker(packed: bytes, parent_pid: int) -> None:
    """Set up a local worker."""
    global _received
    _received = packed
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches the parent, which ends its workers
    threading.Thread(target=_exit_with_parent, args=(parent_pid,), daemon=True).start()


def _exit_with_parent(parent_pid: int) -> None:
    """A parent that is killed outright cannot end its workers, so they watch for that. Windows gives no such sign."""
    while os.name != "posix" or os.getppid() == parent_pid:
        time.sleep(PARENT_CHECK_SECONDS)
    os._exit(1)


def _perform_received(item: Any) -> Any:
    return _perform(_received, item)


def _on_cores(packed: bytes, items: list[Any], processes: int) -> Generator[tuple[int, Any]]:
    """A worker that dies takes its pool with it. The tasks that may have been running are then tried alone."""
    waiting = dict(enumerate(items))
    while waiting:
        try:
            yield from _in_pool(packed, waiting, list(waiting), processes)
        except BrokenExecutor:
            for index in list(waiting)[:processes]:
                try:
                    yield from _in_pool(packed, waiting, [index], 1)
                except BrokenExecutor:
                    del waiting[index]
                    yield index, WorkerLostError(_LOST)


def _in_pool(packed: bytes, waiting: dict[int, Any], indices: list[int], processes: int) -> Generator[tuple[int, Any]]:
    """loky starts workers without importing the user's script again, so that script needs no main guard."""
    from joblib.externals.loky import ProcessPoolExecutor

    pool = ProcessPoolExecutor(processes, initializer=_start_worker, initargs=(packed, os.getpid()), env=ONE_THREAD)
    queue = iter(indices)
    running: dict[Future[Any], int] = {}
    try:
        while True:
            # No task is queued ahead of a free worker, so there is none to cancel on the way out.
            for index in itertools.islice(queue, processes - len(running)):
                running[pool.submit(_perform_received, waiting[index])] = index
            if not running:
                return
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                index = running.pop(future)
                answer = future.result()
                del waiting[index]
                yield index, answer
    finally:
        pool.shutdown(kill_workers=True)


def _guarded_task(code_hash: str) -> Callable[[bytes, bytes], tuple[bool, Any]]:
    """A task that gives whether its worker has this code, and only then an answer.

    A nested function is sent by value, so it also runs on a worker with another sunshed, or with none.
    """

    def perform_if_same_code(packed: bytes, packed_item: bytes) -> tuple[bool, Any]:
        try:
            from sunshed import parallel
        except ImportError:
            return False, None
        if getattr(parallel, "CODE_HASH", None) != code_hash:
            return False, None
        return True, parallel._perform(packed, pickle.loads(packed_item))

    return perform_if_same_code


def _on_cluster(packed: bytes, items: list[Any], address: str) -> Generator[tuple[int, Any]]:
    """The shared part is a task, not scattered data, so the scheduler can make it again if its worker is lost."""
    import distributed

    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, OverflowError) as error:
        raise _no_answer(address, error) from None
    with client:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            sent = client.submit(bytes, packed, key=f"sunshed-shared-{hashlib.sha256(packed).hexdigest()}")
        task = _guarded_task(CODE_HASH)
        indices = {client.submit(task, sent, _pack(item), pure=False): index for index, item in enumerate(items)}
        for future in distributed.as_completed(indices, loop=client.loop):
            try:
                has_same_code, answer = future.result()
            except distributed.KilledWorker:
                has_same_code = True
                answer = WorkerLostError(_LOST)
            except (CancelledError, OSError) as error:
                if future.status == "error":
                    raise
                raise SunshedError(f"The Dask scheduler at {address} was lost ({error}). Start it again.") from None
            if not has_same_code:
                raise InputError(
                    f"A worker of the Dask cluster at {address} has other sunshed code than this process, or none. "
                    "Install the same on every machine, and start the workers again."
                )
            yield indices.pop(future), answer
