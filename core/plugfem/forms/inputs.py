"""The values of an expression's variables at the points of a sample."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from plugfem.formula.program import Program
from plugfem.formula.tree import Symbol
from plugfem.messages.errors import InputError
from plugfem.runtime.arrays import Array, contains
from plugfem.space.batch import Sample, maps_of, metric
from plugfem.space.coefficient import Coefficient
from plugfem.space.evaluation import hessians
from plugfem.space.space import Function
from plugfem.space.vector import VectorFunction


@dataclass(frozen=True)
class Inputs:
    """`data` by symbol, `unknowns` by field and order of time derivative, and the `time`.

    An unknown that is left out is zero. `tests` put functions in place of the test functions.
    """

    data: Mapping[str, Coefficient]
    unknowns: Mapping[tuple[str, int], Coefficient] = field(default_factory=dict)
    time: float = 0.0
    tests: Mapping[str, Coefficient] = field(default_factory=dict)

    def function(self, symbol: Symbol) -> Coefficient | None:
        """What an unknown, a test function or a datum stands for."""
        if symbol.kind == "unknown":
            return self.unknowns.get((symbol.name, symbol.rate))
        return (self.data if symbol.kind == "data" else self.tests).get(symbol.name)


def evaluated(program: Program, at: Sample, inputs: Inputs) -> list[Any]:
    """The program's values: numbers, or arrays (n or 1, q or 1)."""
    try:
        return program(_Variables(at, inputs))
    except TypeError:
        raise InputError(
            "A formula applies a real function or a comparison to complex data."
        ) from None


class _Variables:
    """The value of each symbol on a sample; a tensor is computed once for all its components."""

    def __init__(self, at: Sample, inputs: Inputs) -> None:
        self._at, self._inputs = at, inputs
        self._tensors: dict[tuple[Any, ...], Array | None] = {}

    def __call__(self, symbol: Symbol) -> Any:
        at = self._at
        match symbol.kind, symbol.name:
            case "position", _:
                return at.x[symbol.component]
            case "time", _:
                return np.float64(self._inputs.time)
            case "normal", _:
                if at.batch.facet is None:
                    raise InputError("The normal n exists only on a boundary.")
                return at.normal[symbol.component]
            case "diameter", _:
                return at.batch.diameters[:, None]
            case "region", name:
                inside = contains(at.batch.mesh.region(name), at.batch.cells)
                is_even = (inside == inside[0]).all()
                return np.float64(inside[0]) if is_even else 1.0 * inside[:, None]
            case "map", "measure":
                return at.measure
        key = symbol.kind, symbol.name, symbol.rate, len(symbol.axes)
        if key not in self._tensors:
            self._tensors[key] = (self._of_map if symbol.kind == "map" else self._of_field)(symbol)
        values = self._tensors[key]
        return np.float64(0) if values is None else values[symbol.axes + symbol.component]

    def _of_map(self, symbol: Symbol) -> Array | None:
        at = self._at
        if symbol.name == "curvature":
            return None if at.batch.is_affine else maps_of(at.batch).curvature(at.rule)
        return metric(at, tangential=False) if symbol.name == "metric" else at.inverse_jacobian

    def _of_field(self, symbol: Symbol) -> Array | None:
        at, function, order = self._at, self._inputs.function(symbol), len(symbol.axes)
        if function is None:
            return None
        if order < 2:
            return function.gradients(at) if order else function.values(at)
        if order == 2 and isinstance(function, Function):
            return hessians(function, at)
        if order == 2 and isinstance(function, VectorFunction) and len(function.shape) == 1:
            return np.stack([hessians(function[k], at) for k in range(function.shape[0])], axis=2)
        raise InputError("A field has two derivatives in space, and a Python function has one.")
