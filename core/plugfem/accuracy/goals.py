"""Where the error of given values arises: the residual, weighted with the adjoint solution.

The products are shared among the vertices by their hat functions (Richter and Wick, 2015), which
needs no strong form.
"""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_array

from plugfem.accuracy.scales import Values
from plugfem.forms.expression import Expression
from plugfem.forms.integrand import variation
from plugfem.formula.tensors import Tensor
from plugfem.formula.tree import ZERO, number, total
from plugfem.models.analyses import PROBES, Analysis, Run, Steady
from plugfem.models.constraints import component_dofs
from plugfem.models.discrete import Discrete
from plugfem.models.indicators import residual_indicators
from plugfem.models.instant import Instant
from plugfem.models.outputs import Output, Quantity
from plugfem.models.reactions import factor_of, symbol_of_test
from plugfem.models.refining import widths
from plugfem.models.transient import Transient
from plugfem.models.weak import Integrand
from plugfem.runtime.arrays import Array
from plugfem.solving.equations import Moment
from plugfem.solving.system import statistics
from plugfem.space.transfer import linear_embedding


def vertex_indicators(analysis: Analysis, run: Run, richer: Run, weights: Values) -> Array:
    """Each vertex's share (vertices,) of the error in Σ weight · value.

    In time and for eigenvalues it is the share of the error in the energy.
    """
    discrete, mesh = richer.discrete, run.discrete.mesh
    if not isinstance(analysis, Steady):
        squares = residual_indicators(analysis, run)[0]
        return np.bincount(mesh.cells.ravel(), squares.repeat(mesh.dimension + 1))
    adjoint = _adjoint(analysis, richer.instants[0], weights)
    smooth = Instant(run.discrete, Instant(discrete, Moment(0.0, adjoint)).carried_to(run.discrete))
    detail = adjoint - smooth.carried_to(discrete).u
    elimination = discrete.constraints.elimination
    on_free = elimination.restricted(analysis.residuals(run, discrete)[0][1])
    residual = np.zeros(discrete.size, on_free.dtype)
    residual[elimination.free] = on_free
    shares = np.zeros(len(mesh.points))
    for block in discrete.fields.values():
        hats = linear_embedding(block.space)
        r, z, e = (v[block.dofs].reshape(-1, block.width) for v in (residual, adjoint, detail))
        shares += np.abs(r * e if hats is None else hats.T @ (r * e.conj())).sum(axis=1)
        if hats is not None and elimination.ties is None:
            # A hat is a test function of the run, so this is the error of geometry and data alone.
            is_free = elimination.free[block.dofs].reshape(-1, block.width)
            shares += np.abs((hats.T @ r) * ((hats == 1).T @ (z * is_free))).sum(axis=1)
    return shares


def rough_start(analysis: Transient, run: Run, richer: Run, tolerance: float) -> Array:
    """Vertices (n, d) where the initial state jumps, as in quenching, and cells are too wide.

    Interpolation leaves an error of order h² there, which no later residual shows.
    """
    mesh, fine = run.discrete.mesh, analysis.start(richer.discrete).moment.u
    misfit = np.abs(fine - analysis.start(run.discrete).carried_to(richer.discrete).u)
    squares = (widths(mesh) / np.ptp(mesh.points, axis=0).max()) ** 2
    is_rough = np.zeros(len(mesh.cells), bool)
    for block in richer.discrete.fields.values():
        nodal = misfit[block.dofs].reshape(-1, block.width).max(axis=1)
        allowed = tolerance * np.abs(fine[block.dofs]).max()
        is_rough |= nodal[block.space.cell_dofs].max(axis=1) * squares > allowed
    return np.asarray(mesh.points[np.unique(mesh.cells[is_rough])])


def _adjoint(analysis: Analysis, instant: Instant, weights: Values) -> Array:
    """z with Jᴴ z = the derivative of the goal, and the test function of a flux on its boundary."""
    discrete = instant.discrete
    slope, lift = np.zeros((2, discrete.size), np.result_type(instant.moment.u, *weights.values()))
    for quantity, weight in _quantities(analysis, weights):
        if quantity.is_flux:
            slope += _of_flux(instant, quantity, weight, lift)
        else:
            slope += (_at_points if quantity.is_pointwise else _of_integral)(
                instant, quantity, weight
            )
    matrix = discrete.jacobian(instant.moment)
    is_plain = discrete.is_linear and discrete.constraints.elimination.ties is None
    is_own_adjoint = is_plain and matrix.dtype.kind == "f" and statistics(matrix).skew < 1e-13
    discrete.latest = discrete.latest if is_own_adjoint else None
    solve = discrete.latest or discrete.solver(csr_array(matrix.T.conj(copy=False)))
    adjoint = solve((slope + lift @ matrix).conj(), 1e-8) - lift.conj()
    discrete.latest = None
    return np.asarray(adjoint)


def _quantities(analysis: Analysis, weights: Values) -> Iterator[tuple[Quantity, Array]]:
    for name, weight in weights.items():
        if not name.startswith(PROBES):
            yield analysis.quantities[name], weight
            continue
        for point, own in zip(analysis.probes, weight, strict=True):
            if np.any(own):
                output = Output(value=Expression(name.removeprefix(PROBES)), at=tuple(point))
                yield Quantity(name, output, analysis.weak), own


def _varied(discrete: Discrete, nodes: Tensor, weight: Array) -> Integrand:
    terms = zip(np.ravel(weight), nodes.flat, strict=True)
    return Integrand(variation(total(number(w) * node for w, node in terms)), discrete.weak.scope)


def _of_integral(instant: Instant, quantity: Quantity, weight: Array) -> Array:
    if quantity.kind != "integral":
        weight = weight / (
            quantity.extent(instant) if quantity.kind == "mean" else 2 * quantity(instant)
        )
    terms = [(quantity.domain(instant), _varied(instant.discrete, quantity.integrand(), weight))]
    return np.asarray(
        instant.discrete.assembled(terms, lambda each: each.residual, instant.inputs, 1)
    )


def _at_points(instant: Instant, quantity: Quantity, weight: Array) -> Array:
    discrete, samples = instant.discrete, quantity.samples(instant)
    bases = {name: block.space.basis for name, block in discrete.fields.items()}
    compute = _varied(discrete, quantity.nodes, weight).residual.on(bases, instant.inputs)
    slope = np.zeros(discrete.size, np.result_type(instant.moment.u, weight))
    for at in samples:
        for ((name, k),), local in compute(at).items():
            block = discrete.fields[name]
            dofs = component_dofs(block, block.space.cell_dofs[at.batch.cells[0]], k)
            slope[dofs] += local[0] / (at.measure.item() * len(samples))
    return slope


def _of_flux(instant: Instant, quantity: Quantity, weight: Array, lift: Array) -> Array:
    """The derivative of the natural part; the dofs whose residual is the rest go into `lift`."""
    discrete, terms = instant.discrete, []
    facets, block = discrete.groups[str(quantity.boundary)], discrete.fields[quantity.field]
    for k, own in enumerate(quantity.factor * np.ravel(weight)):
        held = facets & discrete.constraints.held((block.name, k))
        lift[component_dofs(block, block.space.dofs_on(held), k)] += own
        for group in discrete.groups.listed.values():
            node = factor_of(group.condition.form, symbol_of_test(discrete.weak, (block.name, k)))
            if node is not ZERO:
                varied = Integrand(variation(number(-own) * node), discrete.weak.scope)
                terms.append((facets & group.facets, varied))
    return np.asarray(discrete.assembled(terms, lambda each: each.residual, instant.inputs, 1))
