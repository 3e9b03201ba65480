"""Kernels of the smoothers for vectors, and of incomplete factorisation."""

import numpy as np

from plugfem.kernels.jit import ONE, Csr, first_from, kernel, times
from plugfem.runtime.arrays import Array

Factors = tuple[Array, Array, Array, Array]  # column starts, rows, L's entries, and Uᵀ's


@kernel
def node_blocks(matrix: Csr, starts: Array, blocks: Array, reach: Array) -> None:
    """Copy each node's diagonal block from sorted rows to `blocks` (nodes, w, w).

    `reach` (nodes, 2) gets the first and the last column of its rows.
    """
    indptr, indices, data = matrix
    for node in range(len(blocks)):
        first, end = starts[node], starts[node + 1]
        low, high = first, first
        for row in range(first, end):
            k, last = np.uint64(indptr[row]), np.uint64(indptr[row + 1])
            if k < last:
                low, high = min(low, np.int64(indices[k])), max(high, np.int64(indices[last - ONE]))
            k = first_from(indices, k, last, first)
            while k < last and indices[k] < end:
                blocks[node, row - first, indices[k] - first] = data[k]
                k += ONE
        reach[node, 0], reach[node, 1] = low, high


@kernel
def node_gauss_seidel(
    nodes: Array, backward: bool, matrix: Csr, starts: Array, inverses: Array, b: Array, x: Array
) -> None:
    """Solve the equations of each of the `nodes` in turn for its own unknowns."""
    indptr, indices, data = matrix
    residual = np.empty(inverses.shape[1], x.dtype)
    for n in range(len(nodes)):
        node = nodes[len(nodes) - 1 - n if backward else n]
        first, width = starts[node], starts[node + 1] - starts[node]
        for i in range(width):
            k, end = np.uint64(indptr[first + i]), np.uint64(indptr[first + i + 1])
            even, odd = b[first + i], x.dtype.type(0)
            while k + ONE < end:
                even -= times(data[k], x[indices[k]])
                odd -= times(data[k + ONE], x[indices[k + ONE]])
                k += ONE + ONE
            if k < end:
                even -= times(data[k], x[indices[k]])
            residual[i] = even + odd
        for i in range(width):
            for j in range(width):
                x[first + i] += inverses[node, i, j] * residual[j]


@kernel
def incomplete_factors(
    matrix: Csr, transpose: Csr, least: float, pivots: Array, links: Array, out: Factors
) -> bool:
    """L D U by Crout's method for a matrix with a unit diagonal. False if `out` is too short.

    A pair of entries below `least` is dropped, and its size is added to both its pivots (Ajiz and
    Jennings). So a definite matrix gets a definite, larger L D U, and smoothing cannot diverge.
    `pivots` comes in as ones, and `links` (5, n) as -1.
    """
    starts, rows, lower, upper = out
    head, following, cursor, seen, touched = links[0], links[1], links[2], links[3], links[4]
    below, right = np.zeros_like(pivots), np.zeros_like(pivots)
    end = 0
    for j in range(len(pivots)):
        count = 0
        for (indptr, indices, data), sums in ((matrix, right), (transpose, below)):
            for k in range(indptr[j], indptr[j + 1]):
                i = indices[k]
                if i > j:
                    sums[i] = data[k]
                    if seen[i] != j:
                        seen[i], touched[count] = j, i
                        count += 1
        column = head[j]  # the earlier columns with an entry in row j
        while column >= 0:
            k, later = cursor[column], following[column]
            left, above = lower[k] * pivots[column], upper[k] * pivots[column]
            pivots[j] -= left * upper[k]
            for n in range(np.uint64(k + 1), np.uint64(starts[column + 1])):
                i = rows[n]
                below[i] -= lower[n] * above
                right[i] -= upper[n] * left
                if seen[i] != j:
                    seen[i], touched[count] = j, i
                    count += 1
            if k + 1 < starts[column + 1]:
                cursor[column], following[column] = k + 1, head[rows[k + 1]]
                head[rows[k + 1]] = column
            column = later
        if end + count > len(rows):
            return False
        start = end
        for n in range(count):
            i = touched[n]
            size = max(abs(below[i]), abs(right[i]))
            if size < least:
                pivots[j] += size
                pivots[i] += size
                below[i] = right[i] = 0
                continue
            place, end = end, end + 1
            while place > start and rows[place - 1] > i:
                rows[place], place = rows[place - 1], place - 1
            rows[place] = i
        for k in range(start, end):
            i = rows[k]
            lower[k], upper[k] = below[i] / pivots[j], right[i] / pivots[j]
            below[i] = right[i] = 0
        starts[j + 1] = end
        if end > start:
            cursor[j], following[j] = start, head[rows[start]]
            head[rows[start]] = j
    return True


@kernel
def incomplete_solve(factors: Factors, pivots: Array, x: Array) -> None:
    """x = (L D U)⁻¹ x."""
    starts, rows, lower, upper = factors
    for j in range(len(x)):
        k, end, value = np.uint64(starts[j]), np.uint64(starts[j + 1]), x[j]
        while k < end:
            x[rows[k]] -= lower[k] * value
            k += ONE
    for j in range(len(x) - 1, -1, -1):
        k, end, value = np.uint64(starts[j]), np.uint64(starts[j + 1]), x[j] / pivots[j]
        while k < end:
            value -= upper[k] * x[rows[k]]
            k += ONE
        x[j] = value
