"""Running independent jobs in order, here or on a Dask cluster."""

import logging
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from .errors import NysKoopError

Mapper = Callable[[Callable[[Any], Any], Iterable[Any]], Iterator[Any]]
"""Like the built-in `map`, which is the one for a single process."""

_CONNECT_SECONDS = 10
_WAIT_FOR_WORKER_SECONDS = 60


@contextmanager
def open_mapper(scheduler: str | None) -> Iterator[Mapper]:
    """Yield `map`, or its like on the Dask scheduler at an address, or on a "local" cluster.

    Results come in the order of the jobs, so sums do not depend on which worker was first. A job
    carries all its inputs, so the scheduler can run it again if its worker dies.
    """
    if scheduler is None:
        yield map
        return
    try:
        import distributed
    except ImportError:
        raise NysKoopError(
            "--scheduler needs Dask. Install it with: pip install 'dask[distributed]'"
        ) from None
    with ExitStack() as stack, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        try:
            address: Any = scheduler
            if scheduler == "local":
                cluster = distributed.LocalCluster(
                    host="127.0.0.1",
                    threads_per_worker=1,
                    dashboard_address=None,
                    scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
                    silence_logs=logging.CRITICAL,
                )
                address = stack.enter_context(cluster)
            client = stack.enter_context(distributed.Client(address, timeout=_CONNECT_SECONDS))
        except (OSError, ValueError) as error:
            raise NysKoopError(
                f"Cannot reach a Dask scheduler at {scheduler}: {error}. Start one with "
                "`dask scheduler`, or use --scheduler local."
            ) from None

        def result(future: Any) -> Any:
            idle = 0
            while idle < _WAIT_FOR_WORKER_SECONDS:
                with suppress(distributed.TimeoutError):
                    return future.result(timeout=1)
                idle = 0 if client.nthreads() else idle + 1
            raise NysKoopError(f"The cluster at {scheduler} has no workers. Start some, and retry.")

        def mapper(job: Callable[[Any], Any], items: Iterable[Any]) -> Iterator[Any]:
            running: deque[Any] = deque()
            for item in items:
                running.append(client.submit(job, item, pure=False))
                if len(running) > 2 * sum(client.nthreads().values()):  # bounds the results held
                    yield result(running.popleft())
            while running:
                yield result(running.popleft())

        try:
            yield mapper
        except (distributed.KilledWorker, distributed.CancelledError) as error:
            raise NysKoopError(
                f"The Dask cluster could not finish a job: {error}. Check that the scheduler is "
                "up, and that workers have this package and the memory for the largest log."
            ) from None
