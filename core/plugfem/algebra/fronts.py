"""Multifrontal Cholesky and LU, with the dense work done by LAPACK.

A front with k pivots and a border of m rows is stored column by column as F₁₁ (k, k), F₂₁ (m, k)
and, for LU, F₁₂ᵀ (m, k). These are its one or two sides. Its update (m, m) lives only until its
parent has added it. Pivots are chosen within F₁₁, so the caller must test the accuracy.
The branches of the tree of fronts go to different threads.
"""

from collections import defaultdict
from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from plugfem import kernels
from plugfem.algebra import csr
from plugfem.algebra.dissection import Dissection, inverse
from plugfem.runtime import parallel
from plugfem.runtime.arrays import Array, Sparse, frozen

Updates = list[tuple[int, Array]]  # fronts, each with its update

_WORTH_THREADS = 500_000  # entries


class Misfit(Exception):
    """The matrix has an entry that its dissection did not foresee."""


class Fronts:
    """The factors of a matrix. Raises `LinAlgError` if it is singular, or falsely `definite`."""

    def __init__(self, matrix: Sparse, dissection: Dissection, *, definite: bool) -> None:
        from plugfem.kernels.fortran import address

        self._dissection, self._rank = dissection, inverse(dissection.order)
        pivots, borders, sides = dissection.pivots, dissection.borders, 1 if definite else 2
        starts = np.append(0, np.cumsum(pivots * (pivots + sides * borders)))
        self._store, swaps = np.empty(starts[-1], matrix.dtype), np.zeros(len(self._rank), np.int32)
        self._factors = sides, *dissection.rows, starts, self._store, swaps
        self._branches, self._widest = list(pairwise(dissection.branches.tolist())), borders.max()
        routines = [
            address("lapack", "potrf" if definite else "getrf", matrix.dtype),
            address("blas", "trsm", matrix.dtype),
            address("blas", "syrk" if definite else "gemm", matrix.dtype),
        ]
        by_rows = csr.arrays(matrix)
        by_columns = by_rows if definite else csr.arrays(matrix.tocsc())
        self._factorise((by_rows, by_columns, dissection.order, self._rank), np.array(routines))

    def _run(self, tasks: list[Callable[[], Any]]) -> list[Any]:
        if len(self._store) < _WORTH_THREADS:
            return [task() for task in tasks]
        return parallel.run_all(tasks)

    def _factorise(self, matrix: Any, routines: Array) -> None:
        """The branches, and then in waves those fronts of the trunk whose children are done."""
        own, factors, parent = kernels.fronts, self._factors, self._dissection.parent
        waiting: dict[int, Updates] = defaultdict(list)

        def eliminate(front: int) -> tuple[int, Updates]:
            places = np.zeros(len(self._rank), np.uint32)
            if not own.begin(front, factors, matrix, places):
                return own.MISFIT, []
            update = np.zeros(self._dissection.borders[front] ** 2, self._store.dtype)
            for child, given in waiting.pop(front, ()):
                own.extend_add(child, front, factors, places, given, update)
            is_regular = own.eliminate(front, factors, routines, update)
            return own.DONE if is_regular else own.SINGULAR, [(front, update)]

        def hand_over(results: list[tuple[int, Updates]]) -> None:
            for outcome, updates in results:
                if outcome != own.DONE:
                    raise Misfit if outcome == own.MISFIT else np.linalg.LinAlgError
                for front, update in updates:
                    waiting[parent[front]].append((front, update))

        arguments = factors, matrix, routines, parent
        hand_over(
            self._run([partial(own.eliminate_branch, *b, *arguments) for b in self._branches])
        )
        trunk = np.arange(self._branches[-1][1], len(parent))
        while len(trunk):
            waits = np.isin(trunk, parent[trunk])
            hand_over(self._run([partial(eliminate, front) for front in trunk[~waits].tolist()]))
            trunk = trunk[waits]

    def solve(self, b: Array) -> Array:
        """x for right-hand sides (n,) or (n, k) of the matrix's scalar type."""
        if b.ndim == 2:
            return np.column_stack([self.solve(column) for column in b.T])
        trunk, count = (self._branches[-1][1], len(self._dissection.parent)), len(self._branches)
        first = self._factors[1][trunk[0]]
        shared = len(b) - first  # each branch has its own copy of the trunk's rows to add to
        b = np.ascontiguousarray(b).astype(self._store.dtype, casting="safe", copy=False)
        x, out = np.zeros(len(b) + count * shared, b.dtype), np.empty_like(b)
        work, order = np.zeros((count, self._widest + 8), x.dtype), self._dissection.order
        forward = partial(kernels.fronts.forward, frozen(b.view()), order)
        backward = partial(kernels.fronts.backward, out, order)
        calls = [
            (*each, self._factors, x, own) for each, own in zip(self._branches, work, strict=True)
        ]
        self._run([partial(forward, *call, k * shared) for k, call in enumerate(calls, 1)])
        x[first : len(b)] = x[len(b) :].reshape(count, shared).sum(axis=0)
        forward(*trunk, *calls[0][2:], 0)
        backward(*trunk, *calls[0][2:])
        self._run([partial(backward, *call) for call in calls])
        return out
