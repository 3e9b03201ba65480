"""The values of an expression's variables at the points of a sample."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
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

    @cache
    def derivatives(of: Symbol, order: int) -> Array | None:
        function = inputs.function(of)
        if function is None:
            return None
        if order < 2:
            return function.gradients(at) if order else function.values(at)
        if order == 2 and isinstance(function, Function):
            return hessians(function, at)
        if order == 2 and isinstance(function, VectorFunction) and len(function.shape) == 1:
            return np.stack([hessians(function[k], at) for k in range(function.shape[0])], axis=2)
        raise InputError("A field has two derivatives in space, and a Python function has one.")

    @cache
    def curvature() -> Array:
        return maps_of(at.batch).curvature(at.rule)

    @cache
    def whole_metric() -> Array:
        return metric(at, tangential=False)

    def value_of(symbol: Symbol) -> Any:
        match symbol.kind, symbol.name:
            case "position", _:
                return at.x[symbol.component]
            case "time", _:
                return np.float64(inputs.time)
            case "normal", _:
                if at.batch.facet is None:
                    raise InputError("The normal n exists only on a boundary.")
                return at.normal[symbol.component]
            case "diameter", _:
                return at.batch.diameters[:, None]
            case "region", name:
                inside = contains(at.batch.mesh.region(name), at.batch.cells)
                return (
                    np.float64(inside[0]) if (inside == inside[0]).all() else 1.0 * inside[:, None]
                )
            case "map", "inverse":
                return at.inverse_jacobian[symbol.component]
            case "map", "measure":
                return at.measure
            case "map", "metric":
                return whole_metric()[symbol.component]
            case "map", "curvature":
                return np.float64(0) if at.batch.is_affine else curvature()[symbol.component]
        values = derivatives(symbol._replace(component=(), axes=()), len(symbol.axes))
        return np.float64(0) if values is None else values[symbol.axes + symbol.component]

    try:
        return program(value_of)
    except TypeError:
        raise InputError(
            "A formula applies a real function or a comparison to complex data."
        ) from None
