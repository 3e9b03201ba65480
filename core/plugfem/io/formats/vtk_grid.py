"""VTK's data model, which its XML and legacy formats share."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from plugfem.io.formats.arrays import add_tag_groups
from plugfem.io.formats.vtk_writer import POINT_NUMBERS, REGION
from plugfem.io.listing import (
    BY_POSITION,
    SHAPES,
    STRAIGHTENED,
    Block,
    MeshListing,
    first_equal,
    joined_pieces,
    renumbered,
    rows_by_tag,
)
from plugfem.messages.errors import InputError
from plugfem.runtime.arrays import Array
from plugfem.runtime.memory import require_memory

_TYPES = {
    "point": (1, 2),
    "line": (3, 4, 21, 35, 68, 75),
    "triangle": (5, 6, 22, 34, 69, 76),
    "quad": (8, 9, 23, 28, 30, 70, 77),
    "tetrahedron": (10, 24, 71, 78),
    "hexahedron": (11, 12, 25, 29, 33, 72, 79),
    "wedge": (13, 26, 31, 32, 73, 80),
    "pyramid": (14, 27, 37, 74, 81),
}
SHAPE_OF = {code: shape for shape, codes in _TYPES.items() for code in codes}
_EMPTY, _POLYGON, _FIRST_BEZIER = 0, 7, 75
_CHAINS = (2, 4, 6)  # of points, of lines, and strips of triangles
_PIXELS = (8, 11)  # their corners count as binary numbers do
_QUADRATIC = {70: 9, 72: 27, 73: 18}  # other sizes mix the degrees
POLYDATA_TYPES = {"verts": 2, "lines": 4, "polys": _POLYGON, "strips": 6}  # in the data's order
_GHOST_CELL, _HIDDEN_POINT = 1 | 8 | 32, 2  # bits: a duplicate, refined or hidden cell
POINT_ARRAYS = (POINT_NUMBERS, "vtkGhostType")


@dataclass
class Cells:
    """Cell k has the type `types[k]` and the nodes `connectivity[offsets[k] : offsets[k + 1]]`."""

    types: Array
    offsets: Array
    connectivity: Array


@dataclass
class Grid:
    """One piece. The data hold integer arrays only; `boundaries` hold the points of facets."""

    points: Array
    cells: list[Cells]
    cell_data: dict[str, Array] = field(default_factory=dict)
    point_data: dict[str, Array] = field(default_factory=dict)
    boundaries: dict[str, Array] = field(default_factory=dict)


def structured_points(sizes: Sequence[int], axes: Sequence[Array] | None = None) -> Array:
    """The points (n, 3) of a rectilinear grid, x running fastest; by default the integers."""
    count = math.prod(sizes)
    if len(sizes) != 3 or min(sizes) < 0 or (axes and list(map(len, axes)) != list(sizes)):
        raise InputError("The dimensions of its grid are damaged.")
    require_memory(3000 * count, f"A grid of {count:.3g} points", "Resample it more coarsely.")
    x, y, z = axes or [np.arange(float(size)) for size in sizes]
    return np.stack(np.meshgrid(z, y, x, indexing="ij")[::-1], axis=-1).reshape(-1, 3)


def structured_cells(sizes: Sequence[int], points: Array) -> list[Cells]:
    """The cells of a structured grid with `sizes` points along its three directions."""
    if math.prod(sizes) != len(points) or min(sizes, default=-1) < 0:
        raise InputError("The dimensions of its grid do not match the number of its points.")
    shape = [size for size in sizes[::-1] if size != 1]
    numbers = np.arange(len(points)).reshape(shape)
    corners = [
        numbers[tuple(slice(1, None) if bit else slice(-1) for bit in bits)].ravel()
        for bits in np.ndindex(*[2] * len(shape))
    ]
    count, code = len(corners[0]), (1, 3, *_PIXELS)[len(shape)]
    return [
        Cells(
            np.full(count, code), len(corners) * np.arange(count + 1), np.stack(corners, 1).ravel()
        )
    ]


def grid_listing(grids: Sequence[Grid]) -> MeshListing:
    """The pieces as one listing, without ghost cells."""
    if not grids:
        raise InputError("It holds no piece.")
    pieces, tagged = [], []
    for grid in grids:
        piece = MeshListing(grid.points, [])
        count = sum(len(cells.types) for cells in grid.cells)
        if any(len(values) != count for values in grid.cell_data.values()) or any(
            len(values) != len(grid.points) for values in grid.point_data.values()
        ):
            raise InputError("A data array has the wrong length: it is truncated or damaged.")
        masks = {
            name: values
            for name, values in grid.cell_data.items()
            if name.startswith(REGION) and np.isin(values, (0, 1)).all()
        }
        others = {name: values for name, values in grid.cell_data.items() if name not in masks}
        for block, rows in _blocks(grid, piece.notes):
            block.groups = {
                n.removeprefix(REGION): np.flatnonzero(m[rows]) for n, m in masks.items()
            }
            tagged.append((block, {name: values[rows] for name, values in others.items()}))
            piece.blocks.append(block)
        for name, facets in grid.boundaries.items():
            shape = ("point", "line", "triangle")[min(facets.shape[1], 3) - 1]
            piece.blocks.append(Block(shape, facets, {name: np.arange(len(facets))}))
        pieces.append(piece)
    add_tag_groups(tagged)
    return joined_pieces([_welded(*pair) for pair in zip(pieces, grids, strict=True)])


def _welded(piece: MeshListing, grid: Grid) -> MeshListing:
    """Join the copies that the cells of a discontinuous field have of one point."""
    if POINT_NUMBERS not in grid.point_data:
        return piece
    return renumbered(piece, first_equal(np.c_[grid.points, grid.point_data[POINT_NUMBERS]]))


def _blocks(grid: Grid, notes: list[str]) -> Iterator[tuple[Block, Array]]:
    """Cells of one type and size, and the row of the cell data that belongs to each."""
    is_real = np.ones(sum(len(cells.types) for cells in grid.cells), bool)
    is_real &= grid.cell_data.get("vtkGhostType", 0) & _GHOST_CELL == 0
    is_real &= grid.cell_data.get("vtkGhostLevels", 0) == 0
    hidden = np.flatnonzero(grid.point_data.get("vtkGhostType", 0) & _HIDDEN_POINT)
    first = 0
    for cells in grid.cells:
        sizes, total = np.diff(cells.offsets), len(cells.connectivity)
        if len(sizes) != len(cells.types) or not (
            (sizes >= 0).all() and 0 <= cells.offsets[0] <= cells.offsets[-1] <= total
        ):
            raise InputError("Its cells do not match their offsets: it is truncated or damaged.")
        for key, rows in rows_by_tag(cells.types.astype(int) * (total + 1) + sizes).items():
            code, size = divmod(key, total + 1)
            rows = rows[is_real[first + rows]]
            nodes = cells.connectivity[cells.offsets[rows, None] + np.arange(size)]
            is_shown = ~np.isin(nodes, hidden).any(axis=1)
            if code != _EMPTY and size and is_shown.any():
                block = _block(code, nodes[is_shown], notes)
                yield block, first + np.repeat(rows[is_shown], len(block.nodes) // is_shown.sum())
        first += len(sizes)


def _block(code: int, nodes: Array, notes: list[str]) -> Block:
    size = nodes.shape[1]
    shape = {3: "triangle", 4: "quad"}.get(size) if code == _POLYGON else SHAPE_OF.get(code)
    if shape is None:
        kind = f"polygons of {size} corners" if code == _POLYGON else f"cells of VTK type {code}"
        raise InputError(
            f"It holds {kind}, which are not supported. In ParaView, apply Triangulate or "
            "Tetrahedralize, and save again."
        )
    corners = SHAPES[shape].corners
    if size < corners:
        raise InputError(f"A {shape} has only {size} nodes.")
    if code in _CHAINS:
        links = np.lib.stride_tricks.sliding_window_view(nodes, corners, 1).reshape(-1, corners)
        return Block(shape, links)
    if code in _PIXELS:
        return Block(shape, nodes[:, [0, 1, 3, 2, 4, 5, 7, 6][:corners]])
    if size > corners and (code >= _FIRST_BEZIER or size != _QUADRATIC.get(code, size)):
        bezier = "Bézier cells are read by their corners, so their edges are straight"
        notes.append(bezier if code >= _FIRST_BEZIER else STRAIGHTENED)
        return Block(shape, nodes[:, :corners])
    return Block(shape, nodes, edges=BY_POSITION if code == 72 else "")  # VTK 9 changed its order
