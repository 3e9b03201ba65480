"""Answering a right-hand side from earlier ones (Fischer, 1998).

In a linear run in time each is soon a combination of the last few. Reading those costs far less
than reading the factors.
"""

from collections.abc import Callable

import numpy as np

from plugfem.runtime.arrays import Array
from plugfem.solving.krylov import Threshold, norm
from plugfem.solving.rows import combination, products
from plugfem.solving.system import TOLERANCE

_ROOM = 24


class Recall:
    """An exact `solve`, which is spared where a combination meets the usual `Threshold`.

    If the room fills in vain, it rests for ever longer.
    """

    def __init__(self, solve: Callable[[Array], Array], weights: Array, dtype: np.dtype) -> None:
        self._solve, self._weights = solve, weights
        self._loads, self._answers = np.empty((2, _ROOM, len(weights)), dtype)
        self._size, self._hits, self._resting, self._pause = 0, 0, 0, _ROOM

    def __call__(self, b: Array) -> Array:
        """x (n,) for b (n,)."""
        if self._resting:
            self._resting -= 1
            return self._solve(b)
        loads = self._loads[: self._size]
        shares = products(loads, b)
        rest = b - combination(shares, loads)
        if Threshold(self._weights, b, TOLERANCE / 2)(rest) <= 1:
            self._hits += 1
            return combination(shares, self._answers[: self._size])
        if self._size == _ROOM:
            self._resting, self._pause = (
                (0, _ROOM) if self._hits else (self._pause, 4 * self._pause)
            )
            self._size = self._hits = 0
            return self(b)
        more = products(loads, rest)  # so much has cancelled that once is not enough
        rest -= combination(more, loads)
        self._loads[self._size] = rest / (length := norm(rest))
        self._answers[self._size] = self._solve(self._loads[self._size])
        self._size += 1
        return combination(np.append(shares + more, length), self._answers[: self._size])
