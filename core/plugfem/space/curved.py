"""Isoparametric geometry: the affine map of a cell plus a polynomial displacement."""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from plugfem.arrays import Array, format_point
from plugfem.element.base import Basis
from plugfem.element.lagrange import lagrange
from plugfem.errors import InputError
from plugfem.mesh.base import Mesh, affine_maps
from plugfem.mesh.facets import LOCAL_FACETS, Facets
from plugfem.quadrature import barycentric

_CANDIDATES = 8
_known: WeakKeyDictionary[Mesh, dict[int, "CurvedCells"]] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class CurvedCells:
    """The sorted `cells` (n,) with a curved edge, and `displacements` (2, n, i) in `basis`."""

    cells: Array
    displacements: Array
    basis: Basis


def curved_cells(mesh: Mesh, degree: int) -> CurvedCells | None:
    """The geometry of this degree, or None if all cells are straight."""
    if degree < 2 or len(mesh._arcs.sides) == 0:
        return None
    by_degree = _known.setdefault(mesh, {})
    if degree not in by_degree:
        by_degree[degree] = _blend(mesh, lagrange(degree).basis(2))
    return by_degree[degree]


def _blend(mesh: Mesh, basis: Basis) -> CurvedCells:
    """Spread each edge's offset D(t) over its cell as λ_a λ_b D(t) / t(1 − t).

    With t = (1 + λ_b − λ_a)/2 this is smooth, and its k-th derivatives are O(h^k), which is what
    keeps the order of elements above degree 2.
    """
    facets = Facets(mesh, mesh._arcs.sides)
    ends = mesh.points[facets.vertices]
    cells, slot = np.unique(facets.cells, return_inverse=True)
    displacements = np.zeros((len(cells), basis.size, 2))
    for facet, pair in enumerate(LOCAL_FACETS[2]):
        a, b = barycentric(basis.points)[:, pair].T
        t = (1 + b - a) / 2
        weight = a * b / np.maximum(t * (1 - t), 1e-3 / basis.degree)
        here = facets.local == facet
        displacements[slot[here]] += weight[:, None] * mesh._arcs.offsets(ends, t)[here]
    curved = CurvedCells(cells, np.moveaxis(displacements, -1, 0).copy(), basis)
    # Relative to the affine map, the Jacobian is I + J⁻¹ ∇D, and must keep its sign.
    inverse = affine_maps(mesh.points, mesh.cells[cells])[0]
    slopes = basis.gradients(lagrange(2 * basis.degree).basis(2).points)
    change = np.einsum("akn,kni,bqi->nqab", inverse, curved.displacements, slopes, optimize=True)
    if (folded := (np.linalg.det(np.eye(2) + change) < -1e-9).any(axis=1)).any():
        where = format_point(mesh.points[mesh.cells[cells[folded.argmax()]]].mean(axis=0))
        raise InputError(
            f"The curved cell near {where} folds over itself. Use a mesh that is finer there."
        )
    return curved


def locate(mesh: Mesh, degree: int, points: Array) -> tuple[Array, Array]:
    """`Mesh.locate` for the geometry of this degree."""
    cells, reference = mesh.locate(points)
    curved = curved_cells(mesh, degree)
    if curved is None:
        return cells, reference
    from scipy.spatial import KDTree

    corners = mesh.points[mesh.cells[curved.cells]]
    reach = 3 * np.ptp(corners, axis=1).max()
    doubtful = np.flatnonzero(
        ((cells < 0) & np.isfinite(points).all(axis=1)) | np.isin(cells, curved.cells)
    )
    nearby = KDTree(corners.mean(axis=1)).query(
        points[doubtful], _CANDIDATES, distance_upper_bound=reach
    )[1]
    hit = np.where(
        cells[doubtful] < 0, len(corners), np.searchsorted(curved.cells, cells[doubtful])
    )
    cells[doubtful] = -1
    best = np.full(len(doubtful), -1.0)
    for candidate in (hit, *np.transpose(nearby)):
        open_ = np.flatnonzero((best < 0) & (candidate < len(corners)))
        slots, which = candidate[open_], doubtful[open_]
        xi, depth = _invert(curved, slots, corners[slots], points[which])
        better = depth > best[open_]
        best[open_[better]] = depth[better]
        cells[which[better]], reference[which[better]] = curved.cells[slots[better]], xi[better]
    return cells, reference


def _invert(curved: CurvedCells, slots: Array, corners: Array, x: Array) -> tuple[Array, Array]:
    """Reference coordinates by Newton's method, and their depth in units of the tolerance."""
    to_reference = np.linalg.inv((corners[:, 1:] - corners[:, :1]).swapaxes(1, 2))
    target = np.einsum("nak,nk->na", to_reference, x - corners[:, 0])
    shift = np.einsum("nak,kni->nai", to_reference, curved.displacements[:, slots])
    xi = target.clip(-1, 2)
    with np.errstate(all="ignore"):
        for _ in range(12):
            r, s = (xi - target + np.einsum("nai,ni->na", shift, curved.basis.values(xi))).T
            slopes = np.einsum("nai,bni->abn", shift, curved.basis.gradients(xi))
            (a, b), (c, d) = np.eye(2)[..., None] + slopes
            xi = (xi - (np.array([d * r - b * s, a * s - c * r]) / (a * d - b * c)).T).clip(-1, 2)
    # A point of the true circle misses its polynomial stand-in by up to bulge³ / chord².
    bulge = np.linalg.norm(curved.displacements[:, slots], axis=0).max(axis=1)
    chord = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).min(axis=1)
    slack = 1e-15 * np.abs(x).max(axis=1) + np.minimum(bulge**3 / chord**2, 0.01 * bulge)
    tolerance = 1e-12 + slack * np.abs(to_reference).sum(axis=(1, 2))
    return xi, np.where(np.hypot(r, s) < 1e-9, barycentric(xi).min(axis=1) / tolerance, -np.inf)
