"""A model on one mesh at one degree: its residual, its Jacobians and its constraints."""

from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np

from plugfem.algebra import csr
from plugfem.assembly.assemble import Pass, assemble, assembled
from plugfem.assembly.terms import PointSource
from plugfem.forms.inputs import Inputs
from plugfem.forms.local import LocalArrays
from plugfem.forms.values import rule_degree
from plugfem.formula.tree import Node
from plugfem.mesh.base import Mesh
from plugfem.models.constraints import Constraints
from plugfem.models.groups import Groups
from plugfem.models.sharing import layout_of, located
from plugfem.models.weak import Integrand, Weak
from plugfem.runtime.arrays import Array, Sparse
from plugfem.runtime.ranks import ALONE
from plugfem.solving.constrained import ConstrainedSolver
from plugfem.solving.equations import Correct, Equations, Moment
from plugfem.solving.system import LinearSolver
from plugfem.space.batch import Domain
from plugfem.space.coefficient import Coefficient
from plugfem.space.mixed import Field, MixedSpace, blocks_of

Terms = Iterable[tuple[Domain, Integrand]]

_LARGE = 10_000  # unknowns


class Discrete(Equations):
    """The equations of `weak` for these `fields`. `solves` is about how often a matrix is used.

    `diagonal` is that of the latest ∂F/∂u, and `latest` the latest linear solver. On a part of a
    mesh, `size` counts this rank's dofs, and the `layout` knows the rest.
    """

    def __init__(
        self,
        weak: Weak,
        mesh: Mesh,
        fields: Mapping[str, Field],
        solver: str | LinearSolver = "auto",
        solves: int = 1,
    ) -> None:
        self.weak, self.mesh, self.method, self.solves = weak, mesh, solver, solves
        self.space = MixedSpace(mesh, fields)
        self.fields = {block.name: block for block in blocks_of(self.space)}
        self.degree = max(block.space.element.degree for block in self.fields.values())
        self.layout = layout_of(self.space)
        self.ranks = self.layout.ranks
        self.groups = Groups(weak, mesh)
        self.constraints = Constraints(weak, self.space, self.groups)
        self.size, self.blocks = self.space.size, [block.dofs for block in self.fields.values()]
        self.order, self.is_linear = weak.order, weak.is_linear
        self.has_moving_matrix, self.has_moving_data = weak.has_moving_matrix, weak.has_moving_data
        self.diagonal = np.zeros(0)
        self.latest: ConstrainedSolver | None = None
        self._kept: dict[int | None, tuple[float, Any]] = {}
        self._rules: dict[Node, int] = {}

    def inputs(self, at: Moment) -> Inputs:
        """The functions of a moment."""
        unknowns: dict[tuple[str, int], Coefficient] = {
            (name, rate): function
            for rate, vector in enumerate(at[1:])
            if vector is not None
            for name, function in self.space.split(vector).items()
        }
        return Inputs(self.weak.scope.data, unknowns, at.time)

    def rule(self, node: Node) -> int:
        """The degree of quadrature for an integrand."""
        if node not in self._rules:
            degrees = {name: block.space.basis.degree for name, block in self.fields.items()}
            self._rules[node] = rule_degree([node], degrees, self.weak.scope.data)
        return self._rules[node]

    def terms(self) -> Terms:
        """The integrands with their domains."""
        yield None, self.weak.cell
        yield from ((group.facets, group.condition.form) for group in self.groups.listed.values())

    def assembled(
        self, terms: Terms, part: Callable[[Integrand], LocalArrays], inputs: Inputs, rank: int
    ) -> Any:
        """The vector (`rank` 1) or matrix (2) of this part of each term."""
        bases = {name: block.space.basis for name, block in self.fields.items()}

        def over(domain: Domain, integrand: Integrand) -> Pass:
            arrays, rule = part(integrand), self.rule(integrand.node)
            compute = arrays.on(bases, inputs)
            return Pass(domain, arrays.keys, lambda batch: compute(batch.sample(rule)))

        blocks = blocks_of(self.space)
        with self.ranks.together():
            own = assembled([over(*term) for term in terms], blocks, blocks if rank == 2 else None)
            return self.layout.matrix(own) if rank == 2 else self.layout.summed(own)

    @cached_property
    def point_loads(self) -> Any:
        """What the point sources put into the first field: a vector (size,), or 0."""
        block, given = next(iter(self.fields.values())), self.weak.statement.point_sources
        if not given:
            return 0.0
        points = np.array([at for at, _ in given], float)
        is_here = located(self.mesh, points, block.space.element.degree)[0] >= 0
        is_here |= ~self.ranks.max(is_here)  # a source outside is refused by the assembler
        sources = [PointSource(*each).for_field(block.name) for each in compress(given, is_here)]
        with self.ranks.together():
            own = assemble(sum(sources[1:], sources[0]), self.space) if sources else 0.0
            return self.layout.summed(own + np.zeros(self.size))

    def _constant(self, rate: int | None, time: float) -> Any:
        """A matrix of linear equations, or for None their residual at u = 0."""
        moves = self.has_moving_data if rate is None else self.has_moving_matrix
        if rate not in self._kept or (moves and self._kept[rate][0] != time):
            inputs = Inputs(self.weak.scope.data, time=time)
            if rate is None:
                value = (
                    self.assembled(self.terms(), lambda each: each.load, inputs, 1)
                    - self.point_loads
                )
            else:
                value = self._matrix(rate, inputs)
                if self._keeps_less:
                    value = csr.block(value, np.ones(self.size, bool))
            self._kept[rate] = time, value
        return self._kept[rate][1]

    @property
    def _keeps_less(self) -> bool:
        """A steady vector's matrix is kept without its round-off, a quarter of all for P2."""
        first, *others = self.fields.values()
        return first.width > 1 and not (others or self.order) and self.ranks is ALONE

    def _matrix(self, rate: int, inputs: Inputs, unit: complex = 1) -> Sparse:
        matrix = self.assembled(self.terms(), lambda each: each.jacobian(rate, unit), inputs, 2)
        if rate == 0 and unit == 1:
            self.diagonal = np.abs(
                matrix.diagonal() if self.ranks is not ALONE else csr.diagonal(matrix)
            )
        return matrix

    def residual(self, at: Moment) -> Array:
        """F (n,), constrained rows included."""
        if not self.is_linear:
            vector = self.assembled(self.terms(), lambda each: each.residual, self.inputs(at), 1)
            return np.asarray(vector - self.point_loads)
        total = self._constant(None, at.time).copy()
        for rate, vector in enumerate(at[1 : self.order + 2]):
            if vector is not None and self.ranks.any(vector):
                total = total + self._constant(rate, at.time) @ vector
        return np.asarray(total)

    def jacobian(
        self, at: Moment, factors: tuple[float, float, float] = (1, 0, 0), unit: complex = 1
    ) -> Sparse:
        """a ∂F/∂u + b ∂F/∂u′ + c ∂F/∂u″; if nonlinear, along `unit` times real changes."""
        total = None
        for rate, factor in enumerate(factors):
            if factor:
                matrix = (
                    self._constant(rate, at.time)
                    if self.is_linear
                    else self._matrix(rate, self.inputs(at), unit)
                )
                matrix = matrix if factor == 1 else factor * matrix
                total = matrix if total is None else total + matrix
        return total

    def constrained(self, time: float, u: Array) -> Array:
        """A copy of u that meets the constraints."""
        return self.constraints.imposed(time, u)

    def solver(self, matrix: Sparse) -> Correct:
        """Set up a Jacobian."""
        self.latest = None  # frees its memory first
        rules = self.constraints
        self.latest = self.layout.solver(
            matrix, self.space, rules.elimination, rules.means, self.method, self.solves
        )
        return self.latest

    def is_dear(self) -> bool:
        """Large factorisations are."""
        is_large = self.layout.count >= _LARGE and self.mesh.dimension > 1
        return is_large and self.latest is not None and self.latest.info.get("solver") == "direct"

    def forget_matrices(self) -> None:
        """Free the memory of matrices and factors; what is asked for again is assembled anew."""
        self.latest, self._kept = None, {}
