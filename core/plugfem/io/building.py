"""From what a file lists to a valid mesh. Every format's reader ends here."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from plugfem.io.bending import bent_edges
from plugfem.io.contact import check_contact
from plugfem.io.listing import (
    SHAPES,
    STRAIGHTENED,
    Block,
    MeshListing,
    first_equal,
    merged_groups,
    missing_node,
)
from plugfem.io.splitting import SolidSplitter, split_flat
from plugfem.mesh.base import geometry_of
from plugfem.mesh.facets import Facets
from plugfem.mesh.lookup import find_sides
from plugfem.mesh.simplex import SimplexMesh
from plugfem.messages.errors import InputError
from plugfem.runtime.arrays import Array

Note = Callable[[str], None]
_SPLIT = {"hexahedron": "hexahedra", "wedge": "wedges", "pyramid": "pyramids"}


def build_mesh(listing: MeshListing, note: Note) -> SimplexMesh:
    """Drop what is unused or repeated, cut cells into simplices, keep groups and curved edges."""
    find = _node_finder(listing)
    blocks = [_numbered(block, find) for block in listing.blocks if len(block.nodes)]
    dimension = max((block.dimension for block in blocks), default=0)
    if dimension == 0:
        raise InputError("It holds no lines, surface cells or volume cells.")
    top = [block for block in blocks if block.dimension == dimension]
    rim = [block for block in blocks if block.dimension == dimension - 1]
    points = _flattened(listing.points, top, dimension, note)
    for text in dict.fromkeys([*listing.notes, *_notes_on_shapes(top)]):
        note(text)
    splitter = SolidSplitter(top + rim, points) if dimension == 3 else None
    pieces = [splitter.split(b) if splitter else split_flat(b, points) for b in top + rim]
    points = splitter.points if splitter else points

    listed, regions = _joined(pieces[: len(top)], dimension + 1)
    cells, cell_of = _distinct(listed)
    used = np.zeros(len(points), bool)
    used[cells] = True
    vertex_of = np.where(used, np.cumsum(used) - 1, -1)
    mesh = SimplexMesh(
        points[used], vertex_of[cells], regions={n: cell_of[rows] for n, rows in regions.items()}
    )
    facets, groups = _joined(pieces[len(top) :], dimension)
    boundaries = _boundaries(mesh, vertex_of[facets], groups, note)
    for name, labels in listing.node_sets.items():
        nodes = find(labels)
        if name not in boundaries and len(
            found := _spanned(mesh, name, vertex_of[nodes[nodes >= 0]])
        ):
            boundaries[name] = found
    mesh = mesh.with_boundaries(boundaries)
    check_contact(mesh, note)
    edges, midpoints = bent_edges(top, points, splitter)
    if dimension == 1 or not len(edges):
        return mesh
    try:
        curved = mesh.with_midpoints(vertex_of[edges], midpoints)
        if dimension == 3:
            geometry_of(curved).curved(2)  # refuses a cell that its curved edges turn inside out
        return curved
    except InputError:
        if not any(block.shape in _SPLIT for block in top):
            raise
    note("the curved cells are too thin to stay curved once split, so their edges are straight")
    return mesh


def _node_finder(listing: MeshListing) -> Callable[[Array], Array]:
    """A function from labels to rows of the points, with -1 for a label that is not listed."""
    labels = (
        np.arange(len(listing.points))
        if listing.labels is None
        else listing.labels.astype(np.int64)
    )
    if len(labels) == 0:
        raise InputError("It holds no nodes.")
    order = np.argsort(labels, kind="stable")
    known = labels[order]
    repeats = np.flatnonzero(known[1:] == known[:-1])
    if (
        differ := (listing.points[order[repeats]] != listing.points[order[repeats + 1]]).any(axis=1)
    ).any():
        raise InputError(f"Node {known[repeats[differ][0]]} is listed twice, at different places.")
    is_dense = len(repeats) == 0 and int(known[-1]) - int(known[0]) == len(known) - 1

    def find(nodes: Array) -> Array:
        nodes = nodes.astype(np.int64, copy=False)
        places = nodes - known[0] if is_dense else np.searchsorted(known, nodes)
        places = places.clip(0, len(known) - 1)
        return np.where(known[places] == nodes, order[places], -1)

    return find


def _numbered(block: Block, find: Callable[[Array], Array]) -> Block:
    if block.nodes.shape[1] < SHAPES[block.shape].corners:
        raise InputError(f"A {block.shape} has only {block.nodes.shape[1]} nodes.")
    nodes = find(block.nodes)
    if nodes.min() < 0:
        raise missing_node(block.nodes[nodes < 0][0])
    return replace(block, nodes=nodes)


def _flattened(points: Array, cells: list[Block], dimension: int, note: Note) -> Array:
    """The `dimension` coordinates that vary over the cells."""
    used = np.zeros(len(points), bool)
    for block in cells:
        used[block.nodes] = True
    if points.shape[1] < dimension or not (np.abs(points[used]) < 1e100).all():
        raise InputError("A coordinate is missing, or is not a finite number.")
    extent = np.ptp(points[used], axis=0)
    varies, axes = extent > 1e-9 * extent.max(), list(range(dimension))
    if varies[dimension:].any():
        if dimension == 1:
            raise InputError(
                "It holds no triangles, and its lines do not lie along the x axis. In Gmsh, mesh "
                "in 2D and put the surface in a physical group, or it is not saved."
            )
        if varies.all():
            raise InputError(
                "It is a shell or a surface in 3D. plugfem needs a solid mesh, or a flat one in a "
                "plane of constant x, y or z. In Gmsh, mesh a solid in 3D and put the volume in a "
                "physical group, or it is not saved."
            )
        axes, first = ([0, 2], "x") if varies[0] else ([1, 2], "y")
        renamed = "its z is" if varies[0] else "its y and z are"
        note(
            f"the cells lie in the {first}-z plane, so {renamed} called {'x and ' * axes[0]}y here"
        )
    return np.where(used[:, None], points[:, axes], 0.0)


def _notes_on_shapes(blocks: list[Block]) -> list[str]:
    def count(shape: str) -> int:
        return sum(len(block.nodes) for block in blocks if block.shape == shape)

    notes = []
    if any(
        block.nodes.shape[1] not in (shape.corners, *shape.second_order)
        for block in blocks
        for shape in [SHAPES[block.shape]]
    ):
        notes.append(STRAIGHTENED)
    if count("quad"):
        notes.append(f"{count('quad')} quadrilaterals were each split into two triangles")
    if solids := [f"{count(shape)} {plural}" for shape, plural in _SPLIT.items() if count(shape)]:
        notes.append(f"{' and '.join(solids)} were split into tetrahedra")
    return notes


def _joined(blocks: list[Block], corners: int) -> tuple[Array, dict[str, Array]]:
    starts = np.cumsum([0, *(len(block.nodes) for block in blocks)])
    groups = merged_groups(
        (name, rows + start)
        for block, start in zip(blocks, starts, strict=False)
        for name, rows in block.groups.items()
    )
    return np.concatenate([np.empty((0, corners), int), *(b.corners for b in blocks)]), groups


def _distinct(cells: Array) -> tuple[Array, Array]:
    """Each cell once, in the order of the file, and the new number of every listed one."""
    keys, base = np.sort(cells, axis=1), cells.max(initial=0) + 1
    first = first_equal(keys[:, [0, -2]] * base + keys[:, [1, -1]])
    keep = first == np.arange(len(cells))
    return cells[keep], (np.cumsum(keep) - 1)[first]


def _boundaries(
    mesh: SimplexMesh, facets: Array, groups: dict[str, Array], note: Note
) -> dict[str, Any]:
    sides = np.full(len(facets), -1)
    on_mesh = (facets >= 0).all(axis=1)
    sides[on_mesh] = find_sides(mesh, facets[on_mesh])
    boundaries, is_stray = {}, sides < 0
    for name, rows in groups.items():
        found, is_stray[rows] = sides[rows][sides[rows] >= 0], False
        if len(found) < len(rows):
            note(f"{len(rows) - len(found)} members of '{name}' lie on no cell, and were dropped")
        if len(found):
            boundaries[name] = Facets(mesh, found)
    if mesh.dimension == 3 and is_stray.any():
        note(f"{is_stray.sum()} surface triangles lie on no volume cell, and were dropped")
    return boundaries


def _spanned(mesh: SimplexMesh, name: str, vertices: Array) -> Facets:
    """The boundary facets between these vertices, and inner ones that form a line or sheet."""
    is_member = np.zeros(len(mesh.points), bool)
    is_member[vertices[vertices >= 0]] = True
    if name in mesh.regions and is_member[mesh.cells[mesh.regions[name]]].all():
        return mesh.boundary[:0]  # the nodes of a region, which exporters list beside its cells
    outer = mesh.boundary[is_member[mesh.boundary.vertices].all(axis=1)]
    is_left = is_member.copy()
    is_left[outer.vertices] = False
    if not is_left.any() or is_member[mesh.cells].all(axis=1).any():
        return outer
    corners = mesh.facets.vertices
    return outer | mesh.facets[is_member[corners].all(axis=1) & is_left[corners].any(axis=1)]
