"""Batches of cells or facets, and samples of points on them.

Components come first in every array, then the n cells, then the q points. An axis along which
nothing varies may have length 1, which is what makes straight cells and constant data cheap.
In memory the cells come last, so that NumPy's inner loops are long ones.
"""

import copy
from collections.abc import Callable, Iterator
from functools import cache, cached_property, partial
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from plugfem.geometry.maps import CellMaps
from plugfem.mesh.base import Mesh, geometry_of
from plugfem.mesh.facets import Facets
from plugfem.reference.cells import LOCAL_FACETS, barycentric, reference_vertices
from plugfem.reference.quadrature import QuadratureRule, Rule, quadrature_rule
from plugfem.reference.symmetry import corner_order, sorted_places
from plugfem.runtime import parallel
from plugfem.runtime.arrays import Array, frozen
from plugfem.runtime.blas import single_threaded_blas
from plugfem.space.calculus import tangential_inverse
from plugfem.space.coefficient import CoefficientLike, as_coefficient

if TYPE_CHECKING:
    from plugfem.space.space import Space

R = TypeVar("R")
Domain = Array | Facets | None

BATCH_SIZE = 12_040  # at a power of two, the rows of an array would evict each other from the cache
_BATCH_POINTS = 80_000


def batch_size(points: int) -> int:
    """The cells in a batch with this many points in each, so that its arrays stay small."""
    return min(BATCH_SIZE, _BATCH_POINTS // points + 1)


class Batch:
    """n `cells` of a mesh, or local facet number `facet` of each. All are straight, or none is."""

    def __init__(self, mesh: Mesh, cells: Array, facet: int | None, degree: int) -> None:
        self.mesh, self.cells, self.facet = mesh, cells, facet
        self._maps = CellMaps(geometry_of(mesh), cells, degree)

    def __len__(self) -> int:
        return len(self.cells)

    @property
    def is_affine(self) -> bool:
        """Whether the cells are straight."""
        return self._maps.degree == 1

    @property
    def corners(self) -> Array:
        """Coordinates (d, n, d + 1) of the cells' vertices."""
        return self._maps.corners

    @property
    def diameters(self) -> Array:
        """The longest edge (n,) of each cell."""
        return self._maps.diameters

    def sample(self, rule: Rule) -> "Sample":
        """Quadrature points: exact up to a degree on straight cells, or by a named or given rule.

        On curved cells a degree is raised to allow for the geometry.
        """
        if not self.is_affine and isinstance(rule, int):
            rule = _curved_degree(self.mesh.dimension, self._maps.degree, rule)
        return exact_sample(self, rule)

    def at(self, points: Array) -> "Sample":
        """The same reference points (q, d) in every cell, with equal weights."""
        return Sample(self, QuadratureRule(points, np.full(len(points), 1 / len(points))))


def _curved_degree(dimension: int, geometry_degree: int, degree: int = 0) -> int:
    """No rule is exact on curved cells, so all plain forms share one. In 3D it must be leaner."""
    return max(degree, 2 * geometry_degree + 2) + (geometry_degree if dimension < 3 else 2)


def split(batch: Batch, rule: Rule) -> Iterator[Batch]:
    """The batch in pieces that are small enough for the points of a rule."""
    size, degree = batch_size(batch.sample(rule).shape[1]), maps_of(batch).degree
    for start in range(0, len(batch), size):
        yield Batch(batch.mesh, batch.cells[start : start + size], batch.facet, degree)


def maps_of(batch: Batch) -> CellMaps:
    """The maps of a batch's cells."""
    return batch._maps  # noqa: SLF001


def facet_batch(batch: Batch, facet: int) -> Batch:
    """One local facet of a batch's cells; the two share their geometry."""
    other = copy.copy(batch)
    other.facet = facet
    return other


def exact_sample(batch: Batch, rule: Rule) -> "Sample":
    """`Batch.sample`, with no allowance for curved cells."""
    if batch.facet is None:
        return Sample(batch, quadrature_rule(batch.mesh.dimension, rule))
    return Sample(batch, _facet_rule(batch.mesh.dimension, batch.facet, rule))


@cache
def _facet_rule(dimension: int, facet: int, rule: Rule) -> QuadratureRule:
    on_facet = quadrature_rule(dimension - 1, rule)
    corners = reference_vertices(dimension)[LOCAL_FACETS[dimension][facet]]
    return QuadratureRule(barycentric(on_facet.points) @ corners, on_facet.weights)


class Sample:
    """The q points of a `rule` in each cell of a `batch`, with all that an integrand needs."""

    def __init__(self, batch: Batch, rule: QuadratureRule) -> None:
        self.batch, self.rule = batch, rule
        self.shape = (len(batch), len(rule.weights))

    @cached_property
    def x(self) -> Array:
        """Coordinates (d, n, q)."""
        return frozen(maps_of(self.batch).positions(self.rule))

    @cached_property
    def _maps(self) -> tuple[Array, Array]:
        return maps_of(self.batch).inverse_and_measure(self.rule)

    @property
    def inverse_jacobian(self) -> Array:
        """∂ξ_a/∂x_k as (a, k, n, q or 1)."""
        return self._maps[0]

    @cached_property
    def _inward(self) -> Array:
        """The gradient of the barycentric coordinate that vanishes on the facet."""
        if self.batch.facet is None:
            raise AttributeError("Only a sample on facets has a normal.")
        inverse, facet = self.inverse_jacobian, self.batch.facet
        return np.asarray(inverse[facet - 1] if facet else -inverse.sum(axis=0))

    @cached_property
    def normal(self) -> Array:
        """On facets, the unit normal (d, n, q or 1) that points out of the cell."""
        return np.asarray(-self._inward / np.linalg.norm(self._inward, axis=0))

    @cached_property
    def measure(self) -> Array:
        """The size (n, q or 1) of the cell or facet; dx is this times the rule's weights."""
        if self.batch.facet is None:
            return maps_of(self.batch).affine_measure() if self.batch.is_affine else self._maps[1]
        heights = 1 / np.linalg.norm(self._inward, axis=0)
        return np.asarray(self.batch.mesh.dimension * self._maps[1] / heights)

    @cached_property
    def dx(self) -> Array:
        """Quadrature weights (n, q)."""
        return np.asarray((self.rule.weights[:, None] * self.measure.T).T)

    def subset(self, mask: Array) -> "Sample":
        """The same points on the cells where the `mask` (n,) holds."""
        batch = self.batch
        if mask.all():
            return self
        return Sample(
            Batch(batch.mesh, batch.cells[mask], batch.facet, maps_of(batch).degree), self.rule
        )

    def integrate(self, values: Any) -> Array:
        """The integrals (..., n) of values (..., n, q) over each cell or facet."""
        if not self.batch.is_affine:
            return np.asarray((values * self.dx).sum(axis=-1))
        return np.asarray(self.mean(values) * self.measure[:, 0])

    def mean(self, values: Any) -> Array:
        """The weighted mean (..., n) of values (..., n, q or 1) over the reference points."""
        values = np.asarray(values)
        if values.ndim == 0 or values.shape[-1] == 1:
            return np.asarray(np.atleast_1d(values)[..., 0])
        return np.asarray(values @ self.rule.weights)

    def value(self, coefficient: CoefficientLike) -> Array:
        """Values (..., n, q) of a finite element function or any other coefficient."""
        values = as_coefficient(coefficient).values(self)
        return np.broadcast_to(values, values.shape[:-2] + self.shape)

    def gradient(self, coefficient: CoefficientLike) -> Array:
        """Its gradients (d, ..., n, q), within each cell."""
        gradients = as_coefficient(coefficient).gradients(self)
        return np.broadcast_to(gradients, gradients.shape[:-2] + self.shape)

    def basis_values(self, space: "Space") -> Array:
        """The shape functions (q, i)."""
        return space.basis.table(self.rule, 0)

    def basis_gradients(self, space: "Space") -> Array:
        """Their gradients (d, n, q, i)."""
        reference = space.basis.table(self.rule, 1)
        return np.asarray((self.inverse_jacobian[..., None] * reference[:, None, None]).sum(axis=0))


def metric(at: Sample, *, tangential: bool = True) -> Array:
    """measure · ∇ξ_a·∇ξ_b as (a, b, n, q or 1); on facets, perhaps of `tangential` gradients."""
    batch = at.batch
    if batch.is_affine and batch.facet is None and batch.mesh.dimension > 1:
        return maps_of(batch).affine_metric()
    inverse = tangential_inverse(at) if tangential else at.inverse_jacobian
    return np.asarray(np.einsum("ak...,bk...->ab...", inverse, inverse) * at.measure)


def in_shared_order(at: Sample, values: Array) -> Array:
    """Values (n, q) at a `symmetric_rule` on facets, in an order on which both sides agree."""
    values = np.broadcast_to(values, at.shape)
    if at.shape[1] == 1:
        return values
    assert at.batch.facet is not None
    corners = LOCAL_FACETS[at.batch.mesh.dimension][at.batch.facet]
    order = corner_order(maps_of(at.batch).vertices[:, corners])
    if len(corners) == 2:  # the same as below, and quicker
        return np.where(order[:, None], values[:, ::-1], values)
    return np.take_along_axis(values, _sorted_points(at.rule, at.batch.facet)[order], axis=1)


@cache
def _sorted_points(rule: QuadratureRule, facet: int) -> Array:
    """For each order of a facet's corners, the point (codes, q) that takes each place."""
    places = sorted_places(barycentric(rule.points)[:, LOCAL_FACETS[rule.points.shape[1]][facet]])
    assert places is not None
    return places.argsort(axis=1)


def batches(
    mesh: Mesh, domain: Domain | range, degree: int, size: int = BATCH_SIZE
) -> Iterator[Batch]:
    """Cover all cells (None), some cells, or facets, with geometry of this degree."""
    groups: dict[int | None, Array]
    if isinstance(domain, Facets):
        groups = {k: domain.cells[domain.local == k] for k in range(mesh.dimension + 1)}
    else:
        span = range(len(mesh.cells)) if domain is None else domain
        groups = {
            None: np.arange(span.start, span.stop, dtype=np.int32)
            if isinstance(span, range)
            else span
        }
    curved = geometry_of(mesh).curved(degree)
    for facet, cells in groups.items():
        kinds = [(cells, 1, size)]
        if curved is not None:
            is_curved = np.isin(cells, curved.cells)
            rule = quadrature_rule(mesh.dimension, _curved_degree(mesh.dimension, degree))
            fewer = min(size, batch_size(len(rule.weights)))
            kinds = [(cells[~is_curved], 1, size), (cells[is_curved], degree, fewer)]
        for members, geometry_degree, count in kinds:
            for start in range(0, len(members), count):
                yield Batch(mesh, members[start : start + count], facet, geometry_degree)


def shares(
    mesh: Mesh, domain: Domain, degree: int, size: int = BATCH_SIZE, blocks: int = 1
) -> list[Iterator[Batch]]:
    """`batches`, in consecutive shares for threads. Small batches or many `blocks` are costly."""
    count = len(mesh.cells if domain is None else domain)
    geometry_of(mesh).curved(degree)  # computed once, before the threads ask for it
    return [
        batches(mesh, range(start, stop) if domain is None else domain[start:stop], degree, size)
        for start, stop in parallel.parts(count, weight=min(blocks * BATCH_SIZE / size, 4))
    ]


def map_batches(
    compute: Callable[[Batch], R], mesh: Mesh, domain: Domain, degree: int, size: int = BATCH_SIZE
) -> list[R]:
    """compute(batch) for each of `batches`, in order; a large domain uses several threads."""

    def work(share: Iterator[Batch]) -> list[R]:
        return [compute(batch) for batch in share]

    tasks = [partial(work, share) for share in shares(mesh, domain, degree, size)]
    with single_threaded_blas():
        return [result for results in parallel.run_all(tasks) for result in results]
