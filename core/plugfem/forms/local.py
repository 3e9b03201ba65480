"""Local vectors and matrices from the factors of test and trial functions."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property, partial, reduce
from itertools import product

import numpy as np

from plugfem.assembly.scatter import Blocks, Key
from plugfem.element.base import Basis
from plugfem.forms.inputs import Inputs, evaluated
from plugfem.forms.integrand import Factors
from plugfem.forms.values import not_finite
from plugfem.formula.program import Program
from plugfem.formula.tensors import Tensor
from plugfem.formula.tree import ONE, ZERO, Node, Symbol, total, variable
from plugfem.messages.errors import InputError
from plugfem.runtime.arrays import Array
from plugfem.space.batch import Sample

Axes = tuple[int, ...]


def _map(name: str, *component: int) -> Node:
    return variable(Symbol("map", name, component))


def _on_reference_cell(axes: Axes, dimension: int) -> Iterator[tuple[Axes, Node]]:
    """A derivative along physical `axes`, as factors of those along reference axes."""
    if len(axes) > 2:
        raise InputError("A field has two derivatives in space, and no more.")
    span = range(dimension)
    chain = {
        reference: reduce(Node.__mul__, map(partial(_map, "inverse"), reference, axes), ONE)
        for reference in product(span, repeat=len(axes))
    }
    yield from chain.items()
    for c in span if len(axes) == 2 else ():
        bends = (total(_map("curvature", m, *ab) * f for ab, f in chain.items()) for m in span)
        yield (c,), -total(_map("inverse", c, m) * bend for m, bend in enumerate(bends))


def _isotropic(factors: Factors, dimension: int) -> Factors:
    """The terms c ∇u·∇v on the reference cell, where they need only the metric of the map."""
    found: Factors = {}
    pairs = list(product(range(dimension), repeat=2))
    for key, node in factors.items():
        if [symbol.axes for symbol in key] == [(0,), (0,)]:
            keys = {
                ab: (key[0]._replace(axes=ab[:1]), key[1]._replace(axes=ab[1:])) for ab in pairs
            }
            if all(factors.get(keys[a, b]) is (node if a == b else None) for a, b in pairs):
                found |= {keys[ab]: node * _map("metric", *sorted(ab)) for ab in pairs}
    return found


class LocalArrays:
    """Local vectors or matrices from `factors`: geometry tensors times reference tensors.

    The geometry tensors are expressions too, so a zero block costs nothing, and one that is
    constant in each cell costs one small matrix product.
    """

    def __init__(self, factors: Factors, dimension: int, labelled: Mapping[str, Tensor]) -> None:
        self._labelled = labelled
        factors = {key: node for key, node in factors.items() if node is not ZERO}
        isotropic = _isotropic(factors, dimension)
        terms = {
            key: node * _map("measure") for key, node in factors.items() if key not in isotropic
        }
        for place in range(len(next(iter(terms), ()))):
            pulled: Factors = defaultdict(lambda: ZERO)
            for key, node in terms.items():
                for axes, factor in _on_reference_cell(key[place].axes, dimension):
                    new = (*key[:place], key[place]._replace(axes=axes), *key[place + 1 :])
                    pulled[new] += node * factor
            terms = pulled
        terms |= {key: terms.get(key, ZERO) + node for key, node in isotropic.items()}
        self._nodes = list(terms.values())
        self._blocks: dict[Key, list[tuple[int, tuple[Axes, ...]]]] = defaultdict(list)
        for slot, key in enumerate(terms):
            block = tuple((symbol.name, sum(symbol.component)) for symbol in key)
            self._blocks[block].append((slot, tuple(symbol.axes for symbol in key)))

    @property
    def keys(self) -> list[Key]:
        """The blocks that are not zero."""
        return list(self._blocks)

    @cached_property
    def _program(self) -> Program:
        return Program(self._nodes)

    def on(self, basis_of: Mapping[str, Basis], inputs: Inputs) -> Callable[[Sample], Blocks]:
        """The function that gives each block's arrays (n, i) or (n, i, j) on a sample."""
        program = self._program
        references: dict[object, Array] = {}

        def reference(
            at: Sample, block: Key, terms: tuple[tuple[Axes, ...], ...], points: int
        ) -> Array:
            bases = [basis_of[name] for name, _ in block]
            key = (at.rule, *bases, terms, points)
            if key not in references:
                tables = [
                    np.array([basis.table(at.rule, len(axes))[axes] for axes in column])
                    for basis, column in zip(bases, zip(*terms, strict=True), strict=True)
                ]
                products = tables[0] * at.rule.weights[:, None]
                if len(tables) == 2:
                    products = products[..., None] * tables[1][:, :, None]
                products = products.sum(axis=1) if points == 1 else products
                references[key] = products.reshape(len(terms) * points, -1)
            return references[key]

        def compute(at: Sample) -> Blocks:
            values = [np.atleast_2d(value) for value in evaluated(program, at, inputs)]
            found = {}
            for block, terms in self._blocks.items():
                local = None
                for points in sorted({values[slot].shape[1] for slot, _ in terms}):
                    slots, axes = zip(
                        *(t for t in terms if values[t[0]].shape[1] == points), strict=True
                    )
                    geometry = _side_by_side([values[slot] for slot in slots], at.shape[0])
                    with np.errstate(all="ignore"):
                        part = geometry @ reference(at, block, axes, points)
                        local = part if local is None else local + part
                assert local is not None
                if not np.isfinite(local[:, 0]).all():
                    wrong = sum(~np.isfinite(value) for value in values) > 0
                    raise not_finite(at, inputs, self._labelled, np.asarray(wrong), "the form")
                found[block] = local.reshape(-1, *(basis_of[name].size for name, _ in block))
            return found

        return compute


def _side_by_side(values: Sequence[Array], count: int) -> Array:
    """Arrays (n or 1, q) as one (n, k · q)."""
    rows = np.empty((len(values), values[0].shape[1], count), np.result_type(*values))
    for row, value in zip(rows, values, strict=True):
        row[:] = value.T
    return rows.reshape(-1, count).T
