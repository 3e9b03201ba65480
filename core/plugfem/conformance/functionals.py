"""What a functional must satisfy."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from plugfem.conformance.assemblers import on_spaces
from plugfem.conformance.base import Property, small
from plugfem.conformance.exactness import exact_rules
from plugfem.conformance.known import known_properties
from plugfem.conformance.samples import random_function
from plugfem.functional.base import Functional, IntegralFunctional
from plugfem.results.checks import Check
from plugfem.space.space import Space


def properties(functional: Functional) -> Iterator[Property]:
    """The properties that follow from the functional's claims."""
    yield on_spaces("finite-value", _finite_value, functional)
    if functional.linear:
        yield on_spaces("linearity", _linearity, functional)
    if type(functional).per_cell is not Functional.per_cell:
        yield on_spaces("per-cell-sum", _per_cell_sum, functional)
    if isinstance(functional, IntegralFunctional):
        yield Property("quadrature", partial(exact_rules, functional.dimensions))
    yield from known_properties(functional)


def _finite_value(functional: Functional, space: Space) -> Check:
    return small(
        "entries that are not finite", np.sum(~np.isfinite(functional(random_function(space))))
    )


def _linearity(functional: Functional, space: Space) -> Check:
    u, v = random_function(space, 0), random_function(space, 1)
    of_u, of_v = np.asarray(functional(u)), np.asarray(functional(v))
    defect = functional(2 * u - 3 * v) - (2 * of_u - 3 * of_v)
    return small("F(2u − 3v) − 2F(u) + 3F(v)", defect, [of_u, of_v])


def _per_cell_sum(functional: Functional, space: Space) -> Check:
    u = random_function(space)
    parts, value = functional.per_cell(u), functional(u)
    if parts.shape[-1:] != (len(space.mesh.cells),):
        return Check("shape of per_cell", list(parts.shape), "the cells as last axis", passed=False)
    scale = max(
        np.max(np.abs(value)), np.max(np.abs(functional.finish(np.abs(parts).sum(axis=-1))))
    )
    return small("sum over the cells − total", functional.finish(parts.sum(axis=-1)) - value, scale)
