"""The sparsity pattern of a pair of spaces, and where each local entry goes in it."""

from dataclasses import dataclass, field
from functools import partial
from typing import Any
from weakref import WeakKeyDictionary, WeakValueDictionary

import numpy as np

from plugfem import kernels
from plugfem.algebra import csr
from plugfem.runtime import parallel
from plugfem.runtime.arrays import Array, unsigned
from plugfem.space.space import Space

_MANY_CELLS = 50_000
_kept: WeakKeyDictionary[Space, WeakKeyDictionary[Space, "Pattern"]] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Pattern:
    """CSR `indptr`, and each local entry's place `offsets` in its row.

    `users` are the indices of the matrices that were made with it, by their `id`.
    """

    indptr: Array
    offsets: Array
    users: WeakValueDictionary[int, Array] = field(default_factory=WeakValueDictionary)

    def columns(self, test: Space, trial: Space) -> Array:
        """The CSR indices, in a new array."""
        columns = np.empty(self.indptr[-1], np.int32)
        arguments = (*_layout(test, trial), (unsigned(self.indptr), self.offsets), columns)
        parallel.over_parts(kernels.sparse.fill_columns, len(test.cell_dofs), *arguments)
        return columns


def pattern_of(test: Space, trial: Space) -> Pattern:
    """The pattern, built once and kept for as long as both spaces live."""
    by_trial = _kept.setdefault(test, WeakKeyDictionary())
    if trial not in by_trial:
        by_trial[trial] = _build(test, trial)
    return by_trial[trial]


def loop_length(space: Space | None) -> Any:
    """A local size as the kernels take it; 1 for None.

    On a large mesh it pays to compile them for each common size, which they then unroll.
    """
    size = space.basis.size if space else 1
    is_fixed = space is None or (size in (1, 3, 4, 6, 10) and len(space.cell_dofs) > _MANY_CELLS)
    return (0,) * size if is_fixed else np.empty(size, np.uint8)


def _layout(test: Space, trial: Space) -> tuple[Any, ...]:
    spaces = test, trial
    return *(loop_length(s) for s in spaces), *(unsigned(s.cell_dofs).ravel() for s in spaces)


def _build(test: Space, trial: Space, dtype: type = np.uint8) -> Pattern:
    state = np.zeros(test.size, np.uint64)
    offsets: Array = np.empty(test.cell_dofs.size * trial.basis.size, dtype)

    def place(start: int, stop: int) -> None:
        links = np.zeros(trial.size, np.uint32), np.empty(trial.cell_dofs.size, np.uint32)
        kernels.sparse.place_entries(start, stop, *_layout(test, trial), links, state, offsets)

    # Each part looks at every cell, and the result is the same for any cut.
    parts = parallel.parts(test.size, most=parallel.thread_count())
    parallel.run_all([partial(place, *part) for part in parts])
    lengths = state.astype(np.uint32)
    if lengths.max() > np.iinfo(offsets.dtype).max:  # a byte serves unless a row is very long
        return _build(test, trial, np.uint32)
    return Pattern(csr.row_starts(lengths), offsets)
