"""Fixed and tied dofs, taken out of a system so that solvers see no constrained rows."""

import hashlib
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from plugfem.algebra import csr
from plugfem.messages.errors import InputError
from plugfem.runtime.arrays import Array, Sparse, inexact

Ties = tuple[Array, Array, Array]


def resolved_ties(first: Array, second: Array, factors: Array, size: int) -> Ties:
    """Ties without chains, from relations u[first] = factors · u[second].

    The lowest dof of each class is its master. Relations that close a circle are not checked.
    """
    master, scale = np.arange(size), np.ones(size, factors.dtype)
    while (master[first] != master[second]).any():
        a, b, ratio = master[first], master[second], factors * scale[second] / scale[first]
        high, low, ratio = np.maximum(a, b), np.minimum(a, b), np.where(a > b, ratio, 1 / ratio)
        apart = np.flatnonzero(a != b)
        chosen = apart[np.unique(high[apart], return_index=True)[1]]
        master[high[chosen]], scale[high[chosen]] = low[chosen], ratio[chosen]
        while (master[master] != master).any():
            master, scale = master[master], scale * scale[master]
    slaves = np.flatnonzero(master != np.arange(size))
    return slaves, master[slaves], scale[slaves]


class Elimination:
    """u = 0 where the mask `fixed` (size,) holds, and u[slaves] = factors · u[masters].

    `ties` is (slaves, masters, factors); no master is itself a slave or fixed. Test functions are
    tied by 1 / factor, which keeps a Hermitian matrix so if |factor| = 1. The mask `free` (size,)
    marks the n unknowns that remain.
    """

    def __init__(self, fixed: Array, ties: Ties | None = None) -> None:
        self.fixed = np.asarray(fixed, bool)
        self.free = ~self.fixed
        self.ties: Ties | None = None
        if ties is not None and len(ties[0]):
            slaves, masters = np.asarray(ties[0]), np.asarray(ties[1])
            factors = np.broadcast_to(inexact(ties[2]), slaves.shape)
            self.ties = slaves, masters, factors if factors.imag.any() else factors.real
            self.free[slaves] = False
            if not self.free[masters].all() or len(np.unique(slaves)) < len(slaves):
                raise InputError("A tied dof must follow one dof, which is neither tied nor fixed.")
            if not (np.isfinite(factors).all() and factors.all()):
                raise InputError("The factor of a periodic pair must be finite and not zero.")

    @cached_property
    def fingerprint(self) -> bytes:
        """Equal for equal eliminations."""
        parts = [np.packbits(self.free), *(self.ties or ())]
        return hashlib.sha256(b"".join(part.tobytes() for part in parts)).digest()

    def _spread(self, power: int) -> Sparse:
        assert self.ties is not None
        slaves, masters, factors = self.ties
        kept = np.flatnonzero(self.free).astype(np.int32)
        rows = np.concatenate([kept, slaves], dtype=np.int32)
        columns = kept.searchsorted(np.concatenate([kept, masters])).astype(np.int32)
        values = np.concatenate([np.ones(len(kept)), factors**power])
        return csr_array((values, (rows, columns)), shape=(len(self.free), len(kept)))

    @cached_property
    def _trial(self) -> Sparse:
        return self._spread(1)

    @cached_property
    def _test(self) -> Sparse:
        return csr_array(self._spread(-1).T)

    def reduced(self, matrix: Sparse) -> Sparse:
        """The CSR matrix (n, n) on the free unknowns."""
        matrix = csr.canonical(matrix)
        if self.ties is None:
            return csr.canonical(csr.submatrix(matrix, self.free, self.free))
        product = self._test @ matrix @ self._trial
        product.sort_indices()
        return csr.canonical(product)

    def restricted(self, b: Any, *, trial: bool = False) -> Any:
        """The right-hand side (n, ...) for the free unknowns, from one of (size, ...).

        With `trial` it is the transpose of `expanded`, for what acts on a solution.
        """
        if self.ties is None:
            return b[self.free]
        return (self._trial.T if trial else self._test) @ b

    def within(self, dofs: slice) -> "Elimination":
        """The part that concerns a range of dofs, which no tie may leave."""
        if self.ties is None:
            return Elimination(self.fixed[dofs])
        inside = (self.ties[0] >= dofs.start) & (self.ties[0] < dofs.stop)
        slaves, masters, factors = (array[inside] for array in self.ties)
        return Elimination(self.fixed[dofs], (slaves - dofs.start, masters - dofs.start, factors))

    def expanded(self, x: Array) -> Array:
        """All dofs (size, ...) from the free unknowns (n, ...); zero where they are fixed."""
        if self.ties is not None:
            return np.asarray(self._trial @ x)
        u = np.zeros((len(self.free), *x.shape[1:]), x.dtype)
        u[self.free] = x
        return u
