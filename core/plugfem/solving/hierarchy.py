"""The levels of multigrid for one field: those that the mesh knows, and then algebraic ones."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from plugfem.algebra import csr
from plugfem.runtime.arrays import Array, Sparse
from plugfem.solving import coarsening
from plugfem.solving.direct import is_affordable
from plugfem.solving.system import statistics
from plugfem.solving.transfers import Transfer, known_transfers
from plugfem.solving.unknowns import Part, rigid_motions

COARSEST = 400
_LARGEST_FACTORISED = 5000  # below this, LU costs less than importing PyAMG
_MOST_SKEW = 0.25  # about a cell Péclet number of 1, beyond which Gauss-Seidel stops smoothing


@dataclass(frozen=True)
class Plan:
    """How to build multigrid for a field's `part`, or for a bare matrix if that is None.

    Only a `geometric` plan uses the mesh's ancestors, and only a `robust` one smooths by incomplete
    factorisation. `waves` is the matrix's wave content.
    """

    part: Part | None
    geometric: bool
    robust: bool = False
    waves: float = 0.0
    is_advective: bool = False


class Coarser(NamedTuple):
    """The transfers to a level, its Galerkin `matrix`, and for a vector each row's node."""

    prolongation: Sparse
    restriction: Sparse
    matrix: Sparse
    nodes: Array | None


def numbered_nodes(free: Array, width: int) -> Array | None:
    """For each free dof of a vector, its node's number among those with a free dof."""
    if width == 1:
        return None
    counts = free.reshape(-1, width).sum(axis=1)
    return np.repeat(np.arange(np.count_nonzero(counts)), counts[counts > 0])


def levels(matrix: Sparse, plan: Plan) -> Iterator[Coarser]:
    """The coarser levels in turn."""
    part = plan.part
    width = part.block.width if part else 1
    # The coarsest level must resolve a wave: kh ≤ ½, and a phase error kL (kh)²/24 of about 0.1.
    fewest = max(4 * plan.waves, plan.waves**1.5 / 3, 1)
    if part and part.block.space.mesh.dimension == 3:
        fewest **= 1.5
    known, latest = iter(_kept_transfers(plan)), None
    nodes, motions = numbered_nodes(part.free, width) if part else None, None
    operations = 100 * matrix.nnz
    while matrix.shape[0] > COARSEST:
        if transfer := next(known, None):
            prolongation, restriction = transfer[:2]
            nodes, latest = numbered_nodes(transfer.free, width), transfer
        elif plan.geometric and matrix.shape[0] <= _LARGEST_FACTORISED:
            return
        else:
            if part is None or nodes is None:
                prolongation = coarsening.classical(matrix)
            else:
                motions = _motions(part, latest) if motions is None else motions
                prolongation, nodes, motions = coarsening.aggregated(matrix, nodes, motions)
            restriction = csr_array(prolongation.T)
        if not fewest <= prolongation.shape[1] <= 0.9 * matrix.shape[0]:
            return
        matrix = csr.galerkin(restriction, matrix, prolongation)
        if plan.is_advective and statistics(matrix).skew > _MOST_SKEW:
            return
        yield Coarser(prolongation, restriction, matrix, nodes)
        # Coarse levels of a slender body are too stiff in bending, so vectors stop when they can.
        if width > 1 and is_affordable(matrix, max(operations, 1e8)):
            return


def _kept_transfers(plan: Plan) -> list[Transfer]:
    if (part := plan.part) is None:
        return []
    key = "transfers", part.block.name, plan.geometric
    return part.kept(key, lambda: list(known_transfers(part, geometric=plan.geometric)))


def _motions(part: Part, level: Transfer | None) -> Array:
    """The rigid motions (n, k) on a level that the mesh knows; None is the finest."""
    free, points = (level.free, level.points) if level else (part.free, part.block.space.nodes)
    nodes, components = np.divmod(np.flatnonzero(free), part.block.width)
    offsets = points[nodes] - points.mean(axis=0)
    return rigid_motions(components, offsets / np.abs(offsets).max(), part.block.width)
