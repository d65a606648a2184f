"""Where work runs: local processes by default, or a Dask cluster. The functions are the same."""

import gc
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

from archec.errors import ArchecError, UsageError

_CLUSTER_WAIT = 10

T = TypeVar("T")


class WorkerKilled(ArchecError):
    def __init__(self) -> None:
        super().__init__(
            "a worker process was killed, perhaps because memory ran out. What was journalled is "
            "kept. Run the command again, with fewer `workers` if it happens again."
        )


@dataclass(frozen=True)
class Workers:
    """The workers that a command may use: so many local ones, or a cluster's."""

    count: int
    cluster: Executor | None = None

    @contextmanager
    def lasting(self, count: int, light: bool) -> Iterator[Executor]:
        """For `count` tasks that last as long as a crawl. `light` ones need no process."""
        if self.cluster:
            yield _Seceding(self.cluster)
        else:
            with self.threads() if light else local_processes(count) as pool:
                yield pool

    @contextmanager
    def processes(self) -> Iterator[Executor]:
        """For work that keeps a core busy."""
        with nullcontext(self.cluster) if self.cluster else local_processes(self.count) as pool:
            yield pool

    @contextmanager
    def threads(self) -> Iterator[Executor]:
        """For work that mostly waits: for a child process, a server, the disk or a hash."""
        if self.cluster:
            yield self.cluster
            return
        pool = ThreadPoolExecutor(self.count)
        try:
            yield pool
        finally:
            pool.shutdown(wait=False, cancel_futures=True)


class _Seceding(Executor):
    """Its tasks give up their Dask worker's thread, or the tasks they wait for could never run."""

    def __init__(self, cluster: Executor) -> None:
        self._cluster = cluster

    def submit(self, function: Callable[..., T], /, *args: Any, **kwargs: Any) -> Future[T]:
        return self._cluster.submit(_seceded, partial(function, *args, **kwargs))


def _seceded(task: Callable[[], T]) -> T:
    from distributed import secede

    secede()
    return task()


@contextmanager
def available(count: int, cluster: str | None) -> Iterator[Workers]:
    """`count` local workers, or those of the Dask scheduler at the address `cluster`."""
    if not cluster:
        yield Workers(count)
        return
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise UsageError(
            "--cluster needs Dask. Install ArchEc with its extra: pip install '.[cluster]'."
        ) from None
    try:
        client = Client(cluster, timeout=_CLUSTER_WAIT, set_as_default=False)
    except (OSError, ValueError):
        raise ArchecError(f"no Dask scheduler answers at {cluster}.") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_CLUSTER_WAIT)
        except TimeoutError:
            raise ArchecError(f"the Dask scheduler at {cluster} has no workers.") from None
        try:
            yield Workers(len(client.nthreads()), client.get_executor(pure=False))
        except KilledWorker as error:
            raise WorkerKilled from error


@contextmanager
def local_processes(count: int) -> Iterator[Executor]:
    """A pool of `count` processes, which end with the block, or with this process."""
    # Unlike multiprocessing, loky does not run the caller's script again in each worker.
    from loky import ProcessPoolExecutor

    pool = ProcessPoolExecutor(count, initializer=_serve_parent, initargs=(os.getpid(),))
    try:
        yield pool
    except BaseException as error:
        pool.shutdown(kill_workers=True)
        if isinstance(error, BrokenExecutor):
            raise WorkerKilled from error
        raise
    pool.shutdown()


def spare_the_collector() -> None:
    """For our own processes. A batch is many objects and few cycles, so collecting can wait."""
    gc.set_threshold(200_000, 5, 5)


def _serve_parent(parent: int) -> None:
    """Leave signals to the parent, which stops in good order; and end if it dies."""
    spare_the_collector()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
