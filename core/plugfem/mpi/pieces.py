"""A rank's piece of a mesh, which refines into its piece of the refined mesh.

A piece is refined together with a halo: the other ranks' cells that touch it. Then edges on its
border bend as they do in the whole mesh, its vertices keep their order, and it can tell who else
has a node. The halo is dropped afterwards, so nothing is integrated twice.
"""

from dataclasses import replace
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import ArrayLike

from plugfem.geometry.arcs import Arcs
from plugfem.mesh.base import Ancestry, geometry_of, lineage
from plugfem.mesh.simplex import SimplexMesh
from plugfem.messages.errors import InputError
from plugfem.models.sharing import Part
from plugfem.mpi.layout import Ghosts, SharedLayout
from plugfem.mpi.partition import partition
from plugfem.mpi.world import World
from plugfem.runtime.arrays import Array, frozen
from plugfem.space.mixed import MixedSpace, blocks_of
from plugfem.space.space import Space


def _renumbering(is_kept: Array) -> Array:
    return np.asarray(np.cumsum(is_kept, dtype=np.int32) - 1)


def _vertices_of(mesh: SimplexMesh, is_kept: Array) -> Array:
    """The mask (vertices,) of the corners of some cells."""
    is_used = np.zeros(len(mesh.points), bool)
    for corners in mesh.cells.T:
        is_used[corners[is_kept]] = True
    return is_used


def _arcs_of(arcs: Arcs, is_kept: Array, cell: Array, vertex: Array) -> Arcs:
    rows = is_kept[arcs.cells]
    is_used = np.zeros(len(arcs.ends) + 1, bool)  # the last stands for straight edges
    is_used[arcs.edges[rows]] = True
    is_used = is_used[:-1]
    return replace(
        arcs,
        cells=cell[arcs.cells[rows]],
        edges=np.append(_renumbering(is_used), np.int32(-1))[arcs.edges[rows]],
        facets=arcs.facets[rows],
        ends=vertex[arcs.ends[is_used]],
        bulges=arcs.bulges[is_used],
        on=arcs.on[is_used],
    )


