"""Kernels of the multifrontal factorisation. `algebra.fronts` describes their arrays."""

from typing import Any

import numpy as np

from plugfem.kernels.fortran import LOWER, PLAIN, RIGHT, TRANSPOSED, UNIT, UPPER, call
from plugfem.kernels.jit import ONE, Csr, inlined, kernel, summing_kernel
from plugfem.runtime.arrays import Array

# The sides; where each front's pivots and its border start; the borders; where it starts in the
# store; the store; and the swaps of its rows.
Factors = tuple[int, Array, Array, Array, Array, Array, Array]
Matrix = tuple[Csr, Csr, Array, Array]  # by rows, by columns, their order, and each one's rank

DONE, MISFIT, SINGULAR = 0, 1, 2
_LEAST_PIVOT = 1e-8  # in a matrix of entries up to 1; iterative refinement makes up for the change


@kernel
def begin(front: int, factors: Factors, matrix: Matrix, places: Array) -> bool:
    """Copy the matrix into a front, and note its rows' `places`. False if an entry has none."""
    sides, starts, border_starts, borders, store_starts, store, _ = factors
    order, rank = matrix[2], matrix[3]
    first, k, base = starts[front], starts[front + 1] - starts[front], store_starts[front]
    top, m = border_starts[front], border_starts[front + 1] - border_starts[front]
    for n in range(np.uint64(base), np.uint64(store_starts[front + 1])):
        store[n] = 0
    for n in range(k):
        places[first + n] = n
    for n in range(m):
        places[borders[top + n]] = n
    for side in range(sides):
        indptr, indices, data = matrix[0] if side else matrix[1]
        for j in range(k):
            for entry in range(indptr[order[first + j]], indptr[order[first + j] + 1]):
                row = rank[indices[entry]]
                if row >= first + k:
                    if places[row] >= m or borders[top + places[row]] != row:
                        return False
                    store[base + k * k + (side * k + j) * m + places[row]] = data[entry]
                elif row >= first and not side:
                    store[base + j * k + row - first] = data[entry]
    return True


@kernel
def extend_add(
    child: int, front: int, factors: Factors, places: Array, given: Array, update: Array
) -> None:
    """Add the update `given` by a child to a front and to its own `update`; both are flat."""
    sides, starts, border_starts, borders, store_starts, store, _ = factors
    k, m = starts[front + 1] - starts[front], border_starts[front + 1] - border_starts[front]
    size, base = border_starts[child + 1] - border_starts[child], store_starts[front]
    own, inner = np.empty(size, np.uint32), 0
    for n in range(size):
        row = borders[border_starts[child] + n]
        own[n] = places[row]
        inner += row < starts[front + 1]
    for n in range(size):
        column, j, top = np.uint64(n * size), np.int64(own[n]), n if sides == 1 else 0
        r, middle, end = np.uint64(top), np.uint64(inner), np.uint64(size)
        offset, stride = (base + j * k, 1) if n < inner else (base + k * k + k * m + j, m)
        while r < middle:
            store[np.uint64(offset + stride * own[r])] += given[column + r]
            r += ONE
        target = store if n < inner else update
        start = np.uint64(j * m + (base + k * k if n < inner else 0))
        while r < end:
            target[start + own[r]] += given[column + r]
            r += ONE


@kernel
def eliminate(front: int, factors: Factors, routines: Array, update: Array) -> bool:
    """Factorise a front by potrf, trsm and syrk, or getrf, trsm and gemm. False if that fails."""
    sides, starts, border_starts, _, store_starts, store, swaps = factors
    k, m = starts[front + 1] - starts[front], border_starts[front + 1] - border_starts[front]
    block, swaps = store[store_starts[front] :], swaps[starts[front] :]
    lower, upper = block[k * k :], block[k * k + k * m :]
    one, info = store.dtype.type(1), np.zeros(1, np.int32)
    decompose, trsm, multiply = routines[0], routines[1], routines[2]
    if sides == 1:
        call(decompose, (LOWER, k, block, k, info))
        if m and not info[0]:
            call(trsm, (RIGHT, LOWER, TRANSPOSED, PLAIN, m, k, one, block, k, lower, m))
            call(multiply, (LOWER, PLAIN, m, k, -one, lower, m, one, update, m))
        return bool(info[0] == 0)
    call(decompose, (k, k, block, k, swaps, info))
    if not m:
        return bool(info[0] == 0)
    for j in range(k):
        if abs(block[j * k + j]) < 1e-4 * _LEAST_PIVOT:
            block[j * k + j] = _LEAST_PIVOT
        for n in range(m if swaps[j] != j + 1 else 0):
            here, there = np.uint64(j * m + n), np.uint64((swaps[j] - 1) * m + n)
            upper[here], upper[there] = upper[there], upper[here]
    call(trsm, (RIGHT, UPPER, PLAIN, PLAIN, m, k, one, block, k, lower, m))
    call(trsm, (RIGHT, LOWER, TRANSPOSED, UNIT, m, k, one, block, k, upper, m))
    call(multiply, (PLAIN, TRANSPOSED, m, m, k, -one, lower, m, upper, m, one, update, m))
    return True


