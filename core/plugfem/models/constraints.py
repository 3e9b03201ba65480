"""Dirichlet data by component, periodic pairs and means, as one elimination."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from plugfem.assembly.assemble import assemble
from plugfem.assembly.terms import Source
from plugfem.element.lagrange import lagrange
from plugfem.forms.inputs import Inputs
from plugfem.forms.values import Evaluated, not_finite
from plugfem.formula.tensors import scalar
from plugfem.formula.tree import ZERO, Node
from plugfem.mesh.facets import Facets
from plugfem.messages.errors import InputError
from plugfem.models.groups import Groups
from plugfem.models.periodic import classes, matched_dofs
from plugfem.models.sharing import Part, layout_of
from plugfem.models.weak import Component, Weak
from plugfem.reference.cells import LOCAL_FACETS, reference_vertices
from plugfem.runtime.arrays import Array
from plugfem.solving.elimination import Elimination
from plugfem.space.batch import Sample, batches
from plugfem.space.mixed import Block, MixedSpace, blocks_of
from plugfem.space.space import Space


def component_dofs(block: Block, nodes: Array, component: int) -> Array:
    """The dofs of one component at some nodes of a field's scalar space."""
    return np.asarray(block.start + block.width * nodes.astype(np.int64) + component)


class Constraints:
    """What replaces equations on a space: the `elimination`, and the weights of the `means`."""

    def __init__(self, weak: Weak, space: MixedSpace, groups: Groups) -> None:
        self._weak, self._groups, self._size = weak, groups, space.size
        self._blocks = {block.name: block for block in blocks_of(space)}
        self._mesh, self._layout = space.mesh, layout_of(space)
        self._degree = max(block.space.element.degree for block in self._blocks.values())
        sampled = [list(self._sampled(*each)) for each in self._prescribed()]
        self._data = [entry for entries in sampled for entry in entries]
        self._overruled = self._set_elsewhere(sampled)
        self._latest: tuple[float, Array] | None = None
        fixed = np.zeros(space.size, bool)
        for dofs, _, _ in self._data:
            fixed[dofs] = True
        fixed = self._layout.greatest(fixed)
        self._is_given = fixed.copy()
        self._tied, self._roots, self._factors, zeros = classes(self._links())
        # One fixed member fixes its whole class.
        fixed[zeros] = True
        fixed[self._roots[fixed[self._tied]]] = True
        is_loose = ~fixed[self._roots]
        fixed[self._tied[~is_loose]] = True
        ties = self._tied[is_loose], self._roots[is_loose], self._factors[is_loose]
        self.elimination = Elimination(fixed, ties)
        self.means = {
            name: self._weights(block)
            for name, block in self._blocks.items()
            if block.field.mean is not None
        }

    def _prescribed(self) -> Iterator[tuple[Facets, Component, Node]]:
        for group in self._groups.listed.values():
            yield from ((group.facets, *entry) for entry in group.condition.fixed.items())
        for name, block in self._blocks.items():
            if block.field.vector:  # nothing moves off the axis
                yield self._groups.axis, (name, 0), ZERO

    def _set_elsewhere(self, sampled: list[list[tuple[Array, Sample, Node]]]) -> Array:
        """The dofs whose value another rank gives: one process would come to its facet later."""
        if not isinstance(mesh := self._mesh, Part):
            return np.empty(0, int)
        turn = np.full(self._size, -1, np.int64)
        for k, entries in enumerate(sampled):
            for dofs, at, _ in entries:
                kind = 8 * k + 2 * (at.batch.facet or 0) + (not at.batch.is_affine)
                turn[dofs] = kind * mesh.count + mesh.numbers(at.batch.cells)[:, None]
        return np.flatnonzero(turn < self._layout.greatest(turn))

    def held(self, component: Component) -> Facets:
        """The facets on which a component is prescribed or periodic."""
        chosen = [facets for facets, which, _ in self._prescribed() if which == component]
        return self._mesh.select([self._groups.periodic, *chosen])

    def _sampled(
        self, facets: Facets, component: Component, node: Node
    ) -> Iterator[tuple[Array, Sample, Node]]:
        block = self._blocks[component[0]]
        space = block.space
        for batch in batches(self._mesh, facets, self._degree):
            local = space.basis.on_facet(batch.facet or 0)
            if len(local) == 0:
                raise InputError(
                    f"The element {space.element} has no nodes on the boundary, so it cannot take "
                    "Dirichlet data. Choose a continuous element such as P1."
                )
            dofs = component_dofs(block, space.cell_dofs[batch.cells][:, local], component[1])
            yield dofs, batch.at(space.basis.points[local]), node

    def _links(self) -> Iterator[tuple[Array, Array, complex]]:
        for name, pair in self._groups.pairs.items():
            for block in self._blocks.values():
                mine, theirs = matched_dofs(block.space, name, pair)
                for k in range(block.width):
                    yield component_dofs(block, mine, k), component_dofs(block, theirs, k), pair[2]

    def _weights(self, block: Block) -> Array:
        volume = Evaluated(scalar(self._weak.volume), Inputs({}))
        weights = np.zeros(self._size)
        weights[block.dofs] = self._integrals(block, volume).repeat(block.width)
        return self._layout.summed(weights)

    def _integrals(self, block: Block, volume: Evaluated) -> Array:
        """∫ volume · φ for each node, on the cells as the whole space sees them."""
        richest = max(self._blocks.values(), key=lambda each: each.space.element.degree)
        return np.asarray(assemble(Source(volume), block.space, trial=richest.space))

    def values(self, time: float) -> Array:
        """The Dirichlet values in a vector (size,) of zeros."""
        if self._latest is None or (self._weak.has_moving_data and self._latest[0] != time):
            with self._layout.ranks.together():
                values = self._given(time)
            leads = self._is_given[self._tied] & ~self._is_given[self._roots]
            if leads.any():
                values[self._roots[leads]] = values[self._tied[leads]] / self._factors[leads]
            self._latest = time, values
        return self._latest[1]

    def _given(self, time: float) -> Array:
        inputs, values = Inputs(self._weak.scope.data, time=time), np.zeros(self._size)
        for dofs, at, node in self._data:
            given = Evaluated(scalar(node), inputs).values(at)
            if not np.isfinite(given).all():
                labelled, wrong = self._weak.scope.labelled, ~np.isfinite(given)
                raise InputError(str(not_finite(at, inputs, labelled, wrong, "dirichlet")))
            values = values.astype(np.result_type(values, given, self._factors), copy=False)
            values[dofs] = given
        values[self._overruled] = 0
        return self._layout.summed(values)

    def imposed(self, time: float, u: Array) -> Array:
        """A copy of u that meets all constraints."""
        values = self.values(time)
        means = [self._blocks[name].field.mean or 0 for name in self.means]
        u = np.where(self.elimination.fixed, values, self._layout.agreed(u))
        u = u.astype(np.result_type(u, self._factors, *means), copy=False)
        follows = ~self._is_given[self._tied]
        u[self._tied[follows]] = self._factors[follows] * u[self._roots[follows]]
        for name in self.means:
            block = self._blocks[name]
            field = u[block.dofs].reshape(-1, block.width)
            field += block.field.mean - self.mean_of(u, name)
        return u

    def mean_of(self, u: Array, name: str) -> Array:
        """The mean (width,) in u (size,) of a field that has one prescribed."""
        block, sums = self._blocks[name], self._layout.by_component
        weights = self.means[name][block.dofs]
        return np.asarray(sums(weights * u[block.dofs], block) / sums(weights, block))

    def as_test(self, u: Array) -> Array:
        """The test function that has the values of u on the free dofs."""
        w = np.where(self.elimination.fixed, 0, u).astype(np.result_type(u, self._factors))
        w[self._tied] = w[self._roots] / self._factors
        return w

    @cached_property
    def jumps(self) -> dict[str, Array]:
        """By field, the vertices at which two groups give it different values."""
        found: dict[str, Array] = {}
        ranks = self._layout.ranks
        for component in dict.fromkeys(which for _, which, _ in self._prescribed()):
            given = [(f, node) for f, which, node in self._prescribed() if which == component]
            nodes = {node for facets, node in given if ranks.any(len(facets))}
            if self._mesh.dimension > 1 and len(nodes) > 1:
                earlier = found.get(component[0], np.empty(0, int))
                found[component[0]] = np.union1d(earlier, self._jumping(given))
        return {name: vertices for name, vertices in found.items() if ranks.any(len(vertices))}

    def _jumping(self, given: list[tuple[Facets, Node]]) -> Array:
        mesh, d = self._mesh, self._mesh.dimension
        inputs = Inputs(self._weak.scope.data, time=self._latest[0] if self._latest else 0.0)
        # The data may vanish at all vertices and midpoints of a coarse mesh.
        mixtures = np.vstack(
            [np.eye(d), np.array([0.382, 0.618, 0.29][:d]) / (1 if d == 2 else 1.29)]
        )
        vertices, samples = [np.empty((0, d), int)], [np.empty((0, d + 1))]
        for facets, node in given:
            for batch in batches(mesh, facets, self._degree):
                local = LOCAL_FACETS[d][batch.facet]
                at = batch.at(mixtures @ reference_vertices(d)[local])
                vertices.append(mesh.cells[batch.cells][:, local])
                samples.append(at.value(Evaluated(scalar(node), inputs)))
        sample = np.nan_to_num(np.concatenate(samples), posinf=0, neginf=0)
        vertex, value = np.concatenate(vertices).ravel(), sample[:, :d].ravel()
        layout = layout_of(Space(mesh, lagrange(1)))
        offsets = sample - np.asarray(layout.ranks.first(sample[0, 0] if len(sample) else None))
        spread, size = layout.ranks.max([np.abs(x).max(initial=0) for x in (offsets, sample)])
        bounds = np.full((len(mesh.points), 4), -np.inf)
        np.maximum.at(bounds, vertex, (value[:, None] * [1, 1j, -1, -1j]).real)
        bounds = layout.greatest(bounds)
        widths = (bounds[:, :2] + bounds[:, 2:]).max(axis=1)
        return np.flatnonzero(widths > 1e-3 * spread + 1e-12 * size)
