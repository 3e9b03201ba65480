"""Expanded expressions as coefficients, and the quadrature that they need."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from plugfem.forms.inputs import Inputs, evaluated
from plugfem.formula import tensors
from plugfem.formula.calculus import degree_range
from plugfem.formula.program import Program
from plugfem.formula.tensors import Tensor
from plugfem.formula.tree import ZERO, Node, Symbol
from plugfem.messages.errors import NotFinite
from plugfem.runtime.arrays import Array, format_point, stacked
from plugfem.space.batch import Sample
from plugfem.space.coefficient import Coefficient


class Evaluated(Coefficient):
    """A tensor of nodes with values for its variables."""

    def __init__(self, nodes: Tensor, inputs: Inputs) -> None:
        self._nodes, self._inputs, self._program = nodes, inputs, Program(list(nodes.flat))
        self.is_zero = all(node is ZERO for node in nodes.flat)
        degrees = {name: u.degree for (name, _), u in inputs.unknowns.items()}
        degree = _degree(list(nodes.flat), degrees, inputs.data)
        self.degree = int(degree) if degree < math.inf and not inputs.tests else None

    def values(self, at: Sample) -> Array:
        """Values (..., n or 1, q or 1)."""
        entries = evaluated(self._program, at, self._inputs)
        if self._nodes.ndim == 0:
            return np.asarray(np.atleast_2d(entries[0]))
        values = stacked(entries)
        return values.reshape(*self._nodes.shape, *values.shape[1:])

    def gradients(self, at: Sample) -> Array:
        """Exact gradients (d, ..., n or 1, q or 1)."""
        slopes = np.moveaxis(tensors.grad(self._nodes, at.batch.mesh.dimension), -1, 0)
        return Evaluated(slopes, self._inputs).values(at)


def _degree(
    nodes: Sequence[Node], degrees: Mapping[str, int | None], data: Mapping[str, Coefficient]
) -> float:
    def degree_of(symbol: Symbol) -> float:
        if symbol.kind in ("unknown", "test", "data"):
            degree = data[symbol.name].degree if symbol.kind == "data" else degrees.get(symbol.name)
            return math.inf if degree is None else max(degree - len(symbol.axes), 0)
        return symbol.kind == "position"

    return max(degree_range(node, degree_of, is_real=True)[1] for node in nodes)


def rule_degree(
    nodes: Sequence[Node], degrees: Mapping[str, int], data: Mapping[str, Coefficient]
) -> int:
    """The quadrature for fields of these `degrees`: exact up to 2p + 2, which all else gets."""
    return int(min(_degree(nodes, degrees, data), 2 * max(degrees.values()) + 2))


def not_finite(
    at: Sample, inputs: Inputs, labelled: Mapping[str, Tensor], wrong: Array, what: str
) -> NotFinite:
    """The error for a sample whose points `wrong` (n, q) are not finite; it finds the culprit."""
    wrong = np.broadcast_to(wrong, at.shape)
    for label, nodes in labelled.items():
        try:
            values = Evaluated(nodes, inputs).values(at)
        except ValueError:  # it is meant for another place, and needs a normal
            continue
        if (own := wrong & ~np.isfinite(values).all(axis=tuple(range(nodes.ndim)))).any():
            what, wrong = label, own
            break
    where = format_point(at.x[:, wrong][:, 0]) if wrong.any() else "some point"
    return NotFinite(f"The value of {what} is not finite at {where}. Check its formula or data.")
