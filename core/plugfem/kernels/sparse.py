"""Kernels that build and inspect CSR matrices. Those with `start` and `stop` work on these rows."""

from typing import Any

import numpy as np

from plugfem.arrays import Array
from plugfem.kernels.jit import inlined, kernel

# A size as the length of a tuple is known to the compiler, which then unrolls the loop over it.
Fixed = tuple[int, ...]


@kernel
def group_by_value(values: Array, indptr: Array, positions: Array) -> None:
    """Counting sort: positions[indptr[v]:indptr[v + 1]] are the places where `values` is v.

    `indptr` comes in as zeros, with two more entries than there are possible values.
    """
    for k in range(len(values)):
        indptr[values[k] + 2] += 1
    for value in range(2, len(indptr)):
        indptr[value] += indptr[value - 1]
    for k in range(len(values)):
        slot = indptr[values[k] + 1]
        indptr[values[k] + 1] = slot + 1
        positions[slot] = k


@inlined
def _insert(values: Array, start: Any, stop: Any, value: int) -> None:
    """Extend the sorted slice with these unsigned bounds by one value."""
    one = np.uint64(1)
    while stop > start and values[stop - one] > value:
        values[stop] = values[stop - one]
        stop -= one
    values[stop] = value


@kernel
def place_entries(
    uses_start: Array,
    uses: Array,
    test_shape: Fixed,
    trial_shape: Fixed,
    test_dofs: Array,
    state: Array,
    offsets: Array,
) -> None:
    """Fill the flat `offsets` (cells, i, j) with each local entry's place in its row.

    `uses` lists cell * trial size + j for each column. Going through the columns in order leaves
    the rows sorted. A row's `state` comes in as zero, and holds its length in the lower 32 bits
    and one more than its latest column in the upper ones.
    """
    height, width, one = np.uint64(len(test_shape)), np.uint64(len(trial_shape)), np.uint64(1)
    for column in range(np.uint64(len(uses_start) - 1)):
        tag = (column + one) << np.uint64(32)
        use, end = np.uint64(uses_start[column]), np.uint64(uses_start[column + one])
        while use < end:  # a range would be unrolled, which slows a loop this short
            cell, j = uses[use] // width, uses[use] % width
            use += one
            for i in range(height):
                row = test_dofs[cell * height + i]
                length = (state[row] + np.uint64(state[row] < tag)) & np.uint64(0xFFFFFFFF)
                state[row] = tag | length
                offsets[(cell * height + i) * width + j] = length - one


@kernel
def fill_columns(
    start: int,
    stop: int,
    test_shape: Fixed,
    trial_shape: Fixed,
    test_dofs: Array,
    trial_dofs: Array,
    pattern: tuple[Array, Array],
    columns: Array,
) -> None:
    """Write the CSR `columns` of the cells from start to stop; neighbours write the same ones."""
    height, width = np.uint64(len(test_shape)), np.uint64(len(trial_shape))
    indptr, offsets = pattern
    for cell in range(np.uint64(start), np.uint64(stop)):
        for i in range(height):
            first, use = indptr[test_dofs[cell * height + i]], cell * height + i
            for j in range(width):
                columns[first + offsets[use * width + j]] = trial_dofs[cell * width + j]


@kernel
def scatter(
    local: Array,
    cells: Array,
    test_shape: Fixed,
    trial_shape: Fixed,
    test_dofs: Array,
    pattern: tuple[Array, Array] | None,
    own: tuple[int, int],
    data: Array,
    places: Array,
    values: Array,
) -> int:
    """Add the flat local arrays (n, i, j) of some cells to CSR `data`, or to a vector.

    `pattern` is (indptr, flat offsets), or None for a vector. Rows outside the range `own` belong
    to other threads: their entries go to `places` and `values`, and their number is returned.
    """
    height, width = np.uint64(len(test_shape)), np.uint64(len(trial_shape))
    spilt = 0
    for n in range(np.uint64(len(cells))):
        for i in range(height):
            use, source = cells[n] * height + i, (n * height + i) * width
            row = test_dofs[use]
            first = np.uint64(row if pattern is None else pattern[0][row])
            if own[0] <= row < own[1]:
                for j in range(width):
                    place = first if pattern is None else first + pattern[1][use * width + j]
                    data[place] += local[source + j]
                continue
            for j in range(width):
                places[spilt] = first if pattern is None else first + pattern[1][use * width + j]
                values[spilt] = local[source + j]
                spilt += 1
    return spilt


