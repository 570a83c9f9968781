"""Many independent jobs, on local processes or on a Dask cluster.

A job carries its own seed, so its result does not depend on where it runs.
"""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future, ProcessPoolExecutor, as_completed
from contextlib import AbstractContextManager, contextmanager, suppress
from types import ModuleType
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from gsc_lab.errors import BadInput
from gsc_lab.runtime.blas import one_blas_thread
from gsc_lab.runtime.sharing import shared

Item = TypeVar("Item")
Result = TypeVar("Result")

CONNECT_TIMEOUT_S = 10.0
"""Longer waits for a cluster that is still starting, and reports a wrong address later."""
MAX_WORKERS = 61  # The most that Windows allows in one pool.


def job_pool(
    scheduler: str | None = None, workers: int | None = None
) -> AbstractContextManager[Executor]:
    """The workers of the Dask scheduler at that address, or local processes, one per core."""
    if workers is not None and not 1 <= workers <= MAX_WORKERS:
        raise BadInput(f"The number of workers must be from 1 to {MAX_WORKERS}, not {workers}.")
    if scheduler is not None:
        return _dask_pool(scheduler)
    return _local_pool(workers or min(_usable_cores(), MAX_WORKERS), _QuietPool)


def library_pool() -> AbstractContextManager[Executor]:
    """Local processes that do not import the user's script, and so run only our own functions.

    A script with no ``__main__`` guard would else run again in each, and open its instruments.
    """
    return _local_pool(min(_usable_cores(), MAX_WORKERS), _ScriptlessPool)


def map_jobs(
    executor: Executor | None,
    function: Callable[[Item], Result],
    items: Iterable[Item],
    on_done: Callable[[Result], object] | None = None,
) -> list[Result]:
    """``function`` of each item, in the items' order. With no executor they run here.

    ``on_done`` gets each result as it arrives. The first failure cancels the waiting jobs.
    """
    report = on_done or (lambda result: None)
    if executor is None:
        results = []
        # As in the workers: BLAS rounds differently with more threads.
        with one_blas_thread():
            for item in items:
                results.append(function(item))
                report(results[-1])
        return results
    futures = [executor.submit(function, item) for item in items]
    try:
        for future in as_completed(futures):
            report(future.result())
    finally:
        for future in futures:
            future.cancel()
    return [future.result() for future in futures]


def _usable_cores() -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


@contextmanager
def _local_pool(workers: int, kind: type[ProcessPoolExecutor]) -> Iterator[Executor]:
    context = multiprocessing.get_context("spawn")
    workers_end, lifeline = context.Pipe(duplex=False)
    pool = kind(workers, context, initializer=_start_worker, initargs=(workers_end,))
    with workers_end, lifeline:
        try:
            yield pool
        except BaseException:
            lifeline.close()
            raise
        finally:
            pool.shutdown(cancel_futures=True)


class _QuietPool(ProcessPoolExecutor):
    """Holds Ctrl-C back from a worker that is still starting, which would print a traceback."""

    def submit(self, function: Callable[..., Result], /, *args: Any, **kwargs: Any) -> Future:
        if sys.platform == "win32":
            return super().submit(function, *args, **kwargs)
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        try:
            return super().submit(function, *args, **kwargs)
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)


class _ScriptlessPool(_QuietPool):
    def submit(self, function: Callable[..., Result], /, *args: Any, **kwargs: Any) -> Future:
        # Workers start in here, and import whichever module is the main one at that moment.
        with _hidden_script():
            return super().submit(function, *args, **kwargs)


@shared
@contextmanager
def _hidden_script() -> Iterator[None]:
    script, sys.modules["__main__"] = sys.modules["__main__"], ModuleType("__main__")
    try:
        yield
    finally:
        sys.modules["__main__"] = script


def _start_worker(lifeline: Any) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # Libraries that load later read the variables. Those already loaded are told directly.
    for library in ("OMP", "OPENBLAS", "MKL"):
        os.environ[f"{library}_NUM_THREADS"] = "1"
    threadpool_limits(1)
    if numba := sys.modules.get("numba"):
        numba.set_num_threads(1)
    else:
        os.environ["NUMBA_NUM_THREADS"] = "1"
    threading.Thread(target=_exit_when_cut, args=(lifeline,), daemon=True).start()


def _exit_when_cut(lifeline: Any) -> None:
    """End in the middle of a job once the parent gives up, or is killed."""
    with suppress(EOFError, OSError):
        lifeline.recv()
    os._exit(1)


@contextmanager
def _dask_pool(address: str) -> Iterator[Executor]:
    try:
        from distributed import Client
    except ImportError:
        raise BadInput(
            "A scheduler needs Dask distributed, which is not installed. "
            "Install gsc-lab with its dask extra, or leave the scheduler out."
        ) from None
    try:
        client = Client(address, timeout=CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise BadInput(
            f"No Dask scheduler answers at {address!r}: {error}. Check that it runs, and that "
            "the address has the form tcp://HOST:PORT."
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=CONNECT_TIMEOUT_S)
        except TimeoutError:
            raise BadInput(f"The Dask scheduler at {address} has no workers. Start one.") from None
        # Left pure, Dask would merge jobs that look alike.
        yield client.get_executor(pure=False)
