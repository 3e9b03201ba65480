"""The process's memory: work that cannot fit is refused before anything large is allocated."""

import ctypes
import math
import sys
from contextlib import suppress
from pathlib import Path

from plugfem.messages.errors import InputError

_ALWAYS_FITS = 2**26
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def available_memory() -> float:
    """Bytes that this process may still take: the least of system, container and ulimit."""
    import psutil

    process = psutil.Process()
    used = process.memory_info()
    limits = [psutil.virtual_memory().available]
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()) - used.rss)
    if hasattr(process, "rlimit"):
        address_space = process.rlimit(psutil.RLIMIT_AS)[0]
        if address_space != psutil.RLIM_INFINITY:
            limits.append(address_space - used.vms)
    return float(min(limits))


def require_memory(size: float, what: str, remedy: str = "Choose a smaller size.") -> None:
    """Raise `InputError` if `what` needs more than the available memory; `size` is in bytes."""
    if size > _ALWAYS_FITS and size > (available := available_memory()):
        needed = f"about {size / 1e9:.3g}" if size < 1e300 else "more than 1e290"
        raise InputError(
            f"{what} needs {needed} GB of memory, but {available / 1e9:.3g} GB are available. "
            f"{remedy}"
        )


def release_freed(size: float) -> None:
    """After freeing `size` bytes in small arrays, make glibc return them before large ones come."""
    if size > _ALWAYS_FITS / 2 and sys.platform == "linux":
        with suppress(AttributeError):  # another C library
            ctypes.CDLL(None).malloc_trim(0)


def refined_count(count: int, dimension: int, times: int) -> float:
    """The number of cells after uniform refinement; infinite where a float cannot hold it."""
    doublings = dimension * times
    return count * 2.0**doublings if doublings < 900 else math.inf
