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
    """CSR `indptr`, `columns` in pieces, and each local entry's place `offsets` in its row."""

    indptr: Array
    columns: list[Array]
    offsets: Array


def pattern_of(test: Space, trial: Space) -> Pattern:
    """The pattern, built once and kept for as long as both spaces live."""
    by_trial = _kept.setdefault(test, WeakKeyDictionary())
    if trial not in by_trial:
        by_trial[trial] = _build(test, trial)
    return by_trial[trial]


def _build(test: Space, trial: Space) -> Pattern:
    uses_start, uses = np.zeros(test.size + 2, np.uint32), np.empty(test.cell_dofs.size, np.uint32)
    kernels.sparse.group_by_value(unsigned(test.cell_dofs).reshape(-1), uses_start, uses)
    width = trial.basis.size
    longest_row = int(np.diff(uses_start[:-1]).max()) * width
    offsets = np.empty(len(uses) * width, np.uint8 if longest_row <= 256 else np.uint32)
    lengths = np.empty(test.size, np.int32)
    dofs = (
        uses_start,
        uses,
        (0,) * test.basis.size,
        (0,) * width,
        unsigned(trial.cell_dofs).ravel(),
    )

    def rows(start: int, stop: int) -> Array:
        columns = np.empty(int(uses_start[stop] - uses_start[start]) * width + 1, np.uint32)
        seen = np.zeros(trial.size, offsets.dtype)
        count = kernels.sparse.pattern_rows(start, stop, *dofs, seen, lengths, columns, offsets)
        columns.resize(count, refcheck=False)
        return columns.view(np.int32)

    columns = parallel.over_parts(rows, test.size)
    return Pattern(csr.row_starts(lengths), columns, offsets)
