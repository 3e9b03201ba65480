"""Where and why a value grows without bound."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from plugfem.forms.values import Evaluated
from plugfem.formula.calculus import degree_range
from plugfem.formula.tensors import norm, scalar
from plugfem.formula.tree import Node, Symbol, number, substituted
from plugfem.mesh.facets import Facets
from plugfem.models.analyses import PROBES, Analysis, Run
from plugfem.models.instant import Instant
from plugfem.models.outputs import Quantity
from plugfem.models.refining import touching
from plugfem.models.sharing import cells_round
from plugfem.models.state import singular_points
from plugfem.reference.cells import barycentric
from plugfem.runtime.arrays import Array, format_point
from plugfem.space.batch import Domain, Sample

_SOURCE = "the point source at {}. Spread the source out, or ask for a value away from it"
_JUMP = "the jump in the Dirichlet values at {}. Smooth the jump, or ask for a value away from it"
_CORNER = (
    "{}, where a corner, a change of condition or the data make the solution singular. Round the "
    "corner, or ask for a mean"
)


def within(domain: Domain, cells: Array) -> Array | Facets:
    """The part of a domain that lies in some cells."""
    if isinstance(domain, Facets):
        return domain[np.isin(domain.cells, cells)]
    return cells if domain is None else np.intersect1d(domain, cells)


def reason_at(run: Run, place: Array) -> str:
    """The cause of unbounded growth at a point, with the remedy."""
    if any(np.array_equal(place, at) for at, _ in run.discrete.weak.statement.point_sources):
        cause = _SOURCE
    else:
        cause = _JUMP if (singular_points(run.instants[0]) == place).all(axis=1).any() else _CORNER
    return "it grows without bound at " + cause.format(format_point(place))


def own_or_likeliest(place: Array, points: Array) -> Array:
    """The place of a value if it is one of the suspect points; a hinge moves distant ones too."""
    is_there = np.isclose(points, place, rtol=1e-9, atol=1e-9 * np.abs(points).max()).all(axis=1)
    return np.asarray(points[is_there.argmax()])


def culprit(quantity: Quantity, instant: Instant, points: Array) -> Array:
    """The one of the points (n, d) to blame, from a solution on a mesh graded towards them all."""
    if quantity.output.at:
        return own_or_likeliest(np.array(quantity.output.at), points)
    parts = [within(quantity.domain(instant), touching(instant.mesh, x[None])) for x in points]

    def size(part: Array | Facets) -> float:
        if quantity.is_flux or len(part) == 0:
            return len(part) > 0
        modulus = norm(quantity.integrand()).item()
        return float(instant.integral([modulus], part, quantity.name)[0])

    return np.asarray(points[np.argmax([size(part) for part in parts])])


def at_jumps(analysis: Analysis, run: Run) -> Iterator[tuple[str, str]]:
    """Values that a jump in the Dirichlet data leaves no limit, each with its reason.

    Beside a jump the slope is like 1/r. In 3D that is along an edge, which no point would show.
    """
    mesh, constraints = run.discrete.mesh, run.discrete.constraints
    for field, vertices in constraints.jumps.items():
        held = mesh.select([constraints.held((field, k)) for k in range(mesh.dimension)])
        for name, quantity in analysis.quantities.items():
            if quantity.is_flux and quantity.field == field:
                reached = (held & run.discrete.groups[str(quantity.boundary)]).vertices
            elif quantity.is_flux or quantity.is_pointwise or not _is_steep(quantity, field):
                continue
            elif isinstance(domain := quantity.domain(run.instants[0]), Facets):
                reached = domain.vertices
            else:
                reached = mesh.cells if domain is None else mesh.cells[domain]
            met = mesh.points[np.intersect1d(vertices, reached)]
            if (place := run.discrete.ranks.first(met[0] if len(met) else None)) is not None:
                yield name, reason_at(run, place)


def at_sources(analysis: Analysis, run: Run) -> Iterator[tuple[str, Array | bool, str]]:
    """Values that a point source leaves no limit, each with the entries meant and the reason.

    Refinement would show it only erratically, as the source wanders about in its cell.
    """
    instant, discrete = run.instants[0], run.discrete
    field, mesh, ranks = next(iter(discrete.fields)), discrete.mesh, discrete.ranks
    for at, strength in discrete.weak.statement.point_sources if mesh.dimension > 1 else ():
        cells, reference = cells_round(mesh, at, discrete.degree)
        held = discrete.constraints.held((field, 0)) - discrete.groups.periodic
        if not strength or ranks.any(_lies_on(held, cells, reference)):
            continue
        reason = reason_at(run, np.array(at))
        for name, quantity in analysis.quantities.items():
            domain = None if quantity.is_flux else quantity.domain(instant)
            if quantity.is_flux or not ranks.any(_lies_on(domain, cells, reference)):
                continue
            if not quantity.is_pointwise:
                is_unbounded = _is_steep(quantity, field)
            elif len(cells) and quantity.output.at in (None, tuple(at)):
                sample = instant.at(cells[0], reference[:1])
                is_unbounded = _runs_off(quantity, instant, sample, field, strength)
            else:
                is_unbounded = False
            if ranks.any(is_unbounded):
                yield name, True, reason
        if (is_probed := (analysis.probes == at).all(axis=1)).any():
            yield PROBES + field, is_probed, reason


def _lies_on(domain: Domain, cells: Array, reference: Array) -> bool:
    """Whether a domain holds the point with these `reference` coordinates in these cells."""
    if not isinstance(domain, Facets):
        return len(within(domain, cells)) > 0
    cell, facet = np.nonzero(np.abs(barycentric(reference)) < 1e-9)
    return bool(np.isin(cells[cell] * (reference.shape[1] + 1) + facet, domain.sides).any())


def _runs_off(
    quantity: Quantity, instant: Instant, at: Sample, field: str, strength: complex
) -> bool:
    """Whether a pointwise value grows with a field, and with its slope either way."""
    is_value = quantity.kind == "value"
    node = norm(quantity.nodes).item() if is_value else quantity.maximised(instant)

    def with_size(size: float, way: int) -> Any:
        def huge(symbol: Symbol) -> Node | None:
            if (symbol.kind, symbol.name, symbol.rate) != ("unknown", field, 0):
                return None
            return number(size * strength / abs(strength) * (way if symbol.axes else 1))

        return (
            Evaluated(scalar(substituted([node], huge)[0]), instant.inputs).values(at).real.item()
        )

    return any(with_size(1e40, way) > 1.5 * with_size(1e20, way) > 0 for way in (1, -1))


def _is_steep(quantity: Quantity, field_name: str) -> bool:
    """Whether an integrand is a polynomial in a field's slope whose 1/r has no integral."""
    nodes = quantity.integrand().flat
    degrees = [
        degree_range(n, lambda s: s.name == field_name and len(s.axes), is_real=True)[1]
        for n in nodes
    ]
    return (1 if quantity.boundary else 2) <= max(
        degrees
    ) < np.inf and quantity.derivative_order > 0
