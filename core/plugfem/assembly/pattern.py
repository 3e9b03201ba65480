"""The sparsity pattern of a pair of spaces, and where each local entry goes in it."""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from plugfem import csr, kernels, parallel
from plugfem.arrays import Array, unsigned
from plugfem.space.space import Space

_kept: WeakKeyDictionary[Space, WeakKeyDictionary[Space, "Pattern"]] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Pattern:
    """CSR `indptr` and `columns`, and each local entry's place `offsets` in its row."""

    indptr: Array
    columns: Array
    offsets: Array


def pattern_of(test: Space, trial: Space) -> Pattern:
    """The pattern, built once and kept for as long as both spaces live."""
    by_trial = _kept.setdefault(test, WeakKeyDictionary())
    if trial not in by_trial:
        by_trial[trial] = _build(test, trial)
    return by_trial[trial]


def _build(test: Space, trial: Space) -> Pattern:
    test_dofs, trial_dofs = unsigned(test.cell_dofs).ravel(), unsigned(trial.cell_dofs).ravel()
    shapes = (0,) * test.basis.size, (0,) * trial.basis.size
    uses_start, uses = np.zeros(trial.size + 2, np.uint32), np.empty(len(trial_dofs), np.uint32)
    kernels.sparse.group_by_value(trial_dofs, uses_start, uses)
    for dtype in (np.uint8, np.uint32):  # a byte serves unless a row is very long
        state, offsets = (
            np.zeros(test.size, np.uint64),
            np.empty(len(test_dofs) * trial.basis.size, dtype),
        )
        kernels.sparse.place_entries(uses_start[:-1], uses, *shapes, test_dofs, state, offsets)
        lengths = state.astype(np.uint32)
        if lengths.max() <= np.iinfo(dtype).max:
            break
    indptr = csr.row_starts(lengths)
    columns = np.empty(indptr[-1], np.int32)
    arguments = (*shapes, test_dofs, trial_dofs, (unsigned(indptr), offsets), columns)
    parallel.over_parts(kernels.sparse.fill_columns, len(test.cell_dofs), *arguments)
    return Pattern(indptr, columns, offsets)
