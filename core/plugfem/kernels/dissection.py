"""Kernels that find the fronts of a factorisation. `algebra.dissection` has their arrays."""

from plugfem.kernels.jit import kernel
from plugfem.runtime.arrays import Array

Layout = tuple[Array, Array, Array, Array]  # pivot starts, border starts, borders, store starts


@kernel
def elimination_tree(indptr: Array, indices: Array, parent: Array, top: Array, rank: Array) -> None:
    """Each vertex's `parent`, and its `rank` in a postorder. These and `top` come in as -1."""
    count = len(parent)
    for vertex in range(count):
        for k in range(indptr[vertex], indptr[vertex + 1]):
            below = indices[k]
            while 0 <= below < vertex:
                above, top[below] = top[below], vertex
                if above < 0:
                    parent[below] = vertex
                below = above
    for vertex in range(count):
        top[vertex] = 1
    for vertex in range(count):
        if parent[vertex] >= 0:
            top[parent[vertex]] += top[vertex]
    # From the roots down, `top` turns from a subtree's size into the end of its unused ranks.
    end = count
    for vertex in range(count - 1, -1, -1):
        if parent[vertex] < 0:
            rank[vertex], end = end - 1, end - top[vertex]
        else:
            rank[vertex] = top[parent[vertex]] - 1
            top[parent[vertex]] -= top[vertex]
        top[vertex] = rank[vertex]


@kernel
def border_sizes(
    indptr: Array, indices: Array, parent: Array, weights: Array, scratch: Array, sizes: Array
) -> None:
    """Add up the weights of the later vertices in each column of the factor of a postordered graph.

    A row of the factor is a union of paths in the tree. Its weight is added where they start and
    taken off where they meet or end (Gilbert, Ng and Peyton). `scratch` (2, vertices) is -1.
    """
    latest, top = scratch[0], scratch[1]
    for vertex in range(len(parent)):
        for k in range(indptr[vertex], indptr[vertex + 1]):
            row = indices[k]
            if row > vertex:
                sizes[vertex] += weights[row]
                meeting = row if latest[row] < 0 else latest[row]
                while top[meeting] >= 0:
                    if top[top[meeting]] >= 0:
                        top[meeting] = top[top[meeting]]
                    meeting = top[meeting]
                sizes[meeting] -= weights[row]
                latest[row] = vertex
        top[vertex] = parent[vertex]
        if parent[vertex] >= 0:
            sizes[parent[vertex]] += sizes[vertex]


@kernel
def merge_fronts(parent: Array, borders: Array, pivots: Array, zeros: Array, top: Array) -> None:
    """Merge vertices into their parents where that stores few more `zeros`.

    `pivots` grows from the weights, and `top` goes from arange to the last vertex of each front.
    """
    for child in range(len(parent)):
        above = parent[child]
        if above >= 0:
            width = pivots[child] + pivots[above]
            added = pivots[child] * (pivots[above] + borders[above] - borders[child])
            total = zeros[child] + zeros[above] + added
            if added == 0 or total <= 50 + 0.04 * width * (width / 2 + borders[above]):
                top[child], pivots[above], zeros[above] = above, width, total
    for child in range(len(parent) - 1, -1, -1):
        top[child] = top[top[child]]


@kernel
def list_borders(
    graph: tuple[Array, Array], ranges: Array, parent: Array, layout: Layout, scratch: Array
) -> None:
    """Fill in the unsorted borders. `scratch` (3, rows) is -1.

    The graph leads from fronts to vertices, whose rows are `ranges` (2, vertices).
    """
    indptr, indices = graph
    starts, border_starts, borders, _ = layout
    seen, child_of, sibling = scratch[0], scratch[1], scratch[2]
    for front in range(len(parent)):
        place, end = border_starts[front], starts[front + 1]
        for k in range(indptr[front], indptr[front + 1]):
            for row in range(max(end, ranges[0, indices[k]]), ranges[1, indices[k]]):
                borders[place], seen[row] = row, front
                place += 1
        child = child_of[front]
        while child >= 0:
            for k in range(border_starts[child], border_starts[child + 1]):
                row = borders[k]
                if row >= end and seen[row] != front:
                    borders[place], seen[row] = row, front
                    place += 1
            child = sibling[child]
        if parent[front] >= 0:
            sibling[front], child_of[parent[front]] = child_of[parent[front]], front


@kernel
def subtree_sums(parent: Array, sums: Array) -> None:
    """Add each vertex's number to all its ancestors, which come later."""
    for vertex in range(len(parent)):
        if parent[vertex] >= 0:
            sums[parent[vertex]] += sums[vertex]


@kernel
def inherit(parent: Array, labels: Array) -> None:
    """Give each vertex with a negative label that of its parent, which comes later."""
    for vertex in range(len(parent) - 1, -1, -1):
        if labels[vertex] < 0:
            labels[vertex] = labels[parent[vertex]]
