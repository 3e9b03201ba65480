"""What a registered mesh must satisfy."""

from collections.abc import Callable, Iterator

import numpy as np

from plugfem.conformance.base import Property, small
from plugfem.mesh.base import Mesh, geometry_of
from plugfem.mesh.simplex import SimplexMesh
from plugfem.results.checks import Check
from plugfem.runtime.arrays import Array


def properties(load: Callable[[], Mesh]) -> Iterator[Property]:
    """The properties of any mesh."""
    yield Property("conformity", lambda: _conformity(load()))
    yield Property("refinement", lambda: _refinement(load()))
    yield Property("point-location", lambda: _location(load()))


def _conformity(mesh: Mesh) -> Check:
    """The constructor refuses flat and overlapping cells; a hanging node adds to the boundary."""
    fresh = SimplexMesh(mesh.points, mesh.cells).boundary
    step = 1e-6 * mesh.cell_measures[fresh.cells] / fresh.measures * fresh.normals
    inner = (mesh.locate((fresh.midpoints + step).T)[0] >= 0).sum()
    return small(
        "boundary facets that touch another cell or are misreported",
        inner + abs(len(fresh) - len(mesh.boundary)),
    )


def _refinement(mesh: Mesh) -> list[Check]:
    fine, cut = mesh.refined(), 2**mesh.dimension
    counts = [len(fine.cells) - cut * len(mesh.cells)]
    counts += [len(fine.regions.get(n, ())) - cut * len(c) for n, c in mesh.regions.items()]
    counts += [
        len(fine.boundaries.get(n, ())) - cut // 2 * len(f) for n, f in mesh.boundaries.items()
    ]
    checks = [small("cells or members of a group lost in refinement", counts), _conformity(fine)]
    if not geometry_of(mesh).has_curves:
        checks.append(small("change of the measure", fine.measure - mesh.measure, mesh.measure))
    return checks + _bisection(mesh)


def _bisection(mesh: Mesh) -> list[Check]:
    if type(mesh).bisected is Mesh.bisected:
        return []
    marked = np.arange(0, len(mesh.cells), 5)
    fine = mesh.bisected(marked)
    checks = [
        small("marked cells left whole", max(len(mesh.cells) + len(marked) - len(fine.cells), 0)),
        _conformity(fine),
    ]
    if not geometry_of(mesh).has_curves:
        changes = _group_measures(fine, mesh) / _group_measures(mesh, mesh) - 1
        checks.append(small("relative change of a group's measure in bisection", changes))
    return checks


def _group_measures(mesh: Mesh, named_as: Mesh) -> Array:
    regions = [mesh.region(name) for name, cells in named_as.regions.items() if len(cells)]
    groups = [mesh.select(name) for name, facets in named_as.boundaries.items() if len(facets)]
    volumes = [mesh.cell_measures[cells].sum() for cells in regions]
    return np.array([mesh.measure, *volumes, *(facets.measures.sum() for facets in groups)])


def _location(mesh: Mesh) -> Check:
    found = mesh.locate(mesh.points[mesh.cells].mean(axis=1))[0]
    return small("centroids found in another cell", (found != np.arange(len(mesh.cells))).sum())
