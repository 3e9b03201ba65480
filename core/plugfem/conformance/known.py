"""Comparing an assembler or a functional with the values that it says are known."""

from collections.abc import Callable, Iterator
from functools import cache, partial
from itertools import product
from typing import Any

import numpy as np

from plugfem.assembly.assemble import assemble
from plugfem.assembly.base import LocalAssembler
from plugfem.assembly.known import KnownValue
from plugfem.conformance.base import ROUND_OFF, Property, lacking, small
from plugfem.conformance.samples import box_grid
from plugfem.mesh.simplex import SimplexMesh
from plugfem.messages.errors import InputError
from plugfem.results.checks import Check
from plugfem.space.space import Space
from plugfem.studies.convergence import fitted_rate

_CUTS = (0.4, 0.7, 0.35)
_X, _DEPTH, _HEIGHT = ("left", "right"), ("front", "back"), ("bottom", "top")
_SIDES = {1: [_X], 2: [_X, _HEIGHT], 3: [_X, _DEPTH, _HEIGHT]}
_LEVELS = 3
_RATE_SLACK = 0.3


@cache
def unit_box(dimension: int) -> SimplexMesh:
    """The default mesh of `KnownValue`: two uneven boxes a side, each cut along its diagonal."""
    points = np.array(list(product(*([0, cut, 1] for cut in _CUTS[:dimension]))))
    strides = 3 ** np.arange(dimension)[::-1]
    cells = (box_grid([2] * dimension, None) @ strides).astype(int)
    facets = SimplexMesh(points, cells).boundary.vertices
    boundaries = {
        name: facets[(points[facets, axis] == end).all(axis=1)]
        for axis in range(dimension)
        for end, name in enumerate(_SIDES[dimension][axis])
    }
    near = points[cells, 0].mean(axis=1) < _CUTS[0]
    return SimplexMesh(points, cells, regions={"near": near}, boundaries=boundaries)


def known_properties(subject: Any) -> Iterator[Property]:
    """The stated values, and the stated independence of the cut-off."""
    cases = list(getattr(subject, "known_values", tuple)())

    def over(
        chosen: list[KnownValue], test: Callable[[Any, KnownValue], list[Check]]
    ) -> list[Check]:
        return [check for case in chosen for check in test(subject, case)]

    if valued := [case for case in cases if case.value is not None]:
        yield Property("known-value", partial(over, valued, _known_value))
    if with_cutoffs := [case for case in cases if case.other_cutoffs]:
        yield Property("cutoff-independence", partial(over, with_cutoffs, _cutoff_independence))
    # The patch test knows the value of a plain form.
    if not valued and not getattr(subject, "form", None):
        yield lacking("known-value", "it states no known value (see plugfem.KnownValue)")


def _known_value(subject: Any, case: KnownValue) -> list[Check]:
    def error(space: Space) -> tuple[Any, Any]:
        value = _evaluated(subject if case.subject is None else case.subject, case, space)
        if np.shape(value) != np.shape(case.value):
            raise InputError(
                f"{case.name}: the shape is {np.shape(value)}, not {np.shape(case.value)}"
            )
        return np.subtract(value, case.value), case.value

    return _vanishes("error", error, case)


def _cutoff_independence(subject: Any, case: KnownValue) -> list[Check]:
    def change(space: Space) -> tuple[Any, Any]:
        own = subject if case.subject is None else case.subject
        value, *others = (_evaluated(each, case, space) for each in (own, *case.other_cutoffs))
        return np.subtract(others, value), value if case.value is None else case.value

    return _vanishes("change with the cut-off", change, case)


def _evaluated(subject: Any, case: KnownValue, space: Space) -> Any:
    u = space.interpolate(case.u)
    if not isinstance(subject, LocalAssembler):
        return subject(u)
    entries = assemble(subject, space)
    load = entries @ u.coefficients if subject.rank == 2 else entries
    return space.interpolate(case.test).coefficients @ load


def _vanishes(
    what: str, defect: Callable[[Space], tuple[Any, Any]], case: KnownValue
) -> list[Check]:
    """Whether a difference, given with its scale, is round-off or falls at the case's order."""
    meshes = [unit_box(case.dimension) if case.mesh is None else case.mesh]
    while case.order is not None and len(meshes) < _LEVELS:
        meshes.append(meshes[-1].refined())
    default = ROUND_OFF if case.order is None else 0.01
    tolerance = default if case.tolerance is None else case.tolerance
    levels = [
        small(f"{case.name}: {what}", *defect(Space(mesh, case.element)), tolerance)
        for mesh in meshes
    ]
    rate = fitted_rate(0.5 ** np.arange(len(levels)), [each.value for each in levels], 1e-12)
    if case.order is None or rate is None:
        return levels[-1:]
    return [
        levels[-1],
        Check.between(f"{case.name}: order of the {what}", rate, case.order - _RATE_SLACK),
    ]
