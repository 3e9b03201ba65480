"""Fluxes and forces on boundaries, in the form that converges like the energy."""

from typing import Any

import numpy as np

from plugfem.assembly.assemble import assemble
from plugfem.assembly.base import LocalAssembler
from plugfem.assembly.terms import Mass
from plugfem.formula.tree import ZERO, Node, Symbol, apply, total, variable
from plugfem.functional.round_off import ROUND_OFF
from plugfem.mesh.facets import Facets
from plugfem.models.constraints import component_dofs
from plugfem.models.instant import Instant
from plugfem.models.sharing import layout_of
from plugfem.models.weak import Component, Integrand, Weak
from plugfem.runtime.arrays import Array
from plugfem.space.batch import Batch
from plugfem.space.space import Space


def symbol_of_test(weak: Weak, component: Component, *axes: int) -> Symbol:
    """The test function of a component, or its derivative."""
    name, k = component
    return Symbol("test", name, (k,) if weak.scope.fields[name].vector else (), axes)


def factor_of(integrand: Integrand, test: Symbol) -> Node:
    """What multiplies a test function."""
    return integrand.factors.get((test,), ZERO)


def flux(instant: Instant, facets: Facets, component: Component) -> Any:
    """∫ F₁·n over some facets, where F₁ multiplies the gradient of a component's test function.

    It is what boundary forms prescribe, plus the residual on the dofs that are held.
    """
    return natural_flux(instant, facets, component)[0] + _reaction(instant, facets, component)


def natural_flux(instant: Instant, facets: Facets, component: Component) -> Array:
    """The part of `flux` that boundary forms prescribe, and the integral of its modulus."""
    discrete, found = instant.discrete, np.zeros(2)
    for group in discrete.groups.listed.values():
        form = group.condition.form
        node = factor_of(form, symbol_of_test(discrete.weak, component))
        if node is not ZERO:
            rule = discrete.rule(form.node)
            nodes = [-node, apply("abs", node)]
            found = found + instant.integral(nodes, facets & group.facets, "a boundary form", rule)
    return found


def _reaction(instant: Instant, facets: Facets, component: Component) -> Any:
    """A node that other held facets share gives each its raw flux, and a part of the rest."""
    discrete = instant.discrete
    block, held = discrete.fields[component[0]], discrete.constraints.held(component)
    own, others = facets & held, held - facets
    layout, nodes = layout_of(block.space), _nodes_on(block.space, own)
    if not layout.ranks.any(len(nodes)):
        return 0.0
    residual = instant.reactions[component_dofs(block, nodes, component[1])]
    is_shared = np.isin(nodes, _nodes_on(block.space, others))
    if not layout.ranks.any(is_shared):
        return layout.total(residual, nodes)
    shared, raw = nodes[is_shared], _raw_flux(discrete.weak, component)

    def raw_flux_and_extent(side: Facets) -> tuple[Array, Array]:
        near = side[np.isin(block.space.cell_dofs[side.cells], shared).any(axis=1)]
        terms = [(near & instant.mesh.boundary, raw)]
        fluxes = discrete.assembled(terms, lambda each: each.residual, instant.inputs, 1)
        extents = layout.summed(assemble(_Extent(boundary=near), block.space))
        return fluxes[component_dofs(block, shared, component[1])], extents[shared]

    (mine, extent), (theirs, other_extent) = map(raw_flux_and_extent, (own, others))
    rest = residual[is_shared] - mine - theirs
    residual[is_shared] = mine + rest * extent / (extent + other_extent)
    return layout.total(residual, nodes)


def _nodes_on(space: Space, facets: Facets) -> Array:
    """The sorted nodes on some facets, which may be those of another rank."""
    is_on = np.zeros(space.size, bool)
    is_on[space.dofs_on(facets)] = True
    return np.flatnonzero(layout_of(space).greatest(is_on))


class _Extent(LocalAssembler):
    """∫ φ², the weight of a side at a node."""

    rank = 1
    dimensions = (1, 2, 3)

    def local(self, batch: Batch, test: Space, trial: Space) -> Array:
        return np.diagonal(Mass().local(batch, test, test), axis1=1, axis2=2)


def _raw_flux(weak: Weak, component: Component) -> Integrand:
    if component not in weak.raw_fluxes:
        outflow = total(
            factor_of(weak.cell, symbol_of_test(weak, component, k))
            * variable(Symbol("normal", component=(k,)))
            for k in range(weak.scope.mesh.dimension)
        )
        node = outflow * variable(symbol_of_test(weak, component))
        weak.raw_fluxes[component] = Integrand(node, weak.scope)
    return weak.raw_fluxes[component]


def flux_dofs(instant: Instant, facets: Facets, component: Component) -> Array:
    """The dofs of a component on those facets that have a condition for it."""
    discrete = instant.discrete
    test = symbol_of_test(discrete.weak, component)
    loaded = [
        group.facets
        for group in discrete.groups.listed.values()
        if factor_of(group.condition.form, test) is not ZERO
    ]
    acting = facets & instant.mesh.select([discrete.constraints.held(component), *loaded])
    block = discrete.fields[component[0]]
    return component_dofs(block, _nodes_on(block.space, acting), component[1])


def round_off(instant: Instant, dofs: Array) -> Array:
    """How much of the residual on these dofs may be round-off."""
    return np.asarray(ROUND_OFF * instant.discrete.diagonal[dofs] * np.abs(instant.moment.u[dofs]))
