"""Formulas: data that can be evaluated and differentiated, and never executed."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from plugfem.formula.calculus import along, degree_range, derivatives
from plugfem.formula.parser import BUILT_IN, Parser
from plugfem.formula.program import Program
from plugfem.formula.syntax import as_read, check_name, quoted, read
from plugfem.formula.tensors import Value, described, scalar, sized
from plugfem.formula.tree import Node, Symbol, number
from plugfem.messages.errors import InputError
from plugfem.runtime.arrays import Array, inexact


def constant_values(constants: Mapping[str, complex]) -> dict[str, Value]:
    """Named numbers, as the parser takes them."""
    for name in constants:
        check_name(name)
    return {as_read(name): scalar(number(value)) for name, value in constants.items()}


class Formula:
    """A scalar expression in x, y, z, pi, e and named `constants`, real or complex.

    >>> f = Formula("k * x^2 + y", {"k": 3})
    >>> float(f([2, 1])), f.gradient([2, 1]).tolist()
    (13.0, [12.0, 1.0])
    """

    def __init__(self, text: str | complex, constants: Mapping[str, complex] | None = None) -> None:
        self.text = str(text)
        parser = Parser(BUILT_IN | constant_values(constants or {}))
        try:
            value = sized(parser(read(self.text)), 1)
            if value.ndim:
                raise InputError(f"It must be a scalar, but is {described(value.shape)}.")
        except InputError as error:
            raise InputError(f"{quoted(self.text)} is not a valid formula. {error}") from None
        self._root: Node = value.item()

    def __repr__(self) -> str:
        return f"Formula({self.text!r})"

    def __str__(self) -> str:
        return self.text

    def __getstate__(self) -> dict[str, Any]:
        return {"text": self.text, "_root": self._root}

    @property
    def constant(self) -> float | complex | None:
        """The value if the formula does not depend on position, else None."""
        return self._root.value.item() if self._root.operation == "number" else None

    @cached_property
    def degree(self) -> int | None:
        """A bound on the degree if this is a polynomial, else None."""
        degree = degree_range(self._root, lambda _: 1)[1]
        return int(degree) if degree < math.inf else None

    def __call__(self, x: ArrayLike) -> Array:
        """Values (...) at the points x (d, ...)."""
        return self._evaluate(self._value_program, x)[0]

    def gradient(self, x: ArrayLike) -> Array:
        """Exact gradients (d, ...) at the points x (d, ...)."""
        return np.stack(self._evaluate(self._gradient_program, x)[: np.shape(x)[0]])

    def derivative(self, axis: int) -> "Formula":
        """The exact partial derivative along x (0), y (1) or z (2)."""
        result = Formula.__new__(Formula)
        root = derivatives([self._root], along(axis))[0]
        vars(result).update(text=f"d({self.text})/d{'xyz'[axis]}", _root=root)
        return result

    @cached_property
    def _value_program(self) -> Program:
        return Program([self._root])

    @cached_property
    def _gradient_program(self) -> Program:
        return Program([derivatives([self._root], along(axis))[0] for axis in range(3)])

    def _evaluate(self, program: Program, x: Any) -> list[Array]:
        x = inexact(x)

        def coordinate(symbol: Symbol) -> Any:
            if (axis := symbol.component[0]) >= len(x):
                raise InputError(f"The formula '{self}' {missing_axis('xyz'[axis], len(x))}")
            return x[axis]

        try:
            values = program(coordinate)
        except TypeError:
            raise InputError(
                f"The formula '{self}' applies a real function or a comparison to complex data."
            ) from None
        return [np.broadcast_to(value, x.shape[1:]) for value in values]


def missing_axis(name: str, dimension: int) -> str:
    """The end of a sentence about a formula with a coordinate that the mesh lacks."""
    known = "is only x" if dimension == 1 else "are only x and y"
    return f"uses {name}, but in {dimension}D there {known}."


def graph_of(formula: Formula) -> Node:
    """The root of a formula's graph."""
    return formula._root  # noqa: SLF001
