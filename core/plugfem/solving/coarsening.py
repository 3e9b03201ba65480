"""Prolongations from the matrix alone. PyAMG chooses the coarse points and the aggregates."""

import numpy as np
from scipy.sparse import csr_array, diags_array

from plugfem import kernels
from plugfem.algebra import csr
from plugfem.runtime.arrays import Array, Sparse

_WEAK = 0.02  # nodes whose coupling is below this share of their diagonals stay apart


def _real(matrix: Sparse) -> Sparse:
    return matrix if matrix.dtype.kind == "f" else csr_array(matrix.real, copy=True)


def classical(matrix: Sparse) -> Sparse:
    """Ruge-Stüben interpolation for the real part of a scalar matrix."""
    from pyamg.amg_core import rs_cf_splitting

    real = _real(matrix)
    is_strong = np.empty(real.nnz, bool)
    kernels.coarsening.mark_strong(csr.arrays(real), 0.25, is_strong)
    strong = csr_array((is_strong, real.indices, real.indptr), shape=real.shape, copy=True)
    strong.eliminate_zeros()
    # PyAMG's wrapper would take as long again, to remove a diagonal that is not there.
    graphs = [
        a.astype(np.int32, copy=False)
        for g in (strong, strong.tocsc())
        for a in (g.indptr, g.indices)
    ]
    influence, splitting = np.zeros((2, real.shape[0]), np.int32)
    rs_cf_splitting(len(splitting), *graphs, influence, splitting)
    is_coarse = splitting.astype(bool)
    # PyAMG's own interpolation prints to standard output from C when a denominator is small.
    room = strong.nnz + real.shape[0]
    out = np.zeros(len(real.indptr), np.int32), np.empty(room, np.int32), np.empty(room)
    number = np.where(is_coarse, np.cumsum(is_coarse) - 1, -1)
    place = np.full(len(number), -1)
    kernels.coarsening.interpolate(csr.arrays(real), is_strong, number, place, out)
    indptr, indices, data = out
    shape = len(number), int(is_coarse.sum())
    return csr_array((data[: indptr[-1]], indices[: indptr[-1]], indptr), shape=shape)


def aggregated(matrix: Sparse, nodes: Array, motions: Array) -> tuple[Sparse, Array, Array]:
    """Smoothed aggregation, whose coarse space holds the `motions` (n, k) on every aggregate.

    `nodes` (n,) numbers the node of each row, from 0 upwards. Returns the prolongation, and the
    nodes and the motions of the coarse level.
    """
    from pyamg.aggregation import fit_candidates, standard_aggregation

    real, size = _real(matrix), len(nodes)
    members = csr_array(
        (np.ones(size), nodes.astype(np.int32), np.arange(size + 1, dtype=np.int32))
    )
    squares = csr_array((real.data**2, real.indices, real.indptr), shape=real.shape)
    graph = csr_array(members.T @ (squares @ members))
    own = np.sqrt(graph.diagonal())
    graph.data /= np.repeat(own, np.diff(graph.indptr)) * own[graph.indices]
    graph.data[graph.data < _WEAK**2] = 0
    graph.eliminate_zeros()
    aggregates = csr_array(standard_aggregation(graph)[0])
    tentative, coarse_motions = fit_candidates(aggregates[nodes], motions, tol=1e-8)
    tentative = csr_array(tentative)
    tentative.eliminate_zeros()
    used = np.unique(tentative.indices)  # two nodes in a line cannot tell all rotations apart
    tentative = tentative[:, used]
    inverse = csr.inverse_diagonal(real)
    damping = diags_array(4 / 3 / _spectral_radius(real, inverse) * inverse)
    prolongation = csr_array(tentative - damping @ (real @ tentative))
    coarse_nodes = np.unique(used // motions.shape[1], return_inverse=True)[1]
    return prolongation, coarse_nodes, coarse_motions[used]


def _spectral_radius(matrix: Sparse, inverse_diagonal: Array) -> float:
    """Of D⁻¹A, by the power method, which approaches it from below."""
    x = np.random.default_rng(0).standard_normal(len(inverse_diagonal))
    for _ in range(12):
        x = inverse_diagonal * (matrix @ (x / np.linalg.norm(x)))
    return 1.05 * float(np.linalg.norm(x))
