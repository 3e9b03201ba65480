"""What the names in an expression mean on a mesh."""

import copy
from collections import ChainMap
from collections.abc import Iterator, Mapping
from itertools import combinations
from typing import Any

import numpy as np

from plugfem.forms.expression import Expression, Located, as_expression
from plugfem.forms.inputs import Inputs, evaluated
from plugfem.formula import Formula, constant_values, graph_of, missing_axis, tensors
from plugfem.formula.parser import BUILT_IN, Parser
from plugfem.formula.program import Program
from plugfem.formula.syntax import as_read, check_name, quoted, read
from plugfem.formula.tensors import Isotropic, Tensor, Value, described, sized, symbolic
from plugfem.formula.tree import ONE, ZERO, Node, Symbol, apply, symbols_in, variable
from plugfem.mesh.base import Mesh
from plugfem.messages.errors import InputError
from plugfem.runtime.arrays import Array
from plugfem.runtime.ranks import ranks_of
from plugfem.space.batch import Batch
from plugfem.space.coefficient import Coefficient, as_coefficient
from plugfem.space.mixed import Field

MOST_FIELDS = 32
DEEPEST_DEFINITIONS = 30


class Scope(Mapping[str, Value]):
    """The built-in names, the `fields` with their test functions, and `definitions`.

    What it expands holds on `mesh` and on all its refinements. `data` collects the coefficients
    that are no formulas, and `labelled` what was expanded under each label.
    """

    def __init__(
        self,
        mesh: Mesh,
        fields: Mapping[str, Field],
        definitions: Mapping[str, Any],
        *,
        is_transient: bool = False,
        is_axisymmetric: bool = False,
    ) -> None:
        self.mesh, self.fields, self.is_axisymmetric = mesh, fields, is_axisymmetric
        self.data: dict[str, Coefficient] = {}
        self.labelled: dict[str, Tensor] = {}
        d = mesh.dimension
        self._values: ChainMap[str, Value | Expression] = ChainMap(
            {name: value for name, value in BUILT_IN.items() if name not in list("xyz"[d:])}
        )
        self._values |= {
            "n": symbolic(Symbol("normal"), (d,)),
            "h": symbolic(Symbol("diameter"), ()),
            "I": Isotropic(ONE),
        }
        if is_transient:
            self._values["t"] = symbolic(Symbol("time"), ())
        self._open: list[str] = []
        _check_names(fields, definitions)
        for name, field in fields.items():
            shape = (d,) if field.vector else ()
            self._values[as_read(name)] = symbolic(Symbol("unknown", name), shape)
            self._values[as_read(field.test)] = symbolic(Symbol("test", name), shape)
        self._define(definitions)

    def _define(self, definitions: Mapping[str, Any]) -> None:
        names = {as_read(name): as_expression(value, name) for name, value in definitions.items()}
        self._values = self._values.new_child(names)  # type: ignore[arg-type]
        for name in names:
            self[name]

    def extended(self, definitions: Mapping[str, Any]) -> "Scope":
        """This scope with more definitions, which win."""
        other = copy.copy(self)
        other._define(definitions)  # noqa: SLF001
        return other

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __getitem__(self, name: str) -> Value:
        if name in ("y", "z") and name not in self._values:
            raise InputError(f"It {missing_axis(name, self.mesh.dimension)}")
        if name == "t" and name not in self._values:
            raise InputError("Unknown name 't': it is the time, but this run has no [time].")
        value = self._values[name]
        if isinstance(value, Expression):
            if name in self._open or len(self._open) > DEEPEST_DEFINITIONS:
                raise InputError(
                    f"The definition of '{name}' needs itself, or is nested too deeply."
                )
            self._open.append(name)
            try:
                value = self._values[name] = self._shaped(value, None)
            finally:
                self._open.pop()
        return value

    def tensor(self, expression: Expression) -> Tensor:
        """The expression as scalar nodes."""
        return sized(self._shaped(expression, None), self.mesh.dimension)

    def scalar(self, expression: Expression) -> Node:
        """The node of an expression that must be a scalar."""
        node: Node = self.tensor(expression.expecting("scalar")).item()
        return node

    def _shaped(self, expression: Expression, within: Array | None) -> Value:
        d = self.mesh.dimension
        try:
            value = self._expanded(expression, within)
        except Located:
            raise
        except InputError as error:
            raise expression.error(str(error)) from None
        if expression.shapes:
            value = sized(value, d)
            allowed = [(d,) * ("scalar", "vector", "tensor").index(s) for s in expression.shapes]
            if d == 1 and value.size == 1 and value.shape not in allowed:
                value = value.reshape(allowed[0])
            if value.shape not in allowed:
                wanted = " or ".join(map(described, allowed))
                raise expression.error(
                    f"{quoted(str(expression))} must be {wanted}, but is {described(value.shape)}."
                )
        if expression.label:
            self.labelled.pop(expression.label, None)  # a whole replaces its parts
            self.labelled[expression.label] = sized(value, d)
        return value

    def _expanded(self, expression: Expression, within: Array | None) -> Value:
        source, d = expression.source, self.mesh.dimension
        if isinstance(source, str):
            names: Any = ChainMap(constant_values(expression.constants), self)  # type: ignore[arg-type]
            try:
                return Parser(names, d, self.is_axisymmetric)(read(source))
            except Located:
                raise
            except InputError as error:
                raise InputError(f"{quoted(source)} is not a valid formula. {error}") from None
        if isinstance(source, Expression):
            return self._shaped(source, within)
        if isinstance(source, list):
            return tensors.stacked([sized(self._shaped(part, within), d) for part in source])
        if isinstance(source, dict):
            return self._by_region(source, within)
        if isinstance(source, Formula):
            source(self.mesh.points[0])  # refuses a coordinate that the mesh lacks
            return tensors.scalar(graph_of(source))
        name = str(len(self.data))
        self.data[name] = coefficient = as_coefficient(source)
        return symbolic(Symbol("data", name), self._tried(coefficient).shape[:-2])

    def _tried(self, coefficient: Coefficient) -> Array:
        # Of a field that ranks share, only this one's cells are here.
        mesh = getattr(getattr(coefficient, "space", None), "mesh", None)
        mesh = mesh if isinstance(mesh, Mesh) and ranks_of(mesh).size > 1 else self.mesh
        return coefficient.values(Batch(mesh, np.zeros(1, np.int32), None, 1).sample(0))

    @property
    def has_complex_data(self) -> bool:
        """Whether any of `data` is complex."""
        return any(np.iscomplexobj(self._tried(each)) for each in self.data.values())

    def _by_region(self, table: Mapping[str, Expression], within: Array | None) -> Tensor:
        """Each cell needs exactly one value; "*" gives that of the cells in no listed region."""
        mesh = self.mesh
        left = np.ones(len(mesh.cells), bool) if within is None else within.copy()
        masks = {name: np.zeros(len(left), bool) for name in table if name != "*"}
        for name, mask in masks.items():
            mask[mesh.region(name)] = True
            mask &= True if within is None else within
            left &= ~mask
        branches = {name: self._shaped(part, masks.get(name, left)) for name, part in table.items()}
        if left.any() and "*" not in table:
            names = [name for name, cells in mesh.regions.items() if left[cells].any()]
            lacking = f"the region {', '.join(map(repr, names))}" if names else "cells in no region"
            raise InputError(f'There is no value for {lacking}. Add one, or "*" for all the rest.')
        parts = _of_one_shape(branches, mesh.dimension)
        for a, b in combinations(masks, 2):
            if (shared := masks[a] & masks[b]).any() and self._differ(parts[a], parts[b], shared):
                raise InputError(
                    f"The regions '{a}' and '{b}' overlap and have different values. List one of "
                    'them, and give the other cells as "*".'
                )
        result = parts.pop("*") if "*" in parts else parts.popitem()[1]
        for name, part in parts.items():
            inside = tensors.scalar(variable(Symbol("region", name)))
            result = tensors.entrywise(lambda *nodes: apply("where", *nodes), inside, part, result)
        return result

    def _differ(self, a: Tensor, b: Tensor, cells: Array) -> bool:
        pairs = [(p, q) for p, q in zip(a.flat, b.flat, strict=True) if p is not q]
        tests = [apply("abs", p - q) for p, q in pairs]
        if any(symbol.kind not in ("position", "region", "data") for symbol in symbols_in(tests)):
            return True
        at = Batch(self.mesh, np.flatnonzero(cells), None, 1).sample(4)
        return any(np.any(test) for test in evaluated(Program(tests), at, Inputs(self.data)))


