"""The one scatter of local arrays, for matrices and vectors, on cells and facets."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from itertools import chain
from typing import Any

import numpy as np

from plugfem import kernels
from plugfem.assembly.layout import MatrixLayout
from plugfem.assembly.pattern import loop_length, pattern_of
from plugfem.runtime import parallel
from plugfem.runtime.arrays import Array, Sparse, frozen, inexact, unsigned
from plugfem.runtime.blas import single_threaded_blas
from plugfem.runtime.memory import release_freed
from plugfem.space.batch import Batch
from plugfem.space.mixed import Block

Key = tuple[tuple[str, int], ...]  # field and component of the test function, then of the trial one
Blocks = Mapping[Key, Array]
Spill = tuple[Array, Array, Array]


def _side_by_side(blocks: Blocks) -> Iterator[tuple[Key, list[Array]]]:
    """Runs of blocks of neighbouring components, whose entries lie side by side in memory."""
    runs: dict[Key, list[Array]] = {}
    run: list[Array] = []
    for key in sorted(blocks):
        name, component = key[-1]
        if (*key[:-1], (name, component - 1)) not in blocks:
            run = runs[key] = []
        run.append(inexact(blocks[key]))
    return iter(runs.items())


class Scatter:
    """A vector on the `test` fields, or with `trial` fields a matrix, whose blocks are `keys`.

    Each share of the cells owns a range of rows, and threads add to their own rows only. The few
    entries for other rows are added afterwards, in order, so no thread count changes a sum.
    An `old` matrix with the same pattern lends its arrays.
    """

    def __init__(
        self,
        keys: Iterable[Key],
        test: Sequence[Block],
        trial: Sequence[Block] | None = None,
        old: Sparse = None,
    ) -> None:
        keys, self._old = list(dict.fromkeys(keys)), old
        coupled = {tuple(name for name, _ in key) for key in keys}
        self._layout = layout = None if trial is None else MatrixLayout(test, trial, coupled)
        self._size = int(layout.indptr[-1]) if layout else test[-1].dofs.stop
        if layout and old is not None:
            layout.require_made(old)
        real = old.data if old is not None and old.dtype == float else np.empty(self._size)
        parallel.over_parts(lambda start, stop: real[start:stop].fill(0), self._size)
        self._parts = {0: real}  # and under 1 the imaginary part
        sides = [{block.name: block for block in side} for side in (test, trial or ())]
        self._targets = {
            key: self._target(
                *((side[name], k) for side, (name, k) in zip(sides, key, strict=False))
            )
            for key in keys
        }

    def _target(self, test: tuple[Block, int], trial: tuple[Block, int] | None = None) -> Any:
        """A block's number of rows, its first place, and the kernel's arguments for it."""
        row, space = test[0], test[0].space
        sizes = loop_length(space), loop_length(trial[0].space if trial else None)
        cells = *sizes, unsigned(space.cell_dofs).ravel()
        if self._layout is None or trial is None:
            return space.size, row.start + test[1], (*cells, None, row.width)
        firsts = self._layout.first_places(*test, trial[0])
        offsets = pattern_of(space, trial[0].space).offsets
        return space.size, trial[1], (*cells, (firsts, offsets), trial[0].width)

    def add(self, compute: Callable[[Batch], Blocks], shares: Sequence[Iterator[Batch]]) -> None:
        """Add compute(batch) for every batch."""

        def add_share(k: int) -> list[Spill]:
            return [
                spill
                for batch in shares[k]
                for key, local in _side_by_side(compute(batch))
                for spill in self._add(key, local, batch.cells, k, len(shares))
            ]

        with single_threaded_blas():
            spilt = parallel.run_all([partial(add_share, k) for k in range(len(shares))])
        size = sum(places.nbytes + values.nbytes for _, places, values in chain(*spilt))
        for spill in chain(*spilt):
            np.add.at(*spill)
        del spilt
        release_freed(size)

    def _add(
        self, key: Key, local: list[Array], cells: Array, share: int, shares: int
    ) -> Iterator[Spill]:
        """Add to the rows that this share owns, and generate the entries for other rows."""
        rows, shift, arguments = self._targets[key]
        own = rows * share // shares, rows * (share + 1) // shares
        is_complex = any(each.dtype.kind == "c" for each in local)
        if is_complex and 1 not in self._parts:
            self._parts.setdefault(1, np.zeros(self._size))
        for part, taken in enumerate([np.real, np.imag][: 1 + is_complex]):
            numbers = tuple(frozen(taken(each).ravel()) for each in local)
            room = len(local) * local[0].size
            places, values = np.empty(room, np.uint32), np.empty(room)
            data = self._parts[part][shift:]
            count = kernels.sparse.scatter(
                numbers, unsigned(cells), *arguments, own, data, places, values
            )
            if count:
                yield data, places[:count].copy(), values[:count].copy()

    def result(self) -> Any:
        """The vector or the CSR matrix; complex if any local array was."""
        data, layout = self._parts[0], self._layout
        if 1 in self._parts:
            data = np.empty(self._size, complex)

            def join(start: int, stop: int) -> None:
                piece = data[start:stop]
                piece.real, piece.imag = self._parts[0][start:stop], self._parts[1][start:stop]

            parallel.over_parts(join, self._size)
        if layout is None:
            return data
        if self._old is not None:
            self._old.data = data
            return self._old
        return layout.matrix(data)
