"""Running independent tasks on this computer's cores, or on a Dask cluster."""

import contextlib
import functools
import os
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import Any

import joblib
import psutil
from threadpoolctl import threadpool_limits

from bci_stream.core.errors import BciError, first_line

_CONNECT_S = 10
_ALL_CORES = -1
"""As joblib says it."""


def on_cores(jobs: int, function: Callable[[Any], Any], items: Sequence[Any]) -> Iterator[tuple[int, Any]]:
    """(index, result) in order of completion. 0 jobs is one for each core."""
    count = jobs or _ALL_CORES
    if len(items) < 2:
        count = 1
    parallel = joblib.Parallel(count, return_as="generator_unordered", max_nbytes=None)
    yield from parallel(joblib.delayed(_numbered)(os.getpid(), function, *pair) for pair in enumerate(items))


def _numbered(parent: int, function: Callable[[Any], Any], index: int, item: Any) -> tuple[int, Any]:
    if os.getpid() != parent:
        _end_with(parent)
    return index, function(item)


@functools.cache
def _end_with(parent: int) -> None:
    """A worker whose sweep was killed would otherwise idle for minutes.

    Its own parent's ID tells nothing on Windows: that never changes, and may be a launcher's.
    """

    def watch() -> None:
        with contextlib.suppress(psutil.NoSuchProcess):
            sweep = psutil.Process(parent)  # it remembers when the process began, so a reused ID does not fool it
            while sweep.is_running() and sweep.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


@contextlib.contextmanager
def cluster(address: str) -> Iterator[Callable[..., Iterator[tuple[int, Any]]]]:
    """A runner like `on_cores`. Dask itself reruns the tasks of a worker that dies."""
    try:
        import distributed
    except ImportError as error:
        raise BciError('--scheduler needs Dask. In the project\'s folder, run: pip install ".[cluster]"') from error
    try:
        client = distributed.Client(address, timeout=_CONNECT_S)
    except (OSError, ValueError) as error:
        raise BciError(f"No Dask scheduler answers at {address}. Start one, or leave out --scheduler.") from error

    def run(function: Callable[[Any], Any], items: Sequence[Any]) -> Iterator[tuple[int, Any]]:
        waiting = enumerate(items)
        running = distributed.as_completed()
        index_of = {}

        def submit(count: int) -> None:
            for index, item in islice(waiting, count):
                future = client.submit(functools.partial(_single_threaded, function, item), pure=False)
                index_of[future.key] = index
                running.add(future)

        threads = sum(client.nthreads().values())
        submit(max(16, 4 * threads))  # each task carries its data, so only a few are on their way at once
        for future in running:
            try:
                result = future.result()
            except Exception as error:
                remedy = "Check that the workers have this version of bci-stream, then run this again to resume."
                raise BciError(f"The cluster failed: {first_line(error)}. {remedy}") from error
            submit(1)
            yield index_of.pop(future.key), result

    with client:
        yield run


def _single_threaded(function: Callable[[Any], Any], item: Any) -> Any:
    with threadpool_limits(1):
        return function(item)
