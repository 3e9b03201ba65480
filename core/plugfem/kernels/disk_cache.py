"""Machine code on disk. A cache that is damaged or cannot be written only costs time."""

import hashlib
import logging
import pickle
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any

from numba.core import caching, serialize
from numba.core.runtime import rtsys


def keep_on_disk(dispatcher: Any, function: Callable[..., Any]) -> None:
    """As `cache=True`, for this dispatcher alone. Numba has no public way to choose a cache."""
    try:
        store = caching.FunctionCache(function)
    except (RuntimeError, OSError):  # neither the package nor the user's cache folder is writable
        return
    store._cache_file = _SealedFiles(store._cache_file)  # noqa: SLF001
    dispatcher._cache = _ForgivingCache(store)  # noqa: SLF001


@cache
def _announce() -> None:
    logging.getLogger("plugfem").info("Compiling kernels; later runs reuse them.")


class _ForgivingCache:
    def __init__(self, store: Any) -> None:
        self._store = store

    def __getattr__(self, name: str) -> Any:
        return getattr(self._store, name)

    def load_overload(self, signature: Any, context: Any) -> Any:
        with suppress(Exception):
            if (compiled := self._loaded(signature, context)) is not None:
                return compiled
        _announce()
        return None

    def _loaded(self, signature: Any, context: Any) -> Any:
        """Numba's own way first imports all that only compiling needs, which takes 0.4 s."""
        try:
            rtsys.initialize(context)
            return self._store._load_overload(signature, context)  # noqa: SLF001
        except (AttributeError, TypeError):  # another version of Numba
            return self._store.load_overload(signature, context)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(Exception):
            try:
                self._store.save_overload(signature, compiled)
            except Exception:  # the index may be damaged, so start a new one
                self._store.flush()
                self._store.save_overload(signature, compiled)


class _SealedFiles:
    """Adds a checksum, as damaged machine code would crash the process.

    It covers the key too: two processes that compile at once may pick the same file.
    """

    def __init__(self, files: Any) -> None:
        self._files = files

    def __getattr__(self, name: str) -> Any:
        return getattr(self._files, name)

    def save(self, key: Any, data: Any) -> None:
        content = serialize.dumps(data)
        self._files.save(key, {"content": content, "seal": _seal(key, content)})

    def load(self, key: Any) -> Any:
        stored = self._files.load(key)
        if not isinstance(stored, dict):  # absent, or in Numba's own form
            return stored
        is_whole = stored["seal"] == _seal(key, stored["content"])
        return pickle.loads(stored["content"]) if is_whole else None


def _seal(key: Any, content: bytes) -> bytes:
    return hashlib.sha256(repr(key).encode() + content).digest()