@kernel
def eliminate_branch(
    start: int, stop: int, factors: Factors, matrix: Matrix, routines: Array, parent: Array
) -> tuple[int, list[tuple[int, Array]]]:
    """The outcome for whole subtrees of fronts, and their roots with their updates."""
    border_starts, store = factors[2], factors[5]
    places, waiting = np.zeros(len(matrix[2]), np.uint32), [(start, store) for _ in range(0)]
    for front in range(start, stop):
        if not begin(front, factors, matrix, places):
            return MISFIT, waiting
        m = border_starts[front + 1] - border_starts[front]
        update = np.zeros(m * m, store.dtype)
        while len(waiting) and parent[waiting[-1][0]] == front:
            child, given = waiting.pop()
            extend_add(child, front, factors, places, given, update)
        if not eliminate(front, factors, routines, update):
            return SINGULAR, waiting
        waiting.append((front, update))
    return DONE, waiting


@inlined
def _extent(starts: Array, front: int) -> tuple[Any, Any]:
    """Where a front's range starts, and its length, unsigned."""
    return np.uint64(starts[front]), np.uint64(starts[front + 1] - starts[front])


@kernel
def forward(
    load: Array,
    order: Array,
    start: int,
    stop: int,
    factors: Factors,
    x: Array,
    work: Array,
    shift: int,
) -> None:
    """Substitute load[order] through some fronts into x; later rows' shares go `shift` on."""
    sides, starts, border_starts, borders, store_starts, store, swaps = factors
    for front in range(start, stop):
        (first, k), (top, m) = _extent(starts, front), _extent(border_starts, front)
        base, last = np.uint64(store_starts[front]), first + k
        for row in range(first, last):
            x[row] += load[np.uint64(order[row])]
        for row in range(first, last if sides == 2 else first):
            other = first + np.uint64(swaps[row]) - ONE
            x[row], x[other] = x[other], x[row]
        for j in range(k):
            entry, row = base + j * k + j, first + j
            x[row] = value = x[row] / store[entry] if sides == 1 else x[row]
            while (row := row + ONE) < last:
                entry += ONE
                x[row] -= store[entry] * value
        column, row = base + k * k, first
        for n in range(m):
            work[n] = store[column + n] * x[row] if k & ONE else 0
        column, row = column + m * (k & ONE), row + (k & ONE)
        while row < last:  # two columns at once, as these loops are short
            a, b = x[row], x[row + ONE]
            for n in range(m):
                work[n] += store[column + n] * a + store[column + m + n] * b
            column, row = column + m + m, row + ONE + ONE
        for n in range(m):
            later = borders[top + n]
            x[np.uint64(later + shift * (later >= starts[stop]))] -= work[n]


@summing_kernel
def backward(
    out: Array, order: Array, start: int, stop: int, factors: Factors, x: Array, work: Array
) -> None:
    """Substitute back in x and into out[order], reading the store from its end."""
    sides, starts, border_starts, borders, store_starts, store, _ = factors
    for front in range(stop - 1, start - 1, -1):
        (first, k), (top, m) = _extent(starts, front), _extent(border_starts, front)
        for n in range(m):
            work[n] = x[np.uint64(borders[top + n])]
        column, row = np.uint64(store_starts[front + 1]), first + k
        while row > first:  # two columns at once; a last one alone is taken twice
            count = min(row - first, ONE + ONE)
            column, second, row = column - count * m, column - m, row - count
            a = b = x.dtype.type(0)
            for n in range(m):
                a += store[column + m - ONE - n] * work[m - ONE - n]
                b += store[second + m - ONE - n] * work[m - ONE - n]
            x[row], x[row + count - ONE] = x[row] - a, x[row + count - ONE] - b
        for done in range(k):
            j = k - ONE - done
            value, column = x[first + j], np.uint64(store_starts[front]) + j * k
            if sides == 1:
                for n in range(j + ONE, k):
                    value -= store[column + n] * x[first + n]
            out[np.uint64(order[first + j])] = x[first + j] = value = value / store[column + j]
            if sides == 2:
                for n in range(j):
                    x[first + n] -= store[column + n] * value
