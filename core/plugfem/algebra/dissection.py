"""The order of a sparse factorisation, by METIS's nested dissection, and its tree of fronts."""

import ctypes
import platform
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array, eye_array

from plugfem import kernels
from plugfem.runtime.arrays import Array, Sparse

_METIS_LOCK = threading.Lock()
_BRANCHES = 4


def graph_width(matrix: Sparse) -> float:
    """About how many rows cut a matrix's graph in two: their number over its diameter."""
    from scipy.sparse.csgraph import breadth_first_order

    graph = csr_array((matrix.data.real, matrix.indices, matrix.indptr), shape=matrix.shape)
    start = breadth_first_order(graph, int(np.diff(graph.indptr).argmax()))[0][-1]
    reached, previous = breadth_first_order(graph, start)
    row, steps = reached[-1], 1
    while row != start and steps < 5 * len(reached) ** 0.5:
        row, steps = previous[row], steps + 1
    return float(len(reached) / steps if row == start else 1)


@contextmanager
def _process_state_kept() -> Iterator[None]:
    """Undo what METIS does to the process: it seeds C's `rand`, and sets signal handlers."""
    libc = ctypes.CDLL(None) if platform.libc_ver()[0] == "glibc" else None
    own = ctypes.create_string_buffer(128)
    with _METIS_LOCK:
        if libc:
            libc.initstate.restype = ctypes.c_void_p
            theirs = ctypes.c_void_p(libc.initstate(1, own, ctypes.c_size_t(len(own))))
        try:
            yield
        finally:
            if libc:
                libc.setstate(theirs)
            if hasattr(signal, "siginterrupt") and callable(signal.getsignal(signal.SIGTERM)):
                signal.siginterrupt(signal.SIGTERM, True)  # as Python had installed it


def _fill_reducing(graph: Sparse, weights: Array, *, nested: bool) -> Array:
    """An order of the vertices: nested dissection if wanted and installed, or minimum degree."""
    from scipy.sparse.linalg import spilu

    if nested and graph.nnz:
        with suppress(ImportError):  # it has no wheels for some platforms
            import pymetis

            adjacency = pymetis.CSRAdjacency(graph.indptr, graph.indices)
            with _process_state_kept():
                return np.array(pymetis.nested_dissection(adjacency, vweights=weights)[0])
    # SciPy offers its ordering only with a factorisation, and this one drops everything.
    dominant = (graph * 1e-12 + eye_array(len(weights))).tocsc()
    factors = spilu(
        dominant,
        1,
        permc_spec="MMD_AT_PLUS_A",
        relax=1,
        panel_size=1,
        options={"SymmetricMode": True},
    )
    return inverse(factors.perm_c)


def _membership(labels: Array) -> Sparse:
    """The matrix (labels, members) of ones."""
    members = np.arange(len(labels), dtype=np.int32)
    return csr_array((np.ones(len(labels), bool), (labels.astype(np.int32), members)))


def _renumbered(graph: Sparse, order: Array) -> tuple[Array, Array]:
    rows = graph[order]
    return rows.indptr.astype(np.int64), inverse(order)[rows.indices]


def _starts(lengths: Array) -> Array:
    return np.concatenate([[0], np.cumsum(lengths)])


def inverse(permutation: Array) -> Array:
    """The place (n,) of each number in a permutation."""
    places = np.empty(len(permutation), np.int64)
    places[permutation] = np.arange(len(permutation))
    return places


def _branches(parent: Array, sizes: Array) -> Array:
    """Each front's branch, a set of whole subtrees; the trunk counts as the last."""
    kernels.dissection.subtree_sums(parent, sums := sizes.copy())
    is_trunk = sums > sizes.sum() / _BRANCHES
    labels, loads = np.where(is_trunk, _BRANCHES, -1), [0] * _BRANCHES
    roots = np.flatnonzero(~is_trunk & np.append(is_trunk, True)[parent])
    for root in roots[np.argsort(-sums[roots], kind="stable")]:
        labels[root] = lightest = loads.index(min(loads))
        loads[lightest] += sums[root]
    kernels.dissection.inherit(parent, labels)
    return labels


