"""Fields and meshes as VTU files, for any element."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from plugfem.element.lagrange import lagrange
from plugfem.geometry.affine import affine_maps
from plugfem.io.formats.vtk_writer import Contents, write_grid
from plugfem.mesh.base import Mesh, geometry_of
from plugfem.runtime.arrays import Array
from plugfem.space.batch import batches
from plugfem.space.space import Function, Space
from plugfem.space.vector import VectorFunction

# By dimension: VTK's linear, quadratic and Lagrange cells, and the parts of the last in its order.
_CELL_TYPES = {1: (3, 21, 68), 2: (5, 22, 69), 3: (10, 24, 71)}
_EDGES = {1: "01", 2: "01 12 20", 3: "01 12 20 03 13 23"}
_FACES = {1: "", 2: "", 3: "013 231 032 021"}


def _vtk_lattice(dimension: int, degree: int) -> list[tuple[int, ...]]:
    """Barycentric lattice points in VTK's order: corners, edges, faces, then the inside."""

    def on(corners: str, weights: Sequence[int]) -> tuple[int, ...]:
        weight_of = dict(zip(map(int, corners), weights, strict=True))
        return tuple(weight_of.get(k, 0) for k in range(dimension + 1))

    def inside(d: int) -> list[tuple[int, ...]]:
        return [tuple(w + 1 for w in point) for point in _vtk_lattice(d, degree - d - 1)]

    if degree <= 0:
        return [on("", ())] if degree == 0 else []
    return [
        *(on(str(k), [degree]) for k in range(dimension + 1)),
        *(on(e, (degree - i, i)) for e in _EDGES[dimension].split() for i in range(1, degree)),
        *(on(face, point) for face in _FACES[dimension].split() for point in inside(2)),
        *(inside(dimension) if dimension > 1 else ()),
    ]


def _in_vtk_order(space: Space, numbers: Array) -> Array:
    """The `numbers` (cells, nodes) of a Lagrange space's nodes, as VTK lists them."""
    mesh, degree = space.mesh, space.basis.degree
    lattice = np.rint(space.basis.points * degree).astype(int).tolist()
    place = {(degree - sum(point), *point): k for k, point in enumerate(lattice)}
    wanted = _vtk_lattice(mesh.dimension, degree)
    cells = numbers[:, [place[point] for point in wanted]]
    if mesh.dimension == 3:  # ParaView takes the volume of a left-handed cell as negative
        left = affine_maps(mesh.points, mesh.cells)[1] < 0
        cells[left] = numbers[left][:, [place[a, b, d, c] for a, b, c, d in wanted]]
    return cells


def write_fields(
    path: Path, mesh: Mesh, fields: Mapping[str, Function | VectorFunction]
) -> Contents:
    """Write functions on one mesh, on cells of their highest degree, with the mesh's groups.

    If one is discontinuous, each cell gets points of its own, so that the jumps show.
    """
    nodal = {name: u for name, u in fields.items() if u.space.basis.degree > 0}
    degree = max((u.space.basis.degree for u in nodal.values()), default=1)
    geometry = max((u.space.element.degree for u in nodal.values()), default=1)
    if not fields and len(geometry_of(mesh).arcs.sides):
        degree = geometry = 2
    space = Space(mesh, lagrange(degree))
    numbers, count, shared = space.cell_dofs, space.size, None
    if any(u.space.element.continuity != "continuous" for u in nodal.values()):
        shared, count = numbers.ravel(), numbers.size
        numbers = np.arange(count).reshape(numbers.shape)
    points = np.empty((space.size, mesh.dimension))
    point_data = {
        name: np.empty((count, *u.coefficients.shape[1:]), u.coefficients.dtype)
        for name, u in nodal.items()
    }
    for batch in batches(mesh, None, geometry):
        at = batch.at(space.basis.points)
        points[space.cell_dofs[batch.cells]] = np.moveaxis(at.x, 0, -1)
        for name, u in nodal.items():
            point_data[name][numbers[batch.cells]] = np.moveaxis(u.values(at), (-2, -1), (0, 1))
    corners = np.vstack([np.zeros(mesh.dimension), np.eye(mesh.dimension)])
    nearest = np.abs(space.basis.points - corners[:, None]).sum(axis=2).argmin(axis=1)
    point_of = np.empty(len(mesh.points), numbers.dtype)
    point_of[mesh.cells] = numbers[:, nearest]
    return write_grid(
        path,
        points if shared is None else points[shared],
        _CELL_TYPES[mesh.dimension][min(degree, 3) - 1],
        _in_vtk_order(space, numbers),
        point_data=point_data,
        cell_data={
            name: u.coefficients[u.space.cell_dofs[:, 0]]
            for name, u in fields.items()
            if name not in nodal
        },
        regions=mesh.regions,
        boundaries={name: point_of[facets.vertices] for name, facets in mesh.boundaries.items()},
        point_numbers=shared,
    )


def write_collection(path: Path, files: Mapping[str, float]) -> None:
    """Write a ParaView time series of VTU files, whose names must need no escaping."""
    entries = "".join(f'<DataSet timestep="{t!r}" file="{name}"/>\n' for name, t in files.items())
    path.write_text(
        '<?xml version="1.0"?>\n<VTKFile type="Collection" version="0.1">\n'
        f"<Collection>\n{entries}</Collection>\n</VTKFile>\n",
        encoding="utf-8",
    )