def _of_one_shape(branches: Mapping[str, Value], dimension: int) -> dict[str, Tensor]:
    """A scalar among tensors is a multiple of the identity, and 0 has any shape."""
    shapes = [value.shape for value in branches.values() if not isinstance(value, Isotropic)]
    shape = max(shapes, key=len, default=())
    if len(shapes) < len(branches) and len(shape) < 2:
        shape = (dimension, dimension)
    parts = {}
    for name, value in branches.items():
        if not isinstance(value, Isotropic) and value.ndim == 0 and len(shape) == 2:
            value = Isotropic(value.item())
        elif not isinstance(value, Isotropic) and value.ndim == 0 and value.item() is ZERO:
            value = np.full(shape, ZERO, object)
        parts[name] = sized(value, shape[0] if shape else dimension)
        if parts[name].shape != shape:
            raise InputError(f"The value for '{name}' differs in shape from the others.")
    return parts


def _check_names(fields: Mapping[str, Field], definitions: Mapping[str, Any]) -> None:
    if len(fields) > MOST_FIELDS:
        raise InputError(f"There are {len(fields)} fields, and the limit is {MOST_FIELDS}.")
    named = [(name, "field") for name in fields] + [(name, "definition") for name in definitions]
    seen: dict[str, str] = {}
    for name, what in named + [(field.test, "test function") for field in fields.values()]:
        check_name(name, what)
        if as_read(name) in seen:
            raise InputError(f"'{name}' names a {seen[as_read(name)]} and a {what}. Rename one.")
        seen[as_read(name)] = what
