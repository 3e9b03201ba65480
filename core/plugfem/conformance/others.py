"""What functionals, meshes, solvers and problems must satisfy."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

from plugfem.assembly.assemble import assemble
from plugfem.assembly.standard import Diffusion, Mass, Source
from plugfem.conformance.assemblers import on_spaces
from plugfem.conformance.base import Property, small
from plugfem.conformance.samples import random_function, unit_meshes
from plugfem.element.lagrange import lagrange
from plugfem.feedback import PlugfemWarning
from plugfem.functional.base import Functional
from plugfem.mesh.base import Mesh
from plugfem.mesh.simplex import SimplexMesh
from plugfem.solving.solver import solve
from plugfem.solving.system import LinearSolver
from plugfem.space.space import Space
from plugfem.study.checks import Check
from plugfem.study.problem import Problem
from plugfem.text import shown


def functional_properties(functional: Functional) -> Iterator[Property]:
    """The properties that follow from the functional's claims."""
    yield on_spaces("finite-value", _finite_value, functional)
    if functional.linear:
        yield on_spaces("linearity", _linearity, functional)
    if type(functional).per_cell is not Functional.per_cell:
        yield on_spaces("per-cell-sum", _per_cell_sum, functional)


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


def mesh_properties(load: Callable[[], Mesh]) -> Iterator[Property]:
    """The properties of any mesh."""
    yield Property("conformity", lambda: _conformity(load()))
    yield Property("refinement", lambda: _refinement(load()))
    yield Property("point-location", lambda: _location(load()))


def _conformity(mesh: Mesh) -> Check:
    """The constructor refuses flat and overlapping cells; a hanging node adds to the boundary."""
    fresh = SimplexMesh(mesh.points, mesh.cells).boundary
    step = 1e-6 * mesh.cell_measures[fresh.cells] / fresh.measures * fresh.normals
    inner = (mesh.locate((fresh.midpoints + step).T)[0] >= 0).sum()
    return small(
        "boundary facets that touch another cell or are misreported",
        inner + abs(len(fresh) - len(mesh.boundary)),
    )


def _refinement(mesh: Mesh) -> list[Check]:
    fine, cut = mesh.refined(), 2**mesh.dimension
    counts = [len(fine.cells) - cut * len(mesh.cells)]
    counts += [len(fine.regions.get(n, ())) - cut * len(c) for n, c in mesh.regions.items()]
    counts += [
        len(fine.boundaries.get(n, ())) - cut // 2 * len(f) for n, f in mesh.boundaries.items()
    ]
    checks = [small("cells or members of a group lost in refinement", counts), _conformity(fine)]
    if len(mesh._arcs.sides) == 0:
        checks.append(small("change of the measure", fine.measure - mesh.measure, mesh.measure))
    return checks


def _location(mesh: Mesh) -> Check:
    found = mesh.locate(mesh.points[mesh.cells].mean(axis=1))[0]
    return small("centroids found in another cell", (found != np.arange(len(mesh.cells))).sum())


def solver_properties(solver: LinearSolver) -> Iterator[Property]:
    """A solver must solve a plain definite system without the fallback."""

    def agreement() -> Check:
        space = Space(unit_meshes(2)[-1], lagrange(2))
        system = assemble(Diffusion("1 + x") + Mass(), space), assemble(Source("y"), space), space
        with warnings.catch_warnings(action="error", category=PlugfemWarning):
            u = solve(*system, dirichlet={"*": "x"}, solver=solver)
        free = np.setdiff1d(np.arange(space.size), space.dofs_on("*"))
        residual = (system[0] @ u.coefficients - system[1])[free]
        return small("residual", residual, system[0].data, 1e-8)

    yield Property("residual", agreement)


def problem_properties(problem: Problem) -> Iterator[Property]:
    """Each example must run, give JSON and pass its own checks."""

    def run(options: Mapping[str, Any]) -> list[Check]:
        with warnings.catch_warnings(action="ignore", category=PlugfemWarning):
            result = problem(**options)
        result.to_json()
        return result.checks

    for options in problem.examples:
        name = " ".join(f"{key}={shown(value)}" for key, value in options.items())
        yield Property(
            name if 0 < len(name) <= 60 else name[:57] + "..." if name else "defaults",
            partial(run, options),
        )
