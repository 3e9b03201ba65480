"""Periodic pairs: matching their nodes, and keeping them matched under refinement."""

from collections.abc import Callable, Iterable, Mapping

import numpy as np

from plugfem.mesh.base import Mesh
from plugfem.mesh.facets import Facets
from plugfem.messages.errors import InputError
from plugfem.runtime.arrays import Array, format_point
from plugfem.solving.elimination import resolved_ties
from plugfem.space.space import Space

Pair = tuple[Facets, Facets, complex]

_MOST_ROUNDS = 30


def _partners(points: Array, others: Array, pair: Pair) -> Array:
    """For each point (n, d) on a pair's first side, the one of `others` opposite it, or -1."""
    from scipy.spatial import KDTree

    mesh = pair[0].mesh
    corners = [mesh.points[side.vertices] for side in pair[:2]]
    centres = [(each.min(axis=(0, 1)) + each.max(axis=(0, 1))) / 2 for each in corners]
    distance, nearest = KDTree(others).query(points - centres[0] + centres[1])
    finest = mesh.cell_measures[pair[0].cells].min() ** (1 / mesh.dimension)
    return np.where(distance < 1e-3 * finest, nearest, -1)


def matched_dofs(space: Space, name: str, pair: Pair) -> tuple[Array, Array]:
    """The dofs on the first side of a pair, and those on the second that they follow."""
    mine, theirs = space.dofs_on(pair[0]), space.dofs_on(pair[1])
    if len(unmatched := _unmatched(pair)):
        raise InputError(
            f"The boundary '{name}' is periodic, but its partner is no translated copy with "
            f"matching facets: nothing lies opposite {format_point(unmatched.midpoints[:, 0])}. "
            "Use [shapes], or make the mesh periodic in its mesher."
        )
    if len(pair[0] & pair[1]):
        raise InputError(f"The boundary '{name}' shares facets with its periodic partner.")
    if len(mine) == 0:
        return mine, theirs
    partners = _partners(space.nodes[mine], space.nodes[theirs], pair)
    if partners.min() < 0:
        raise InputError(f"The boundary '{name}' is curved unlike its periodic partner.")
    return mine, theirs[partners]


def _unmatched(pair: Pair) -> Facets:
    first, second, factor = pair
    lonely = [
        a[_partners(a.midpoints.T, b.midpoints.T, (a, b, factor)) < 0]
        for a, b in ((first, second), (second, first))
    ]
    return lonely[0] | lonely[1]


def classes(links: Iterable[tuple[Array, Array, complex]]) -> tuple[Array, Array, Array, Array]:
    """Resolve u[a] = factor · u[b]: the tied dofs, the root of each and its factor.

    The fourth array holds the roots whose factors contradict each other, so that they are zero.
    """
    none = np.zeros(0, int)
    relations = [(a, b, np.full(len(a), 1.0 * factor)) for a, b, factor in links if len(a)]
    a, b, wanted = map(np.concatenate, zip((none, none, np.zeros(0)), *relations, strict=True))
    # Dofs that follow none come first, and so become the roots: a start takes its values there.
    dofs = np.concatenate([np.setdiff1d(b, a), np.unique(a)])
    order = dofs.argsort()
    a, b = order[dofs.searchsorted([a, b], sorter=order)]
    tied, roots, factors = resolved_ties(a, b, wanted, len(dofs))
    root, scale = dofs.copy(), np.ones(len(dofs), factors.dtype)
    root[tied], scale[tied] = dofs[roots], factors
    is_contradicted = np.abs(wanted * scale[b] / scale[a] - 1) > 1e-9
    return dofs[tied], dofs[roots], factors, root[a[is_contradicted]]


def bisected_alike(
    mesh: Mesh, marked: Array, pairs_on: Callable[[Mesh], Mapping[str, Pair]]
) -> Mesh:
    """`Mesh.bisected`, with more cuts until periodic facets match; failing that, uniformly."""
    finer = mesh.bisected(marked)
    for _ in range(_MOST_ROUNDS):
        coarser = [_coarser_side(pair) for pair in pairs_on(finer).values()]
        if not any(map(len, coarser)):
            return finer
        if len(finer.cells) > 2**mesh.dimension * len(mesh.cells):
            break
        finer = finer.bisected(np.concatenate(coarser))
    return mesh.refined()


def _coarser_side(pair: Pair) -> Array:
    """The cells of unmatched facets that are at least as large as the facet opposite."""
    from scipy.spatial import KDTree

    lonely = _unmatched(pair)
    sides = [side & lonely for side in pair[:2]]
    if not all(map(len, sides)):
        return lonely.cells
    centres = [np.average(side.midpoints, axis=1, weights=side.measures) for side in sides]
    places = [side.midpoints.T - centre for side, centre in zip(sides, centres, strict=True)]
    cells = []
    for k, side in enumerate(sides):
        opposite = KDTree(places[1 - k]).query(places[k])[1]
        cells.append(side.cells[side.measures > 0.9 * sides[1 - k].measures[opposite]])
    return np.concatenate(cells)
