"""A few long vectors, kept as the rows (k, n) of an array and read by all threads."""

import numpy as np

from plugfem.runtime import parallel
from plugfem.runtime.arrays import Array


def products(rows: Array, x: Array) -> Array:
    """The inner product (k,) of each row with x (n,)."""

    def piece(start: int, stop: int) -> Array:
        return np.asarray((rows[:, start:stop] @ x[start:stop].conj()).conj())

    return np.asarray(np.sum(parallel.over_parts(piece, len(x)), axis=0))


def combination(shares: Array, rows: Array) -> Array:
    """Σ share · row, as (n,)."""
    total = np.empty(rows.shape[1], rows.dtype)

    def piece(start: int, stop: int) -> None:
        np.matmul(shares, rows[:, start:stop], out=total[start:stop])

    parallel.over_parts(piece, len(total))
    return total