@kernel
def count_selected(
    start: int,
    stop: int,
    indptr: Array,
    indices: Array,
    data: Array,
    rows: Array,
    new_column: Array,
    out_indptr: Array,
) -> None:
    """out_indptr[i + 1] = the number of nonzeros in rows[i] whose `new_column` is not -1."""
    for row in range(start, stop):
        count = 0
        for k in range(indptr[rows[row]], indptr[rows[row] + 1]):
            count += (new_column[indices[k]] >= 0) & (data[k] != 0)
        out_indptr[row + 1] = count


@kernel
def copy_selected(
    start: int,
    stop: int,
    indptr: Array,
    indices: Array,
    data: Array,
    rows: Array,
    new_column: Array,
    out_indptr: Array,
    out_indices: Array,
    out_data: Array,
) -> None:
    """Copy the entries that `count_selected` counted."""
    place = np.uint64(out_indptr[start])
    for row in range(start, stop):
        for k in range(indptr[rows[row]], indptr[rows[row] + 1]):
            if new_column[indices[k]] >= 0 and data[k] != 0:
                out_indices[place], out_data[place] = new_column[indices[k]], data[k]
                place += np.uint64(1)


@kernel
def galerkin_rows(
    start: int,
    stop: int,
    restriction: tuple[Array, Array, Array],
    matrix: tuple[Array, Array, Array],
    prolongation: tuple[Array, Array, Array],
    seen: Array,
    sums: Array,
    lengths: Array,
    out_indices: Array,
    out_data: Array,
) -> int:
    """Write rows of R A P and return their number of entries, or -1 if the output is too short.

    `seen` and `sums` (all columns,) are zero on entry and on a successful exit.
    """
    r_start, r_column, r_value = restriction
    a_start, a_column, a_value = matrix
    p_start, p_column, p_value = prolongation
    touched = np.empty(len(seen) + 1, np.uint32)
    count = 0
    for row in range(start, stop):
        width = 0
        for r in range(r_start[row], r_start[row + 1]):
            for a in range(a_start[r_column[r]], a_start[r_column[r] + 1]):
                weight = r_value[r] * a_value[a]
                for p in range(p_start[a_column[a]], p_start[a_column[a] + 1]):
                    column = p_column[p]
                    if not seen[column]:
                        _insert(touched, np.uint64(0), np.uint64(width), column)
                        width += 1
                        seen[column] = 1
                    sums[column] += weight * p_value[p]
        if count + width > len(out_indices):
            return -1
        first = count
        for k in range(width):
            column = touched[k]
            out_indices[np.uint64(count)], out_data[np.uint64(count)] = column, sums[column]
            count += sums[column] != 0
            seen[column], sums[column] = 0, 0
        lengths[row] = count - first
    return count


@kernel
def row_statistics(
    start: int,
    stop: int,
    indptr: Array,
    indices: Array,
    data: Array,
    diagonal: Array,
    balanced: Array,
) -> tuple[float, float, float]:
    """Fill the `diagonal` and mark the rows that sum to zero, in a matrix with sorted rows.

    Returns the largest absolute row sum, the largest |a_ij - a_ji| relative to its row, and the
    sum over the rows of the negative part of Re(row sum / diagonal).
    """
    norm, skew, deficit = 0.0, 0.0, 0.0
    for row in range(start, stop):
        total = diagonal[row] = data.dtype.type(0)
        size, difference = 0.0, 0.0
        for k in range(indptr[row], indptr[row + 1]):
            column, value = indices[k], data[k]
            total += value
            size += abs(value.real) + abs(value.imag)
            if column == row:
                diagonal[row] = value
                continue
            low, high = indptr[column], indptr[column + 1]
            while high - low > 16:
                middle = np.uint32((low + high) // 2)
                low, high = (middle, high) if indices[middle] <= row else (low, middle)
            for mirror in range(low, high):
                value -= data[mirror] if indices[mirror] == row else 0
            difference = max(difference, abs(value.real) + abs(value.imag))
        balanced[row] = abs(total.real) + abs(total.imag) <= 4e-15 * size
        norm += max(size - norm, 0.0) if size < np.inf else np.inf
        if diagonal[row] != 0:
            deficit += max(-(total / diagonal[row]).real, 0.0)
        if size > 0:
            skew = max(skew, difference / size)
    return norm, skew, deficit


@kernel
def label_components(indptr: Array, indices: Array, label: Array) -> None:
    """Union-find on the graph of a matrix; `label` goes from arange to each piece's first row."""
    for row in range(len(label)):
        root = label[row]
        while label[root] != root:
            root = label[root]
        for k in range(indptr[row], indptr[row + 1]):
            other = indices[k]
            while label[other] != other:
                label[other] = label[label[other]]
                other = label[other]
            if other != root:
                label[max(root, other)] = min(root, other)
                root = min(root, other)
    for row in range(len(label)):
        label[row] = label[label[row]]