def _cut(mesh: SimplexMesh, is_kept: Array, into: SimplexMesh) -> None:
    """Fill an empty mesh with some cells, in their order and with their groups and curves."""
    is_used, corners = _vertices_of(mesh, is_kept), mesh.dimension + 1
    cell, vertex = _renumbering(is_kept), _renumbering(is_used)
    cells = mesh.cells[is_kept]
    for column in cells.T:
        column[:] = vertex[column]

    def sides(old: Array) -> Array:
        owner, local = np.divmod(old[is_kept[old // corners]], corners)
        return frozen(cell[owner].astype(np.int64) * corners + local)

    vars(into).update(
        _points=frozen(mesh.points[is_used]),
        _cells=frozen(cells),
        _regions={name: frozen(cell[old[is_kept[old]]]) for name, old in mesh.regions.items()},
        _sides={name: sides(facets.sides) for name, facets in mesh.boundaries.items()},
        _boundary_sides=sides(mesh.boundary.sides),
        _curves=dict(mesh.curves),
        _arcs=_arcs_of(geometry_of(mesh).arcs, is_kept, cell, vertex),
        _labels=replace(mesh._labels, marks=None),  # noqa: SLF001
    )


class _Patch(NamedTuple):
    """Some cells as a `mesh`, with the `owners` of each and its `numbers` among all."""

    mesh: SimplexMesh
    owners: Array
    numbers: Array

    def cut(self, is_kept: Array) -> "_Patch":
        _cut(self.mesh, is_kept, mesh := SimplexMesh.__new__(SimplexMesh))
        return _Patch(mesh, self.owners[is_kept], self.numbers[is_kept])

    def refined(self) -> "_Patch":
        count = 2**self.mesh.dimension
        numbers = (count * self.numbers[:, None] + np.arange(count)).ravel()
        return _Patch(self.mesh.refined(), self.owners.repeat(count), numbers)

    def at_border(self, rank: int) -> Array:
        """The mask of the cells, on either side, that touch the border of a rank's piece."""
        is_own = self.owners == rank
        on_border = _vertices_of(self.mesh, is_own) & _vertices_of(self.mesh, ~is_own)
        return np.asarray(on_border[self.mesh.cells].any(axis=1))

    def with_halo(self, rank: int) -> "_Patch":
        return self.cut((self.owners == rank) | self.at_border(rank))


class Piece(Part, SimplexMesh):
    """This rank's cells of the `whole` mesh, refined `level` times."""

    ranks: World

    def __init__(
        self, world: World, whole: SimplexMesh, first: _Patch, parent: "Piece | None" = None
    ) -> None:
        self.ranks, self.whole, self._first = world, whole, first
        self.level: int = parent.level + 1 if parent else 0
        self._shift = whole.dimension * self.level
        self.count = len(whole.cells) << self._shift
        self._roots = first.numbers[first.owners == world.rank]
        self._layouts: WeakKeyDictionary[Any, SharedLayout] = WeakKeyDictionary()
        # Keeping the halo's mesh would double the memory, and making it anew costs little.
        patch = coarser = first
        for level in range(self.level):
            coarser = patch.with_halo(world.rank) if level else patch
            patch = coarser.refined()
        is_own = patch.owners == world.rank
        _cut(patch.mesh, is_own, self)
        self._border = patch.cut(patch.at_border(world.rank))
        if parent:
            old = _renumbering(_vertices_of(coarser.mesh, coarser.owners == world.rank))
            between = next(lineage(patch.mesh)).vertex_parents[_vertices_of(patch.mesh, is_own)]
            first_child = np.arange(0, len(self.cells) + 1, 2**self.dimension, dtype=np.int32)
            self._ancestry = Ancestry(parent, frozen(first_child), frozen(old[between]))

    def refined(self, times: int = 1) -> "Piece":
        """The piece of the refined mesh."""
        piece = self
        for _ in range(times):
            assert isinstance(self.whole, SimplexMesh)
            with self.ranks.together():
                piece = Piece(self.ranks, self.whole, self._first, piece)
        return piece

    def bisected(self, marked: ArrayLike) -> SimplexMesh:
        """Refuse: the neighbours would have to follow."""
        raise InputError("A mesh that is shared among ranks cannot be refined locally.")

    def numbers(self, cells: Array) -> Array:
        """The numbers that some cells have among all."""
        root, child = np.divmod(cells.astype(np.int64), 1 << self._shift)
        return np.asarray((self._roots[root] << self._shift) + child)

    def _cells_numbered(self, numbers: Array) -> Array:
        root, child = np.divmod(numbers, 1 << self._shift)
        return np.asarray((self._roots.searchsorted(root) << self._shift) + child)

    def layout(self, space: Space | MixedSpace) -> SharedLayout:
        """The layout of a space on this piece."""
        if space not in self._layouts:
            blocks = blocks_of(space)
            starts = np.array(self.ranks.gather([block.start for block in blocks]))
            found = []
            for k, block in enumerate(blocks):
                nodes, owners, theirs = self._ghosts(block.space)
                components = np.arange(block.width)
                mine = block.start + block.width * nodes[:, None] + components
                theirs = (starts[owners, k] + block.width * theirs)[:, None] + components
                found.append((mine.ravel(), owners.repeat(block.width), theirs.ravel()))
            ghosts = Ghosts(*map(np.concatenate, zip(*found, strict=True)))
            self._layouts[space] = SharedLayout(self.ranks, space.size, ghosts)
        return self._layouts[space]

    def _ghosts(self, space: Space) -> Ghosts:
        """A node belongs to the rank of the first cell that has it."""
        world, (mesh, owners, numbers) = self.ranks, self._border
        size, is_own = space.basis.size, owners == world.rank
        dofs = Space(mesh, space.element).cell_dofs if len(owners) else np.empty((0, size), int)
        first_use = np.unique(dofs.ravel(), return_index=True)[1][dofs[is_own]]
        is_ghost = ~is_own[first_use // size]
        here = space.cell_dofs[self._cells_numbered(numbers[is_own])]
        nodes, once = np.unique(here[is_ghost], return_index=True)
        cell, local = np.divmod(first_use[is_ghost][once], size)
        order = owners[cell].argsort(kind="stable")
        nodes, cell, local = nodes[order], cell[order], local[order]
        ends = owners[cell].searchsorted(np.arange(1, world.size))
        questions = np.split(np.column_stack([numbers[cell], local]), ends)
        with world.in_step():
            asked = world.comm.alltoall(questions)
            answers = [space.cell_dofs[self._cells_numbered(q[:, 0]), q[:, 1]] for q in asked]
            theirs = np.concatenate(world.comm.alltoall(answers))
        return Ghosts(nodes.astype(np.int64), owners[cell], theirs.astype(np.int64))


def piece_of(whole: SimplexMesh, world: World) -> Piece:
    """This rank's piece of a mesh that all ranks have."""
    with world.together():
        owners = world.first(None if world.rank else partition(whole, world.size))
        assert owners is not None
        everything = _Patch(whole, owners, np.arange(len(whole.cells), dtype=np.int64))
        return Piece(world, whole, everything.with_halo(world.rank))
