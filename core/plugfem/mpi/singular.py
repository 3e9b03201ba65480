"""Free constants and rigid motions, which an iteration would pass over in silence."""

import numpy as np

from plugfem.messages.errors import SingularSystemError
from plugfem.mpi.rows import Rows
from plugfem.runtime.arrays import Array, format_point
from plugfem.runtime.ranks import Ranks
from plugfem.solving import singular
from plugfem.space.mixed import Block


def noise_of(rows: Rows, block: Block, *, transposed: bool = False) -> Array:
    """What each row (size,) may leave of a vector of size 1 in one field, and count as zero."""
    inside = np.zeros(len(rows.free))
    inside[block.dofs] = 1
    sums = rows.moduli(inside, transposed=transposed)
    largest = rows.world.max([sums[other.dofs].max() for other in rows.blocks])
    noise = singular.QUADRATURE * rows.by_dof(largest)
    noise[block.dofs] = singular.ROUND_OFF * sums[block.dofs]
    return np.asarray(np.maximum(noise, np.finfo(float).tiny))


def _pieces(rows: Rows) -> Array:
    """A label (size,) that is the same within each connected piece; -1 on the fixed dofs."""
    here = singular.pieces_of(rows.local) if rows.local.nnz else np.arange(rows.local.shape[0])
    labels = np.where(rows.free, rows.numbers, -1)
    while True:
        highest = np.full(len(here), -1, labels.dtype)
        np.maximum.at(highest, here, labels[rows.free])
        spread = labels.copy()
        spread[rows.free] = highest[here]
        for block in rows.blocks:  # components need not be coupled, but they move together
            by_node = spread[block.dofs].reshape(-1, block.width)
            by_node[:] = by_node.max(axis=1, keepdims=True)
        spread = np.where(rows.free, rows.layout.greatest(spread), -1)
        if rows.world.all(spread == labels):
            return labels
        labels = spread


def _union(ranks: Ranks, labels: Array) -> Array:
    return np.unique(np.concatenate(ranks.gather(np.unique(labels[labels >= 0]))))


def refuse_free_motions(rows: Rows, held: set[str]) -> None:
    """Refuse a system in which a constant or a rigid motion of a piece costs nothing.

    `held` names the fields that have a mean, whose springs are in the matrix.
    """
    world, labels = rows.world, _pieces(rows)
    for block in rows.blocks:
        motions, centre, reach = rows.motions(block)
        noise = noise_of(rows, block) * (1 + np.abs(centre).max() / reach)
        forces = rows.times(motions) / noise[:, None]
        own = labels[block.dofs]
        pieces = suspects = _union(world, own)
        if block.width == 1:
            suspects = np.setdiff1d(pieces, _union(world, labels[np.abs(forces[:, 0]) > 1]))
        for piece in suspects[: singular.MOST_PIECES]:
            free = singular.costless(motions[labels == piece], forces[labels == piece], world)
            if free.shape[1]:
                nodes = np.flatnonzero(own == piece) // block.width
                place = world.first(block.space.nodes[nodes[0]] if len(nodes) else None)
                where = f" on the piece at {format_point(place)}" * (len(pieces) > 1)
                if not world.any(rows.moduli(1.0 * rows.free)[labels == piece]):
                    raise SingularSystemError(
                        f"The system is singular: no term acts on {block.name}{where}. Look for a "
                        "coefficient that is zero there."
                    )
                if block.width == 1:
                    raise singular.free_constant(block.name, where, block.name in held)
                raise singular.free_motion(block.name, where, free, centre, reach)
