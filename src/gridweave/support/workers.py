"""Running independent tasks here, on local cores or on a Dask cluster."""

import gc
import os
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from importlib import import_module
from itertools import islice
from typing import Any, TypeVar

import loky

from gridweave.errors import InputError, import_extra
from gridweave.support import progress

_CONNECT_SECONDS = 10
_WORKER_ENVIRONMENT = {
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    # By default loky restarts, with a warning, a worker that grew by 300 MB. Loading OpenDSS and
    # one large circuit does that.
    "LOKY_MAX_MEMORY_LEAK_SIZE": "4e9",
}
Context = TypeVar("Context")


@dataclass
class Finished:
    """A result that is already known, with the face of a future."""

    value: Any

    def result(self) -> Any:
        return self.value


@dataclass
class Workers:
    """`submit(task, *arguments)` gives a future, wherever the task runs."""

    submit: Callable[..., Any]
    in_flight: int

    def in_order(self, jobs: Iterable[tuple[Context, Any]]) -> Iterator[tuple[Context, Any]]:
        """For each lazily made pair of a context and a future, that context and the result.

        The context stays in this process. Few jobs are pending at once, which bounds memory.
        """
        remaining = iter(jobs)
        pending = deque(islice(remaining, self.in_flight))
        while pending:
            context, future = pending.popleft()
            yield context, future.result()
            pending.extend(islice(remaining, 1))


@contextmanager
def start_workers(
    count: int | None = None, scheduler: str | None = None, preload: Sequence[str] = ()
) -> Iterator[Workers]:
    """A Dask cluster, or `count` local processes: one per core unless told.

    Given modules to `preload`, local processes start at once and import them, while the caller
    does what needs only one core.
    """
    if count is not None and scheduler:
        raise InputError("Give either --workers or --scheduler, not both.")
    if count is not None and count < 1:
        raise InputError(f"--workers is {count}. Give 1 or more.")
    count = count or loky.cpu_count()
    if scheduler:
        with _cluster(scheduler) as workers:
            yield workers
    elif count == 1:
        yield Workers(lambda task, *arguments: Finished(task(*arguments)), 1)
    else:
        pool = loky.ProcessPoolExecutor(
            count, initializer=_prepare, initargs=(os.getpid(), preload), env=_WORKER_ENVIRONMENT
        )
        try:
            if preload:
                pool.submit(int)  # loky starts its processes with the first task
            yield Workers(pool.submit, 6 * count)
        except BrokenExecutor as error:
            raise InputError(
                "A worker process died, most likely for lack of memory. "
                "Run the command again with fewer --workers; a build resumes where it stopped."
            ) from error
        finally:
            pool.shutdown(kill_workers=True)


def _prepare(parent: int, modules: Sequence[str]) -> None:
    _end_with_parent(parent)
    for name in modules:
        import_module(name)
    gc.freeze()  # or each full collection would pass over all that the imports made


def _end_with_parent(parent: int) -> None:
    """Ctrl-C is the parent's to handle, and a killed parent must leave no worker behind."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _cluster(address: str) -> Iterator[Workers]:
    distributed = import_extra("distributed", "dask", "--scheduler")
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address}. Start one with `dask scheduler` "
            "and give the address it prints, such as tcp://127.0.0.1:8786."
        ) from error
    with client:
        threads = sum(client.nthreads().values())
        if not threads:
            progress.note(f"Waiting for a worker. Start one with: dask worker {address}")
        yield Workers(
            lambda task, *arguments: client.submit(task, *arguments, pure=False),
            max(32, 4 * threads),
        )
