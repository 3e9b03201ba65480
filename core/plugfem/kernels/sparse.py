"""Kernels that build and inspect CSR matrices. Those with `start` and `stop` work on these rows."""

import numpy as np

from plugfem.kernels.jit import ONE, Csr, first_from, kernel, times
from plugfem.runtime.arrays import Array

# A size as the length of a tuple is known to the compiler, which then unrolls the loop over it.
Fixed = tuple[int, ...]


@kernel
def place_entries(
    start: int,
    stop: int,
    test_shape: Fixed,
    trial_shape: Fixed,
    test_dofs: Array,
    trial_dofs: Array,
    links: tuple[Array, Array],
    state: Array,
    offsets: Array,
) -> None:
    """Fill the flat `offsets` (cells, i, j) with each local entry's place in its row.

    `links` is scratch for a linked list of each column's uses, cell · trial size + j: zeros
    (columns,), and (all uses,). Going through the columns in order leaves the rows sorted. A row's
    `state` comes in as zero, and holds its length in the lower 32 bits and one more than its
    latest column in the upper ones.
    """
    height, width = np.uint64(len(test_shape)), np.uint64(len(trial_shape))
    first, count = np.uint64(start), np.uint64(stop - start)
    latest, earlier = links  # both hold one more than a use
    for cell in range(np.uint64(len(test_dofs)) // height):
        is_ours = False
        for i in range(height):
            is_ours |= test_dofs[cell * height + i] - first < count
        if is_ours:
            for j in range(width):
                use = cell * width + j
                earlier[use], latest[trial_dofs[use]] = latest[trial_dofs[use]], use + ONE
    for column in range(np.uint64(len(latest))):
        tag, link = (column + ONE) << np.uint64(32), np.uint64(latest[column])
        while link:
            cell, j = (link - ONE) // width, (link - ONE) % width
            link = np.uint64(earlier[link - ONE])
            for i in range(height):
                row = test_dofs[cell * height + i]
                if row - first < count:
                    length = (state[row] + np.uint64(state[row] < tag)) & np.uint64(0xFFFFFFFF)
                    state[row] = tag | length
                    offsets[(cell * height + i) * width + j] = length - ONE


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
def spread_columns(
    start: int,
    stop: int,
    nodes: tuple[Array, Array],
    first: Array,
    width: int,
    shift: int,
    out: Array,
) -> None:
    """From the pattern (indptr, indices) of `nodes`, write the columns of `width` components.

    Each row's entries begin at `first`, and the columns are counted from `shift`.
    """
    indptr, indices = nodes
    for row in range(np.uint64(start), np.uint64(stop)):
        place = np.uint64(first[row])
        for k in range(indptr[row], indptr[row + ONE]):
            column = shift + width * np.int64(indices[k])
            end = place + np.uint64(width)
            while place < end:
                out[place], place, column = column, place + ONE, column + 1


@kernel
def scatter(
    local: tuple[Array, ...],
    cells: Array,
    test_shape: Fixed,
    trial_shape: Fixed,
    test_dofs: Array,
    pattern: tuple[Array, Array] | None,
    spacing: int,
    own: tuple[int, int],
    data: Array,
    places: Array,
    values: Array,
) -> int:
    """Add the flat local arrays (n, i, j) of some cells to CSR `data`, or to a vector.

    `pattern` is (each row's first place, flat offsets), or None for a vector. A step of an offset,
    or of a vector's row, is `spacing` places, and each further array goes one place further on.
    Rows outside the range `own` belong to other threads: their entries go to `places` and `values`,
    and their number is returned.
    """
    height, width, step = (
        np.uint64(len(test_shape)),
        np.uint64(len(trial_shape)),
        np.uint64(spacing),
    )
    spilt = 0
    for n in range(np.uint64(len(cells))):
        for i in range(height):
            use, source = cells[n] * height + i, (n * height + i) * width
            row = test_dofs[use]
            first = step * row if pattern is None else np.uint64(pattern[0][row])
            if own[0] <= row < own[1]:
                for j in range(width):
                    place = first if pattern is None else first + step * pattern[1][use * width + j]
                    for k in range(len(local)):
                        data[place + np.uint64(k)] += local[k][source + j]
                continue
            for j in range(width):
                place = first if pattern is None else first + step * pattern[1][use * width + j]
                for k in range(len(local)):
                    places[spilt], values[spilt] = place + np.uint64(k), local[k][source + j]
                    spilt += 1
    return spilt


@kernel
def diagonal(start: int, stop: int, matrix: Csr, out: Array) -> None:
    """out = the diagonal of a matrix without duplicates; long rows are best sorted."""
    indptr, indices, data = matrix
    for row in range(np.uint64(start), np.uint64(stop)):
        k, end = np.uint64(indptr[row]), np.uint64(indptr[row + ONE])
        place = first_from(indices, k, end, row) if end - k > 16 else end
        if place == end or indices[place] != row:
            place = end
            while k < end:
                place = k if indices[k] == row else place
                k += ONE
        out[row] = data[place] if place < end else 0


@kernel
def absolute_product(start: int, stop: int, matrix: Csr, x: Array, out: Array) -> None:
    """out = |A| x, where a complex entry counts as |real| + |imaginary|."""
    indptr, indices, data = matrix
    for row in range(np.uint64(start), np.uint64(stop)):
        k, end, total = np.uint64(indptr[row]), np.uint64(indptr[row + ONE]), 0.0
        while k < end:
            total += (abs(data[k].real) + abs(data[k].imag)) * x[indices[k]]
            k += ONE
        out[row] = total


@kernel
def select(
    start: int,
    stop: int,
    matrix: Csr,
    rows: Array,
    new_column: Array,
    noise: Array,
    out: Csr,
) -> None:
    """Copy the nonzeros of rows[start:stop] whose `new_column` is not -1 to `out`.

    An entry below the `noise` of both its row and its column counts as zero. If `out` has no room
    for entries yet, its indptr gets the lengths of the rows instead.
    """
    indptr, indices, data = matrix
    out_indptr, out_indices, out_data = out
    is_counting = len(out_data) == 0
    for n in range(np.uint64(start), np.uint64(stop)):
        row, place = rows[n], np.uint64(0 if is_counting else out_indptr[n])
        k, end = np.uint64(indptr[row]), np.uint64(indptr[row + ONE])
        last, least = np.uint64(0 if is_counting else out_indptr[n + ONE]), noise[row]
        while k < end:
            column, size = indices[k], abs(data[k].real) + abs(data[k].imag)
            if place < last:  # what is not kept is overwritten: that is quicker than a branch
                out_indices[place], out_data[place] = new_column[column], data[k]
            is_zero = (size == 0) | ((size < least) & (size < noise[column]))
            place += np.uint64((new_column[column] >= 0) & ~is_zero)
            k += ONE
        if is_counting:
            out_indptr[n + ONE] = place


@kernel
def galerkin_rows(
    start: int,
    stop: int,
    restriction: Csr,
    matrix: Csr,
    prolongation: Csr,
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
    count = np.uint64(0)
    for row in range(np.uint64(start), np.uint64(stop)):
        width, r, r_end = np.uint64(0), np.uint64(r_start[row]), r_start[row + ONE]
        while r < r_end:
            a, a_end = np.uint64(a_start[r_column[r]]), a_start[r_column[r] + ONE]
            while a < a_end:
                weight = times(r_value[r], a_value[a])
                p, p_end = np.uint64(p_start[a_column[a]]), p_start[a_column[a] + ONE]
                while p < p_end:
                    column = p_column[p]
                    if not seen[column]:
                        touched[width], seen[column] = column, 1
                        width += ONE
                    sums[column] += times(p_value[p], weight)
                    p += ONE
                a += ONE
            r += ONE
        if count + width > len(out_indices):
            return -1
        first = count
        for k in range(width):  # an insertion sort
            column, place = touched[k], count
            if sums[column] != 0:
                while place > first and out_indices[place - ONE] > column:
                    out_indices[place] = out_indices[place - ONE]
                    out_data[place] = out_data[place - ONE]
                    place -= ONE
                out_indices[place], out_data[place] = column, sums[column]
                count += ONE
            seen[column], sums[column] = 0, 0
        lengths[row] = count - first
    return np.int64(count)  # type: ignore[return-value]


@kernel
def row_statistics(
    start: int, stop: int, matrix: Csr, cursor: Array, balanced: Array
) -> tuple[float, float]:
    """Mark the rows that sum to zero up to round-off, in a matrix with sorted rows.

    Returns the largest absolute row sum, and the largest |a_ij - a_ji| relative to its row.
    `cursor` comes in as zeros, and keeps how far the search for a_ji has come in each row j.
    """
    indptr, indices, data = matrix
    norm, skew = 0.0, 0.0
    for row in range(np.uint64(start), np.uint64(stop)):
        total, size, difference = data.dtype.type(0), 0.0, 0.0
        k, end = np.uint64(indptr[row]), np.uint64(indptr[row + ONE])
        length = end - k
        while k < end:
            column, value = indices[k], data[k]
            total += value
            size += abs(value.real) + abs(value.imag)
            mirror, last = np.uint64(max(cursor[column], indptr[column])), indptr[column + ONE]
            while mirror < last and indices[mirror] < row:
                mirror += ONE
            if mirror < last and indices[mirror] == row:
                value -= data[mirror]
                mirror += ONE
            cursor[column] = mirror
            difference = max(difference, abs(value.real) + abs(value.imag))
            k += ONE
        balanced[row] = abs(total.real) + abs(total.imag) <= 4e-15 * size * max(1.0, length / 16)
        norm += max(size - norm, 0.0) if size < np.inf else np.inf
        if difference > skew * size:
            skew = difference / size
    return norm, skew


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
