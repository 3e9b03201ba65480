"""Prolongations that the mesh knows: from P1 to the element, and down the mesh's ancestors."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, eye_array, kron

from plugfem.algebra import csr
from plugfem.mesh.base import lineage
from plugfem.runtime.arrays import Array, Sparse
from plugfem.solving.elimination import Elimination, Ties, resolved_ties
from plugfem.solving.unknowns import Part
from plugfem.space.space import Space
from plugfem.space.transfer import linear_embedding, vertex_prolongation

_LEAST_SHRINKAGE = 2.5  # local refinement steps are merged until a level is this much smaller
_ASKEW = np.array([1, 2**0.5 - 0.9, np.pi / 11])  # a direction that no edge is normal to


class Transfer(NamedTuple):
    """The way to a coarser level, whose rows are the `free` dofs at its `points`."""

    prolongation: Sparse
    restriction: Sparse
    free: Array
    points: Array


def known_transfers(part: Part, *, geometric: bool) -> Iterator[Transfer]:
    """Between free dofs, each component alike.

    A coarse dof is fixed if a fixed one depends on it, and tied as the dofs are that depend on it.
    """
    fine, width = part.elimination, part.block.width
    for scalar, points in _nested_spaces(part.block.space, geometric=geometric):
        whole = scalar if width == 1 else csr_array(kron(scalar, eye_array(width), format="csr"))
        fixed = np.zeros(whole.shape[1], bool)
        fixed[whole[np.flatnonzero(fine.fixed)].indices] = True
        if fine.ties is None:
            coarse = Elimination(fixed)
            prolongation = csr.submatrix(whole, fine.free, coarse.free)
            restriction = csr_array(prolongation.T)
        else:
            places = np.repeat(points @ _ASKEW[: points.shape[1]], width)
            coarse = Elimination(fixed, _coarse_ties(whole, fine.ties, places, fixed))
            rows = whole[np.flatnonzero(fine.free)]
            prolongation = csr_array(coarse.restricted(csr_array(rows.T), trial=True).T)
            restriction = csr_array(coarse.restricted(csr_array(rows.T)))
        yield Transfer(prolongation, restriction, coarse.free, points)
        fine = coarse


def _nested_spaces(space: Space, *, geometric: bool) -> Iterator[tuple[Sparse, Array]]:
    if space.element.degree < 1:
        return
    if (embedding := linear_embedding(space)) is not None:
        yield embedding, space.mesh.points
    merged = None
    for step in lineage(space.mesh) if geometric else ():
        prolongation = vertex_prolongation(step)
        merged = prolongation if merged is None else merged @ prolongation
        shrinkage = merged.shape[0] / merged.shape[1]
        if shrinkage >= min(_LEAST_SHRINKAGE, 0.95 * 2**space.mesh.dimension):
            yield merged, step.parent.points
            merged = None


def _coarse_ties(prolongation: Sparse, ties: Ties, places: Array, fixed: Array) -> Ties:
    """Tied dofs depend on translated copies of the same vertices, which pair up by `places`."""
    sides = [prolongation[dofs] for dofs in ties[:2]]
    for side in sides:
        side.eliminate_zeros()
    alike = np.flatnonzero(np.diff(sides[0].indptr) == np.diff(sides[1].indptr))
    entries = [side[alike].tocoo() for side in sides]
    first, second = (e.col[np.lexsort((places[e.col], e.row))] for e in entries)
    factors = ties[2][alike][entries[0].row]
    moving = ~(fixed[first] | fixed[second])
    return resolved_ties(first[moving], second[moving], factors[moving], len(fixed))
