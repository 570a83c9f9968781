"""BLAS on one thread: our matrices are too small for more to pay, and more round differently."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

from threadpoolctl import threadpool_limits

from gsc_lab.runtime.sharing import shared


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Some libraries have one limit for the process, and others one for each thread."""
    with _limited_for_the_process(), threadpool_limits(1, user_api="blas"):
        yield


@shared
@contextmanager
def _limited_for_the_process() -> Iterator[None]:
    # Only the thread that set a limit can lift it, and the first run may end before the last.
    with ThreadPoolExecutor(1, "gsc-lab BLAS limit") as keeper:
        limit = keeper.submit(threadpool_limits, 1, user_api="blas").result()
        try:
            yield
        finally:
            keeper.submit(limit.__exit__, None, None, None).result()
