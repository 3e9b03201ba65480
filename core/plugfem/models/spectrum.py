"""The eigenvalues of a model: form = λ · weight."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from plugfem.forms.expression import Expression
from plugfem.forms.inputs import Inputs
from plugfem.formula import tensors
from plugfem.formula.calculus import degree_range
from plugfem.formula.tensors import symbolic
from plugfem.formula.tree import ZERO, Symbol, symbols_in, total
from plugfem.messages.errors import InputError
from plugfem.models.analyses import Analysis, Run
from plugfem.models.balances import left_sides
from plugfem.models.discrete import Discrete, Terms
from plugfem.models.instant import Instant
from plugfem.models.weak import Integrand
from plugfem.problems.parameters import Parameters, option
from plugfem.results.checks import Check
from plugfem.runtime.arrays import Array
from plugfem.solving.eigen import eigenpairs
from plugfem.solving.equations import Moment


class Eigen(Parameters):
    """The table [eigen]."""

    count: int = option(6, "how many eigenvalues", at_least=1)
    near: complex = option(0, "those nearest to this")
    weight: Expression | None = option(None, "what λ multiplies: a coefficient of u, or a form")


@dataclass(kw_only=True)
class Spectrum(Analysis):
    """The eigenvalues nearest to `near`; with `has_frequencies`, that and they are √λ / 2π."""

    eigen: Eigen
    has_frequencies: bool = False

    def __post_init__(self) -> None:
        if not self.weak.is_linear:
            raise InputError("[eigen] needs an equation that is linear in the unknowns.")
        self._weight = self._cell_weight()
        for each in (
            self._weight,
            *(condition.weight for condition in self.weak.conditions.values()),
        ):
            degrees = degree_range(each.node, lambda symbol: symbol.kind == "unknown")
            if each.node is not ZERO and degrees != (1, 1):
                raise InputError("Each term of a weight must be linear in the unknowns, as u*v is.")

    def _cell_weight(self) -> Integrand:
        weak, scope, given = self.weak, self.weak.scope, self.eigen.weight
        factor = scope.scalar(given or Expression(1))
        if any(symbol.kind == "test" for symbol in symbols_in([factor])):
            return weak.integrand(scope, given)
        if weak.statement.weight is not None:
            return Integrand(factor * weak.integrand(scope, weak.statement.weight).node, scope)
        if given is None and any(each.weight.node is not ZERO for each in weak.conditions.values()):
            return Integrand(ZERO, scope)
        if len(scope.fields) > 1:
            raise InputError(
                'With several fields, [eigen] needs a form as its weight: "dot(u, v)".'
            )
        ((name, field),) = scope.fields.items()
        shape = (scope.mesh.dimension,) * field.vector
        u, v = (symbolic(Symbol(kind, name), shape) for kind in ("unknown", "test"))
        return Integrand(factor * total(tensors.inner(u, v).flat) * weak.volume, scope)

    def _weights(self, discrete: Discrete) -> Terms:
        listed = discrete.groups.listed.values()
        return [(None, self._weight), *((group.facets, group.condition.weight) for group in listed)]

    def _matrices(self, discrete: Discrete) -> tuple[Any, Any]:
        inputs = Inputs(self.weak.scope.data)
        weight = discrete.assembled(self._weights(discrete), Integrand.jacobian, inputs, 2)
        return discrete.jacobian(Moment(0.0, np.zeros(discrete.size))), weight

    def solved(self, discrete: Discrete, like: Run | None) -> Run:
        """The modes."""
        self.inspect(Instant(discrete, Moment(0.0, np.zeros(discrete.size))))
        near = self.eigen.near
        eigenvalues, modes = eigenpairs(
            *self._matrices(discrete),
            discrete.space,
            discrete.constraints.elimination,
            count=self.eigen.count,
            near=(2 * np.pi * near) ** 2 if self.has_frequencies else near,
            means=discrete.constraints.means,
            solver=self.solver,
            by_root=self.has_frequencies,
        )
        return Run(
            [Instant(discrete, Moment(0.0, mode)) for mode in modes], eigenvalues=eigenvalues
        )

    def measured(self, run: Run) -> dict[str, Array]:
        """The eigenvalues, or the frequencies."""
        if not self.has_frequencies:
            return {"eigenvalues": run.eigenvalues}
        return {"frequencies": np.emath.sqrt(run.eigenvalues) / (2 * np.pi)}

    def residuals(self, run: Run, other: Discrete) -> list[tuple[Moment, Array]]:
        """Each mode carried to other equations, and A u − λ B u there."""
        stiffness, weight = self._matrices(other)
        moments = [instant.carried_to(other) for instant in run.instants]
        return [
            (moment, stiffness @ moment.u - eigenvalue * (weight @ moment.u))
            for moment, eigenvalue in zip(moments, run.eigenvalues, strict=True)
        ]

    def check(self, run: Run) -> Check:
        """form(u, ū) = λ weight(u, ū) for each mode, integrated anew without the matrices."""
        defects = []
        for instant, eigenvalue in zip(run.instants, run.eigenvalues, strict=True):
            discrete, u = instant.discrete, instant.moment.u
            w = discrete.constraints.as_test(u.conj())
            form, weight = left_sides(instant, [discrete.terms(), self._weights(discrete)], w)
            size = (
                np.abs(run.eigenvalues).max() * abs(weight) + 1e-8 * discrete.diagonal @ abs(u) ** 2
            )
            defects.append(abs(form - eigenvalue * weight) / size)
        return Check.between(
            "each mode's Rayleigh quotient is its eigenvalue",
            max(defects),
            high=1e-5,
            scale=1,
            meaning="Each eigenvalue is found again from its mode, by integrating both sides of "
            "the equation without the solver's matrices. The greatest relative defect counts, as a "
            "share of the largest eigenvalue.",
        )
