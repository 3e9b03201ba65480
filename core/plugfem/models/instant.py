"""A discrete solution at one time, on which expressions are evaluated and integrated."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from plugfem.forms.inputs import Inputs
from plugfem.forms.values import Evaluated, not_finite, rule_degree
from plugfem.formula.tensors import Tensor, tensor
from plugfem.formula.tree import Node
from plugfem.mesh.base import geometry_of
from plugfem.models.discrete import Discrete
from plugfem.runtime.arrays import Array, contains
from plugfem.solving.equations import Moment
from plugfem.space.batch import Batch, Domain, Sample, batch_size, map_batches
from plugfem.space.space import Function
from plugfem.space.vector import VectorFunction


class Instant:
    """The `moment` of some `discrete` equations."""

    def __init__(self, discrete: Discrete, moment: Moment) -> None:
        self.discrete, self.moment, self.mesh = discrete, moment, discrete.mesh

    @cached_property
    def inputs(self) -> Inputs:
        """What expressions read."""
        return self.discrete.inputs(self.moment)

    @cached_property
    def fields(self) -> dict[str, Function | VectorFunction]:
        """The function of each field."""
        return self.discrete.space.split(self.moment.u)

    @cached_property
    def residual(self) -> Array:
        """F (size,): nearly zero on free dofs, and the reactions on the others."""
        return self.discrete.residual(self.moment)

    @cached_property
    def reactions(self) -> Array:
        """F (size,) where a dof is fixed or periodic; on the others it may be 0."""
        discrete = self.discrete
        if discrete.is_linear or discrete.groups.pairs:
            return self.residual
        fixed = discrete.constraints.elimination.fixed
        is_near = np.zeros(len(self.mesh.cells), bool)
        for block in discrete.fields.values():
            is_fixed = np.asarray(fixed[block.dofs].reshape(-1, block.width).any(axis=1))
            for dofs in block.space.cell_dofs.T:
                is_near |= is_fixed[dofs]
        terms = [(np.flatnonzero(is_near), discrete.weak.cell), *list(discrete.terms())[1:]]
        rows = discrete.assembled(terms, lambda each: each.residual, self.inputs, 1)
        return np.where(fixed, rows - discrete.point_loads, 0)

    @cached_property
    def field_sizes(self) -> list[float]:
        """The size of each field; if it is nearly zero, that at which it would matter to others."""
        discrete, u = self.discrete, np.abs(self.moment.u)

        def largest(x: Array) -> Array:
            return np.asarray(discrete.ranks.max([x[dofs].max() for dofs in discrete.blocks]))

        if len(discrete.blocks) == 1:
            return list(largest(u))
        matrix, sizes = abs(discrete.jacobian(self.moment)), []
        terms, own = largest(matrix @ u), largest(u)
        for k, dofs in enumerate(discrete.blocks):
            unit = np.zeros(discrete.size)
            unit[dofs] = 1
            effect = largest(matrix @ unit)
            # A pressure is not in its own equation.
            felt = np.array([k]) if effect[k] else np.flatnonzero(effect)
            sizes.append(max(own[k], min(terms[felt] / effect[felt], default=0)))
        return sizes

    def finite(self, values: Array, at: Sample, what: str) -> Array:
        """The values (..., n, q) of `what`, which are refused unless they are finite."""
        if not np.isfinite(values).all():
            wrong = ~np.isfinite(values).all(axis=tuple(range(values.ndim - 2)))
            raise not_finite(
                at, self.inputs, self.discrete.weak.scope.labelled, np.asarray(wrong), what
            )
        return values

    def integral(
        self,
        nodes: Tensor | Sequence[Node],
        domain: Domain,
        what: str,
        rule: int | None = None,
        test: Array | None = None,
    ) -> Array:
        """The integral of a tensor; the dofs `test` stand for the test functions."""
        discrete = self.discrete
        nodes = nodes if isinstance(nodes, np.ndarray) else tensor(nodes, (len(nodes),))
        tests = {} if test is None else discrete.space.split(test)
        data = Evaluated(nodes, replace(self.inputs, tests=tests))
        if rule is None:
            degrees = {name: block.space.basis.degree for name, block in discrete.fields.items()}
            rule = rule_degree(list(nodes.flat), degrees, self.inputs.data)

        def compute(batch: Batch) -> Array:
            at = batch.sample(rule)
            return np.asarray(at.integrate(self.finite(data.values(at), at, what)).sum(axis=-1))

        size = batch_size((rule // 2 + 1) ** self.mesh.dimension * 2)
        with discrete.ranks.together():
            parts = map_batches(compute, self.mesh, domain, discrete.degree, size)
        return np.asarray(discrete.ranks.sum(sum(parts, np.zeros(nodes.shape))))

    def at(self, cell: int, points: Array, facet: int | None = None) -> Sample:
        """The sample at reference points (q, d) of one cell."""
        cells, degree = np.array([cell]), self.discrete.degree
        curved = geometry_of(self.mesh).curved(degree)
        is_curved = curved is not None and contains(curved.cells, cells)[0]
        return Batch(self.mesh, cells, facet, degree if is_curved else 1).at(points)

    def carried_to(self, other: Discrete) -> Moment:
        """This moment in the space of other equations, of any degree and on a related mesh."""

        def carried(vector: Array | None) -> Array | None:
            if vector is None:
                return None
            parts = []
            for name, u in self.discrete.space.split(vector).items():
                block = other.fields[name]
                scalars = [u] if isinstance(u, Function) else [u[k] for k in range(block.width)]
                columns = [block.space.interpolate(each).coefficients for each in scalars]
                parts.append(np.column_stack(columns).ravel())
            return other.layout.agreed(np.concatenate(parts))

        with other.ranks.together():
            return Moment(self.moment.time, *map(carried, self.moment[1:]))  # type: ignore[arg-type]
