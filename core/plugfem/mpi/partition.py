"""Which rank gets which cells of a coarse mesh."""

import numpy as np
import pymetis
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from plugfem.mesh.base import Mesh, facet_sides
from plugfem.messages.errors import InputError
from plugfem.runtime.arrays import Array, Sparse


def _graph(pairs: Array, count: int) -> Sparse:
    ends = np.concatenate([pairs, pairs[:, ::-1]]).astype(np.int32)
    return coo_array((np.ones(len(ends)), tuple(ends.T)), shape=(count, count)).tocsr()


def partition(mesh: Mesh, parts: int) -> Array:
    """The rank (cells,) of each cell, by METIS on the graph of neighbours. No part is empty.

    Where named groups see one facet from both sides, its two cells stay together. Then each rank
    can tell by itself which facets two groups share.
    """
    sides = facet_sides(mesh)
    sides = sides[sides[:, 1] >= 0]
    neighbours = sides // (mesh.dimension + 1)
    named = np.concatenate([sides[:0, 0], *(each.sides for each in mesh.boundaries.values())])
    joined = _graph(neighbours[np.isin(sides, named).all(axis=1)], len(mesh.cells))
    count, clump = connected_components(joined, directed=False)
    if count < parts:
        raise InputError(
            f"{len(mesh.cells)} cell(s) are too few for {parts} ranks. Refine, or take fewer ranks."
        )
    links = clump[neighbours]
    graph = _graph(links[links[:, 0] != links[:, 1]], count)
    owners = np.zeros(count, np.int32)
    if parts > 1 and count >= 4 * parts and graph.nnz:
        adjacency = pymetis.CSRAdjacency(graph.indptr, graph.indices)
        owners[:] = pymetis.part_graph(parts, adjacency, vweights=np.bincount(clump))[1]
    if len(np.unique(owners)) < parts:  # METIS does that to tiny graphs
        owners[:] = np.arange(count) * parts // count
    return np.asarray(owners[clump])
