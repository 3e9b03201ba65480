"""How kernels are compiled and cached."""

import logging
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba.core import event


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile on first call, release the GIL, and keep the machine code on disk."""
    options = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}
    compiled: Callable[..., Any]
    try:
        compiled = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # neither the package nor the user's cache folder is writable
        compiled = numba.njit(**options)(function)
    return compiled


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    """A helper of kernels that is compiled into them, since a call with arrays is slow."""
    compiled: Callable[..., Any] = numba.njit(inline="always", error_model="numpy")(function)
    return compiled


class _Announcer(event.Listener):  # type: ignore[misc]
    """Explains the pause of a first run."""

    announced = False

    def on_start(self, started: Any) -> None:
        if not self.announced and started.data["dispatcher"].__module__.startswith("plugfem."):
            self.announced = True
            logging.getLogger("plugfem").info("Compiling kernels; later runs reuse them.")

    def on_end(self, ended: Any) -> None:
        pass


# Freeing one large block makes glibc keep smaller ones for reuse. Otherwise each temporary array
# of a batch goes back to the system, and faulting its pages in again costs more than computing.
np.empty(31 * 2**20, np.uint8)

event.register("numba:compile", _Announcer())