class Dissection:
    """The fronts that factorise matrices with the pattern of this one or its transpose.

    Rows with equal `keys` (n,) stay together, which makes the graph smaller; by default those are
    rows with equal patterns. `order` (n,) lists the rows as they are eliminated. Front f eliminates
    `pivots[f]` of them, which changes the `borders[f]` later rows that it hands to `parent[f]`.
    The fronts between two neighbours in `branches` depend on no others. The rest are the trunk.
    """

    def __init__(self, matrix: Sparse, keys: Array | None = None, *, nested: bool = True) -> None:
        entries = np.ones(matrix.nnz, bool), matrix.indices, matrix.indptr
        pattern = csr_array(entries, shape=matrix.shape)
        if keys is None:
            keys = pattern @ np.random.default_rng(0).integers(2**40, size=matrix.shape[0])
        _, firsts, groups = np.unique(keys, return_index=True, return_inverse=True)
        groups = inverse(np.argsort(firsts))[groups]  # neighbours stay close in memory
        weights, members = np.bincount(groups), _membership(groups)
        graph = members @ pattern @ csr_array(members.T)
        graph = csr_array(graph + graph.T)
        graph.data[graph.indices == np.repeat(np.arange(len(weights)), np.diff(graph.indptr))] = 0
        graph.eliminate_zeros()
        self._graph, self._groups, self._weights = graph, groups, weights
        self._find_fronts(_fill_reducing(graph, weights, nested=nested))

    def _find_fronts(self, order: Array) -> None:
        count = len(order)
        parent, scratch, rank = np.full((3, count), -1)
        kernels.dissection.elimination_tree(*_renumbered(self._graph, order), parent, scratch, rank)
        post = inverse(rank)
        order, parent = order[post], np.append(rank, -1)[parent[post]]
        pivots, borders, top = self._weights[order], np.zeros(count, int), np.arange(count)
        arguments = parent, pivots, np.full((2, count), -1), borders
        kernels.dissection.border_sizes(*_renumbered(self._graph, order), *arguments)
        kernels.dissection.merge_fronts(parent, borders, pivots, np.zeros(count, int), top)
        tops, front_of = np.unique(top, return_inverse=True)
        pivots, borders, parent = pivots[tops], borders[tops], np.append(front_of, -1)[parent[tops]]
        branch_of = _branches(parent, pivots * (pivots + 2 * borders))
        fronts = np.argsort(branch_of, kind="stable")
        renamed = np.append(inverse(fronts), -1)
        self.pivots, self.borders, self.parent = (
            pivots[fronts],
            borders[fronts],
            renamed[parent[fronts]],
        )
        self.branches = _starts(np.bincount(branch_of, minlength=_BRANCHES)[:_BRANCHES])
        self._front_of_group = renamed[front_of][inverse(order)]
        self._group_order = order[np.argsort(renamed[front_of], kind="stable")]
        self.order = np.argsort(inverse(self._group_order)[self._groups], kind="stable")

    def entries(self, sides: int) -> float:
        """The numbers held at the peak, with one side of each front (Cholesky) or two (LU)."""
        updates = self.borders.astype(float) ** 2
        taken = np.bincount(self.parent + 1, updates, len(updates) + 1)[1:]
        stored = self.pivots * (self.pivots + sides * self.borders)
        waiting = (np.cumsum(updates - taken) + taken).max()
        return float(stored.sum() + 1.5 * waiting)  # several branches are at work at once

    @property
    def operations(self) -> float:
        """The floating-point operations of a real Cholesky factorisation; LU takes twice that."""
        k, m = self.pivots.astype(float), self.borders
        return float((k**3 / 3 + k * m * (k + m)).sum())

    @cached_property
    def rows(self) -> tuple[Array, Array, Array]:
        """Where each front's pivots start, where its border starts, and all sorted borders."""
        size, weights = len(self.order), self._weights[self._group_order]
        ranges = np.empty((2, len(weights)), int)
        ranges[:, self._group_order] = _starts(weights)[:-1], np.cumsum(weights)
        graph = _membership(self._front_of_group) @ self._graph
        starts, border_starts = _starts(self.pivots), _starts(self.borders)
        borders = np.empty(border_starts[-1], np.int32)
        layout, scratch = (starts, border_starts, borders, starts), np.full((3, size), -1)
        edges = graph.indptr.astype(np.int64), graph.indices.astype(np.int64)
        kernels.dissection.list_borders(edges, ranges, self.parent, layout, scratch)
        lists = csr_array(
            (np.ones(len(borders), bool), borders, border_starts), (len(starts) - 1, size)
        )
        lists.sort_indices()
        return starts, border_starts, lists.indices.astype(np.int32)
