"""Forms: assemblers that are written as a formula."""

import copy
import threading
from collections.abc import Mapping
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from plugfem.assembly.base import BlockAssembler, Prepared
from plugfem.forms.expression import Expression, as_expression
from plugfem.forms.inputs import Inputs
from plugfem.forms.integrand import jacobian_factors, residual_factors, tested
from plugfem.forms.local import LocalArrays
from plugfem.forms.scope import Scope
from plugfem.forms.values import rule_degree
from plugfem.formula.calculus import degree_range
from plugfem.formula.tree import ZERO
from plugfem.mesh.base import Where
from plugfem.messages.errors import InputError
from plugfem.reference.quadrature import Rule
from plugfem.runtime.arrays import Array
from plugfem.space.batch import Batch
from plugfem.space.coefficient import as_coefficient
from plugfem.space.mixed import Field, MixedSpace, blocks_of
from plugfem.space.space import Space

_lock = threading.Lock()


class Form(BlockAssembler):
    """The integral of a formula that is linear in the test function v.

    With the trial function u in it, it is a matrix, and else a vector. Other keywords name its
    data, which are any coefficients. If they give u a value, the form is a residual, whose
    `jacobian` is derived. For other names than u and v, give the `fields` of the MixedSpace.

    >>> Form("dot(grad(u), grad(v)) + c*u*v", c=lambda x: 1 + x[0]).rank
    2
    """

    def __init__(
        self,
        text: "str | Mapping[str, str] | Expression",
        /,
        *,
        region: str | int | None = None,
        boundary: "Where | None" = None,
        rule: Rule | None = None,
        fields: Mapping[str, Field] | None = None,
        **data: Any,
    ) -> None:
        super().__init__(region=region, boundary=boundary)
        self._form, self._rule = as_expression(text), rule
        self._unknowns = set(fields or "u")
        self._state = {name: as_coefficient(data.pop(name)) for name in self._unknowns & set(data)}
        self._data = {name: as_expression(value, name) for name, value in data.items()}
        used = self._form.names.union(*(value.names for value in self._data.values()))
        self.rank = 2 if used & self._unknowns and not self._state else 1
        self._prepared: WeakKeyDictionary[Any, tuple[Any, Prepared]] = WeakKeyDictionary()

    def __repr__(self) -> str:
        return f"Form({self._form.as_written()!r})"

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_prepared": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _prepared=WeakKeyDictionary())

    def jacobian(self) -> "Form":
        """The matrix of the derivative with respect to u, at the value that the data give u."""
        if not self._state:
            raise InputError(
                "Only a residual has a Jacobian. Give u a value, as in Form(..., u=u)."
            )
        other = copy.copy(self)
        other.rank = 2
        return other

    def local(self, batch: Batch, test: Space, trial: Space) -> Array:
        """Matrices (n, i, j) or vectors (n, i), on scalar spaces."""
        if test.element is not trial.element:
            raise InputError("A Form has one space. For two elements, use a MixedSpace.")
        shape = (len(batch), test.basis.size, trial.basis.size)[: self.rank + 1]
        return next(iter(self._blocks(test)[1](batch).values()), np.zeros(shape))

    def _blocks(self, space: Space | MixedSpace) -> Prepared:
        with _lock:
            # The entry must not hold its key, so it is kept by the mesh and the elements.
            elements = [
                (block.name, block.field, block.space.element) for block in blocks_of(space)
            ]
            kept = self._prepared.get(space.mesh)
            if kept is None or kept[0] != elements:
                self._prepared.clear()
                kept = self._prepared[space.mesh] = elements, self._prepare(space)
        return kept[1]

    def _prepare(self, space: Space | MixedSpace) -> Prepared:
        blocks = blocks_of(space)
        fields = {block.name: block.field for block in blocks}
        if set(fields) != self._unknowns:
            raise InputError(
                f"The space has the fields {', '.join(fields)}. "
                "Say so: Form(..., fields=space.fields)."
            )
        scope = Scope(space.mesh, fields, self._data)
        node = tested(scope, self._form)
        factors = residual_factors(node)
        if self.rank == 2:
            is_bilinear = degree_range(node, lambda s: s.kind == "unknown") == (1, 1)
            if not (self._state or is_bilinear or node is ZERO):
                raise InputError(
                    f"{self} is no matrix, as not every term is linear in u. Assemble the terms "
                    "without u on their own, give u a value, or solve it as a Model."
                )
            factors = jacobian_factors(factors)
        bases = {block.name: block.space.basis for block in blocks}
        inputs = Inputs(scope.data, {(name, 0): u for name, u in self._state.items()})
        degrees = {name: basis.degree for name, basis in bases.items()}
        rule = rule_degree([node], degrees, scope.data) if self._rule is None else self._rule
        arrays = LocalArrays(factors, space.mesh.dimension, scope.labelled)
        compute = arrays.on(bases, inputs)
        return arrays.keys, lambda batch: compute(batch.sample(rule))
