"""Threads for kernels that release the GIL.

Numba's own threading layers survive neither a fork nor calls from several Python threads, so a
plain pool does the work. Work is cut by its size alone and combined in order, which keeps every
result independent of the number of threads.
"""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import copy_context
from functools import cache
from itertools import pairwise
from typing import TYPE_CHECKING, Any, TypeVar

from plugfem.messages.errors import InputError
from plugfem.runtime.blas import single_threaded_blas

if TYPE_CHECKING:
    from concurrent.futures import Executor

R = TypeVar("R")

_SMALLEST_PART = 30_000  # below this, waking a thread costs more than it saves
_MOST_PARTS = 8
_local = threading.local()


def core_count() -> int:
    """The cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def thread_count() -> int:
    """The threads to use here: `PLUGFEM_THREADS`, or else one for each core."""
    if limit := getattr(_local, "limit", 0):
        return limit
    setting = os.environ.get("PLUGFEM_THREADS")
    if not setting:
        return min(core_count(), _MOST_PARTS)
    if not setting.isdecimal() or int(setting) < 1:
        raise InputError(f"PLUGFEM_THREADS must be a positive whole number, not '{setting}'.")
    return min(int(setting), _MOST_PARTS)


@contextmanager
def limited(threads: int) -> Iterator[None]:
    """Use no more than this many threads for the work of this block."""
    before = getattr(_local, "limit", 0)
    _local.limit = min(threads, thread_count())
    try:
        with single_threaded_blas():
            yield
    finally:
        _local.limit = before


@cache
def _pool() -> "Executor":
    from concurrent.futures import ThreadPoolExecutor  # fails too once the main thread has ended

    # Pool threads never wait for the pool, so nested work cannot deadlock.
    return ThreadPoolExecutor(_MOST_PARTS, "plugfem", lambda: setattr(_local, "limit", 1))


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)


def parts(size: int, most: int = _MOST_PARTS, weight: float = 1) -> list[tuple[int, int]]:
    """Cut range(size) into a power of two of (start, stop) pieces.

    An item takes as long as `weight` short rows of a matrix.
    """
    count = 1
    while 2 * count <= min(most, size) and size * weight >= 2 * count * _SMALLEST_PART:
        count *= 2
    return list(pairwise(size * k // count for k in range(count + 1)))


def run_all(tasks: Sequence[Callable[[], R]]) -> list[R]:
    """The results of all tasks, in order. The calling thread takes a share."""
    threads = min(thread_count(), len(tasks)) if len(tasks) > 1 else 1
    if threads == 1:
        return [task() for task in tasks]
    results: list[Any] = [None] * len(tasks)
    waiting = iter(range(len(tasks)))
    errors: list[BaseException] = []
    busy = [threading.Lock() for _ in range(threads - 1)]

    def work() -> None:
        for index in waiting:
            results[index] = tasks[index]()

    def assist(lock: threading.Lock) -> None:
        with lock:
            try:
                work()
            except BaseException as error:
                errors.append(error)

    try:
        # The pool refuses work once the main thread has ended, or if no thread can be started.
        with suppress(RuntimeError):
            for lock in busy:
                _pool().submit(copy_context().run, assist, lock)
        work()
    finally:
        for _ in waiting:  # after an error or an interrupt, leave the helpers nothing to start
            pass
        for lock in busy:
            with lock:
                pass
    if errors:
        raise errors[0]
    return results


def over_parts(kernel: Callable[..., R], size: int, *arguments: Any, weight: float = 1) -> list[R]:
    """Call kernel(start, stop, *arguments) for each of `parts`."""
    if size * weight < 2 * _SMALLEST_PART:
        return [kernel(0, size, *arguments)]

    def task(start: int, stop: int) -> Callable[[], R]:
        return lambda: kernel(start, stop, *arguments)

    return run_all([task(*part) for part in parts(size, weight=weight)])
