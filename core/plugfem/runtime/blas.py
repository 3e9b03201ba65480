"""Holding BLAS to one thread: its idle threads spin and slow ours down, and its sums would vary."""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any


class _Limit:
    """The limit on all loaded libraries, which lasts while it has `users` in any thread."""

    def __init__(self) -> None:
        self.lock, self.users = threading.Lock(), 0
        self._controller: Any = None
        self._limit: Any = None
        self._knows_scipy = False

    def impose(self) -> None:
        # SciPy brings a BLAS of its own, and is imported late.
        if not self._controller or (not self._knows_scipy and "scipy.linalg._fblas" in sys.modules):
            from threadpoolctl import ThreadpoolController

            self.lift()
            self._knows_scipy = "scipy.linalg._fblas" in sys.modules
            self._controller = ThreadpoolController().select(user_api="blas")
        if not self._limit:
            self._limit = self._controller.limit(limits=1)
            self._let_go()

    def lift(self) -> None:
        if self._limit:
            self._limit.restore_original_limits()
            self._limit = None
            self._let_go()

    def _let_go(self) -> None:
        """From version 3.8, threadpoolctl ignores all other threads until this one ends a block."""
        with self._controller.select().limit():
            pass


_limit = cache(_Limit)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_limit.cache_clear)


@contextmanager
def single_threaded_blas() -> Iterator[None]:
    """Limit each BLAS that is loaded by now to one thread in this block."""
    state = _limit()
    with state.lock:
        state.impose()
        state.users += 1
    try:
        yield
    finally:
        with state.lock:
            state.users -= 1
            if state.users == 0:
                state.lift()
